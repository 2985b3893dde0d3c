import unicodedata

import numpy as np
import pandas as pd
import pytest

import paneleco as pe


def warned(first, second, years):
    """Of a panel in which `first` has years 0 to 3, and `second` four from `years` on."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "id": pd.Series([first, second, "other"], dtype=object).repeat(4).to_numpy(),
            "t": np.r_[0:4, years : years + 4, 0:4],
            "x": rng.normal(size=12),
            "y": rng.normal(size=12),
        }
    )
    result = pe.fit("y ~ x | fe()", data, index=("id", "t"))
    return [note for note in result.warnings if "look like one name" in note]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("São Tomé", "Sao Tome"),
        ("São Tomé", unicodedata.normalize("NFD", "São Tomé")),
        ("Acme, Inc.", "ACME INC "),
        ("Viet Nam", "Vietnam"),
        ("007", "7"),
        (7, "7"),
    ],
)
def test_spellings_that_take_turns_are_named(first, second):
    for start in (3, 4):  # two sources may share a year
        (note,) = warned(first, second, start)
        assert str(first) in note
        assert second in note
    assert not warned(first, second, 0)


@pytest.mark.parametrize(("first", "second"), [("1.12", "11.2"), ("Niger", "Nigeria"), ("10", "1")])
def test_other_names_are_left_alone(first, second):
    assert not warned(first, second, 4)
