"""The look that all figures share. matplotlib is imported only when one is drawn."""

import re
import textwrap
from collections.abc import Hashable, Iterable
from typing import Any

from .mathematics import MARKED, plain

# Okabe and Ito's colours, with three of Tol's. Markers and dashes tell them apart in grey too.
COLOURS = [
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#000000", "#882255", "#999933", "#888888"),
]
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 0}
_MARKERS = "osD^vP<>X*"
_DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
_GROUP = re.compile(r"Group (\d+)\b")


def axes(ax: Any, x: str, y: str, size: tuple[float, float] | None = None) -> Any:
    """`ax`, or new axes in the house style, with these labels."""
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError:
            raise ImportError("Plots need matplotlib. Install it: pip install matplotlib") from None
        _, ax = plt.subplots(layout="constrained", figsize=size or (6.4, 4.2))
        dress(ax)
    width, height = ax.figure.get_size_inches()
    ax.set(xlabel=literal(x, int(9 * width)), ylabel=literal(y, int(11 * height)))
    return ax


def dress(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_prop_cycle(color=COLOURS)
    ax.tick_params(labelsize=9)


def literal(text: object, width: int | None = None) -> str:
    """Text that matplotlib takes for mathematics only where `pe.tex` asks, in lines of `width`."""
    parts = MARKED.split(str(text))
    if width and len(parts) == 1:
        parts = [textwrap.fill(plain(parts[0]), width)]
    return "".join(
        f"${part}$" if at % 2 else plain(part).replace("$", r"\$") for at, part in enumerate(parts)
    )


def looks(names: Iterable[Hashable]) -> list[dict[str, Any]]:
    """For each name a `color`, `marker`, `linestyle` and `label`.

    A numbered group has the same in every figure, whichever others are shown.
    """
    names = list(names)
    numbers = [int(m[1]) - 1 if (m := _GROUP.match(str(name))) else -1 for name in names]
    if len(set(numbers)) < len(numbers) or not set(numbers) <= set(range(len(COLOURS))):
        numbers = list(range(len(names)))
    return [
        {
            "color": COLOURS[n % len(COLOURS)],
            "marker": _MARKERS[(n + n // len(COLOURS)) % len(_MARKERS)],
            "linestyle": _DASHES[n % len(_DASHES)],
            # matplotlib hides a label that starts with an underscore.
            "label": None if name is None else " " * str(name).startswith("_") + literal(name, 34),
        }
        for n, name in zip(numbers, names, strict=True)
    ]


def points(look: dict[str, Any], size: float) -> dict[str, Any]:
    return look | {"linestyle": "", "markersize": size}


def with_legend(ax: Any) -> Any:
    if count := len(ax.get_legend_handles_labels()[1]):
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + count // 20}
        ax.legend(frameon=False, fontsize=9, handlelength=2.6, **place)
    return ax


def name_points(ax: Any, named: Iterable[tuple[object, float, float]], most: int) -> None:
    """Name up to `most` points, in the order given, wherever that covers no earlier name.

    Call it last, since it measures the figure as it stands.
    """
    ax.figure.draw_without_rendering()
    taken, frame = list[Any](), ax.get_window_extent()
    for name, x, y in named:
        if len(taken) == most:
            return
        for right, up in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            sides = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
            label = ax.annotate(
                literal(name),
                (x, y),
                (3 * right, up),
                textcoords="offset points",
                fontsize=7,
                **sides,
            )
            label.set_in_layout(False)
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3})
            box = label.get_window_extent()
            if frame.x0 <= box.x0 and box.x1 <= frame.x1 and not box.count_overlaps(taken):
                taken.append(box)
                break
            label.remove()
