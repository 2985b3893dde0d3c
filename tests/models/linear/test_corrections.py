import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.examples import data_for
from tests.plain import fit


def test_sargans_statistic_loses_a_row_for_each_effect():
    data = data_for("")
    result = fit("y ~ w | iv(x ~ z + v) | fe()", data)
    auxiliary = fit("e ~ w + z + v | fe()", data.assign(e=result.resids))
    expected = (len(data) - 8) * auxiliary.glance()["r2_within"].item()
    assert result.diagnostics()["overidentification"].stat == pytest.approx(expected)


def test_the_jackknife_weights_unequal_halves_by_their_size():
    data = data_for("").query("year < 2005")

    def within(rows="year > 0"):
        return fit("y ~ x + w | fe()", data, subset=rows).params

    halves = [
        np.average(
            [within(f"year < {2000 + cut}"), within(f"year >= {2000 + cut}")], 0, [cut, 5 - cut]
        )
        for cut in (2, 3)
    ]
    corrected = fit("y ~ x + w | fe(bias=jackknife)", data).params
    assert_allclose(corrected, 2 * within() - np.mean(halves, axis=0))
