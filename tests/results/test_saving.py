import datetime
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from paneleco.io import archive
from tests.plain import fit

SAMPLE = Path(__file__).parents[1] / "data" / "format_1.paneleco"


@pytest.mark.parametrize(
    "clause",
    [
        "| fe()",
        "| re()",
        "| ardl(1,1) | groups(1:3)",
        "| groups(group)",
        "| groups(2, effects=time)",
        "| mg()",
    ],
)
def test_a_loaded_result_shows_and_tests_like_the_fit(small, tmp_path, clause):
    data = small.assign(z=small.z * 1e9, year=pd.PeriodIndex(small.year.astype(str), freq="Y"))
    result = fit(f"lny ~ lnk + z {clause}", data, bootstrap=5)
    result.save(tmp_path / "a")
    pe.load(tmp_path / "a").save(tmp_path / "b")
    loaded = pickle.loads(pickle.dumps(pe.load(tmp_path / "b")))
    assert isinstance(loaded, pe.Result)
    for show in (
        lambda r: r.summary(),
        lambda r: r.summary(12).to_html(),
        lambda r: r.wald("lnk = 2 * z"),
        lambda r: r.derive("z / (1 - lnk)"),
        lambda r: r.conf_int(0.9, "basic"),
        lambda r: r.diagnostics(),
        lambda r: r.ic(),
        lambda r: pe.table([r, result], tests=["cd", "lnk = 0"]),
    ):
        assert str(show(loaded)) == str(show(result))
    pd.testing.assert_series_equal(loaded.resids, result.resids)
    pd.testing.assert_frame_equal(loaded.dropped, result.dropped, check_dtype=False)
    with pytest.raises(ValueError, match="does not hold the data"):
        loaded.predict(data)


def test_the_sample_file_of_format_1_opens_whole():
    fits = pe.load(SAMPLE)
    assert list(fits) == ["north", "south"]
    north = fits["north"]
    assert str(north.summary()) + "\n" == SAMPLE.with_suffix(".txt").read_text(encoding="utf-8")
    assert north.wald("z[1] = z[2]").df == 1
    assert north.hausman().df > 0
    assert len(north.groups) == north.nunits == len(north.membership)
    assert north.resids.count() == north.nobs
    assert_allclose(north.draws.std(), north.std_errors)
    assert "south Group 2" in str(pe.table(fits, tests=["hausman"]))


def test_the_sample_file_of_format_4_opens_whole():
    sample = SAMPLE.with_stem("format_4")
    fits = pe.load(sample)
    assert str(fits.summary()) + "\n" == sample.with_suffix(".txt").read_text(encoding="utf-8")
    assert fits[0].pretrends(before="2020Q4").df == 2
    assert len(fits[0].plot("event").lines[0].get_xdata()) == 6
    assert str(fits[0].effects["quarter"].index[0]) == "2020Q1"


def test_the_sample_file_of_format_2_opens_whole():
    sample = SAMPLE.with_stem("format_2")
    loaded = pe.load(sample)
    assert str(loaded.summary()) + "\n" == sample.with_suffix(".txt").read_text(encoding="utf-8")
    assert loaded.heterogeneity().verdict == "groups"
    assert "Hotelling" in str(loaded.wald("z[1] = z[2]"))
    assert len(loaded.members()) == len(loaded.probabilities) == loaded.nunits


def test_the_sample_file_of_format_3_keeps_its_warnings_and_older_ones_lose_none():
    sample = SAMPLE.with_stem("format_3")
    loaded = pe.load(sample)
    assert str(loaded.summary()) + "\n" == sample.with_suffix(".txt").read_text(encoding="utf-8")
    assert [note[:23] for note in loaded.warnings] == ["The residuals are seria"]
    assert "serially correlated" in str(pe.table(loaded))
    old = pe.load(SAMPLE)["north"]
    assert {"not used" in note for note in set(old.notes) - set(old.warnings)} == {True}


def test_a_loaded_result_keeps_the_jackknifes_degrees_of_freedom(small, tmp_path):
    result = fit("lny ~ lnk + z | ardl(1,1) | groups(2)", small)
    result.save(tmp_path / "a")
    loaded = pe.load(tmp_path / "a")
    for name in ("conf_int", "members", "multipliers"):
        pd.testing.assert_frame_equal(getattr(loaded, name)(), getattr(result, name)())
    assert loaded.wald("lnk = 0.4, z = 0").pvalue == result.wald("lnk = 0.4, z = 0").pvalue
    with pytest.raises(ValueError, match="not called before the fit was saved"):
        loaded.heterogeneity()
    verdict = result.heterogeneity().verdict
    result.save(tmp_path / "a")
    assert pe.load(tmp_path / "a").heterogeneity().verdict == verdict


def test_labels_of_every_kind_survive(tmp_path):
    days = pd.date_range("2020-01-01", periods=3, tz="Europe/Paris")
    frame = pd.DataFrame(
        {
            "zoned": days,
            "category": pd.Categorical(["b", None, "a"], ["b", "a"], ordered=True),
            "mixed": [1, "a", datetime.date(2020, 1, 2)],
            "number": [np.inf, np.nan, 1e-300],
            "band": pd.cut([1, 2, 3], 2),
        },
        pd.MultiIndex.from_arrays([days.tz_localize(None).to_period("M"), list("abc")]),
    )
    archive.write(tmp_path / "a", {(1, "a"): frame, days[0]: float("inf")})
    again = archive.read(tmp_path / "a")
    pd.testing.assert_frame_equal(again[1, "a"], frame)
    assert again[days[0]] == np.inf


def test_a_failed_save_leaves_the_old_file(small, tmp_path, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        fit("lny ~ lnk", small).save(tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_foreign_damaged_and_newer_files_are_refused(tmp_path):
    def zipped(version, content, array=b""):
        with zipfile.ZipFile(tmp_path / "a", "w") as file:
            manifest = {"format": "paneleco", "version": version, "content": content}
            file.writestr("manifest.json", json.dumps(manifest))
            file.writestr("0.npy", array)
        return tmp_path / "a"

    with pytest.raises(pe.DataError, match="Upgrade"):
        pe.load(zipped(archive.VERSION + 1, None))
    objects = io.BytesIO()
    np.save(objects, np.array([{}], object))
    with pytest.raises(pe.DataError, match="allow_pickle"):
        pe.load(zipped(1, {"type": "array", "parts": ["0.npy"]}, objects.getvalue()))
    for content in (pickle.dumps(1), SAMPLE.read_bytes()[:500]):
        (tmp_path / "b").write_bytes(content)
        with pytest.raises(pe.DataError, match="not a saved result"):
            pe.load(tmp_path / "b")
