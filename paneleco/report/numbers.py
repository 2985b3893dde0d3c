"""How numbers are written."""

import math
from collections.abc import Callable, Iterable, Sequence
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


def one_format(sizes: Iterable[float], digits: int) -> Callable[[float], str]:
    """How to write a column, so that none of the `sizes` rounds to zero or is very wide.

    It gets up to four more decimals, and past those scientific notation.
    """
    known = [abs(size) for size in sizes if math.isfinite(size) and size]
    needed = math.ceil(-math.log10(min(known, default=1.0)) - 1e-9)
    places = digits if needed <= digits else needed + 1
    scientific = places > digits + 4 or max(known, default=0.0) >= 1e9
    style = f".{max(digits - 1, 1)}e" if scientific else f".{places}f"

    def write(value: float) -> str:
        text = "n/a" if math.isnan(value) else format(value, style)
        return text if text.strip("-0.") else text.lstrip("-")

    return write
