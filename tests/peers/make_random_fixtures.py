"""Writes random.csv from pyfixest, and R's plm, fixest and lfe.

python -m tests.peers.make_random_fixtures [Rscript with plm] [Rscript with fixest and lfe]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyfixest
from ivmodels.tests import inverse_anderson_rubin_test, rank_test

from .random_models import COUNT, case

PLM = {"": "individual", "id": "individual", "t": "time", "id + t": "twoways"}
KEEP = "keep <- function(case, v) cat(sprintf('%s,x,%.12g\\n', case, v), sep = '')"


def in_r(program: str, lines: list[str], folder: str) -> list[list[str]]:
    Path(folder, "run.R").write_text("\n".join([KEEP, *lines]))
    done = subprocess.run([program, "run.R"], cwd=folder, stdout=-1, text=True, check=True)
    return [line.split(",") for line in done.stdout.splitlines()]


def main(with_plm: str = "Rscript", with_fixest: str = "Rscript") -> None:
    rows, plm, fixest = [], ["library(plm)"], ["library(lfe)", "library(fixest)"]
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(COUNT):
            own = case(seed)
            own.data.to_csv(f"{folder}/{seed}.csv", index=False)
            effects = f" | {own.effects.replace(':', '^')}" * bool(own.effects)
            formula = f"y ~ {own.terms}{effects}" + " | e ~ z + v" * own.instrumented
            vcov = {"iid": "iid", "hc1": "hetero"}.get(own.errors, {"CRV1": own.errors})
            fit = pyfixest.feols(formula, own.data, vcov, weights=own.weights, fixef_tol=1e-11)
            rows += [[f"pyfixest {seed}", "x", f"{v['x']:.12g}"] for v in (fit.coef(), fit.se())]
            errors = f"'{vcov}'" if isinstance(vcov, str) else f"~{own.errors}"
            fixest += [
                f"m <- feols({formula}, read.csv('{seed}.csv'), vcov = {errors}, fixef.tol = 1e-10,"
                f" weights = {'~size' if own.weights else 'NULL'})",
                f"keep('fixest {seed}', c(coef(m)['x'], se(m)['x']))",
            ]
            if own.for_plm:
                sides = f"{own.terms} + e | {own.terms} + z + v" if own.instrumented else own.terms
                models = ["within" if own.effects else "pooling"]
                models += ["random"] * (own.effects in ("id", "t") and not own.instrumented)
                for model in models:
                    plm += [
                        f"m <- plm(y ~ {sides}, read.csv('{seed}.csv'), index = c('id', 't'), "
                        f"model = '{model}', effect = '{PLM[own.effects]}')",
                        f"keep('plm {model} {seed}', c(coef(m)['x'], sqrt(vcov(m)['x', 'x'])))",
                    ]
        fixest += [
            "m <- felm(y ~ x + factor(id) | 0 | (e | size ~ z + v + w), read.csv('0.csv'))",
            "keep('lfe conditional F', condfstat(m, type = 'iid'))",
        ]
        rows += in_r(with_plm, plm, folder) + in_r(with_fixest, fixest, folder)
    data = case(0).data
    Z, X = data[["z", "v", "w"]].to_numpy(), data[["e", "size"]].to_numpy()
    rows += [["ivmodels rank", "x", f"{v:.12g}"] for v in rank_test(Z, X)]
    edges = inverse_anderson_rubin_test(Z, X[:, :1], data["y"].to_numpy(), critical_values="f")
    rows += [["ivmodels Anderson-Rubin", "x", f"{v:.12g}"] for v in edges._boundary().ravel()]
    table = pd.DataFrame(rows, columns=["case", "quantity", "value"])
    table.to_csv(Path(__file__).with_name("random.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
