"""Numbers that R, SPSS and SAS show as dates, as levels or as missing."""

import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import paneleco as pe


def r_object(values, **attributes):
    """A vector in R's serial format. None is a missing string."""

    def string(text):
        raw = (text or "").encode()
        return struct.pack(">ii", 9 | 64 << 12, -1 if text is None else len(raw)) + raw

    kind = {bytes: 19, str: 16, float: 14, int: 13}[type(values[0])]
    pack = {19: bytes, 16: string, 14: struct.Struct(">d").pack, 13: struct.Struct(">i").pack}[kind]
    flags = kind | ("class_" in attributes) << 8 | bool(attributes) << 9
    raw = struct.pack(">ii", flags, len(values)) + b"".join(map(pack, values))
    for name, value in attributes.items():
        name = {"class_": "class", "row_names": "row.names"}.get(name, name)
        raw += struct.pack(">ii", 2 | 1 << 10, 1) + string(name) + r_object(value)
    return raw + (struct.pack(">i", 254) if attributes else b"")


R_NA = -(2**31)
SPSS = ["haven_labelled_spss", "haven_labelled", "vctrs_vctr"]


@pytest.mark.parametrize(
    ("values", "attributes", "shown"),
    [
        ([1.5, -9.0, -8.0], {"class_": SPSS, "na_values": [-9.0, -8.0]}, ["1.5", None, None]),
        ([97.5, 98.0, 99.0], {"class_": SPSS, "na_range": [98.0, np.inf]}, ["97.5", None, None]),
        ([4, 9, R_NA], {"class_": SPSS, "na_values": [9]}, ["4.0", None, None]),
        (["a", "x", "b"], {"class_": SPSS, "na_values": ["x"]}, ["a", None, "b"]),
        ([1.5, 2.5, 3.5], {"class_": SPSS}, ["1.5", "2.5", "3.5"]),
        ([1959.75, 2000.25, np.nan], {"class_": ["yearqtr"]}, ["1959Q4", "2000Q2", None]),
        (
            [2000.0, 2000 + 1 / 12, 2000 + 11 / 12],
            {"class_": ["yearmon"]},
            ["2000-01", "2000-02", "2000-12"],
        ),
        ([0.0, 90.0, np.nan], {"class_": ["yearquarter"]}, ["1970-01-01", "1970-04-01", None]),
        ([2, 1, R_NA], {"class_": ["factor"], "levels": ["a", None]}, ["NA", "a", None]),
        (
            [2, 1, 1],
            {"class_": ["ordered", "factor"], "levels": ["NA", None]},
            ["<NA>", "NA", "NA"],
        ),
        ([1.5, 2.5, 3.5], {"class_": ["ts"], "tsp": [2000.0, 2002.0, 1.0]}, ["1.5", "2.5", "3.5"]),
    ],
)
def test_columns_of_r_are_as_r_shows_them(tmp_path, values, attributes, shown):
    column = r_object(values, **attributes)
    frame = r_object([column], names=["x"], class_=["data.frame"], row_names=[R_NA, -3])
    (tmp_path / "a.rds").write_bytes(b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300) + frame)
    cells = pe.read(tmp_path / "a.rds").x
    assert [None if pd.isna(c) else str(c).removesuffix(" 00:00:00") for c in cells] == shown


# 1 April 1961 is 366 + 90 days after SAS's origin, which is 137,775 days after SPSS's.
@pytest.mark.parametrize(
    ("suffix", "display", "number"),
    [
        *(("sav", name, (137_775 + 456) * 86_400) for name in ("MOYR6", "QYR6", "WKYR10", "DATE9")),
        *(("xpt", name, 456) for name in ("MONYY5.", "YYQC6.", "YYMMN6.", "YEAR2.", "WORDDATE18.")),
        *(("xpt", name, 456 * 86_400) for name in ("DTYYQC6.", "DTMONYY7.")),
    ],
)
def test_dates_of_spss_and_sas_in_any_display_format(tmp_path, suffix, display, number):
    write = pyreadstat.write_sav if suffix == "sav" else pyreadstat.write_xport
    data = pd.DataFrame({"t": [number, np.nan], "x": [456.0, 2.0]})
    write(data, str(tmp_path / f"a.{suffix}"), variable_format={"t": display})
    frame = pe.read(tmp_path / f"a.{suffix}")
    assert frame.t.tolist() == [pd.Timestamp("1961-04-01"), pd.NaT]
    assert frame.x.tolist() == [456, 2]
