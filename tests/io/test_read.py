import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paneleco as pe
from tests.plain import INDEX, fit

CLEAN = pd.DataFrame(
    {
        "country": np.repeat(["NA", "Côte d'Ivoire", "Korea, Rep."], 3),
        "year": [2000, 2001, 2002] * 3,
        "gdp per head": [
            1234.5,
            1300.25,
            np.nan,
            980.0,
            1010.75,
            1100.5,
            12000.125,
            12500.0,
            13000.5,
        ],
        "épargne": [-0.25, 0.5, 0.125, 1.5, np.nan, 0.75, 0.3, 0.2, 0.1],
    }
)
TEXT = CLEAN.to_csv(index=False)
EUROPEAN = CLEAN.to_csv(index=False, sep=";", decimal=",")
GROUPED = CLEAN.map(lambda v: f"{v:,}" if isinstance(v, float) and v == v else v)
SWAP = str.maketrans(",.", ".,")
FORMS = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old mac": TEXT.replace("\n", "\r"),
    "semicolons": EUROPEAN,
    "declared": "sep=;\n" + EUROPEAN,
    "thousands": GROUPED.to_csv(index=False),
    "european thousands": GROUPED.assign(
        **{c: GROUPED[c].str.translate(SWAP) for c in GROUPED.columns[2:]}
    ).to_csv(index=False, sep=";"),
    "title": 'Growth, 2000-2002\n"Source:",World Bank\n\n' + TEXT,
    "padded title": "Growth;;;\n;;;\n" + EUROPEAN + ";;;\nSource: us;;;\n",
    "blank rows": TEXT.replace("\n", "\n\n,,,\n"),
    "footer": TEXT + "\nTotal,,5,6\nLast updated: 12/16/2024\n",
    "spaces": CLEAN.map(lambda v: f" {v}\xa0").to_csv(index=False).replace("year", " year "),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "repeated header": TEXT.replace(
        "\nCôte d'Ivoire,2000", f"\n{TEXT.splitlines()[0]}\nCôte d'Ivoire,2000"
    ),
    "minus sign": TEXT.replace("-0.25", "−0.25"),
} | {mark: CLEAN.to_csv(index=False, na_rep=mark) for mark in ("..", ".", "n/a", "NA", "#N/A")}


