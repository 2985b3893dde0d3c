"""What the default inference on latent groups costs, against the papers' own in the same run.

The two calls take turns, so that a drift in the machine's speed touches both.
"""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import paneleco as pe

from .harness import INDEX, Row, panels, timed

MODEL = "lny ~ lnk + z*s | ardl(2,2) | groups({})"


def in_turns(task: str, ours: Callable[[], Any], name: str, other: Any, repeats: int) -> Row:
    ours()
    pairs = [[timed(call, warm=False)[0] for call in (ours, other)] for _ in range(repeats)]
    default, plain = (statistics.median(times) for times in zip(*pairs, strict=True))
    return Row(task, default, name, plain, f"the default takes {default / plain:.2f} times as long")


def run() -> Iterator[Row]:
    for name, data in panels().items():
        fit = partial(pe.fit, data=data, index=INDEX, progress=False)
        five, tested = partial(fit, MODEL.format(5)), partial(fit, MODEL.format("1:8"))
        paper = partial(fit, MODEL.format("1:8, ic=lee_phillips"))
        classical = partial(five, vcov="classical")
        yield in_turns(f"`groups(5)`, {name}", five, '`vcov="classical"`', classical, 41)
        yield in_turns(f"`groups(1:8)`, {name}", tested, "`ic=lee_phillips`", paper, 3)
        yield in_turns(
            f"`groups(1:8)` and its verdict, {name}",
            lambda tested=tested: tested().heterogeneity(),
            "`ic=lee_phillips`",
            paper,
            3,
        )
