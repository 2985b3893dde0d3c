"""The marks that files use for missing values and for flags."""

import re

MISSING = frozenset(
    ["", ".", "..", "...", "…", "n/a", "N/A", "n.a.", "N.A.", "#N/A", "#NV", "<NA>"]
)
# These can be labels, such as Namibia's code, so they mean missing only among numbers and dates.
MISSING_NUMBER = frozenset(
    [
        *("NA", "na", "NaN", "nan", "NAN", "NaT", "null", "NULL", "None", "none", "-", "--", "–"),
        *("—", ":", "?", r"\N", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NULL!", "N/a", "missing"),
        *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
    ]
)
ABSENT = MISSING | MISSING_NUMBER
# Eurostat's letters for breaks, estimates and the like, or a footnote's mark.
FLAG = r"[bcdefinprsuz]{1,4}|@?[A-Z]|\([a-z]{1,3}\)|\*+"
FLAGGED = re.compile(rf"(:|\.\.|-?\d[\d., ]*?)(?: +|(?=[(*]))(?![KMB]$)({FLAG})")
