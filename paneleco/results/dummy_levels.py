"""The levels and bases of each call of `i()` in a fit, as plain frames that a file can hold."""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.code import format_expr

from ..design.dummies import Levels
from ..design.evaluation import rewrite
from ..formula.quoting import aliased, as_written
from ..panel.timeline import Ranks

_DUMMY = re.compile(r"(i\(.*\))\[([^\[\]]*)\]")


def dummy_levels(fit: Any) -> dict[str, pd.DataFrame]:
    """By call, a row for each level under its dummy's name: the `level`, whether it `is_base`, and
    whether it `has_rows` in the sample.
    """
    if "design" not in vars(fit):
        return fit._stored.get("dummies") or _from_names(fit)
    frames = {}
    for part, spec in zip(fit._recipe.parts, fit._recipe.specs, strict=True):
        states = getattr(spec, "transform_state", {})
        for call, code in part.codes.items():
            state = states.get(format_expr(rewrite(code)), {}) if code.startswith("i(") else {}
            if "levels" in state:
                frames[call] = _frame(call, state["levels"], fit.design)
    return frames


def variable_of(call: str) -> str:
    """The first argument of the call, as written."""
    return as_written(ast.unparse(_parsed(call).args[0])).strip("`")


def _frame(call: str, levels: Levels, design: Any) -> pd.DataFrame:
    names = [f"{call}[{label}]" for label in levels.labels]
    labels = pd.Index(levels.labels, tupleize_cols=False)
    if levels.ordered and isinstance(levels.timeline, Ranks):
        labels = pd.CategoricalIndex(labels, labels[np.argsort(levels.places)], ordered=True)
    columns = dict(zip(design.raw.names, design.raw.values.T, strict=True))
    has_rows = [name in columns and columns[name][design.sample.rows].any() for name in names]
    return pd.DataFrame({"level": labels, "is_base": levels.is_base, "has_rows": has_rows}, names)


def _from_names(fit: Any) -> dict[str, pd.DataFrame]:
    """Older files have only the coefficients' names. These tell a base that was written out."""
    levels: dict[str, list[str]] = {}
    for name in fit.params.index:
        if match := _DUMMY.fullmatch(str(name)):
            levels.setdefault(match[1], []).append(match[2])
    frames = {}
    for call, estimated in levels.items():
        bases = _written_bases(call)
        labels = [*estimated, *bases]
        frames[call] = pd.DataFrame(
            {"level": labels, "is_base": [label in bases for label in labels], "has_rows": True},
            [f"{call}[{label}]" for label in labels],
        )
    return frames


def _written_bases(call: str) -> list[str]:
    tree = _parsed(call)
    given = [*tree.args[2:3], *(word.value for word in tree.keywords if word.arg == "ref")]
    try:
        ref = ast.literal_eval(given[0]) if given else None
    except ValueError:  # a variable of the caller's
        return []
    return [] if ref is None else [str(base) for base in np.ravel(ref)]


def _parsed(call: str) -> Any:
    return ast.parse(aliased(call), mode="eval").body
