"""Past a limit comes a quick refusal. Each case runs in a process with capped memory and time."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paneleco as pe

INDEX = ("country", "year")
MANY = [f"c{i}" for i in range(40)]
SUM = " + ".join(MANY)
REFUSED = {
    "y ~ " + "x + " * 6000 + "x": "longer than",
    "y ~ " + "(" * 60 + "x" + ")" * 60: "nest",
    "y ~ I(" + "-" * 5000 + "x)": "cannot be read",
    "y ~ " + " * ".join(MANY): "terms",
    f"y ~ ({SUM})**9": "products",
    f"y ~ ({SUM}):({SUM}):({SUM}):({SUM})": "terms",
    "y ~ lag(x, 1:900) * lag(c1, 1:900)": "terms",
    f"y ~ translog({', '.join(MANY)}) * translog({', '.join(MANY)})": "terms",
    "y ~ lag(x, 1:100000)": "lags at most",
    "y ~ lag(x, 10**9)": "lag",
    "y ~ C(x)": "columns",
    "y ~ C(country):C(year):C(kind)": "columns",
    "y ~ poly(x, 100000)": "degree",
    "y ~ x | ardl(100000, 1)": "from 0 to",
    "y ~ x | cce(lags=1000000000)": "lags",
    f"y ~ {SUM} | ardl(3, 3, ic=bic)": "models for each unit",
    "y ~ x | groups(1:1000000000000)": "100",
    f"y ~ {SUM} | acf(x, c0, 6)": "limit",
}
SPREAD = [
    "y ~ lag(x) | fe('twoways')",
    "y ~ x | ardl(1,1) | cce(lags=1) | mg()",
    "y ~ lag(y) + x | gmm(lags=2:3, collapse=True)",
    "y ~ lag(y) + x | gmm(collapse=True)",
    "y ~ x | groups(2, effects=time)",
]


def run_capped():
    import resource

    rng = np.random.default_rng(0)
    unit, year = np.indices((1000, 30)).reshape(2, -1)
    data = pd.DataFrame(rng.normal(size=(len(unit), 42)), columns=["y", "x", *MANY])
    data = data.assign(country=unit, year=year, kind=rng.integers(50, size=len(unit)))
    spread = data[:3000].assign(year=lambda d: d.year + (d.country % 2) * 10**17)
    pe.fit("y ~ x", data, index=INDEX)
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    for formula, message in REFUSED.items():
        print(formula[:60], flush=True)
        with pytest.raises((pe.FormulaError, pe.DataError), match=message):
            pe.fit(formula, data, index=INDEX, n_jobs=1)
    for formula in SPREAD:
        print(formula, flush=True)
        assert np.isfinite(pe.fit(formula, spread, index=INDEX, n_jobs=1).params).all()
    for vcov in ("newey_west", "driscoll_kraay"):
        assert pe.fit("y ~ x", spread, index=INDEX, vcov=vcov).diagnostics()
    assert pe.describe(spread, index=INDEX).nperiods == 60
    assert pe.unit_root("y", spread, index=INDEX, lags=1).pvalue < 0.01


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_limits():
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-200:] + done.stderr[-2000:]


if __name__ == "__main__":
    run_capped()
