"""What each built-in function among the terms means, for `help`."""

TERM_FUNCTIONS = {
    "lag": (
        "lag(x, k=1)",
        "`x` in an earlier period of the same unit. `lag(x, 1:3)` is three terms.",
    ),
    "lead": ("lead(x, k=1)", "`x` in a later period."),
    "diff": ("diff(x, k=1)", "`x - lag(x, k)`."),
    "i": (
        "i(year, treated, ref=1983, bin=(1980, 1990))",
        "Dummies with a base level, times `treated` if it is given. `bin` pools the ends. Periods "
        "may be numbers, dates or text such as `'2010Q4'`.",
    ),
    "C": ("C(region)", "Dummies for the levels in the sample. Text gets them without `C`."),
    "I": ("I(a / b)", "Arithmetic."),
    "cumsum": ("cumsum(x)", "The unit's running sum from its first value; missing from a gap on."),
    "pos": (
        "pos(x)",
        "The running sum of the unit's rises, from zero. Across a gap the net change counts as "
        "one.",
    ),
    "neg": ("neg(x)", "The running sum of the unit's falls."),
    "rolling": ("rolling(x, 3)", "The mean of this period and the two before it."),
    "unit_mean": (
        "unit_mean(x)",
        "The mean over the unit's rows that have `x`, before any `subset`.",
    ),
    "time_mean": ("time_mean(x)", "The mean over the period's rows that have `x`."),
    "trend": ("trend()", "Periods, counted from 1 at the panel's first."),
    "translog": ("translog(k, l, time=trend())", "These logs, their squares and their products."),
    "spatial": ("spatial(x, W)", "The sum of other regions' `x`, with the weights in `W`."),
    "sw": ("sw(a, b)", "A fit with each, also of clauses or options. `sw0` begins with none."),
    "csw": ("csw(a, b)", "A fit with `a`, and one with `a + b`. `csw0` begins with none."),
}
