"""Puts a parsed formula and data together."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._parallel import count_threads
from .._typing import Bools, Floats, Ints
from ..formula.binding import BoundClause, blamed
from ..formula.parser import ParsedFormula, term_spans
from ..formula.scanner import Span
from ..panel.codes import for_threads
from ..panel.index import Panel, index_any
from . import cce, demean, differences, fixed_effects  # noqa: F401  (importing registers them)
from .design import Design, Step
from .dummies import dummies, levels_from
from .materialise import Block
from .namespace import Namespace
from .precision import measured
from .recipe import Recipe
from .row_options import read_subset, read_weights
from .sample import Sample
from .settings import Settings
from .table import Data, Table, refuse_infinite


@dataclass
class Source:
    """The data of a fit. Where it is `shared` by several formulas, they index and sort it once,
    and evaluate each response, set of terms and column of levels once.
    """

    data: pd.DataFrame
    subset: Any
    weights: Any
    settings: Settings
    caller: Mapping[str, Any]
    shared: bool = False
    blocks: dict[Hashable, Block] = field(default_factory=dict)
    levels: dict[Hashable, Any] = field(default_factory=dict)

    @cached_property
    def panel(self) -> Panel:
        panel = index_any(self.data, self.settings.index, self.settings.time_step)
        for labels in (panel.units, panel.periods) if self.shared else ():
            for_threads(labels)
        return panel

    @cached_property
    def rows(self) -> tuple[Bools, Floats | None]:
        """Those that are selected, and their weights."""
        selected = read_subset(self.subset, self.data, self.panel, self.caller)
        return selected, read_weights(self.weights, self.data, self.panel, selected)


def prepare(
    formula: ParsedFormula, makers: Sequence[BoundClause], source: Source
) -> tuple[Recipe, Callable[[], Design]]:
    """Evaluate the terms and choose the sample. The rest needs none of the caller's names, and is
    left to the function that is returned.
    """
    data, settings, caller = source.data, source.settings, source.caller
    places = {maker.name: maker.places for maker in makers}
    made = dict(sorted(((maker.name, maker()) for maker in makers), key=lambda c: c[1].stage))
    steps: dict[str, Step] = {}
    extra: list[tuple[str, Span]] = []
    for name, step in made.items():
        with blamed(places[name]):
            steps[name] = step.beside(made)
            extra += [(k, span) for k, v in steps[name].terms.items() for span in term_spans(v, k)]
    traits = [option for step in steps.values() for option in step.traits]
    recipe = Recipe.of(formula, extra, settings.engine, traits)
    require_index(source.panel, settings)
    namespace = recipe.namespace(data, source.panel, caller)
    selected, weights = source.rows
    with levels_from(source.panel, namespace.columns):
        blocks = recipe.evaluate(namespace, memory=source.blocks if source.shared else None)
    table = recipe.table(
        blocks, namespace, Data(data, data.index, source.levels), count_threads(settings.n_jobs)
    )

    lags = np.zeros(len(table.names), np.intp)
    for name, step in steps.items():
        with blamed(places[name]):
            lags = np.maximum(lags, step.lags(table))
    optional = [j for step in steps.values() for k in step.optional for j in table.columns_of(k)]
    sample = Sample._of(table, selected, lags, sum(s.shift for s in steps.values()), optional)
    refuse_infinite(table, namespace, sample.with_lags(selected))
    if weights is not None:
        sample = sample._without({"missing weight": np.isnan(weights), "zero weight": weights == 0})
    for step in steps.values():
        sample = sample._without(step.unusable(table, sample))
    sample._require_rows()

    if not sample.used.all():
        fewer = _with_levels_of(sample, blocks, recipe, namespace, table, lags)
        if fewer is not blocks:
            blocks = fewer
            table = replace(recipe.table(blocks, namespace, table._data), _missing=table._missing)
    table = measured(table, sample, namespace)
    response = table.values[:, 0]
    head = response[:1000][sample.used[:1000]]  # which is enough to clear most
    if not (head != head[:1]).any() and len(own := response[sample._where]) > 1 and not np.ptp(own):
        raise DataError(f"`{table.names[0]}` is constant, so there is nothing to explain.")
    recipe.learn(blocks, table, namespace, caller)
    table = table if weights is None else replace(table, _weights=weights)
    return recipe, partial(Design._of, table, sample, steps, places, settings)


def _dummy_depth(table: Table, lags: Ints, sample: Sample) -> int:
    """How many periods back the clauses read the columns of `i()`."""
    read = (lag for lag, term in zip(lags, table.terms, strict=True) if term.calls("i"))
    return int(max(read, default=0)) + sample.shift


def _with_levels_of(
    sample: Sample,
    blocks: list[Block],
    recipe: Recipe,
    namespace: Namespace,
    table: Table,
    lags: Ints,
) -> list[Block]:
    """A level that occurs only outside the sample gets no column, nor is it the base. Where there
    is none, these are the same `blocks`.
    """

    def unless_unchanged(again: list[Block]) -> list[Block]:
        same = [block.names for block in again] == [block.names for block in blocks]
        return blocks if same else again

    has_dummies = namespace.objects.get("i") is dummies
    has_categories = any(block.categorical for block in blocks)
    if not (has_dummies or has_categories):
        return blocks
    depth = _dummy_depth(table, lags, sample) if has_dummies else 0
    rows = sample.with_lags(sample.used, depth)[sample.panel.position]
    with levels_from(sample.panel, namespace.columns, rows):
        if has_dummies:
            blocks = unless_unchanged(recipe.evaluate(namespace))
        if has_categories:
            blocks = unless_unchanged(
                recipe.evaluate(namespace, keep=sample.with_lags(sample.used))
            )
    return blocks


def require_index(panel: Panel, settings: Settings) -> None:
    if settings.vcov in ("newey_west", "driscoll_kraay", "pcse"):
        panel.require(2, f'vcov="{settings.vcov}"')
    if settings.bootstrap_method == "wild_period":
        panel.require(2, 'bootstrap_method="wild_period"')
    if settings.vcov == "cluster" and settings.cluster is None:
        panel.require(1, 'Without cluster=, vcov="cluster"')
