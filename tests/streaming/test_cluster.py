"""On a real Dask cluster, on loopback."""

import os
import platform
import signal
import subprocess
import sys
import time
from functools import partial
from unittest import mock

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import fsic_nb as fs


@pytest.fixture(scope="module")
def client():
    """Not the default client, so that a test says when it is in use."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ),  # a cluster leaves its workers' settings in this process
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def sides():
    rng = da.random.default_rng(0)
    x = rng.normal(size=400_000, chunks=50_000)
    return x, rng.normal(size=400_000, chunks=70_000) + 0.02 * x**2


def dies_once(block, marker, block_id=None):
    """Kills the worker that reads the sixth block a second time, which is in the long pass."""
    if block_id == (5,):
        with open(marker, "a") as file:
            print(os.getpid(), file=file)
        if len(marker.read_text().split()) == 2:
            os.kill(os.getpid(), signal.SIGKILL)
    return block


@pytest.mark.parametrize("test", [fs.independence_test, fs.nfsic_test])
def test_the_answer_is_the_same_though_a_worker_is_killed(client, test, tmp_path):
    run, (x, y), marker = partial(test, rng=0, progress=False), sides(), tmp_path / "readers"
    alone = run(x, y)
    client.wait_for_workers(2)
    workers = set(client.run(os.getpid).values())
    fragile = x.map_blocks(partial(dies_once, marker=marker), meta=np.ones(0))
    with client.as_current():
        assert fragile[:1].map_blocks(lambda b: b * 0 + os.getpid(), dtype=float).compute() in list(
            workers
        )
        together = run(fragile, y)
    readers = list(map(int, marker.read_text().split()))
    assert readers[1] in workers
    assert readers[2] != readers[1]
    assert (tuple(together), together.reject) == (tuple(alone), True)


def test_a_workers_error_is_raised_as_it_is(client):
    x, y = sides()
    with client.as_current(), pytest.raises(ValueError, match="missing values"):
        fs.independence_test(da.where(da.arange(400_000, chunks=50_000) == 7, np.nan, x), y, rng=0)


def interrupts(block, log, caller, block_id=None):
    """Presses Ctrl-C in the test's own process, on the third block that is read."""
    with open(log, "a") as file:
        print(block_id, file=file)
    if log.read_text().splitlines()[2:3] == [str(block_id)]:
        os.kill(caller, signal.SIGINT)
    time.sleep(0.05)
    return block


@pytest.mark.usefixtures("_interruptible")
def test_an_interrupt_cancels_the_rest_of_a_pass(client, tmp_path):
    slow = partial(interrupts, log=tmp_path / "read", caller=os.getpid())
    x = da.arange(400_000, chunks=1000, dtype=float).map_blocks(slow, meta=np.ones(0))
    with client.as_current(), pytest.raises(KeyboardInterrupt):
        fs.independence_test(x, x, progress=False)
    while any(client.processing().values()):
        time.sleep(0.05)
    assert len((tmp_path / "read").read_text().splitlines()) < 200


def test_screens_and_studies(client):
    table = np.random.default_rng(0).normal(size=(100, 5))
    screen = partial(fs.screen, table, rng=0, progress=False)
    assert screen(executor=client.get_executor()).equals(screen())
    study = partial(
        fs.power.study, fs.rdc_test, fs.problems.sinusoid, 100, 8, rng=0, progress=False
    )
    assert study(executor=client.get_executor()).rejections.equals(study(workers=1).rejections)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads the setting")
def test_a_task_reuses_its_pages_under_the_allocator_setting_of_a_worker():
    script = """
import resource, numpy as np
from fsic_nb.streaming.chunks import run_piece

def faults(slab):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    np.ones(200_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

rows = np.arange(100)
inside, outside = run_piece(faults, 0, rows, rows, 1), sum(map(faults, rows))
assert inside < outside / 10, (inside, outside)
"""
    setting = {"MALLOC_TRIM_THRESHOLD_": "65536"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | setting, check=True)
