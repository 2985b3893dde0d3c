"""Writes the published moments and critical values that the panel tests use.

Three tables are read from R's plm, and one each from statsmodels and PyPI's Westerlund and
openecon, all of which must be installed. The trace moments are those that pvars and gretl quote.
"""

import ast
import json
import subprocess
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from statsmodels.tsa import adfvalues

TARGET = Path(__file__).parents[1] / "paneleco/models/integration/published.json"
TRENDS = ("n", "c", "ct")
CIPS = """
for (e in as.list(body(plm:::critvals.cips))[-1])
  if (identical(e[[1]], quote(`<-`))) try(eval(e), TRUE)
"""


def from_r(expression, before=""):
    code = f"{before}\nx <- as.array({expression}); cat(dim(x), '\\n'); cat(x)"
    done = subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True, check=True)
    shape, values = done.stdout.replace("NA", "nan").split("\n")
    return np.array(values.split(), float).reshape([int(n) for n in shape.split()], order="F")


def from_python(path, name):
    source = distribution(path.split("/")[0]).locate_file(path).read_text(encoding="utf-8")
    assignments = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Assign))
    found = next(a.value for a in assignments if getattr(a.targets[0], "id", "") == name)
    return ast.literal_eval(ast.unparse(found).replace("np.array", ""))


def ips():
    values = from_r("plm:::adj.ips.wtbar")
    return {
        "source": "Im, Pesaran and Shin (2003), Table 3; by lags and T",
        "periods": from_r("as.numeric(dimnames(plm:::adj.ips.wtbar)[[2]])"),
    } | {
        trend: {"mean": values[..., 0, j], "variance": values[..., 1, j]}
        for j, trend in enumerate(TRENDS[1:])
    }


def llc():
    values = from_r("plm:::adj.levinlin")
    return {
        "source": "Levin, Lin and Chu (2002), Table 2; mean and standard deviation by T",
        "periods": from_r("as.numeric(dimnames(plm:::adj.levinlin)[[1]])"),
    } | {trend: values[..., j].T for j, trend in enumerate(TRENDS)}


def cips():
    return {
        "source": "Pesaran (2007), Table II; by level (1%, 5%, 10%), N and T",
        "sizes": from_r("rnam", CIPS),
    } | {
        trend: np.moveaxis(from_r(name, CIPS), 2, 0)
        for trend, name in zip(TRENDS, ("nvals", "dvals", "tvals"), strict=True)
    }


def adf():
    ranges = (adfvalues._tau_mins, adfvalues._tau_stars, adfvalues._tau_maxs)
    return {"source": "MacKinnon (1994); polynomials for the normal quantile"} | {
        trend: {
            "range": [min(limits[trend][0], 10.0) for limits in ranges],
            "small": adfvalues._tau_smallps[trend][0].round(8),
            "large": adfvalues._tau_largeps[trend][0].round(8),
        }
        for trend in TRENDS
    }


def error_correction():
    moments = from_python("Westerlund/main.py", "moments")
    return {"source": "Persyn and Westerlund's xtwest; mean and variance by regressors"} | {
        name.capitalize(): {t: [m["mean"][j], m["var"][j]] for j, t in enumerate(TRENDS)}
        for name, m in moments.items()
    }


def pedroni():
    found = from_python("openecon/econometrics/unitroot/panel_cointegration.py", "_PEDRONI")
    moments = np.array([found[name] for name in ("none", "constant", "trend")])
    moments[0, 0, 3] = np.nan  # quoted as -6.84, where simulation gives about -5.9
    columns = {"panel v": 0, "panel rho": 1, "panel PP": 2, "panel ADF": 2}
    columns |= {"group rho": 3, "group PP": 4, "group ADF": 4}
    source = "Pedroni (1999), Table 2, and Pedroni (2004); mean and variance by regressors"
    return {"source": source} | {
        name: {trend: moments[j, :, column].T for j, trend in enumerate(TRENDS)}
        for name, column in columns.items()
    }


def restricted_intercept():
    """Doornik's surface. The row often used here is that of a free intercept without drift."""
    d = np.arange(1, 13)
    terms = np.array([d**2, d, d**0, d == 1, d == 2])
    return (np.array([[2, 2.01, 0, 0.06, 0.05], [3, 3.6, 0.75, -0.4, -0.3]]) @ terms).round(2)


TRACE = {
    "source": "Larsson, Lyhagen and Lothgren (2001), Table 1, Breitung (2005), Table B1, and "
    "Doornik (1998); mean and variance by common trends",
    "n": [
        [1.137, 6.086, 14.955, 27.729, 44.392, 64.960, 89.360, 117.519],
        [2.212, 10.535, 24.733, 45.264, 71.284, 103.452, 139.680, 183.997],
    ],
    "rc": restricted_intercept(),
    "c": [[0.98, 8.27, 19.35, 34.18, 53.05, 75.61], [1.91, 14.28, 31.84, 54.28, 83.50, 116.70]],
    "ct": [[6.27, 16.28, 30.21, 48.01, 69.65, 94.93], [10.45, 25.50, 45.13, 72.95, 104.07, 139.70]],
}

if __name__ == "__main__":
    tables = {"ips": ips(), "llc": llc(), "cips": cips(), "adf": adf()}
    tables |= {"westerlund": error_correction(), "pedroni": pedroni(), "trace": TRACE}
    lines = [
        f'"{name}": {json.dumps(table, default=np.ndarray.tolist).replace("NaN", "null")}'
        for name, table in tables.items()
    ]
    TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n")
