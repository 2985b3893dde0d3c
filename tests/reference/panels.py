"""Random panels, and the many ways in which a user might hold the same one."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .naive.rows import Rows
from .naive.terms import LETTERS

_SPAN = 60
_QUARTERS = pd.period_range("1998Q3", periods=_SPAN, freq="Q")
_MONTHS = pd.period_range("1999-08", periods=_SPAN, freq="M")
TIME_LABELS = {
    "years": pd.Index(1990 + np.arange(_SPAN)),
    "from zero": pd.Index(np.arange(_SPAN)),
    "every fifth year": pd.Index(1900 + 5 * np.arange(_SPAN)),
    "years as floats": pd.Index(1990.0 + np.arange(_SPAN)),
    "quarters": _QUARTERS,
    "months": _MONTHS,
    "text quarters": _QUARTERS.astype(str),
    "text months": pd.Index([f"{month.year}m{month.month}" for month in _MONTHS]),
    "month ends": _MONTHS.to_timestamp(how="end").normalize(),
    "weeks": pd.date_range("2019-12-02", periods=_SPAN, freq="7D"),
    "days in Paris": pd.date_range("2021-03-22", periods=_SPAN, tz="Europe/Paris"),
    "business days": pd.bdate_range("2020-02-20", periods=_SPAN),
}
QUOTED = "x (net)"
SCALED = ("y", "x", "w", "z", "size", "level", "count", "pop", "trait", "weight")
_SPOILED = ("y", "x", "w", "size", "g", "d", "z", "weight", "pop")
HORIZON = 2


def simulate(rng, nunits, nperiods):
    """A balanced panel with every kind of column, and `HORIZON` periods more than asked for."""
    shape = (nunits, nperiods + HORIZON)
    firm, year = np.indices(shape)

    def series(persistence=0.5):
        values = rng.normal(size=shape)
        for t in range(1, shape[1]):
            values[:, t] += persistence * values[:, t - 1]
        return values + 0.7 * rng.normal(size=(nunits, 1)) + 0.4 * rng.normal(size=shape[1])

    z, v, w, logged = series(), series(), series() + 1, 0.4 * series()
    x = 0.6 * z + 0.4 * v + 0.6 * series() + 0.5
    g, d = rng.integers(3, size=shape), rng.integers(2, size=shape)
    index = 0.5 * x + 0.3 * w + 0.4 * logged + 0.2 * g - 0.3 * d
    y = index + 0.5 * series(0.2)
    for t in range(1, shape[1]):
        y[:, t] += 0.4 * y[:, t - 1]
    pop = np.exp(0.3 * series())
    columns = {
        "y": y,
        "level": np.exp(y / 4),
        "count": rng.poisson(5 * pop * np.exp(0.3 * index)),
        "event": 0.5 * (index - index.mean()) + rng.normal(size=shape) > 0,
        "size": np.exp(logged),
        "weight": rng.uniform(0.3, 3, size=shape),
        "trait": rng.normal(size=nunits)[firm],
        "treated": firm % 2,
        "region": firm // 2,
        "m": y + 0.5 * series(),
    }
    columns |= {"x": x, "w": w, "z": z, "v": v, "g": g, "d": d, "pop": pop}
    columns = {name: values.ravel().astype(float) for name, values in columns.items()}
    return Rows({"firm": firm.ravel(), "year": year.ravel(), **columns})


def spoiled(rng, rows):
    """With late starts, gaps, missing cells, zero weights or odd units, each by chance."""
    firm, year = rows["firm"], rows["year"]
    keep = np.ones(rows.n, bool)
    if rng.random() < 0.4:
        keep &= year >= rng.integers(3, size=firm.max() + 1)[firm] * (firm > 1)
    if rng.random() < 0.5:
        keep &= (rng.random(rows.n) > 0.04) | (firm < 2)
    if rng.random() < 0.2:
        keep &= (firm != firm.max()) | (year == 3)
    columns = {}
    if rng.random() < 0.5:
        for name in _SPOILED:
            columns[name] = np.where(rng.random(rows.n) < 0.012, np.nan, rows[name])
        columns["weight"] *= rng.random(rows.n) > 0.02
    if rng.random() < 0.3:  # a unit with no counts, and one whose counts dwarf the others'
        columns["count"] = rows["count"] * np.select([firm == 4, firm == 5], [0.0, 1e3], 1.0)
    return rows.changed(**columns).take(keep)


@dataclass(frozen=True)
class Dress:
    """What must change no answer."""

    time: str = "years"
    text_units: bool = False
    categorical: bool = False
    multi_index: bool = False
    nullable: bool = False
    text_labels: bool = False
    quoted: bool = False  # whether `x` has a name that needs backticks
    engine: str = "formulaic"
    shuffle: int | None = None
    scales: dict = field(default_factory=dict)

    def scaled(self, rows):
        return rows.changed(**{name: rows[name] * scale for name, scale in self.scales.items()})

    def units(self, firm):
        return np.array([f"f{unit}" for unit in firm], object) if self.text_units else 10 + 3 * firm

    def __str__(self):
        plain = vars(Dress())
        return ", ".join(f"{k}={v!r}" for k, v in vars(self).items() if v != plain[k])

    def frame(self, rows):
        """The rows as a user has them, and the position in `rows` of each."""
        letters = np.array([*LETTERS, None], object)
        g = letters[np.nan_to_num(rows["g"], nan=len(LETTERS)).astype(int)]
        order = np.arange(rows.n)
        if self.shuffle is not None:
            order = np.random.default_rng(self.shuffle).permutation(rows.n)
        columns = {
            **rows,
            "firm": self.units(rows["firm"]),
            "year": TIME_LABELS[self.time][rows["year"]],
            "g": pd.Categorical(g) if self.categorical else g,
        }
        if self.nullable:
            columns["x"], columns["d"] = pd.array(rows["x"], "Float64"), pd.array(rows["d"], "Int8")
        if self.quoted:
            columns[QUOTED] = columns.pop("x")
        labels = [f"row {position}" for position in order] if self.text_labels else order
        frame = pd.DataFrame({name: values[order] for name, values in columns.items()}, labels)
        return frame.set_index(["firm", "year"]) if self.multi_index else frame, order
