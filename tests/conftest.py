import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paneleco as pe
from tests import panels

ROOT = Path(__file__).parent.parent
NO_REFERENCE = "the reference data are absent; set PANELECO_REFERENCE_DATA to their folder"


@pytest.fixture(scope="session")
def reference_folder():
    """Real data that may not be redistributed with the project."""
    folder = Path(os.environ.get("PANELECO_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(NO_REFERENCE)
    return folder


def pytest_unconfigure(config):
    """After pytest's own summary, so that a green run without the papers' numbers says so last."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", []) if reporter else []
    if count := sum(NO_REFERENCE in str(report.longrepr) for report in skipped):
        reporter.write_line(
            f"{count} checks against published numbers were SKIPPED: {NO_REFERENCE}.", yellow=True
        )


@pytest.fixture(scope="session")
def infrastructure(reference_folder):
    return pd.read_csv(reference_folder / "infrastructure.csv")


@pytest.fixture(scope="session")
def consumption(reference_folder):
    return pd.read_stata(reference_folder / "jasa2.dta")


@pytest.fixture(scope="session")
def penngrow(reference_folder):
    return pd.read_csv(reference_folder / "penngrow.csv")


@pytest.fixture(scope="session")
def empluk():
    data = pd.read_csv(ROOT / "tests" / "data" / "empluk.csv").rename(columns={"firm": "country"})
    return data.assign(n=np.log(data.emp), w=np.log(data.wage), k=np.log(data.capital))


@pytest.fixture(scope="session")
def peers():
    """peers[case][quantity] holds another program's numbers; tests/peers has the scripts."""
    table = pd.concat(pd.read_csv(path) for path in (ROOT / "tests" / "peers").glob("*.csv"))
    return {
        case: {quantity: rows.to_numpy() for quantity, rows in part.groupby("quantity").value}
        for case, part in table.groupby("case")
    }


@pytest.fixture(scope="session")
def pwt():
    return panels.ragged()


@pytest.fixture(scope="session")
def balanced():
    return panels.balanced()


@pytest.fixture(scope="session")
def gappy():
    return panels.gappy()


@pytest.fixture(scope="session", params=["balanced", "gappy"])
def named_panel(request):
    return request.param, panels.with_classes(getattr(panels, request.param)())


@pytest.fixture(scope="session")
def munnell():
    from linearmodels.datasets import munnell

    return (
        munnell.load().rename(columns=str.lower).rename(columns={"st_abb": "country", "yr": "year"})
    )


@pytest.fixture
def small():
    """30 simulated units by 24 years, fresh for each test to spoil."""
    return pe.datasets.simulate_groups(30, 24, seed=3)


@pytest.fixture(autouse=True)
def closed_figures():
    """Otherwise they pile up, and whichever test opens the twenty-first gets a warning."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
