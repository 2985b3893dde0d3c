"""A large file gives the frame and the notes that the careful reader gives."""

import csv
import gzip

import numpy as np
import pandas as pd
import pytest

import paneleco as pe
from paneleco._kernels import fields
from paneleco.io import blocks, plans

rng = np.random.default_rng(0)
unit, year = np.divmod(np.arange(3000), 10)
DATA = pd.DataFrame(
    {
        "firm": [f"Firm {k}, Inc." for k in unit],
        "year": 2000 + year,
        "staff": rng.integers(1, 999, len(unit)),
        "x": np.where(year == 3, np.nan, rng.normal(size=len(unit))),
        "y": (1000 * rng.normal(size=len(unit))).round(2),
        "day": pd.to_datetime((2000 + year).astype(str)),
    }
)
PLAIN, EUROPEAN = DATA.to_csv(index=False), DATA.to_csv(index=False, sep=";", decimal=",")


def deep(row, text=PLAIN):
    lines = text.splitlines()
    return "\n".join([*lines[:1500], row, *lines[1500:]]) + "\n"


FILES = {
    "plain": PLAIN,
    "windows": deep("Société,2001,5,1.5,2,2001-01-01").replace("\n", "\r\n").encode("cp1252"),
    "utf-16": PLAIN.encode("utf-16"),
    "title and footer": f"Firms\n\n{EUROPEAN}\nSource: us\nUpdated;05.03.2024\n",
    "word": deep("a,2001,5,oops,2,2001-01-01"),
    "marks": deep("NA,2001,..,-,NA,"),
    "code": deep("a,2001,007,1,2,2001-01-01"),
    "fraction": deep("a,2001,1.5,1e3,inf,2001-01-01"),
    "thousands": deep('a,2001,"1,204",1,"1,234.5",2001-01-01'),
    "thousands dot": deep("a;2001;1.204;1,5;1.234,5;2001-01-01", EUROPEAN),
    "decimal point": deep("a;2001;5;1.5;2;2001-01-01", EUROPEAN),
    "flag": deep("a,2001,5 p,1,2,2001-01-01"),
    "spaces": deep(' a ,2001, 5 , "1.5",2,2001-01-01'),
    "header": deep(PLAIN.partition("\n")[0]),
    "empty": deep(",,,,,\n"),
    "short": deep("a,2001,5"),
    "long": deep("a,b,2001,5,1,2,2001-01-01"),
    "two lines": deep('"a\nb",2001,5,1,2,2001-01-01'),
    "inches": deep('5" pipes,2001,5,1,2,2001-01-01'),
    "missing code": deep("a,2001,-999,-999.0,2,2001-01-01"),
    "trailing": PLAIN.replace("\n", ",\n"),
}


def outcome(path, **options):
    try:
        frame = pe.read(path, **options)
    except pe.DataError as error:
        return pd.DataFrame(), str(error)
    return frame, sorted(frame.attrs.get("notes", []))


@pytest.fixture(params=["with pyarrow", "without"])
def in_blocks(request, monkeypatch):
    def begin():
        for name, size in {"SMALL": 0, "_HEAD": 20_000, "_TAIL": 4000, "_BLOCK": 30_000}.items():
            monkeypatch.setattr(blocks, name, size)
        monkeypatch.setattr(plans, "find_spec", lambda _: request.param != "without")
        monkeypatch.setattr("paneleco.io.read.find_table", None)

    monkeypatch.setattr(blocks, "SMALL", 10**9)
    return begin


@pytest.mark.parametrize("name", FILES)
def test_an_odd_row_deep_in_the_file(name, in_blocks, tmp_path):
    content, options = FILES[name], {"missing": -999} if name == "missing code" else {}
    (path := tmp_path / "a.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    expected, said = outcome(path, **options)
    in_blocks()
    found, notes = outcome(path, **options)
    assert notes == said
    assert (name == "long") == found.empty
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_fit_reads_the_columns_that_it_needs(in_blocks, tmp_path, caplog):
    in_blocks()
    (path := tmp_path / "a.csv.gz").write_bytes(
        gzip.compress(deep("a,2001,oops,1,2,2001-01-01").encode())
    )
    index = ("firm", "year")
    result = pe.fit("y ~ x | fe()", path, index=index)
    assert "oops" not in caplog.text
    assert result.params["x"] == pytest.approx(
        pe.fit("y ~ x | fe()", DATA, index=index).params["x"]
    )
    with pytest.raises(pe.FormulaError, match="Did you mean `staff`"):
        pe.fit("y ~ staf", path, index=index)
    DATA[:200].to_parquet(path := tmp_path / "b.parquet")
    assert pe.fit("y ~ x | groups(2)", path, index=index).profile(["staff"])["units"].item() == 20


def test_the_kernel_rounds_as_python_does_and_survives_any_bytes():
    values = rng.normal(size=100_000) * 10.0 ** rng.integers(-6, 18, 100_000)
    texts = [form.format(v) for v in values.tolist() for form in ("{!r}", "{:.18e}", "{:.4f}")]
    texts += ["9007199254740993.0", "1e23", "0.000", "-.5", "5."]
    out, modes = np.empty((1, len(texts))), np.array([plans.POINT], np.int32)
    count, left = fields.split("\n".join([*texts, ""]).encode(), 44, modes, b"x", out)
    done = np.setdiff1d(np.arange(count), left[:, 1])
    assert len(done) > 0.8 * len(texts)
    assert (out[0, done] == np.array(texts, float)[done]).all()
    for _ in range(20_000):
        raw = bytes(rng.choice(list(b'0012.,,-e" \r\nx'), rng.integers(12)).tolist()) + b"\n"
        if found := fields.split(
            raw, 44, np.array([plans.GROUPED_POINT, 1], np.int32), b"x", out[:, :12]
        ):
            rows = [
                row for row in csv.reader(raw.decode().splitlines(), skipinitialspace=True) if row
            ]
            assert plans.texts(fields.gather(raw, found[1], 1)[1]) == [row[1] for row in rows]
            for row in set(range(found[0])) - set(fields.gather(raw, found[1], 0)[0]):
                np.testing.assert_equal(out[0, row], float(rows[row][0].replace(",", "") or "nan"))
