"""Characters beyond ASCII, for LaTeX without packages and for streams that are not Unicode."""

import re
import unicodedata
from itertools import groupby

from .mathematics import GREEK

# What pdflatex sets from UTF-8 with no package.
_KNOWN = frozenset(
    "¡¢£¤¥¦§¨©ª¬®¯°´µ¶·¸º¼½¾¿Æ÷ØßæøıĲĳŁłŒœƒ‐‑‒–—―‘’”†‡•…‰‱₡₤₦₩₫€₱฿℃№™←↑→↓"
    "ÀÁÂÃÄÅÇÈÉÊËÌÍÎÏÑÒÓÔÕÖÙÚÛÜÝàáâãäåçèéêëìíîïñòóôõöùúûüýÿ"
    "ĀāĂăĆćĈĉĊċČčĎďĒēĔĕĖėĚěĜĝĞğĠġĢģĤĥĨĩĪīĬĭİĴĵĶķĹĺĻļĽľŃńŅņŇňŌōŎŏŐőŔŕŖŗŘřŚśŜŝŞşŠšŢţŤť"
    "ŨũŪūŬŭŮůŰűŴŵŶŷŸŹźŻżŽžȘșȚț"
)
_MATHEMATICS = {
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
    **{"−": "-", "≥": r"\geq", "≤": r"\leq", "∞": r"\infty", "×": r"\times", "√": r"\surd"},
    **{"±": r"\pm", "∓": r"\mp", "≈": r"\approx", "≠": r"\neq", "≡": r"\equiv", "∼": r"\sim"},
    **{"≃": r"\simeq", "≪": r"\ll", "≫": r"\gg", "∝": r"\propto", "∂": r"\partial", "∈": r"\in"},
    **{"∑": r"\Sigma", "∏": r"\Pi", "∆": r"\Delta", "∇": r"\nabla", "∫": r"\int", "⋅": r"\cdot"},
    **{"∗": r"\ast", "′": "'", "″": "''", "⇒": r"\Rightarrow", "↔": r"\leftrightarrow"},
    **{"ℓ": r"\ell", "ς": r"\varsigma", "ϕ": r"\phi", "ϵ": r"\epsilon", "ϑ": r"\vartheta"},
    **{"⊗": r"\otimes", "⊥": r"\perp", "∩": r"\cap", "∪": r"\cup", "✓": r"\surd"},
}
# LaTeX has these only in its second font encoding, which is always loaded.
_IN_T1 = {
    **{"Ð": "DH", "ð": "dh", "Þ": "TH", "þ": "th", "Đ": "DJ", "đ": "dj", "Ŋ": "NG", "ŋ": "ng"},
    **{"«": "guillemotleft", "»": "guillemotright", "‹": "guilsinglleft", "›": "guilsinglright"},
    **{"„": "quotedblbase", "‚": "quotesinglbase"},
}
_ACCENTS = {
    **{"\u0300": r"\`", "\u0301": r"\'", "\u0302": r"\^", "\u0303": r"\~", "\u0304": r"\="},
    **{"\u0306": r"\u", "\u0307": r"\.", "\u0308": r"\"", "\u030a": r"\r", "\u030b": r"\H"},
    **{"\u030c": r"\v", "\u0323": r"\d", "\u0327": r"\c", "\u0331": r"\b"},
    "\u0328": r"\UseTextAccent{T1}{\k}",
}
_OVER_SYMBOLS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar", "\u0307": r"\dot"}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}
_CLUSTER = re.compile(".[\u0300-\u036f]*")  # a character and its accents
FOREIGN = re.compile(r"\\fi>0 (.+?)\\else ")  # finds what `_foreign` has written


def for_latex(text: str, escapes: dict[str, str]) -> str:
    """Text that compiles with no package. `escapes` are for the characters that LaTeX reserves."""

    def written(cluster: str) -> str | None:
        if cluster[0] in escapes:
            return escapes[cluster[0]]
        return cluster if cluster.isascii() and cluster.isprintable() else _latex_character(cluster)

    def foreign_script(cluster: str) -> str:
        return _script(cluster[0]) if written(cluster) is None else ""

    clusters, pieces = _CLUSTER.findall(unicodedata.normalize("NFC", text)), []
    for script, run in groupby(clusters, foreign_script):
        if script:
            pieces.append(_foreign("".join(run)))
        else:
            pieces += [written(cluster) or "" for cluster in run]
    return "".join(pieces)


def _latex_character(cluster: str) -> str | None:
    """A character and any accents after it, for pdflatex. None if it has no font for them."""
    if cluster in _KNOWN:
        return cluster
    if cluster in _MATHEMATICS:
        return f"${_MATHEMATICS[cluster]}$"
    if cluster in _IN_T1:
        return rf"\UseTextSymbol{{T1}}{{\{_IN_T1[cluster]}}}"
    if unicodedata.category(cluster[0]) in ("Cc", "Cf", "Cs"):
        return ""
    if script := _SCRIPTS.get(unicodedata.decomposition(cluster[0]).partition(" ")[0]):
        small = unicodedata.normalize("NFKC", cluster)
        small = _MATHEMATICS.get(small, small)
        if small.isascii():
            return f"${script}{small}$" if len(small) == 1 else f"${script}{{{small}}}$"
    base, *accents = list(unicodedata.normalize("NFD", cluster))
    if base in _MATHEMATICS and len(accents) == 1 and accents[0] in _OVER_SYMBOLS:
        return f"${_OVER_SYMBOLS[accents[0]]}{{{_MATHEMATICS[base]}}}$"
    if base.isascii() and base.isalpha() and set(accents) <= _ACCENTS.keys():
        # An accent above cannot stand on another, but one below can be put under anything.
        above = [accent for accent in accents if unicodedata.combining(accent) == 230]
        if len(above) <= 1:
            for accent in reversed(accents):
                base = f"{_ACCENTS[accent]}{{{base}}}"
            return base
    return None


def _foreign(word: str) -> str:
    """It stays where the engine or a package can set it. Elsewhere stand-ins are printed."""
    able = r"\ifdefined\Umathchar1\fi"  # XeTeX or LuaTeX
    if word.isalpha() and not word[0].isascii() and _script(word[0]) != "LATIN":
        able += rf"\ifdefined\CJKfamily1\fi\ifcsname u8:\detokenize{{{word[0]}}}\endcsname1\fi"
    stand_ins = "".join(
        char if char.isascii() and char.isalnum() else f"(U+{ord(char):04X})"
        for char in _without_accents(word)
    )
    return rf"{{\ifnum0{able}>0 {word}\else {stand_ins}\fi}}"


def _script(char: str) -> str:
    return unicodedata.name(char, "?").split()[0]


def encodable(text: str, encoding: str) -> str:
    """With Greek letters spelled out, and accents left off, where the encoding lacks them."""
    names = {letter: name for name, letter in GREEK.items()} | {"²": "^2", "·": "*", "−": "-"}
    for char in set(text):
        if not char.encode(encoding, "ignore").decode(encoding):
            barred = "_bar" if "\u0304" in unicodedata.normalize("NFD", char) else ""
            text = text.replace(char, names.get(char, _without_accents(char) + barred))
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _without_accents(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text)
    return "".join(char for char in parts if not unicodedata.combining(char))
