"""What `robustness` returns: the refits, and what they change."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import counted, listing, suggest
from .._typing import Floats, Ints
from ..formula.meaning import same_names
from ..inference.intervals import coefficient_table, standard_errors
from ..report import curves, numbers
from ..report.document import Document, Grid
from ..report.labels import labelled
from ..report.summary import Printable, Summary
from ..search.maxima import match_groups
from .result import Result

_CHECKS = {
    "unit": "Without each unit",
    "window": "On moving windows",
    "specification": "With other lags and controls",
}
_STABLE = 0.8


@dataclass(frozen=True)
class Refit:
    """`params`, `errors` and `df` are in the first fit's order, NaN for what this one lacks.

    With latent groups, `labels` has each of that fit's units' group here, or -1.
    """

    params: Floats
    errors: Floats
    df: Floats
    nobs: int
    labels: Ints | None

    @classmethod
    def of(cls, fit: Result, base: Result) -> "Refit":
        terms, labels = fit._terms, None
        ours, theirs = (getattr(own.estimate, "grouping", None) for own in (base, fit))
        if ours and theirs and ours.latent:
            at = base.design.units.get_indexer(fit.design.units)
            renamed = match_groups(
                theirs.labels[at >= 0], ours.labels[at[at >= 0]], len(ours.names)
            )
            labels = np.full(base.nunits, -1)
            labels[at[at >= 0]] = renamed[theirs.labels[at >= 0]]
            groups = np.repeat(np.array(ours.names)[renamed], len(terms) // len(renamed))
            terms = pd.MultiIndex.from_arrays([groups, terms.get_level_values(-1)])
        at = np.arange(len(terms)) if terms.equals(base._terms) else terms.get_indexer(base._terms)
        if (at < 0).any():  # without one of its levels, a category may have another base
            meanings = [base._meanings()[name] for name in base._terms.get_level_values(-1)]
            lost = {
                m.shape
                for m, place in zip(meanings, at, strict=True)
                if place < 0 and "[" in m.name
            }
            at[[m.shape in lost or (bool(lost) and m.name == "Intercept") for m in meanings]] = -1
        df = fit._few.single if fit._few else np.full(len(terms), fit.df_resid or np.inf, float)
        params, errors, df = np.vstack(
            [np.column_stack([fit._params, standard_errors(fit._cov), df]), [np.nan] * 3]
        )[at].T
        return cls(params, errors, df, fit.nobs, labels)


class Robustness(Printable):
    """A fit's refits.

    Attributes:
        table: A row for each refit and coefficient. `check` is `"fit"`, `"unit"`, `"window"` or
            `"specification"`, and `choice` the unit left out, the window or the formula. `change`
            is `"sign"`, `"lost"` or `"gained"` significance, or empty.
        failures: The reason for each refit that gave no estimate.
        stability: With latent groups, each unit's `group`, and for each check the share of refits
            in which it keeps it. Otherwise None.
    """

    def __init__(
        self,
        fit: Result,
        base: Refit,
        refits: Mapping[tuple[str, Hashable], Refit | str],
        traits: Mapping[str, tuple[str, str]],
        formula: str,
        level: float,
        notes: list[str],
    ) -> None:
        self.failures = {key: why for key, why in refits.items() if isinstance(why, str)}
        found = {("fit", formula): base} | {k: v for k, v in refits.items() if isinstance(v, Refit)}
        self._formula, self._traits, self._level, self._notes = fit.formula, traits, level, notes
        self._labels = fit._about.labels
        params, errors, df = (
            np.array([getattr(r, k) for r in found.values()]) for k in ("params", "errors", "df")
        )
        own = standard_errors(fit._cov)
        if fit.design._settings.bootstrap:
            errors = np.where(np.isfinite(base.errors), errors / base.errors, 1.0) * own
            df = np.full(df.shape, np.inf)
            notes.append(
                "The refits make no draws. Their errors are scaled as the bootstrap "
                "scales the fit's."
            )
        elif (np.abs(base.params - fit._params) > 1e-6 * (np.abs(fit._params) + own)).any():
            notes.append(
                "Fitted again, the model gives other estimates. The comparisons are with those."
            )
        table = coefficient_table(
            params.ravel(), errors.ravel(), None, df.ravel().clip(max=1e12), level
        )
        significant = (table["p_value"].to_numpy() < 1 - level).reshape(params.shape)
        comparable = np.isfinite(errors * errors[0])
        changes = [
            params * params[0] < 0,
            comparable & (significant < significant[0]),
            comparable & (significant > significant[0]),
        ]
        keys = pd.DataFrame(
            [(*key, r.nobs) for key, r in found.items()],
            columns=["check", "choice", "nobs"],
            dtype=object,
        )
        keys = keys.merge(fit._terms.to_frame(index=False), how="cross")
        table = pd.concat([keys.drop(columns="nobs"), table, keys["nobs"].astype(int)], axis=1)
        table["change"] = np.select(changes, ["sign", "lost", "gained"], "").ravel()
        self.table = table[np.isfinite(params.ravel())].reset_index(drop=True)
        if getattr(fit, "_beside", None):
            notes.append('The conclusions rest on classical errors. Compare vcov="jackknife".')
        self.stability = None
        if base.labels is not None:
            labels = pd.DataFrame(
                [r.labels for r in found.values()], [check for check, _ in found]
            )[1:]
            kept = (labels == base.labels).where(labels >= 0).astype(float)
            shares = kept.groupby(level=0, sort=False).mean().T.set_axis(fit.design.units)
            self.stability = pd.concat([fit.groups, shares], axis=1)
        self._shown = [
            t for t in fit._terms if (t[-1] if isinstance(t, tuple) else t) != "Intercept"
        ]
        self._shown = (
            self._shown[: len(fit._terms.unique(-1))]
            if fit._shared
            else self._shown or list(fit._terms)
        )

    def _of(self, term: Any) -> pd.DataFrame:
        key = dict(
            zip(("term", "group"), term[::-1] if isinstance(term, tuple) else (term,), strict=False)
        )
        return self.table[np.all([self.table[k] == v for k, v in key.items()], axis=0)]

    def _words(self, rows: pd.DataFrame) -> str:
        """The choices behind some rows."""
        parts = []
        for check, own in rows.groupby("check", sort=False)["choice"]:
            if check == "specification":
                own = [
                    " with ".join(self._traits[text])
                    .replace("none", "no")
                    .replace("as fitted", "the same lags")
                    + " controls"
                    for text in own
                ]
            lead = {"unit": "without ", "window": "in "}.get(str(check), "for ")
            parts.append(lead + listing(list(own), 6))
        return "; ".join(parts)

    @property
    def notes(self) -> list[str]:
        """What changes a sign or a conclusion, and which refits failed."""
        notes, size = [], f"{100 * (1 - self._level):g}%"
        what = {
            "sign": "changes sign",
            "lost": f"is no longer significant at {size}",
            "gained": f"becomes significant at {size}",
        }
        for term in self._shown:
            rows = self._of(term)
            for change, words in what.items():
                if len(own := rows[rows["change"] == change]):
                    notes.append(f"{_name(term)} {words} {self._words(own)}.")
        notes = notes or [f"No refit changes a sign, or a conclusion at {size}."] * bool(
            (self.table["check"] != "fit").any()
        )
        if self.stability is not None:
            for check, shares in self.stability.iloc[:, 1:].items():
                if len(loose := shares.index[shares < _STABLE]):
                    notes.append(
                        f"{_CHECKS[str(check)]}, under {_STABLE:.0%} of the refits keep the group "
                        f"of {counted(len(loose), 'unit')}: {listing(loose)}. See .stability."
                    )
        if self.failures:
            (_, choice), why = next(iter(self.failures.items()))
            notes.append(
                f"{counted(len(self.failures), 'refit')} failed; see .failures. For {choice}: {why}"
            )
        return notes + self._notes

    def summary(self, digits: int = 4) -> Summary:
        """For each check and coefficient, the range of estimates and the count of changes."""
        grids = []
        for check, title in _CHECKS.items():
            rows = []
            for term in self._shown:
                every = self._of(term)
                if len(own := every[every["check"] == check]) and every["check"].iloc[0] == "fit":
                    ends = own.loc[[own["estimate"].idxmin(), own["estimate"].idxmax()]]
                    cells = [
                        numbers.number(v, digits)
                        for v in (every["estimate"].iloc[0], *ends["estimate"])
                    ]
                    counts = (
                        len(own),
                        (own["change"] == "sign").sum(),
                        own["change"].isin(["lost", "gained"]).sum(),
                    )
                    names = [] if check == "specification" else [*map(str, ends["choice"])]
                    rows.append([_name(term), *cells, *map(str, counts), *names])
            header = ["", "Fit", "Lowest", "Highest", "Refits", "Signs", "Conclusions"]
            header += ["Lowest at", "Highest at"] * (check != "specification")
            footnote = ""
            if self.stability is not None and check in self.stability:
                footnote = (
                    f"On average {self.stability[check].mean():.0%} of the units keep their group."
                )
            grids += [Grid(title, header, rows, footnote)] * bool(rows)
        return Summary(Document("Robustness", self._formula, grids=grids, notes=self.notes))

    def _document(self) -> Document:
        return self.summary()._document()

    def plot(self, term: str | None = None, group: Hashable = None, ax: Any = None) -> Any:
        """The specification curve of a coefficient, by default the first. Returns the axes."""
        names = [t[-1] if isinstance(t, tuple) else t for t in self._shown]
        term = names[0] if term is None else same_names(names, [term])[term]
        if term not in names:
            raise ValueError(f"The fit has no `{term}`.{suggest(term, names, 'terms')}")
        key = self._shown[names.index(term)] if group is None else (group, term)
        if key not in self._shown:
            raise ValueError(f"The fit has no group {group}.")
        rows = self._of(key)
        units, rows = rows[rows["check"] == "unit"], rows[rows["check"] != "unit"]
        if len(units):
            rows = pd.concat(
                [rows, units.loc[list({units["estimate"].idxmin(), units["estimate"].idxmax()})]]
            )
        own = self._traits[self.table["choice"].iloc[0]]
        choices = [
            (*self._traits.get(c, own), {"unit": f"without {c}", "window": c}.get(check, "all"))
            for check, c in zip(rows["check"], rows["choice"], strict=True)
        ]
        traits = pd.DataFrame(choices, rows.index, ["Lags", "Controls", "Sample"])
        return curves.specification_curve(
            rows,
            traits,
            f"{labelled(_name(key), self._labels)}, {100 * self._level:g}% interval",
            ax,
        )


def _name(term: Any) -> str:
    return f"{term[1]} in group {term[0]}" if isinstance(term, tuple) else str(term)
