"""Layouts as statistical offices write them. The numbers are made up."""

import datetime
import io
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

import paneleco as pe
from tests.plain import fit

VALUES = [[1.5, 2.5, 3.5], [4.5, np.nan, 6.5]]
A, B = "1.5,2.5,3.5", "4.5,..,6.5"


def written(folder, content, name="a.csv"):
    if isinstance(content, str):
        (folder / name).write_text(content, encoding="utf-8")
        return folder / name
    with xlsxwriter.Workbook(folder / "a.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        for title, rows in content.items():
            sheet = book.add_worksheet(title)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
    return folder / "a.xlsx"


# The file, and then the unit's column and the series' column that it must give.
WIDE = {
    "flagged years": (f"id,2019,2020p,2021 e\nAT,{A}\nBE,{B}\n", "id", "value"),
    "packed": (
        "freq,unit,geo\\TIME_PERIOD\t2019 \t2020 \t2021 \nA,PC,AT\t1.5 \t2.5 p\t3.5 \n"
        "A,PC,BE\t4.5 b\t: c\t6.5 ep\nA,EUR,AT\t7 \t8 \t9 \n",
        "geo",
        "PC",
    ),
    "indicators and sexes": (
        f"ref_area,indicator,sex,2019,2020,2021\nAT,UNE,F,{A}\nAT,UNE,M,7,8,9\nAT,EMP,F,7,8,9\nBE,UNE,F,{B}\n",
        "ref_area",
        "UNE_F",
    ),
    "items": (
        "Area Code,Area,Item "
        f"Code,Item,Element,Unit,Y2019,Y2020,Y2021\n11,AT,15,Wheat,Yield,kg,{A}\n"
        f"11,AT,27,Rice,Yield,kg,7,8,9\n255,BE,15,Wheat,Yield,kg,{B}\n",
        "Area",
        "15",
    ),
    "one value a row": (
        "ref_area,indicator,time,obs_value,obs_status\nAT,UNE,2019,1.5,\nAT,UNE,2020,2.5,B\nAT,UNE,2021,3.5,\n"
        "BE,UNE,2019,4.5,\nBE,EMP,2020,9,\nBE,UNE,2021,6.5,\n",
        "ref_area",
        "UNE",
    ),
    "names above years": (
        "Table 2\n,GDP,,,Jobs,,\nCountry,2019,2020,2021,2019,2020,2021\n"
        f"AT,{A},7,8,9\nBE,{B},7,8,9\nNote: made up\n",
        "Country",
        "GDP",
    ),
    "names below years": (
        "Country,2019,,2020,,2021,\n,GDP,Jobs,GDP,Jobs,GDP,Jobs\nAT,1.5,7,2.5,8,3.5,9\nBE,4.5,7,..,8,6.5,9\n",
        "Country",
        "GDP",
    ),
    "workbook with flags": (
        {
            "Summary": [
                ["Contents", "Unit", "Rows"],
                ["Sheet 1", "euro", 2],
                ["Sheet 2", "euro", 0],
            ],
            "Sheet 1": [
                ["Dataset:", "GDP"],
                ["Last updated:", "01/03/2024 23:00"],
                [],
                ["TIME", "2019", None, "2020", None, "2021", None],
                ["GEO (Labels)"],
                ["AT", 1.5, None, 2.5, "p", 3.5],
                ["BE", 4.5, "b", ":", None, 6.5],
                [],
                ["Special value"],
                [":", "not available"],
                ["p", "provisional"],
            ],
        },
        "GEO (Labels)",
        "value",
    ),
    "workbook with a spacer": (
        {
            "Table": [
                [None, "Measure: GDP"],
                [None, "Unit", None, "Euro", "Euro", "Euro"],
                [None, "Time period", None, 2019, 2020, 2021],
                [None, "Reference area"],
                [None, "AT", None, 1.5, 2.5, 3.5],
                [None, "BE", None, 4.5, "..", 6.5],
                [None, "© Terms and conditions"],
            ]
        },
        "Reference area",
        "value",
    ),
    "dates": (
        {
            "a": [
                ["id", *(datetime.date(y, 12, 31) for y in (2019, 2020, 2021))],
                ["AT", *VALUES[0]],
                ["BE", 4.5, None, 6.5],
            ]
        },
        "id",
        "value",
    ),
}


@pytest.mark.parametrize("name", WIDE)
def test_a_panel_comes_out_and_the_choices_can_be_repeated(name, tmp_path):
    content, unit, series = WIDE[name]
    frame = pe.read(path := written(tmp_path, content), long=True)
    table = frame.pivot(index=unit, columns="year" if "year" in frame else "time", values=series)
    assert (table.index.tolist(), table.columns.tolist()) == (["AT", "BE"], [2019, 2020, 2021])
    np.testing.assert_array_equal(table, VALUES)
    pd.testing.assert_frame_equal(pe.read(path, **frame.attrs["read"]), frame)


@pytest.mark.parametrize(
    ("name", "column", "flags"),
    [
        ("flagged years", "value_flag", ["", "p", "e", "", "", "e"]),
        ("packed", "PC_flag", ["", "p", "", "b", "c", "ep"]),
        ("workbook with flags", "value_flag", ["", "p", "", "b", "", ""]),
        ("one value a row", "UNE_obs_status", ["", "B", "", "", "", ""]),
    ],
)
def test_flags_are_kept(name, column, flags, tmp_path):
    assert pe.read(written(tmp_path, WIDE[name][0]), long=True)[column].fillna("").tolist() == flags


@pytest.mark.parametrize(
    ("heads", "first"),
    [
        *(
            (h, "2020Q4")
            for h in ("2020Q4,2021Q1", "Q4 2020,Q1 2021", "2020 q4,2021 q1", "4Q2020,1Q2021")
        ),
        *(
            (h, "2020-12")
            for h in ("2020M12,2021M01", "Dec 2020,Jan 2021", "Dec-20,Jan-21", "12/2020,01/2021")
        ),
        ("2020-12-31,2021-03-31", "2020Q4"),
        ("2020-S2,2021-S1", "2020H2"),
    ],
)
def test_periods_in_any_spelling_follow_each_other(heads, first, tmp_path):
    frame = pe.read(written(tmp_path, f"id,{heads}\na,1.5,2\nb,3,4.5\nc,5,5.5\n"), long=True)
    assert str(frame["period"][0]) == first
    assert pe.fit("value ~ lag(value)", frame, index=("id", "period")).nobs == 3


def test_a_mixture_of_frequencies_and_the_series_can_be_chosen(tmp_path):
    path = written(tmp_path, "id,indicator,2019,2020,2020Q1,2020Q2\na,x,1,2,3,4\na,y,5,6,7,8\n")
    assert "frequency=" in " ".join(pe.read(path, long=True).attrs["notes"])
    assert pe.read(path, long=True, frequency="Q")["y"].tolist() == [7, 8]
    assert pe.read(path, long=True, series=False)["value"].tolist() == [1, 2, 5, 6]


BODY = "a,2019,1.5\na,2020,2.5\nb,2019,3.5\nb,2020,4.5\n"


@pytest.mark.parametrize(
    "text",
    [
        f"Table 1,Output by country,Billions\nid,year,gdp\n{BODY}",
        f"Annual national accounts,Main aggregates,Current prices\nid,year,gdp\n{BODY}",
        f"Base year,2015\nid,year,gdp\ncode,yyyy,EUR bn\n{BODY}",
        f"id,year,gdp\n,-,-\n{BODY}",
        f"id,year,gdp\n{BODY}\nLast updated,05.03.2024\n",
        f"id,year,gdp\n{BODY}Source: accounts\nRelease,2024\n",
        f"id,year,gdp\n{BODY}\nExtracted on,5 March 2024,by the office\n",
    ],
)
def test_what_stands_around_the_table_is_skipped_and_said(text, tmp_path):
    frame = pe.read(written(tmp_path, text))
    pd.testing.assert_frame_equal(frame, pd.read_csv(io.StringIO(f"id,year,gdp\n{BODY}")))
    assert "Skipped" in frame.attrs["notes"][0]


def test_rows_that_only_look_odd_stay(tmp_path):
    text = "name,code,2019,2020\nAruba,ABW,,\nChad,TCD,1,2\nMali,MLI,3,4\nZambia,ZMB,,\n"
    assert len(pe.read(written(tmp_path, text))) == 4
    assert len(pe.read(written(tmp_path, text), rows=(3, 4))) == 2
    assert len(pe.read(written(tmp_path, "id,x,y\na,conf.,n.d.\nb,2,3\nc,4,5\nd,6,7\n"))) == 4
    assert pe.read(written(tmp_path, "id,size\na,5 m\nb,7 m\n"))["size"][0] == "5 m"
    frame = pe.read(written(tmp_path, "id;n;r\na;1.204;25.6\nb;987;26.1\n"))
    assert "`n` has '1.204'" in frame.attrs["notes"][0]


def test_cells_of_several_lines_or_great_length(tmp_path):
    data = pd.DataFrame(
        {"id": [1, 2, 3], "remark": ["one\ntwo, three, and four", "x " * 10**5 + "x", "b"]}
    )
    pd.testing.assert_frame_equal(pe.read(written(tmp_path, data.to_csv(index=False))), data)


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_in_an_archive_with_labelled_time(version, tmp_path, small):
    small["year"] -= small["year"].min()
    labels = {"year": {k: f"Wave {k}" for k in range(24)}}
    small.to_stata(tmp_path / "a.dta", value_labels=labels, version=version)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.dta", "data/a.dta")
        archive.writestr("Metadata.csv", "a,b\n1,2\n")
    assert pe.read(tmp_path / "a.zip")["year"][10] == "Wave 10"
    pd.testing.assert_series_equal(
        *(fit("lny ~ lag(z)", d).params for d in (tmp_path / "a.zip", small))
    )


def test_spss_and_sas(tmp_path):
    data = pd.DataFrame(
        {"id": ["a", "b"], "kind": [1.0, 2.0], "day": [datetime.date(2020, 1, 31)] * 2}
    )
    labels = {
        "variable_value_labels": {"kind": {1: "low", 2: "high"}},
        "column_labels": {"id": "Firm"},
    }
    pyreadstat.write_sav(data, str(tmp_path / "a.sav"), **labels)
    pyreadstat.write_xport(data, str(tmp_path / "a.xpt"))
    spss, sas = pe.read(tmp_path / "a.sav"), pe.read(tmp_path / "a.xpt")
    assert (spss["kind"].tolist(), spss.attrs["labels"]) == (["low", "high"], {"id": "Firm"})
    assert sas.iloc[1].tolist() == ["b", 2.0, pd.Timestamp("2020-01-31")]


def test_an_r_workspace_with_large_integers_and_a_time_zone():
    frame = pe.read(Path(__file__).parents[1] / "data" / "workspace.RData")
    assert frame["large"].tolist() == [2**53 + 1, -7, pd.NA]
    assert frame["day"].tolist() == [pd.Timestamp("2020-07-01")] * 3


def test_csv_heads_processes_and_damaged_fits(small, tmp_path):
    result = fit("lny ~ lnk | fe()", small, bootstrap=8, n_jobs=1)
    assert pe.table([result, result]).to_csv().startswith(",'(1),'(2)")
    with joblib.parallel_config(backend="multiprocessing"):
        assert fit("lny ~ lnk | fe()", small, bootstrap=8, n_jobs=2).cov.equals(result.cov)
    stored = result._snapshot()
    for key in ("about", "summary", "draws"):
        pe.io.archive.write(
            tmp_path / "fit", {"fit": {k: v for k, v in stored.items() if k != key}}
        )
        with pytest.raises(pe.DataError, match="damaged"):
            pe.load(tmp_path / "fit")
