"""The outcome of a test."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd
from scipy import special

from .._errors import DataError
from ..report.document import Document, Grid
from ..report.grids import frame_grid
from ..report.numbers import number, pvalue, stat_with_pvalue
from ..report.summary import Printable

_TAILS: dict[str, Callable[[float, Any], float]] = {
    "chi2": lambda stat, df: chi2_pvalue(stat, df),
    "F": lambda stat, df: special.fdtrc(*df, stat),
    "z": lambda stat, _: 2 * special.ndtr(-abs(stat)),
    "t": lambda stat, df: 2 * special.stdtr(df, -abs(stat)),
}


@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest(Printable):
    """The outcome of a test.

    Attributes:
        name: Its name, for tables.
        stat: The statistic.
        df: The degrees of freedom: a pair for F, and None for z.
        null: The null hypothesis, in words.
        pvalue: By default that of the `distribution`, in both tails for z and t.
        table: The test's parts.
        notes: Sentences to print with it.
        distribution: `"chi2"`, `"F"`, `"z"` or `"t"`; or any label, given a `pvalue`.
        if_rejected: What rejection at 5% means.
        if_not: What it means otherwise.
        verdict: The conclusion in a word, for a test that has one.
        df_resid: For a Wald test, the residual degrees of freedom of its F form.
    """

    name: str
    stat: float
    df: Any = None
    _: KW_ONLY
    null: str = ""
    pvalue: float = None  # type: ignore[assignment]
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: Sequence[str] = ()
    distribution: str = "chi2"
    if_rejected: str = ""
    if_not: str = ""
    verdict: str = ""
    df_resid: int | None = None

    def __post_init__(self) -> None:
        if self.pvalue is None:
            if self.distribution not in _TAILS or (self.df is None) != (self.distribution == "z"):
                raise ValueError("A test needs a pvalue, or a known distribution and its df.")
            object.__setattr__(self, "pvalue", float(_TAILS[self.distribution](self.stat, self.df)))

    @property
    def implication(self) -> str:
        """What the outcome at the 5% level means, where the test can say."""
        return (
            self.if_rejected if self.pvalue < 0.05 else self.if_not if self.pvalue >= 0.05 else ""
        )

    @property
    def as_f(self) -> "HypothesisTest":
        """A Wald test of least squares as an F test: the statistic over its degrees of freedom."""
        if self.df_resid is None:
            raise AttributeError("Only Wald tests of least squares have an F form.")
        df = (self.df, self.df_resid)
        return HypothesisTest(self.name, self.stat / self.df, df, null=self.null, distribution="F")

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        """For `pe.table`: by row and column, a value and any p-value that follows from it."""
        return {(self.name, "Statistic"): (self.stat, self.pvalue)}

    @property
    def _f_cells(self) -> list[str]:
        f = self.as_f if self.df_resid else None
        return [f._label, number(f.stat), pvalue(f.pvalue)] if f else []

    @property
    def _label(self) -> str:
        if self.df is None:
            return self.distribution
        parts = self.df if isinstance(self.df, tuple) else (self.df,)
        return f"{self.distribution}({', '.join(f'{round(df, 1):.12g}' for df in parts)})"

    def _document(self) -> Document:
        facts = [(self._label, number(self.stat)), ("p-value", pvalue(self.pvalue))]
        facts += [(f[0], f[1]), ("p-value of F", f[2])] if (f := self._f_cells) else []
        grids = [frame_grid("", self.table)] if len(self.table) else []
        null = f"Null hypothesis: {self.null}"
        notes = [*filter(None, [self.implication]), *self.notes]
        return Document(self.name, null * bool(self.null), facts, grids, notes)


class TestSet(Printable, Mapping[str, HypothesisTest]):
    """Several tests by name, printed as one table."""

    __test__ = False  # not for pytest to collect

    def __init__(
        self, title: str, tests: Mapping[str, HypothesisTest], notes: Sequence[str] = ()
    ) -> None:
        self.notes = list(notes)
        self._title = title
        self._tests = dict(tests)

    @classmethod
    def _run(cls, tests: Mapping[str, Any]) -> "TestSet":
        """From tests, or functions that make them. Those that the data cannot support are noted."""
        found, skipped = {}, []
        for name, test in tests.items():
            try:
                found[name] = test() if callable(test) else test
            except DataError as reason:
                skipped.append(f"No `{name}` test: {str(reason).rstrip('.')}.")
        return cls("Diagnostics", found, skipped)

    def __getitem__(self, key: str) -> HypothesisTest:
        return self._tests[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    @property
    def table(self) -> pd.DataFrame:
        fields = ("name", "stat", "df", "pvalue", "implication")
        rows = {key: [getattr(test, name) for name in fields] for key, test in self.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(fields))

    def cells(self) -> dict[tuple[str, str], tuple[Any, float | None]]:
        return {key: cell for test in self.values() for key, cell in test.cells().items()}

    def _document(self) -> Document:
        tests = self._tests.values()
        rows = [[t.name, t._label, number(t.stat), pvalue(t.pvalue)] for t in tests]
        notes = [
            " ".join([f"{t.name}:", t.implication or f"the null is that {t.null}.", *t.notes])
            for t in tests
            if t.implication or t.null or t.notes
        ]
        header = ["", "Distribution", "Statistic", "p"]
        if all(t.df_resid for t in tests) and rows:
            rows = [row + t._f_cells for row, t in zip(rows, tests, strict=True)]
            header += ["As F", "Statistic", "p"]
        grid = Grid("", header, rows)
        return Document(self._title, grids=[grid], notes=notes + self.notes)


def chi2_pvalue(stat: float, df: int) -> float:
    return float(special.chdtrc(df, stat)) if df else float("nan")


def specification_grids(tests: Iterable[HypothesisTest]) -> list[Grid]:
    rows = [[t.name, t._label, stat_with_pvalue(t.stat, t.pvalue)] for t in tests]
    return [Grid("Specification tests", ["", "Distribution", "Statistic [p]"], rows)] * bool(rows)
