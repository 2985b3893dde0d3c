"""The names that the examples in docstrings take as given, each after those that it needs."""

GIVEN = {
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    "data": 'data = pe.datasets.penn_world_table().query("year >= 1990")',
    "index": 'index = ("country", "year")',
    "short": "short = pe.datasets.simulate_dynamic()",
    "firms": "firms = pe.datasets.simulate_firms(300, 1)",
    "fit": 'fit = pe.fit("lny ~ lnk + lnh | fe()", data, index=index)',
    "random": 'random = pe.fit("lny ~ lnk + lnh | re()", data, index=index)',
    "fits": 'fits = pe.fit("lny ~ csw(lnk, lnh) | fe()", data, index=index)',
    "long_run": 'long_run = pe.fit("lny ~ lnk | ardl(1,1)", data, index=index)',
    "grouped": 'grouped = pe.fit("lny ~ lnk | ardl(1,1) | groups(2)", data, index=index)',
    "partly_pooled": (
        'partly_pooled = pe.fit("lny ~ lnk | ardl(1,1) | hierarchical()", data, index=index)'
    ),
    "model": 'model = "y ~ l + k + m | lp(m, k) | markov(2, lag(g))"',
    "production": 'production = pe.fit(model, firms, index=("firm", "year"))',
}
