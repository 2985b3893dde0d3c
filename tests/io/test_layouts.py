"""Headers, footers, quotes and numbers that could be taken for something else."""

import csv
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

import paneleco as pe
from paneleco.io import blocks, delimited


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "a.csv").write_bytes(text.encode())
        return pe.read(tmp_path / "a.csv", **options)

    return read_text


@pytest.mark.parametrize("sep", [",", ";"])
@pytest.mark.parametrize(
    "stray", ['3" nails', 'the "best', 'a""b"', '"x"y"', '"' + "\n" * 2500 + 'z"']
)
def test_a_stray_quote_does_not_cut_a_large_file_inside_a_cell(read, monkeypatch, sep, stray):
    for name, size in {"SMALL": 0, "_HEAD": 2000, "_TAIL": 1000, "_BLOCK": 1500}.items():
        monkeypatch.setattr(blocks, name, size)
    remarks = ['"first line\nsecond ""line"""'] * 600
    remarks[30] = remarks[301] = remarks[302] = stray
    rows = [f"shop {k}{sep}{k}{sep}{remark}\n" for k, remark in enumerate(remarks)]
    frame = read(f"shop{sep}sales{sep}remark\n" + "".join(rows))
    assert frame.sales.tolist() == list(range(600))
    assert frame.remark[599] == 'first line\nsecond "line"'


def test_quotes_are_followed_as_pythons_csv_module_follows_them():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        text = "".join(rng.choice(list('"""a,; \n'), rng.integers(12))) + "\n"
        *_, last = csv.reader(io.StringIO(text + "END"), skipinitialspace=True)
        assert delimited.ends_in_quotes(text.encode(), ",") == (last != ["END"]), text


@pytest.mark.parametrize(
    "rows",
    ['a,1\nb,"2\nc,3\nd,4\n', 'a,1\n"b,2\nc",3\nd,4\n', 'a,1,2\n"b,2,3\nc",3,4\nd,4,5\n'],
)
def test_rows_are_not_lost_between_stray_quotes(read, rows):
    header = "id,x,y" if rows.startswith("a,1,") else "id,x"
    with pytest.raises(pe.DataError, match=r"starts on line 3 .* never closed"):
        read(f"{header}\n{rows}")


MIXED = "geo,item,time,value\n" + "".join(
    f"{geo},{item},{time},{100 * g + 10 * i + t}\n"
    for g, geo in enumerate(["AT", "BE"])
    for i, item in enumerate(["gdp", "pop"])
    for t, time in enumerate(["2020", "2020-Q1", "2020-Q2", "2020-01", "2021"])
)


@pytest.mark.parametrize(
    ("frequency", "times", "gdp"),
    [
        (None, [2020, 2021], [0, 4, 100, 104]),
        ("Q", ["2020-Q1", "2020-Q2"], [1, 2, 101, 102]),
        ("M", ["2020-01"], [3, 103]),
    ],
)
def test_one_frequency_is_kept_of_a_file_with_a_value_in_each_row(read, frequency, times, gdp):
    frame = read(MIXED, long=True, frequency=frequency)
    assert (frame.time.tolist(), frame.gdp.tolist()) == (times * 2, gdp)
    assert "mixes the frequencies Y, Q, M" in frame.attrs["notes"][0]
    alone = read(MIXED, long=True, frequency=frequency, series=False)
    assert alone.time.tolist() == times * 4


def test_a_frequency_that_the_file_lacks_is_refused(read):
    with pytest.raises(pe.DataError, match="frequency Y, Q, M, not 'H'"):
        read(MIXED, long=True, frequency="H")
    with pytest.raises(pe.DataError, match="needs periods, and `time` has '1'"):
        read("geo,time,value\nAT,1,5\nAT,2,6\n", long=True, frequency="Q")


def test_the_label_of_a_section_is_no_columns_name(read):
    frame = read("No.,Town,2001,2002\n,North,,\n1,Ulm,5.5,6.5\n2,Hof,7.5,8.5\n")
    assert list(frame) == ["No.", "Town", "2001", "2002"]
    assert frame.Town.tolist() == ["North", "Ulm", "Hof"]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("Town,2019\nUlm,12.5\nHof,3.5\n", 3.5),
        ("Staff\n\nCountry Name,2019\nAT,2001\nBE,1850\n", 1850),
        (",2019\nUlm,125\nHof,350\n", 350),
        ("2019,Country\n125,AT\n350,BE\n", 350),
        ("Country,2019\nAT,inf\nBE,1.5\nCH,2.5\n", 2.5),
    ],
)
def test_a_single_year_names_its_column(read, text, last):
    assert read(text)["2019"].tolist()[-1] == last
    long = read(text, long=True)
    assert (long.year.tolist()[-1], long.value.tolist()[-1]) == (2019, last)


@pytest.mark.parametrize("text", ["Ulm,2019,1.5\nUlm,2020,2.5\n", "Firm A,2019\nFirm B,350\n"])
def test_a_first_row_with_a_year_is_no_header(read, text):
    with pytest.raises(pe.DataError, match="holds numbers"):
        read(text)


RENTS = "town;day;rent\n" + "".join(f"{t};2022-0{m}-01;{m},5\n" for t in "AB" for m in (1, 2))


@pytest.mark.parametrize(
    "footer", ["Hentet;03.05.2025", "Hentet;03.05.2025;", "Retrieved;2025-05-03"]
)
def test_a_dated_footer_is_skipped(read, footer):
    frame = read(RENTS + footer)
    assert frame.town.tolist() == list("AABB")
    assert "below the data" in frame.attrs["notes"][0]


def test_a_last_unit_without_values_is_no_footer(read):
    assert read(RENTS + "C;2022-01-01;").town.tolist() == list("AABBC")


def test_stray_decimal_commas_are_named(read):
    cells = [f"1.{100 + k}" for k in range(30)]
    cells[7] = "0,52"

    def column():
        return read("id;x\n" + "".join(f"u{k};{cell}\n" for k, cell in enumerate(cells)))

    assert "'1.100' is read as 1100, since line 9 has '0,52'" in column().attrs["notes"][0]
    cells[2] = "0.25"
    frame = column()
    assert "line 4 has '0.25' and line 9 has '0,52'" in frame.attrs["notes"][0]
    assert frame.x.tolist() == cells


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_accents_stored_in_two_ways_make_one_label(tmp_path, kind):
    apart = [unicodedata.normalize("NFD", name) for name in ("Nîmes", "Zürich")]
    data = pd.DataFrame({"town": pd.Categorical(["Nîmes", *apart]), "y": [1, 2, 3]})
    getattr(data, f"to_{kind}")(tmp_path / f"a.{kind}", index=False)
    frame = pe.read(tmp_path / f"a.{kind}")
    assert frame.town.tolist() == ["Nîmes", "Nîmes", apart[1]]
    assert "are joined: Nîmes." in frame.attrs["notes"][0]
