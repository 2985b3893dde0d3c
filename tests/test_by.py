import os
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import paneleco as pe
from tests.plain import fit, notes


@pytest.mark.parametrize("clause", ["", "| fe()", "| ardl(1,1)", "| groups(2)"])
def test_each_fit_is_that_of_its_own_rows(small, clause):
    data = small.assign(half=np.where(small.group > 2, "north", "south"))
    fits = fit(f"lny ~ lnk + z {clause}", data, by="half", bootstrap=4)
    assert list(fits) == ["north", "south"]
    for key, part in data.groupby("half"):
        alone = fit(f"lny ~ lnk + z {clause}", part, bootstrap=4)
        assert str(fits[key].summary()) == str(alone.summary())
    assert len(fits.tidy()) == fits.params.size
    assert fits.glance()["half"].tolist() == list(fits)
    assert len(fits.gather("resids")) == fits.gather("nobs").sum()
    assert "south" in str(fits.summary())


def test_lags_reach_across_a_change_and_the_callers_arrays_follow(small):
    data = small.assign(late=small.year > small.year.median()).sample(frac=1, random_state=0)
    outside, weights = data.z.to_numpy(), np.exp(data.z)  # noqa: F841
    options = {"index": ("country", "year"), "weights": weights}
    fits = pe.fit("lny ~ lag(lnk) + outside", data, by=["late", "group"], **options)
    alone = pe.fit("lny ~ lag(lnk) + outside", data, subset="late and group == 2", **options)
    assert_allclose(fits[True, 2].params, alone.params)
    assert fits.params.index.names == ["late", "group"]


def test_failures_and_missing_values_are_reported(small, caplog):
    data = small.assign(kind=np.where(small.index == 0, "tiny", "rest"))
    data.loc[5, "kind"] = None
    fits = fit("lny ~ lnk", data, by="kind")
    assert list(fits) == ["rest"]
    assert "No fit for tiny" in caplog.text
    for shown in (str(fits.summary()), str(pe.table(fits)), notes(fits)):
        assert "NO fit for tiny" in shown
        assert "1 row in no fit" in shown
    with pytest.raises(KeyError, match="too few"):
        fits["tiny"]
    with pytest.raises(pe.FormulaError, match="no column `lnkk`"):
        fit("lny ~ lnkk", data, by="kind")


def test_cluster_draws_match_clustered_errors():
    rng = np.random.default_rng(0)
    country, year = np.indices((240, 3)).reshape(2, -1)
    x, e = rng.normal(size=(2, 60))[:, country // 4] + 0.3 * rng.normal(size=(2, 720))
    data = pd.DataFrame(
        {"country": country, "year": year, "x": x, "y": x + e, "state": country // 4}
    )
    expected = fit("y ~ x", data, cluster="state").std_errors
    for method in ("units", "wild_unit"):
        drawn = fit("y ~ x", data, cluster="state", bootstrap=300, bootstrap_method=method)
        assert_allclose(drawn.std_errors, expected, rtol=0.15)
    with pytest.raises(pe.DataError, match="constant within each"):
        fit("y ~ x", data, cluster="year", bootstrap=9)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Sending large graph")
def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_dies():
    from distributed import Client, LocalCluster

    data = pe.datasets.simulate_firms(300, 4, 10, 6)
    formula = "y ~ k + l + m | acf(m, k, 2) | fe(region) | markov(2, shifter=lag(g))"

    def run(**options):
        fits = pe.fit(
            formula, data, index=("firm", "year"), by="industry", bootstrap=150, **options
        )
        one = pe.fit(formula, data, index=("firm", "year"), bootstrap=100, **options)
        plain = pe.fit("y ~ k | fe()", data, index=("firm", "year"), bootstrap=16, **options)
        return [fits.gather("draws"), fits.params, one.draws, plain.draws]

    def kill_a_busy_worker():
        while not finished.is_set():
            for address, tasks in client.processing().items():
                if tasks:
                    os.kill(pids[address], 9)
                    killed.append(address)
                    return
            time.sleep(0.01)

    serial, killed, finished = run(n_jobs=1), [], threading.Event()
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        pids, killer = client.run(os.getpid), threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            with joblib.parallel_config(backend="dask"):
                remote = run()
        finally:
            finished.set()
            killer.join()
    assert killed
    assert os.getpid() not in pids.values()
    for ours, theirs in zip(serial, remote, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("options", [{"bootstrap": 4}, {"by": "half"}])
def test_draws_and_fits_run_on_two_threads_at_once(small, options):
    meeting, main = threading.Barrier(2, timeout=20), threading.current_thread()

    @pe.estimator("meeting")
    def meet(design):
        if threading.current_thread() is not main:
            met.append(meeting.wait())
        time.sleep(0.01)
        return pe.Estimate(np.linalg.lstsq(design.X, design.y, rcond=None)[0], np.eye(2))

    met = []
    fit("lny ~ lnk | meeting()", small.assign(half=small.group > 2), n_jobs=2, **options)
    assert sorted(met) == [0, 1]


@pytest.mark.parametrize("shared", ["units", "clusters"])
def test_fits_on_two_threads_can_look_up_the_labels_that_they_share(shared):
    meeting = threading.Barrier(2, timeout=20)

    @pe.estimator("looking")
    def look(design):
        if design.original is None:
            labels = design.units if shared == "units" else design._settings.shared_clusters
            wanted = labels[:-3:-1]
            meeting.wait()
            found.append(labels.get_indexer(wanted).tolist())
        return pe.Estimate(np.linalg.lstsq(design.X, design.y, rcond=None)[0], np.eye(2))

    rng, found, row = np.random.default_rng(0), [], np.arange(200_000)
    data = pd.DataFrame(rng.normal(size=(len(row), 3)), columns=["x", "a", "b"])
    if shared == "units":
        fit("a + b ~ x | looking()", data.assign(country=row // 2, year=row % 2), n_jobs=2)
    else:
        data = data.assign(country=row, year=0, pair=row // 2, part=row % 4)
        fit("a ~ x | looking()", data, by="part", cluster="pair", bootstrap=2, n_jobs=2)
    assert found == [[99_999, 99_998]] * (2 if shared == "units" else 4)


def test_a_draw_survives_another_formula_reading_a_column(small):
    table = fit("lny ~ lnk | fe(group)", small).design.raw
    fetched = table._data.fetched
    codes, labels = fetched["group"]

    class Interrupting:
        def __getitem__(self, rows):
            fetched["other"] = codes, labels
            return codes[rows]

    fetched["group"] = Interrupting(), labels
    assert list(table._of_units(np.arange(3))[0]._data.fetched) == ["group"]
