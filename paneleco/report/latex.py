"""Renders a document as LaTeX. All text is escaped."""

import logging
import re
from collections.abc import Sequence
from itertools import pairwise

from .._errors import listing
from .characters import FOREIGN, for_latex
from .document import Document, Grid
from .mathematics import MARKED, plain

_NUMBER = re.compile(r"([(\[]?)(-?)(\d[\d,]*)(\.\d+)?(?:e([-+]\d+))?(\**)([)\]]?)")
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "“": "{}``",  # after ! or ?, a bare quote would make a Spanish mark
    "[": "{[}",  # after a line break, a bracket or a star would be its argument
    "*": "{*}",
}
# A table that is too wide shrinks, where graphicx is loaded.
_SHRINK = (
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth"
    r"\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
)
_NOTE_WIDTH = r"\ifdim\wd0<0.7\linewidth 0.7\linewidth\else\wd0\fi"


def render_latex(document: Document) -> str:
    """A float for each table. It needs the package booktabs."""
    if not re.fullmatch(r"[A-Za-z0-9:._/-]*", document.label):
        raise ValueError('A label has only letters, digits and ":._/-", as in "tab:growth".')
    grids = list(document.grids)
    if document.facts:
        grids.insert(0, Grid("", [document.subtitle, ""], [list(fact) for fact in document.facts]))
    floats = []
    for number, grid in enumerate(grids):
        first, last = number == 0, number == len(grids) - 1
        caption = ": ".join(filter(None, [document.title * first, grid.title]))
        notes = [grid.footnote, *(document.warnings if first else ())]
        notes = [_latex(note) for note in (*notes, *(document.notes if last else ())) if note]
        lines = [r"\begin{table}[htbp]", r"\centering"]
        label = rf"\label{{{document.label}}}" * bool(first and document.label)
        lines += [rf"\caption{{{_latex(caption)}}}{label}\smallskip"] * bool(caption or label)
        lines += [r"\sbox0{%", _tabular(grid) + "}", _SHRINK, r"\usebox0"]
        if notes:
            text = "\\par\n".join(notes)
            lines.append(rf"\par\smallskip\parbox{{{_NOTE_WIDTH}}}{{\footnotesize {text}}}")
        floats.append("\n".join([*lines, r"\end{table}"]))
    text = "\n\n".join(floats) + "\n"
    if foreign := FOREIGN.findall(text):
        logging.getLogger("paneleco").warning(
            "pdflatex alone has no font for %s, and prints stand-ins. Use XeLaTeX or LuaLaTeX.",
            listing(dict.fromkeys(foreign)),
        )
    return text


def _tabular(grid: Grid) -> str:
    starred = any(cell.endswith("*") for row in grid.rows for cell in row[1:])
    column = "c" + r"@{\hspace{2em}}" * starred  # the stars hang in that space
    first = r"p{14em}" if any(len(plain(row[0])) > 40 for row in grid.rows) else "l"
    lines = [rf"\begin{{tabular}}{{{first}*{{{len(grid.header) - 1}}}{{{column}}}}}", r"\toprule"]
    lines.append(" & ".join(map(_latex, grid.header)) + r" \\")
    for start, stop in pairwise(sorted({0, *grid.rules, len(grid.rows)})):
        labels, *columns = zip(*grid.rows[start:stop], strict=True)
        rows = zip(map(_latex, labels), *map(_aligned, columns), strict=True)
        lines += [r"\midrule", *(" & ".join(row) + r" \\" for row in rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _aligned(cells: Sequence[str]) -> list[str]:
    """Numbers are padded until, centred, their decimal points line up. Counts stay centred."""
    numbers = [_NUMBER.fullmatch(cell) for cell in cells]
    alike = [n for n in numbers if n and n[4]] or [n for n in numbers if n]
    signed = any(n[2] for n in alike)
    whole, fraction = (max((n[part] or "" for n in alike), key=len, default="") for part in (3, 4))

    def padding(text: str) -> str:
        blank = re.sub("[0-9]", "0", text).replace(",", "{,}")
        return rf"\phantom{{${blank}$}}" * bool(text)

    def written(number: re.Match[str]) -> str:
        opening, sign, digits, decimals, exponent, stars, closing = number.groups("")
        before = "-" * (signed and not sign) + whole[: len(whole) - len(digits)]
        before, after = (before, fraction[len(decimals) :]) if number in alike else ("", "")
        power = rf"\times10^{{{int(exponent)}}}" if exponent else ""
        own = f"{opening}{sign}{digits.replace(',', '{,}')}{decimals}{power}{closing}"
        hanging = rf"\rlap{{$^{{{stars}}}$}}" * bool(stars)
        return f"{padding(before)}${own}${hanging}{padding(after)}"

    return [written(n) if n else _latex(cell) for n, cell in zip(numbers, cells, strict=True)]


def _latex(text: str) -> str:
    parts = MARKED.split(re.sub(r'(?<![^ =(\[])"(?=\w)', "“", " ".join(text.split())))
    return "".join(
        f"${part or ' '}$" if at % 2 else for_latex(plain(part), _LATEX)
        for at, part in enumerate(parts)
    )
