"""The commands and their flags."""

import argparse
from typing import Any, NoReturn

from ..design.settings import COVARIANCES

FORMATS = ("text", "markdown", "html", "latex", "csv", "excel", "word")
READING = (
    "long",
    "value_labels",
    "sheet",
    "encoding",
    "sep",
    "decimal",
    "header",
    "rows",
    "flags",
    "series",
    "frequency",
    "dayfirst",
    "missing",
    "text",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee `{self.prog} --help`.\n")


def _number_or_text(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def build_parser(version: str) -> argparse.ArgumentParser:
    parser = _Parser(prog="paneleco", description="R-style formulas for panel econometrics.")
    parser.add_argument("--version", action="version", version=f"paneleco {version}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, formula: str = "") -> Any:
        own = commands.add_parser(name, help=purpose, description=purpose.capitalize() + ".")
        if formula:
            own.add_argument("formula", metavar="FORMULA", help=f"in quotes, as {formula!r}")
        if name != "demo":
            _add_input(own)
        output = own.add_argument_group("output")
        output.add_argument(
            "--format", choices=FORMATS, help="by default that of --output, or text"
        )
        output.add_argument(
            "--output", "-o", metavar="FILE", help="write here, and not to the screen"
        )
        output.add_argument("--traceback", action="store_true", help="show where an error arose")
        return own.add_argument

    add = command("fit", "fit a model and show its summary", "y ~ x | fe()")
    add("--vcov", help=", ".join(COVARIANCES))
    add("--vcov-lags", type=int, metavar="N", help="for newey_west and driscoll_kraay")
    add("--cluster", nargs="+", metavar="COLUMN", help="what to cluster or resample by")
    add("--weights", metavar="COLUMN", help="the rows' weights")
    add("--by", nargs="+", metavar="COLUMN", help="one fit for each value")
    add("--bootstrap", type=int, metavar="DRAWS", help="take standard errors from this many draws")
    add("--bootstrap-method", metavar="NAME", help="units, wild, wild_unit or wild_period")
    add("--engine", choices=("formulaic", "patsy"), help="what encodes the terms")
    add("--digits", type=int, choices=range(1, 13), metavar="N", help="decimal places")
    add(
        "--table",
        action="store_true",
        help="only the coefficients, as latex, csv, excel and word have",
    )
    add("--save", metavar="FILE", help="also save the result, for pe.load")
    _add_shared(add)

    add = command("describe", "show a panel's balance, gaps and variation")
    add("--columns", nargs="+", metavar="COLUMN", help="by default all numeric ones")

    add = command("unit-root", "test variables for unit roots", "y + x | demean()")
    add("--test", help="ips, llc, fisher, choi, hadri or cips")
    add("--lags", type=_number_or_text, help="a number, aic or bic")
    add("--max-lags", type=int, metavar="N", help="the most that aic or bic may choose")
    add("--trend", choices=("n", "c", "ct"), help="nothing, intercepts, or also trends")
    add("--simulate", type=int, metavar="DRAWS", help="simulate the p-values")
    _add_shared(add)

    command("demo", "fit latent groups to simulated data")
    own = commands.add_parser("help", help="list the clauses and functions, or explain one")
    own.add_argument("topic", nargs="?", metavar="NAME", help="such as groups")
    own.set_defaults(traceback=False)
    return parser


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, Excel, Stata, Parquet or R data")
    parser.add_argument(
        "--index", nargs=2, metavar=("UNIT", "TIME"), help="the columns that index the panel"
    )
    parser.add_argument("--time-step", type=_number_or_text, metavar="STEP", help="one period")
    add = parser.add_argument_group("reading the file").add_argument
    add("--long", action="store_true", help="reshape periods across the columns")
    add("--sheet", help="the sheet, R data frame or zip member")
    add("--encoding", help="a code page, such as cp1251")
    add("--sep", type=lambda text: text.replace(r"\t", "\t"), help="the separator")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark")
    add("--header", type=int, action="append", metavar="LINE", help="a line that names the columns")
    add("--rows", type=int, nargs=2, metavar="LINE", help="the first and the last line of data")
    add("--flags", action=argparse.BooleanOptionalAction, help="move flags out of the numbers")
    add("--series", nargs="+", metavar="COLUMN", help="with --long, what tells series apart")
    add("--frequency", help="with --long, the periods to keep: Y, H, Q, M or D")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="how to read 01/02/2020")
    add("--value-labels", action=argparse.BooleanOptionalAction, help="in place of Stata's codes")
    add("--missing", nargs="+", metavar="VALUE", help="further values that mean no value")
    add("--text", nargs="+", metavar="COLUMN", help="columns to keep as text")


def _add_shared(add: Any) -> None:
    add("--subset", metavar="QUERY", help="the rows to use, as 'year >= 1990'")
    add("--seed", type=int, help="seeds everything random")
    add("--n-jobs", type=int, metavar="N", help="threads; by default all cores")
