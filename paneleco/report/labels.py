"""The names to show for terms."""

import re
from collections.abc import Mapping


def labelled(term: str, labels: Mapping[str, str]) -> str:
    if term in labels or not labels:
        return str(labels.get(term, term))
    if all(part in labels for part in term.split(":")):
        return " × ".join(str(labels[part]) for part in term.split(":"))
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    pattern = rf"\[[^\]]*\]|(?<![\w.])`?({names})`?(?![\w(])"  # not inside a dummy's level
    return re.sub(pattern, lambda match: str(labels.get(match[1], match[0])), term)
