"""Sweeps, on every kind of executor."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import markov
import qtoeplitz as qt

POINTS = {"arrival": [1.0, 5.0, -1.0], "service": [2.0, 3.0]}


def means(arrival, service):
    first, second = markov.gallery.tandem(arrival, (1.5, service)).stationary().mean()
    return {"first": first, "second": second}


def assert_table(records):
    table = pd.DataFrame(records)
    assert table.status.tolist() == ["ok", "ok", "unstable", "unstable", "failed", "failed"]
    assert table.second[:2].tolist() == pytest.approx([1, 0.5])
    assert "x has drift" in table.reason[2]
    assert "negative rate" in table.reason[4]


def test_in_turn_with_a_callback_and_a_bar(capsys):
    seen = []
    records = markov.sweep(means, POINTS, callback=seen.append, progress=True)
    assert_table(records)
    assert seen == records
    assert "6/6" in capsys.readouterr().err


def test_on_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_table(markov.sweep(means, POINTS, executor=pool))
        (record,) = markov.sweep(lambda x: x, [{"x": 1}], executor=pool)
    assert record["status"] == "failed"


def test_on_a_dask_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        for executor in client, client.get_executor():
            assert_table(markov.sweep(means, POINTS, executor=executor))


def test_the_tolerance_goes_with_each_point():
    def band(diagonal):
        return qt.inv(qt.QT({-1: -1, 0: diagonal, 1: -1})).symbol.band

    with qt.tolerance(1e-5), ThreadPoolExecutor(1) as pool:
        assert markov.sweep(band, {"diagonal": [3]}, executor=pool)[0]["value"] == band(3) < 40


def test_an_interrupt_cancels_the_points_that_wait():
    def slow(k):
        started.append(k)
        time.sleep(0.01)

    def interrupt(record):
        raise KeyboardInterrupt

    started = []
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        markov.sweep(slow, {"k": range(2000)}, executor=pool, callback=interrupt)
    assert len(started) < 2000


def test_malformed_sweeps():
    with pytest.raises(ValueError, match="give a list"):
        markov.sweep(means, {"arrival": 1.0})
    with pytest.raises(markov.SizeLimitError):
        markov.sweep(means, dict.fromkeys("abc", range(1000)))
    assert "is taken" in markov.sweep(lambda x: {"x": 2}, {"x": [1]})[0]["reason"]
