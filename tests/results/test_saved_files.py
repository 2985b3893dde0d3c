"""Whatever `save` writes opens, at a cost that follows the data."""

import copy
import datetime
import json
import uuid
import zipfile

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import paneleco as pe
from paneleco.inference import dependence
from paneleco.io import archive
from tests.examples import data_for
from tests.plain import fit

DATA = data_for("")
HOUR = datetime.timedelta(hours=1)


def half_years(zone):
    return pd.DatetimeIndex(["2021-01-01", "2021-07-01", None]).tz_localize(zone)


def unnamed_zone():
    """It has summer time, and a name that no other machine knows."""
    zone = copy.copy(tz.gettz("Europe/Paris"))
    zone._filename = "ours"
    return zone


@pytest.mark.parametrize(
    "zone",
    [
        "dateutil/America/New_York",
        unnamed_zone(),
        tz.tzutc(),
        tz.tzlocal(),
        tz.tzoffset("IST", 19_800),
        tz.tzoffset(None, -3630),
        datetime.timezone(HOUR, "CET"),  # unlike the zone of that name, it has no summer time
        datetime.timezone(-HOUR, "Head office"),
    ],
    ids=str,
)
def test_times_come_back_with_their_wall_clock(tmp_path, zone, caplog):
    times = half_years(zone)
    archive.write(tmp_path / "a", [times, times[1]])
    again, single = archive.read(tmp_path / "a")
    assert list(map(str, [*again[:2], single])) == list(map(str, times[[0, 1, 1]]))
    assert pd.isna(again[2])
    assert not caplog.text


@pytest.mark.parametrize(
    ("printed", "july"),
    [
        ("tzfile('/usr/share/zoneinfo/Europe/Berlin')", "02:00:00+02:00"),
        ("tzfile('Europe/Berlin')", "02:00:00+02:00"),
        (r"tzfile('C:\\zoneinfo\\Europe\\Berlin')", "02:00:00+02:00"),
        ("tzutc()", "00:00:00+00:00"),
        ("tzoffset('IST', 19800)", "05:30:00+05:30"),
        ("pytz.FixedOffset(90)", "01:30:00+01:30"),
        ("Head office", "00:00:00+00:00"),
    ],
)
def test_a_file_that_holds_a_zone_as_it_prints_opens(tmp_path, printed, july, caplog):
    archive.write(tmp_path / "a", half_years("UTC"))
    with zipfile.ZipFile(tmp_path / "a") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        new.writestr("0.npy", old.read("0.npy"))
        manifest = old.read("manifest.json").decode()
        new.writestr("manifest.json", manifest.replace('"UTC"', json.dumps(printed)))
    assert str(archive.read(tmp_path / "b")[1]) == f"2021-07-01 {july}"
    assert ("shown in UTC" in caplog.text) == (printed == "Head office")


def test_labels_that_print_alike_stay_apart(tmp_path):
    class Plant:
        def __str__(self):
            return "plant"

    labels = pd.CategoricalIndex([Plant(), Plant(), uuid.UUID(int=1)])
    archive.write(tmp_path / "a", labels)
    assert list(archive.read(tmp_path / "a")) == ["plant", "plant (2)", str(labels[2])]


def test_a_file_that_would_not_open_is_not_written(tmp_path):
    clash = pd.CategoricalIndex([uuid.UUID(int=1), str(uuid.UUID(int=1))])
    with pytest.raises(pe.DataError, match="Nothing is saved"):
        archive.write(tmp_path / "a", clash)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("offset", "bits"), [(6, 64), (8, 1), (10, 4), (10, 6), (16, 1), (45, 64)])
def test_damage_to_the_zip_files_directory_is_called_so(tmp_path, offset, bits):
    archive.write(tmp_path / "a", np.arange(3))
    raw = bytearray((tmp_path / "a").read_bytes())
    raw[raw.rfind(b"PK\1\2") + offset] ^= bits
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(pe.DataError, match="damaged"):
        pe.load(tmp_path / "a")


@pytest.mark.parametrize("name", ["a.xlsx", "a.TEX", "a.csv", "a.pdf"])
def test_a_fit_is_not_saved_under_the_name_of_a_table(tmp_path, name):
    with pytest.raises(ValueError, match=r"pe\.table\(fit\)\.save"):
        fit("y ~ x", DATA).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_loaded_fit_says_why_it_lacks_a_method(tmp_path):
    fit("y ~ w | iv(x ~ z)", DATA).save(tmp_path / "a")
    loaded = pe.load(tmp_path / "a")
    assert not hasattr(loaded, "first_stage")
    with pytest.raises(ValueError, match=r"loaded result has no `first_stage`.*Fit it again"):
        loaded.first_stage()


def test_notes_keep_their_order_of_importance(tmp_path):
    fits = fit("y ~ lag(x) | fe()", DATA, by="half")
    fits.save(tmp_path / "a")
    loaded = pe.load(tmp_path / "a")
    assert len({type(note) for note in fits.notes}) > 1
    assert [(type(n), n) for n in loaded.notes] == [(type(n), n) for n in fits.notes]


def many_units():
    rng, rows = np.random.default_rng(0), np.arange(2001 * 4)
    x, y = rng.normal(size=(2, len(rows)))
    return fit(
        "y ~ x | fe()", pd.DataFrame({"country": rows // 4, "year": rows % 4, "x": x, "y": y})
    )


def test_many_units_are_not_compared_in_pairs_unasked(tmp_path, monkeypatch):
    result = many_units()
    monkeypatch.setattr(dependence, "cells_of", None)
    result.save(tmp_path / "a")
    loaded = pe.load(tmp_path / "a")
    tests = loaded.diagnostics()
    assert "wooldridge" in tests
    assert "cd" not in tests
    assert "all pairs" in tests.notes[-1]
    with pytest.raises(ValueError, match=r"diagnostics\(\) was called before"):
        pe.table(loaded, tests=["cd"])


def test_slow_tests_are_saved_once_they_were_asked_for(tmp_path):
    result = many_units()
    statistic = result.diagnostics()["cd"].stat
    result.save(tmp_path / "a")
    assert pe.load(tmp_path / "a").diagnostics()["cd"].stat == statistic


def test_weak_exogeneity_of_many_rows_waits_until_it_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr("paneleco.models.long_run.result._MANY_ROWS", 100)
    result = fit("y ~ x | ardl(1,1)", DATA)
    result.save(tmp_path / "a")
    with pytest.raises(ValueError, match="not called before the fit was saved"):
        pe.load(tmp_path / "a").weak_exogeneity()
    pvalue = result.weak_exogeneity().pvalue
    result.save(tmp_path / "a")
    assert pe.load(tmp_path / "a").weak_exogeneity().pvalue == pvalue
