"""Sweeps, on every kind of executor."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import markov
import qtoeplitz as qt
from qtoeplitz.support.truncation import current_size_limit

POINTS = {"arrival": [1.0, 5.0, -1.0], "service": [2.0, 3.0]}
ONE_LOCAL_WORKER = {
    "n_workers": 1,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
}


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


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


def awkward(k):
    if k == 1:
        sys.exit(3)
    return {2: threading.Lock(), 3: Unloadable()}.get(k, k)


def assert_each_fault_stays_with_its_point(**options):
    records = markov.sweep(awkward, {"k": range(5)}, **options)
    assert statuses(records) == ["ok", "failed", "failed", "failed", "ok"]
    for record, words in zip(records[1:], ["SystemExit: 3", "be pickled", "be unpickled"]):
        assert words in record["reason"]


def statuses(records):
    return [record["status"] for record in records]


def dies_at_three(k):
    if k == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.01)
    return k


def test_on_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_table(markov.sweep(means, POINTS, executor=pool))
        assert_each_fault_stays_with_its_point(executor=pool)
        assert statuses(markov.sweep(lambda x: x, [{"x": 1}], executor=pool)) == ["failed"]
        found = statuses(markov.sweep(dies_at_three, {"k": range(40)}, executor=pool))
        assert found[3] == "failed" and found.count("failed") <= 2
        assert found[-10:] == ["untried"] * 10
        assert statuses(markov.sweep(dies_at_three, [{"k": 0}], executor=pool)) == ["untried"]


def test_results_that_stay_in_this_process_need_no_pickle():
    with ThreadPoolExecutor(1) as pool:
        for executor in None, pool:
            records = markov.sweep(awkward, {"k": range(4)}, executor=executor)
            assert statuses(records) == ["ok", "failed", "ok", "ok"]


def test_on_a_dask_cluster():
    def until(stop):
        def once(record):
            if not stopped:
                stopped.append(stop())

        stopped, points = [], {"k": range(4, 300)}
        found = statuses(markov.sweep(dies_at_three, points, executor=executor, callback=once))
        assert set(found) == {"ok", "untried"}

    with LocalCluster(**ONE_LOCAL_WORKER) as cluster, Client(cluster) as client:
        for executor in client, client.get_executor(pure=False):
            assert_table(markov.sweep(means, POINTS, executor=executor))
            assert_each_fault_stays_with_its_point(executor=executor)
        until(lambda: executor.shutdown(wait=False))
        executor = client
        until(client.close)


def test_cancelling_on_dask_while_results_are_being_fetched(monkeypatch):
    # Dask then drops the outcome. That is a race, so here it drops them all.
    def drop(future, _):
        dropped.append(future)
        if len(dropped) == 2:
            threading.Thread(target=executor.shutdown, args=[False]).start()

    dropped = []
    monkeypatch.setattr("distributed.cfexecutor._cascade_future", drop)
    with LocalCluster(**ONE_LOCAL_WORKER) as cluster, Client(cluster) as client:
        executor = client.get_executor(pure=False)
        rescue = threading.Timer(60, client.close)
        rescue.start()
        records = markov.sweep(awkward, {"k": [4, 5]}, executor=executor)
        rescue.cancel()
        assert statuses(records) == ["untried"] * 2
        assert client.status == "running"


def test_cancelling_the_executor_leaves_points_untried():
    def cancel(record):
        pool.shutdown(wait=False, cancel_futures=True)

    with ThreadPoolExecutor(1) as pool:
        records = markov.sweep(dies_at_three, {"k": range(4, 200)}, executor=pool, callback=cancel)
    assert (records[0]["status"], records[-1]["status"]) == ("ok", "untried")


def test_workers_of_its_own_lose_only_the_points_at_fault(capfd, monkeypatch):
    def point(k):
        print("a line of the user's")
        if k == 5:
            os._exit(7)
        threads = os.environ["OPENBLAS_NUM_THREADS"]
        return {"twice": 2 * dies_at_three(k), "threads": threads, "limit": current_size_limit()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with qt.size_limit(1234):
        records = markov.sweep(point, {"k": [*range(8), threading.Lock()]}, workers=2)
    assert [k for k, status in enumerate(statuses(records)) if status != "ok"] == [3, 5, 8]
    assert "signal 9" in records[3]["reason"] and "exit code 7" in records[5]["reason"]
    assert [records[7][name] for name in ("twice", "threads", "limit")] == [14, "1", 1234]
    assert os.environ["OPENBLAS_NUM_THREADS"] == "8"
    assert "a line of the user's" in capfd.readouterr().err
    assert_each_fault_stays_with_its_point(workers=1)
    assert markov.sweep(point, [], workers=2) == []


def test_workers_serve_a_script_that_has_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import markov\n"
        "class Load(float): pass\n"
        "def law(load): return {'pi': markov.QBD(1, -1 - load, load).stationary(), 'as': load}\n"
        "(record,) = markov.sweep(law, {'load': [Load(0.5)]}, workers=1)\n"
        "print(round(record['pi'].mean(), 9), type(record['as']) is Load)\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, script], env=environment) == b"1.0 True\n"


def test_an_interrupt_ends_the_workers():
    def interrupt(record):
        workers.append(record["value"])
        raise KeyboardInterrupt

    def sleeper(seconds):
        time.sleep(seconds)
        return os.getpid()

    workers = []
    with pytest.raises(KeyboardInterrupt):
        markov.sweep(sleeper, {"seconds": [0, 3600, 3600]}, workers=1, callback=interrupt)
    with pytest.raises(ProcessLookupError):
        os.kill(workers[0], 0)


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
    with pytest.raises(ValueError, match="from 1 up"):
        markov.sweep(means, POINTS, workers=0)
    with pytest.raises(ValueError, match="give one"):
        markov.sweep(means, POINTS, workers=1, executor=ThreadPoolExecutor())
    with pytest.raises(TypeError, match="as workers"):
        markov.sweep(means, POINTS, executor=4)
    with pytest.raises(TypeError, match="cannot be sent"):
        markov.sweep(threading.Lock().acquire, POINTS, workers=1)
