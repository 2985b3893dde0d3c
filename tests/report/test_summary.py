import sys
import xml.etree.ElementTree as ElementTree

import matplotlib
import pytest

from paneleco import _parallel
from paneleco.report.numbers import number
from tests.plain import fit

matplotlib.use("Agg")


def test_summary_has_the_tests_and_the_numbers(small):
    result = fit("lny ~ lnk + z*s | ardl(2,2) | groups(3)", small)
    for page in (result.summary().to_text(), result.summary().to_html()):
        for part in ("Hausman", "Wald", "Lee-Phillips", "jackknife over half samples"):
            assert part in page
        assert f"{result.params[2, 'lnk']:.4f}" in page
        assert f"({result.std_errors[2, 'lnk']:.4f}" in page


def test_long_names_and_many_groups_fit_the_page(small):
    name = "capital_" * 20
    result = fit(f"lny ~ {name} + z | ardl(1,1) | groups(9)", small.rename(columns={"lnk": name}))
    text = str(result.summary(digits=8))
    assert max(map(len, text.splitlines())) <= 100
    assert all(f"{value:.8f}" in text for value in result.params)


def test_users_text_stays_text_in_html(small):
    name = "<b onclick='x'>&"
    data = small.rename(columns={"lnk": name}).replace({"country": {"C01": "<script>"}})
    html = fit(f"lny ~ `{name}` | ardl(1,1)", data[20:])._repr_html_()
    page = ElementTree.fromstring(html.replace("&middot;", ""))
    assert not [e for e in page.iter() if e.tag == "script" or "onclick" in e.attrib]
    assert name in "".join(page.itertext())
    assert "<script>" in "".join(page.itertext())


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.12345678, "0.1235"), (-0.0, "0.0000"), (3.21e-5, "3.21e-05"), (4.2e12, "4.20e+12")],
)
def test_numbers_keep_their_significant_digits(value, text):
    assert number(value) == text


def test_plot_shows_the_estimates(small):
    result = fit("lny ~ lnk + z | ardl(1,1) | groups(2)", small)
    ax = result.plot()
    assert list(ax.lines[1].get_xdata()) == result.params[2].tolist()
    matplotlib.pyplot.close(ax.figure)


@pytest.mark.parametrize(("terminal", "wanted"), [(False, None), (True, None), (False, True)])
def test_progress_stays_out_of_logs_unless_asked_for(terminal, wanted, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0.0)
    with _parallel.Progress(wanted) as bar:
        bar.show("Searching", 1, 2)
    assert ("Searching" in capsys.readouterr().err) == bool(terminal or wanted)
