"""Threads and workers where the machine is not as usual, and studies that are too large."""

import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

import fsic_nb as fs
from fsic_nb.problems import negative_linear, sinusoid
from fsic_nb.utils import parallel

study = partial(fs.power.study, problems=negative_linear, sizes=10, rng=0, progress=False)


@pytest.fixture
def _no_blas(monkeypatch):
    """As with Apple's Accelerate, on 64 cores of which this process may use 6."""
    monkeypatch.setattr(parallel, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    for variable in parallel.THREAD_VARIABLES:
        monkeypatch.delenv(variable, raising=False)


@pytest.mark.usefixtures("_no_blas")
@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, 6),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "32"}, 6),
        ({"OMP_NUM_THREADS": "4", "VECLIB_MAXIMUM_THREADS": "2"}, 2),
        ({"OPENBLAS_NUM_THREADS": " 3 "}, 3),
        ({"OMP_NUM_THREADS": "", "MKL_NUM_THREADS": "0", "BLIS_NUM_THREADS": "many"}, 6),
    ],
)
def test_limits_hold_when_no_blas_is_visible(monkeypatch, environment, expected):
    for variable, value in environment.items():
        monkeypatch.setenv(variable, value)
    with parallel.limit_blas_threads() as threads:
        assert threads == expected
    assert len(set(parallel.thread_map(lambda _: threading.get_ident(), range(99)))) <= expected


def allow_threads(monkeypatch, allowed):
    """Let only so many more threads start."""
    start, attempts = threading.Thread.start, itertools.count()

    def limited(thread):
        if next(attempts) >= allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)


@pytest.mark.usefixtures("_no_blas")
@pytest.mark.parametrize("allowed", [0, 2])
def test_each_job_runs_once_and_in_turn_when_threads_cannot_start(monkeypatch, allowed):
    allow_threads(monkeypatch, allowed)
    ran = []
    assert list(parallel.thread_map(lambda i: ran.append(i) or -i, range(20))) == [
        -i for i in range(20)
    ]
    assert ran == list(range(20))


def process_id(x, y):
    """A p-value of 0 in the process that called `study_here`, and of 1 in any other."""
    return float(os.environ.get("FSIC_TEST_PROCESS") != str(os.getpid()))


def study_here(workers):
    """The share of trials that ran in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FSIC_TEST_PROCESS", str(os.getpid()))
        return study(process_id, trials=4, workers=workers).rate[0]


def test_a_test_a_study_and_a_bar_need_no_threads(monkeypatch):
    from tqdm.auto import tqdm

    x, y = sinusoid(20_000, rng=0)
    test = partial(fs.independence_test, x, y, n_resamples=99, rng=0, progress=False)
    expected = tuple(test())
    monkeypatch.setattr(tqdm, "monitor_interval", tqdm.monitor_interval)
    allow_threads(monkeypatch, 0)
    with threadpool_limits(2):
        assert tuple(test()) == expected
    assert study_here(workers=2) == 1
    assert list(parallel.with_progress(range(3), 3, "Counting", True, delay=0)) == [0, 1, 2]


def test_a_study_inside_a_worker_runs_in_that_process():
    spawn = multiprocessing.get_context("spawn")
    with spawn.Pool(1) as daemons:
        assert daemons.map(study_here, [None, 2]) == [1, 1]
    with ProcessPoolExecutor(1, mp_context=spawn) as pool:
        assert pool.submit(study_here, None).result() == 1
    assert study_here(workers=2) == 0


INTERRUPTED = """
import multiprocessing, os, signal, sys, threading, time
import fsic_nb as fs

signal.signal(signal.SIGINT, signal.default_int_handler)
moment, path = sys.argv[1:]

def press_ctrl_c():
    while not multiprocessing.active_children():
        time.sleep(0.01)
    while moment == "running" and open(path).read().count("\\n") < 4:
        time.sleep(0.01)
    os.killpg(os.getpid(), signal.SIGINT)  # as a terminal does, to this script and its workers

def slow(x, y):
    time.sleep(0.05)
    return 0.5

threading.Thread(target=press_ctrl_c, daemon=True).start()
try:
    fs.power.study(slow, fs.problems.sinusoid, 10, 10**4, results=path, workers=2, progress=False)
except KeyboardInterrupt as interrupt:
    print("interrupted", interrupt.__context__, multiprocessing.active_children())
"""


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs process groups")
@pytest.mark.parametrize("moment", ["starting", "running"])
def test_ctrl_c_in_a_parallel_study_is_one_clean_interrupt(tmp_path, moment):
    command = [sys.executable, "-c", INTERRUPTED, moment, tmp_path / "study.jsonl"]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    assert (done.stdout, done.stderr) == ("interrupted None []\n", "")


def test_a_study_waits_for_the_thread_that_frees_its_pools_semaphores(monkeypatch):
    from loky.backend.queues import Queue

    feed, feeders = Queue._feed, []

    def lingering_feed(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.3)

    monkeypatch.setattr(Queue, "_feed", staticmethod(lingering_feed))
    study(lambda x, y: 0.5, trials=4, workers=2)
    assert [thread.is_alive() for thread in feeders] == [False]


@pytest.mark.parametrize(
    ("size", "limit"),
    [
        ({"trials": 10**9}, "100,000,000 outcomes.*at most 100,000,000 trials"),
        ({"trials": 10**30}, "100,000,000 outcomes"),
        ({"sizes": range(1, 1001), "trials": 10**6}, "at most 100,000 trials"),
        ({"sizes": range(1, 10**9)}, "1,000,000 sizes"),
        (
            {"sizes": range(1, 2001), "problems": dict.fromkeys(range(1000), sinusoid)},
            "1,000,000 rows",
        ),
    ],
)
def test_an_oversize_study_is_refused_before_its_file_is_made(tmp_path, size, limit):
    with pytest.raises(ValueError, match=f"limited to.*{limit}"):
        study(process_id, results=tmp_path / "study.jsonl", **size)
    assert list(tmp_path.iterdir()) == []


def interrupting(calls, x, y):
    if next(calls) == 100:
        raise KeyboardInterrupt
    return 0.5


@pytest.mark.parametrize("threads", [0, 2])
def test_many_trials_start_at_once_in_bounded_memory(peak_megabytes, threads):
    one_rate = partial(fs.power.rejection_rate, problem=negative_linear, n=10, progress=False)
    study(process_id, trials=1, workers=1)  # for its imports
    peak_megabytes()
    with ThreadPoolExecutor(threads) if threads else nullcontext() as executor:
        with pytest.raises(KeyboardInterrupt):
            one_rate(partial(interrupting, itertools.count()), trials=10**9, executor=executor)
        assert peak_megabytes() < 20
        with pytest.raises(KeyboardInterrupt):
            study(
                partial(interrupting, itertools.count()), trials=10**7, workers=1, executor=executor
            )
        assert peak_megabytes() < 120  # nine bytes a trial, and two while the tasks are counted
