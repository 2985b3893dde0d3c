"""Runs a command."""

import re
import sys
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import datasets
from .._fit import fit
from ..io import archive
from ..io.read import read
from ..report.summary import SUFFIXES
from ..results.describe import describe
from ..results.table import table
from .arguments import READING

_DEMO = "lny ~ lnk + z*s | ardl(2,2) | groups(5)"
_OWN = ("command", "formula", "file", "format", "output", "traceback", "digits", "table", "save")
_FLAGS = (*READING, "time_step", "subset", "bootstrap_method", "cluster", "vcov_lags", "max_lags")


def run(arguments: Namespace) -> None:
    if arguments.command == "help":
        import_module("paneleco").help(arguments.topic)
        return
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    kind = _format(given)
    if arguments.command == "demo":
        print("The data are simulated: 130 countries in five groups.", file=sys.stderr)
        data, given = datasets.simulate_groups(), given | {"index": ("country", "year")}
    else:
        data = read(given["file"], **{name: given[name] for name in READING if name in given})
    options = {name: value for name, value in given.items() if name not in (*_OWN, *READING)}
    report: Any
    if arguments.command == "describe":
        report = describe(data, **options)
    elif arguments.command == "unit-root":
        report = _without_scope(
            import_module("paneleco").unit_root, given["formula"], data, options
        )
    else:
        result = _without_scope(fit, given.get("formula", _DEMO), data, options)
        digits = {"digits": given["digits"]} if "digits" in given else {}
        if "save" in given:
            result.save(given["save"])
        if given.get("table") or kind in ("latex", "csv", "excel", "word"):
            report = table(result, **digits)
            print("".join(f"Note: {note}\n" for note in result.notes), end="", file=sys.stderr)
        else:
            report = result.summary(**digits)
    text = getattr(report, f"to_{kind}")(given.get("output"))
    if "output" not in given:
        print(text.rstrip("\n"), flush=True)


def _format(given: dict[str, Any]) -> str:
    paths = [Path(given[name]).resolve() for name in ("file", "output", "save") if name in given]
    if len(set(paths)) < len(paths):
        raise ValueError("The data, --output and --save must be different files.")
    for path in paths["file" in given :]:
        if not path.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {path.parent}.")
    archive.check_name(given.get("save", ""))
    suffix = Path(given.get("output", "")).suffix.lower()
    if suffix and suffix not in SUFFIXES and "format" not in given:
        raise ValueError(f"No format is known for {suffix}. Name one with --format.")
    kind = str(given.get("format") or SUFFIXES.get(suffix, "text"))
    if kind in ("excel", "word") and "output" not in given:
        raise ValueError(f"--format {kind} needs --output.")
    return kind


def _without_scope(function: Any, formula: str, data: Any, options: dict[str, Any]) -> Any:
    """A formula can use its caller's names, and should not see this module's."""
    return eval("lambda _f, *_a, **_k: _f(*_a, **_k)", {})(function, formula, data, **options)


def in_flags(message: str) -> str:
    """A message with the Python keywords that it mentions spelled as flags."""
    message = message.replace(
        'index=("country", "year"), or give the data a two-level MultiIndex', "--index country year"
    )
    message = message.replace("dayfirst=False", "--no-dayfirst")
    message = message.replace("value_labels=False", "--no-value-labels")
    return re.sub(
        rf'(?<![\w(])({"|".join(_FLAGS)})=(?:True|"([^"]*)"|(?=[\s.,]|$))',
        lambda match: f"--{match[1].replace('_', '-')} {match[2] or ''}".strip(),
        message,
    )
