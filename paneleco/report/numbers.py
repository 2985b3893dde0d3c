"""How numbers are written."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

STARS_LEGEND = "* p<0.10, ** p<0.05, *** p<0.01"


def number(value: float, digits: int = 4) -> str:
    """Fixed notation, unless that would show only zeros or be very wide."""
    if math.isnan(value):
        return "n/a"
    if value != 0 and not 10.0**-digits <= abs(value) < 1e7:
        return f"{value:.{max(digits - 2, 1)}e}"
    return f"{value + 0.0:.{digits}f}"


def fixed(value: float, digits: int = 2) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:.{digits}f}" if abs(value) < 1e9 else f"{value:.2e}"


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def stars(p: float) -> str:
    return "*" * sum(bool(p < level) for level in (0.10, 0.05, 0.01))


def stat_with_pvalue(stat: float, p: float) -> str:
    return "n/a" if math.isnan(stat) else f"{fixed(stat)} [{pvalue(p)}]"


def cell(value: Any, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float):
        return "" if np.isnan(value) else number(value, digits)
    return "" if value is None else str(value)


def stars_legend(levels: Sequence[float]) -> str:
    shown = (f"{p:.2f}" if round(p, 2) == p else p for p in levels)
    return ", ".join(f"{'*' * count} p<{p}" for count, p in enumerate(shown, 1))