def written(folder, content, name="data.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame.astype(CLEAN.dtypes), CLEAN, check_exact=True)


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(tmp_path, form):
    pd.testing.assert_frame_equal(pe.read(written(tmp_path, FORMS[form])), CLEAN, check_exact=True)


def test_what_is_skipped_or_assumed_is_said(tmp_path, caplog):
    for form, words in (("title", "above the header"), ("footer", "below"), ("windows", "1252")):
        assert words in " ".join(pe.read(written(tmp_path, FORMS[form])).attrs["notes"])
        assert words in caplog.text
    assert pe.read(written(tmp_path, TEXT)).attrs.keys() <= {"notes", "read"}


@pytest.mark.parametrize(
    ("content", "message", "fix", "value"),
    [
        ("a;b\nx;1.234\ny;2.500\n", "decimals or for thousands", {"decimal": ","}, 1234),
        ('a,b\nx,"1,234"\ny,987\n', "decimals or for thousands", {"decimal": "."}, 1234),
        ("a,b\nx,01/02/2020\n", "day or the month", {"dayfirst": True}, pd.Timestamp("2020-02-01")),
        ("a,b\nx,Россия\n".encode("cp1251"), "code page", {"encoding": "cp1251"}, "Россия"),
        ("1,b\n2,3\n", "holds numbers", {"header": 1}, 3),
        ("a,b\nx,1\nKorea, Rep.,2\ny,3\nz,4\n", "Line 3 has 3 values", None, None),
        ("a,a\n1,2\n", "names `a` twice", None, None),
        ('a,b,c\n"x,1,2\ny,2,3\nz,3,4\n', "never closed", None, None),
        ("", "empty", None, None),
        ("a,b\n", "no rows", None, None),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, content, message, fix, value):
    path = written(tmp_path, content)
    with pytest.raises(pe.DataError, match=message):
        pe.read(path)
    if fix:
        assert pe.read(path, **fix)["b"][0] == value


def test_codes_and_stray_text_are_kept(tmp_path):
    path = written(tmp_path, "id;x;y\n007;1,5;-999\n7;oops;2\n12;2,5;3\n13;3,5;4\n")
    frame = pe.read(path, missing="-999")
    assert frame["id"].tolist() == ["007", "7", "12", "13"]
    assert np.isnan(frame["y"][0])
    with pytest.raises(pe.DataError, match="'oops'"):
        pe.fit("y ~ x", frame.assign(t=1), index=("id", "t"))


def test_other_formats(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame(["Read me"]).to_excel(book, sheet_name="Notes", index=False, header=False)
        CLEAN.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1, na_rep="..")
        book.sheets["Data"].write(0, 0, "A title")
    CLEAN.to_parquet(tmp_path / "a.parquet")
    written(tmp_path, gzip.compress(TEXT.encode()), "a.csv.gz")
    for name in ("a.xlsx", "a.parquet", "a.csv.gz"):
        assert_clean(pe.read(tmp_path / name))
    for name in ("b.dta", "b.parquet", "b.rds"):
        with pytest.raises(pe.DataError, match="cannot be read"):
            pe.read(written(tmp_path, b"\x01garbage" * 9, name))
    with pytest.raises(FileNotFoundError, match=r"Did you mean `a\.xlsx`"):
        pe.read(tmp_path / "a.xslx")


@pytest.mark.parametrize("name", ["panel.rds", "panel.RData"])
def test_r_files(name):
    frame = pe.read(Path(__file__).parents[1] / "data" / name)
    assert frame["country"].tolist() == ["NA", "NA", "Côte", "Côte"]
    assert frame["day"].dt.year.tolist() == frame["year"].tolist() == [2000, 2001] * 2
    assert_allclose(frame["y"], [1.5, np.nan, 2, 3])


def test_stata_labels_reach_the_table(tmp_path, small):
    data = small.assign(year=pd.to_datetime(small.year.astype(str)), size=small.group * 10)
    data.to_stata(
        tmp_path / "a.dta",
        convert_dates={"year": "ty"},
        variable_labels={"lnk": "Capital per worker"},
        value_labels={"group": dict(enumerate("abcde", 1)), "size": {10: "smallest"}},
    )
    frame = pe.read(tmp_path / "a.dta")
    assert frame["year"].tolist() == small.year.tolist()
    assert (frame["group"].dtype, frame["size"].dtype.kind) == ("category", "i")
    text = str(pe.table(fit("lny ~ lnk + lag(lnk)", tmp_path / "a.dta")))
    assert "lag(Capital per worker)" in text


def test_world_bank_downloads(tmp_path, caplog):
    portal = (
        '\ufeff"Data Source","World Development Indicators",\n\n"Last Updated '
        'Date","2024-12-16",\n\n'
        '"Country Name","Country Code","Indicator Name","Indicator Code","2000","2001","2002",\n'
        '"Namibia","NAM","GDP","NY.GDP","1.5","","3",\n"Namibia","NAM","People","SP.POP","4","5","6",\n'
        '"Chad","TCD","GDP","NY.GDP","7","8","9",\n'
    )
    with zipfile.ZipFile(tmp_path / "API.zip", "w") as archive:
        archive.writestr("API_1.csv", portal)
        archive.writestr("Metadata_Country_API_1.csv", "a,b\n1,2\n")
    long = pe.read(tmp_path / "API.zip", long=True)
    assert list(long) == ["Country Name", "Country Code", "year", "NY.GDP", "SP.POP"]
    assert_allclose(long["NY.GDP"], [1.5, np.nan, 3, 7, 8, 9])
    assert long.attrs["labels"]["SP.POP"] == "People"
    bank = (
        "Country Name,Country Code,Series Name,Series Code,2000 [YR2000],2001 [YR2001]\n"
        "Chad,TCD,GDP,NY.GDP,..,2\nMali,MLI,GDP,NY.GDP,3,4\n,,,,,\n"
        "Data from database: World Development Indicators,,,,,\nLast Updated: 12/16/2024,,,,,\n"
    )
    assert_allclose(pe.read(written(tmp_path, bank), long=True)["NY.GDP"], [np.nan, 2, 3, 4])
    stubs = written(tmp_path, "id,y1990,y1991,k_1990,k_1991\na,1,2,3,4\n")
    assert pe.read(stubs, long=True).iloc[1].tolist() == ["a", 1991, 2, 4]
    pe.read(stubs)
    assert "long=True" in caplog.text


def test_tables_of_other_libraries_and_types(small):
    import polars
    import pyarrow

    data = small.assign(z=small.z.mask(small.index % 31 == 0)).rename(columns={"lnk": "capital é"})
    formula = "lny ~ `capital é` + lag(z) + C(group) | fe(year)"
    expected = fit(formula, data).params
    for other in (
        polars.from_pandas(data),
        polars.from_pandas(data).lazy(),
        pyarrow.Table.from_pandas(data),
        data.convert_dtypes(),
        data.convert_dtypes(dtype_backend="pyarrow"),
        data.astype({"country": "category", "year": "category", "group": "category"}),
    ):
        pd.testing.assert_series_equal(fit(formula, other).params, expected)
        assert pe.describe(other, index=INDEX).variation["missing"]["z"] == data.z.isna().sum()


def test_describe(gappy, balanced):
    found = pe.describe(gappy, index=INDEX, columns=["lny"])
    means = gappy.groupby("country", observed=True).lny
    expected = [gappy.lny.std(), means.mean().std(), (gappy.lny - means.transform("mean")).std()]
    assert_allclose(found.variation.loc["lny", ["sd", "between_sd", "within_sd"]], expected)
    spans = found.units.eval("last - first + 1 - periods")
    assert found.gaps["length"].sum() == spans.sum() > 0
    assert (found.balanced, pe.describe(balanced, index=INDEX).balanced) == (False, True)
    assert "Units with gaps" in str(found)


def read_text(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return pe.read(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,year,a,b\nx,1990,-999.0,2.5\nx,1991,1.5,-3.5\n", {"missing": ["-999"]}),
        ("id;year;a;b\nx;1990;-999,00;2,5\nx;1991;1,5;3,5-\n", {"missing": [-999]}),
        ("id year a b\nx 1990  2.5\nx 1991 1.5 -3.5\n", {}),
        ('"id"\t"year"\t"a"\t"b"\n"1"\t"x"\t1990\tNA\t2.5\n"2"\t"x"\t1991\t1.5\t-3.5\n', {}),
        ("id,year,a,b\n,,%,tonnes\nx,1990,,2.5\nx,1991,1.5,-3.5\n", {}),
        ("id,year,a,b\nx\0\0,1990,,2.5\nx,1991,１.５,-3.5\n", {}),
        ("id,a1990,a1991*,b1990,b1991 (p),sic2007\nx,,1.5,2.5,-3.5,7\n", {"long": True}),
    ],
)
def test_more_habits_of_other_programs(tmp_path, text, options):
    frame = read_text(tmp_path, text, **options)
    assert list(frame["id"]) == ["x", "x"]
    expected = [[1990, np.nan, 2.5], [1991, 1.5, -3.5]]
    np.testing.assert_array_equal(frame[["year", "a", "b"]], expected)


@pytest.mark.parametrize(
    ("text", "long", "message"),
    [
        ("id  year  a    b\nx   1990       2.5\nx   1991  1.5  3.5\n", False, "which is missing"),
        ("id,gdp,gdp1990,gdp1991\nx,1,2,3\n", True, "would be named `gdp`"),
        ("id,1990,1991,1992 est.\nx,1,2,3\n", True, "starts with a year"),
    ],
)
def test_values_are_not_moved_or_overwritten(tmp_path, text, long, message):
    with pytest.raises(pe.DataError, match=message):
        read_text(tmp_path, text, long=long)


def test_merged_cells_and_stata_codes(tmp_path):
    frame = pd.DataFrame({"id": list("aabb"), "year": [1, 2] * 2, "d": [0, 1] * 2})
    frame.set_index(["id", "year"]).to_excel(tmp_path / "a.xlsx")
    assert list(pe.read(tmp_path / "a.xlsx")["id"]) == list("aabb")
    labels = {"d": {0: "No", 1: "Yes"}, "year": {1: "one", 2: "two"}}
    frame.to_stata(tmp_path / "a.dta", value_labels=labels)
    assert list(pe.read(tmp_path / "a.dta").loc[1, ["year", "d"]]) == ["two", 1]
    assert list(pe.read(tmp_path / "a.dta", value_labels=False)["year"]) == [1, 2] * 2


def test_guesses_stop_short_of_real_values(tmp_path):
    assert list(read_text(tmp_path, "id;v\na;100,-\nb;2,5\n")["v"]) == [100, 2.5]
    text = 'id,v\na,"99,000"\nb,"1,250,000"\nc,99\n'
    np.testing.assert_array_equal(
        read_text(tmp_path, text, missing=99)["v"], [99e3, 1.25e6, np.nan]
    )
    assert len(read_text(tmp_path, "id,1990,1991\na,..,..\nb,1200,1300\nc,1400,1500\n")) == 3
    with pytest.raises(pe.DataError):
        read_text(tmp_path, "year,a,b\n1990,1.5,10,e\n1991,2.5,11,e\n")
    (tmp_path / "b.csv").write_bytes(f"{'страна' * 20},v\na,1\nb,2\nc,3\n".encode("utf-16-le"))
    assert list(pe.read(tmp_path / "b.csv")["v"]) == [1, 2, 3]
    weeks = pd.DataFrame({"t": pd.to_datetime(["2018-12-24", "2019-01-01", "2019-01-08"])})
    weeks.to_stata(tmp_path / "a.dta", convert_dates={"t": "tw"})
    assert list(pe.read(tmp_path / "a.dta")["t"].diff()[1:]) == [1, 1]
