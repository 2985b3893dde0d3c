import runpy
from pathlib import Path

import pandas as pd
import pytest

import paneleco as pe


def test_simulated_panel_has_the_papers_shape():
    data = pe.datasets.simulate_groups()
    assert list(data) == ["country", "year", "lny", "lnk", "z", "s", "group"]
    assert (data.country.nunique(), data.year.nunique(), len(data)) == (130, 26, 130 * 26)
    assert data.groupby("group").country.nunique().tolist() == [36, 21, 28, 29, 16]
    pd.testing.assert_frame_equal(data, pe.datasets.simulate_groups())
    assert not data.equals(pe.datasets.simulate_groups(seed=1))


def test_penn_world_table():
    data = pe.datasets.penn_world_table().set_index(["country", "year"])
    assert data.index.is_unique
    assert data.index.levshape == (182, 58)
    assert data.loc[("USA", 2011), "rgdpna"] == pytest.approx(15.5e6, rel=0.01)


def test_demo_runs_and_says_what_is_simulated(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "demo.py"))
    output = capsys.readouterr().out
    assert "SIMULATED" in output
    assert output.count("Hausman test: mean group against") == 3
    assert output.index("| hierarchical()` instead") < output.index("Partial pooling")
    assert "Relative error less that of" in output
