import subprocess
import sys

import pytest

import paneleco as pe
from paneleco.cli import main
from tests.plain import fit

INDEX = ["--index", "country", "year"]


@pytest.fixture
def file(small, tmp_path):
    small.to_csv(tmp_path / "data.csv", index=False, sep=";", decimal=",")
    return str(tmp_path / "data.csv")


def test_fit_prints_the_summary_and_writes_files(file, small, tmp_path, capsys):
    options = ["--cluster", "group", "--subset", "year > 1995", "--save", str(tmp_path / "fit")]
    assert main(["fit", "lny ~ lnk | fe()", file, *INDEX, *options]) == 0
    expected = fit("lny ~ lnk | fe()", small, cluster="group", subset="year > 1995")
    assert capsys.readouterr().out == f"{expected.summary()}\n"
    assert pe.load(tmp_path / "fit").nobs == expected.nobs
    starts = {"tex": b"\\begin", "html": b"<!doctype", "xlsx": b"PK", "md": b"**", "csv": b",1,2"}
    for suffix, start in starts.items():
        path = tmp_path / f"out.{suffix}"
        assert main(["fit", "lny ~ lnk", file, *INDEX, "--by", "group", "-o", str(path)]) == 0
        assert path.read_bytes().startswith(start)
    assert capsys.readouterr().out == ""


def test_other_commands(file, capsys):
    assert main(["describe", file, *INDEX]) == 0
    assert main(["unit-root", "lny + z", file, *INDEX, "--lags", "1", "--format", "markdown"]) == 0
    assert main(["demo"]) == 0
    output = capsys.readouterr().out
    assert all(word in output for word in ("between_sd", "**Im-Pesaran-Shin", "Hausman"))


@pytest.mark.parametrize(
    ("formula", "flags", "message"),
    [
        ("lny ~ lnkk", INDEX, "Did you mean `lnk`"),
        ("lny ~ lag(lnk)", [], "--index country year"),
        ("lny ~ lnk", [*INDEX, "--format", "excel"], "needs --output"),
        ("lny ~ lnk", [*INDEX, "--output", "FILE"], "different files"),
        ("lny ~ lnk", [*INDEX, "--sheet", "a"], "--sheet does not apply"),
        ("lny ~ data", INDEX, "no column `data`"),
    ],
)
def test_errors_are_short(file, capsys, formula, flags, message):
    assert main(["fit", formula, file, *(file if f == "FILE" else f for f in flags)]) == 1
    captured = capsys.readouterr()
    assert message in captured.err
    assert len(captured.err.splitlines()) <= 3
    assert captured.out == ""


def test_heavy_libraries_load_only_when_used(file):
    code = "import sys, paneleco.cli\ntry: paneleco.cli.main()\nfinally: print(*sys.modules)"

    def loaded(*arguments):
        done = subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True
        )
        assert done.returncode == 0
        return set(done.stdout.split())

    assert not loaded("--help") & {"numpy", "pandas"}
    assert not loaded("fit", "lny ~ lnk", file, *INDEX) & {
        "matplotlib",
        "linearmodels",
        "joblib",
        "patsy",
    }
