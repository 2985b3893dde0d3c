"""Builds what the manual's pages only ask for: output, figures, mathematics and the reference."""

import contextlib
import html
import io
import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from latex2mathml.converter import convert

from paneleco._help import HEADINGS
from paneleco._topics import Topic, topics
from paneleco.datasets._examples import GIVEN
from paneleco.formula import registry

_BLOCK = re.compile(r"^```python\n(.*?)^```\n", re.S | re.M)
_MATH = re.compile(r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_TOPICS = list(topics())  # before the examples add clauses of their own
_figures: dict[str, bytes] = {}


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    namespace, name = {"__name__": "docs"}, Path(page.file.src_uri).stem
    clauses = dict(registry.clauses)
    plt.switch_backend("agg")
    markdown = _BLOCK.sub(lambda block: block[0] + _run(block[1], namespace, name), markdown)
    registry.clauses.update(clauses)
    markdown = markdown.replace("<!-- given -->", "```py\n" + "\n".join(GIVEN.values()) + "\n```")
    return re.sub(r"<!-- reference: (.*) -->", lambda m: _reference(m[1].split()), markdown)


def _run(code: str, namespace: dict[str, Any], page: str) -> str:
    wide = pd.option_context("display.width", 100, "display.max_columns", 20)
    with wide, contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, namespace)
    parts = [f"\n```{{.text .output}}\n{printed.getvalue()}```\n"] * bool(printed.getvalue())
    for number in plt.get_fignums():
        image, path = io.BytesIO(), f"figures/{page}-{len(_figures) + 1}.svg"
        plt.figure(number).savefig(image, format="svg")
        _figures[path] = image.getvalue()
        parts.append(f'\n<img src="{path}" alt="The figure that the code above draws">\n')
    plt.close("all")
    return "".join(parts)


def _reference(kinds: list[str]) -> str:
    parts = []
    for kind in kinds:
        own = [topic for topic in _TOPICS if topic.kind == kind]
        parts.append(f"## {HEADINGS[kind]}")
        if kind == "term":
            parts.append(_table(["term", "meaning"], [[f"`{t.usage}`", t.text] for t in own]))
        else:
            parts += map(_entry, own)
    return "\n\n".join(parts)


def _entry(topic: Topic) -> str:
    called = topic.usage.partition("(")[0]
    rows = [
        [
            f"`{name}`",
            f"`{default}`" * bool(default),
            meaning + f" One of {choices}." * bool(choices),
        ]
        for name, choices, default, meaning in topic.options
    ]
    parts = [
        f"### {called} {{#{re.sub(r'^pe[.]', 'paneleco.', called)}}}",
        f"`{topic.usage}`" * bool(rows),
        topic.text,
        _table(["option", "default", "meaning"], rows) * bool(rows),
        f"```py\n{topic.example}\n```",
    ]
    return "\n\n".join(filter(None, parts))


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )


def on_page_content(content: str, **_: object) -> str:
    """Browsers typeset MathML themselves. A bar in a table's code is escaped for GitHub."""

    def typeset(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _MATH.sub(typeset, content).replace(r"\|", "|")


def on_post_build(config: Any, **_: object) -> None:
    for path, image in _figures.items():
        target = Path(config["site_dir"], path)
        target.parent.mkdir(exist_ok=True)
        target.write_bytes(image)
    _figures.clear()
