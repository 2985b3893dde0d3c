"""Finds labels that are probably one unit's name, spelled in several ways."""

import re
import unicodedata

import numpy as np
import pandas as pd

from .._errors import listing
from .._notes import warning
from .._typing import Ints
from .index import Panel

_ACCENTS = re.compile("[\u0300-\u036f\u200b-\u200f\ufeff\xad]")  # and marks that have no width
_PUNCTUATION = r"""[\s.,;:'"`‘’“”()*_/‐-―-]"""
# Between digits it stays, since sector 1.12 is not sector 11.2.
_LOOSE = re.compile(rf"(?<!\d){_PUNCTUATION}+|{_PUNCTUATION}+(?!\d)")
_PADDING = re.compile(r"(?<=\0)0+(?=\d+\0)|(?<=\d)\.0(?=\0)")


def spelling_notes(panel: Panel) -> list[str]:
    """Warn of units whose labels differ only in case, accents, punctuation or leading zeros.

    Two that are mostly observed in the same periods are different units, however alike.
    """
    units = panel.units
    if isinstance(units, pd.CategoricalIndex):
        units = units.astype(units.categories.dtype)
    if not panel.known or units.inferred_type not in ("string", "mixed", "mixed-integer"):
        return []
    labels = units.tolist()
    skeletons = pd.Series(_skeletons(labels), dtype=object)
    alike = skeletons[skeletons.duplicated(keep=False)]
    bounds = np.searchsorted(panel.unit, np.arange(len(units) + 1))
    suspects = []
    for members in alike.groupby(alike, sort=False).groups.values():
        periods = [panel.period[bounds[unit] : bounds[unit + 1]] for unit in members]
        if panel.known < 2 or _take_turns(periods):
            suspects.append(" and ".join(_quoted(labels[unit]) for unit in members))
    if not suspects:
        return []
    return [
        warning(
            f"Labels of {panel.names[0]} that look like one name count as different units: "
            f"{listing(suspects, 4)}. If they are one unit, spell it in one way."
        )
    ]


def _skeletons(labels: list[object]) -> list[str]:
    """What is left of each label without its ornaments. One long text is quicker than many."""
    text = "\0".join(["", *(str(label).replace("\0", "") for label in labels), ""])
    text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()
    return _LOOSE.sub("", _PADDING.sub("", text)).split("\0")[1:-1]


def _take_turns(periods: list[Ints]) -> bool:
    """Whether the spellings share at most half the rows of all but the longest of them."""
    sizes = [len(part) for part in periods]
    overlap = sum(sizes) - len(np.unique(np.concatenate(periods)))
    return 2 * overlap <= sum(sizes) - max(sizes)


def _quoted(label: object) -> str:
    if not isinstance(label, str):
        return str(label)
    if unicodedata.is_normalized("NFC", label):
        return f"'{label}'"
    return f"'{label}' (with its accents as separate characters)"
