"""Every topic documents its parameters, and has an example that runs."""

from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import pytest

import paneleco as pe
from paneleco._topics import topics
from paneleco.cli import main
from paneleco.formula import registry

OWN = {name for name, e in registry.clauses.items() if e.function.__module__[:9] != "paneleco."}
TOPICS = [topic for topic in topics() if topic.kind != "term" and topic.name not in OWN]


@pytest.fixture(autouse=True)
def _registry_as_it_was():
    with patch.dict(registry.clauses), patch.dict(registry.functions):
        yield


@pytest.mark.parametrize("topic", TOPICS, ids=lambda topic: topic.usage.partition("(")[0])
def test_a_topic_is_documented_and_its_example_runs(topic, tmp_path, monkeypatch):
    assert topic.summary
    assert [name for name, *_, meaning in topic.options if not meaning] == []
    assert topic.name in topic.example
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exec(topic.program, {"__name__": "example"})
    plt.close("all")


def test_a_clause_shows_its_options_defaults_and_choices(capsys):
    text = pe.help("groups")
    assert capsys.readouterr().out == text + "\n"
    assert all(part in text for part in ("min_size", '"lee_phillips"', "default 1.0", "pe.fit("))
    assert max(map(len, pe.help().splitlines())) <= 100
    with pytest.raises(ValueError, match="Did you mean `groups`"):
        pe.help("grups")


def test_a_users_clause_is_listed(capsys):
    @pe.estimator("shrunk", example="y ~ x | shrunk(2)")
    def shrunk(design, penalty: float = 0.5):
        """Shrinks the slopes.

        Args:
            penalty: How far.
        """

    assert "Shrinks the slopes." in pe.help()
    assert main(["help", "shrunk"]) == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("shrunk(penalty=0.5)", "How far.", "shrunk(2)"))


def test_editors_and_the_reference_know_every_member():
    declared = Path(pe.__path__[0], "_typed.pyi").read_text(encoding="utf-8")
    added = [n for n, m in vars(pe.Result).items() if getattr(m, "__qualname__", "") == n]
    added = [n for n in added if vars(pe.Result)[n].__module__.startswith("paneleco.")]
    assert added
    assert [name for name in added if f" {name} = " not in declared] == []
    known = {topic.name for topic in TOPICS if topic.kind == "member"}
    assert {*added, "groups", "markups", "first_stage", "short_run", "warnings"} <= known
