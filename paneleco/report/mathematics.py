"""Mathematics that a user puts in a label on purpose."""

import re
import secrets
import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER "
        f"{name.upper().replace('MBD', 'MD')}"
    )
    for name in _GREEK.split()
}
# The key is new in each run, so no text from a file can pass for mathematics.
_KEY = secrets.token_hex(8)
_ANY = re.compile("\ue000[0-9a-f]{16}[^\ue001]*\ue001([^\ue002]*)\ue002")
MARKED = re.compile(f"\ue000{_KEY}([^\ue001]*)\ue001[^\ue002]*\ue002")


def tex(code: str, text: str | None = None) -> str:
    r"""Mathematics for a label, name, title or note. All other text stays text.

    Args:
        code: LaTeX, without the dollar signs. Figures typeset it too.
        text: What other formats show; by default the code, with its Greek letters spelled out.

    Examples:
        >>> print(pe.table(fit, labels={"lnk": "Capital, " + pe.tex(r"\alpha_k")}).to_latex())
    """
    code = code.strip("$")
    if text is None:
        text = re.sub(r"\\([A-Za-z]+)|[{}]", lambda m: GREEK.get(m[1], m[1] or ""), code)
    return f"\ue000{_KEY}{code}\ue001{text}\ue002"


def plain(text: str) -> str:
    return _ANY.sub(r"\1", text)
