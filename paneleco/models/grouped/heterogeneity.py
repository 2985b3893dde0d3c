"""The rules that turn tests of latent groups into a number of groups and a verdict."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ... import toolkit as tk
from ...toolkit import Floats, listing

# The first split needs more evidence than later ones: it is the claim that groups exist at all.
_FIRST_LEVEL, _LATER_LEVEL = 0.025, 0.075
_LEVEL = 0.05
# G is ruled out below the first p-value, and gives no reason to go further above the second.
_RULED_OUT, AMPLE = 0.01, 0.2
_IN_DOUBT = 0.1


def rejects(ngroups: int, pvalue: float, draws: int) -> bool:
    """With too few draws to reach the level, a statistic beyond them all rejects."""
    return pvalue <= max(_FIRST_LEVEL if ngroups == 1 else _LATER_LEVEL, 1 / (draws + 1))


def allowed(pvalues: Mapping[int, float], chosen: int) -> tuple[int, int | None]:
    """The range of G that the tests leave open. It has no end if no test was ample."""
    least = min([g for g, p in pvalues.items() if p > _RULED_OUT] + [chosen])
    return least, min((g for g, p in pvalues.items() if g >= chosen and p > AMPLE), default=None)


def judge(
    first: tk.Simulated,
    ngroups: int,
    enough: bool,
    shapes: tuple[tk.Simulated, tk.Simulated, Floats | None] | None,
    terms: Sequence[str],
) -> tk.HypothesisTest:
    """`first` tests one group. `ngroups` is where the tests stopped, and they may not be `enough`.

    `shapes` has the tests of a continuum and of those groups, and the continuum's spread.
    """
    tests = {"One group": first}
    if shapes is None and enough:
        verdict, words = "none", "There is no evidence that the units differ."
        if first.pvalue <= _IN_DOUBT:
            words = "The evidence that the units differ is too weak to claim groups."
    elif shapes is None:
        verdict, words = "undecided", "The units differ, but are too few to form groups."
    else:
        tests |= {"A continuum": shapes[0], f"{ngroups} groups": shapes[1]}
        verdict, words = _shape(ngroups, enough, *shapes, terms)
        if first.pvalue > max(_RULED_OUT, 1 / (len(first.values) + 1)):
            verdict = "undecided"
            words = "The units seem to differ, but one group is not ruled out."
    rows = [(t.stat, t.values.mean(), t.pvalue, len(t.values)) for t in tests.values()]
    table = pd.DataFrame(
        rows, pd.Index(list(tests), name="null"), ["stat", "expected", "pvalue", "draws"]
    )
    return tk.HypothesisTest(
        name="Groups, or a continuum?",
        null="all units are one group",
        stat=first.stat,
        pvalue=first.pvalue,
        table=table,
        distribution="LR",
        notes=[f"Verdict: {verdict}. {words}"],
        verdict=verdict,
    )


def _shape(
    ngroups: int,
    enough: bool,
    smooth: tk.Simulated,
    grouped: tk.Simulated,
    spread: Floats | None,
    terms: Sequence[str],
) -> tuple[str, str]:
    not_smooth, not_grouped = smooth.pvalue <= _LEVEL, enough and grouped.pvalue <= _RULED_OUT
    if not_smooth and not not_grouped:
        count = f"{ngroups} groups" if enough else f"more than {ngroups} groups"
        return "groups", f"The units fall in {count}, more sharply than a smooth spread would."
    if not_smooth:
        return "undecided", (
            f"The units cluster more than a normal spread would, yet differ within {ngroups} "
            "groups too. Read each group's coefficients as an average."
        )
    if smooth.pvalue > _IN_DOUBT and enough and grouped.pvalue <= _LEVEL:
        sizes = [] if spread is None else zip(terms, spread, strict=True)
        parts = listing([f"{tk.numbers.number(size, 2)} for {term}" for term, size in sizes])
        return "continuum", (
            "The units differ smoothly"
            + (f", with standard deviations of about {parts}" if parts else "")
            + ". Groups are then slices of that spread, not kinds of unit."
        )
    return "undecided", (
        f"The units differ, but the data cannot tell {ngroups} groups from a smooth spread. Do not "
        "read the groups as kinds of unit."
    )
