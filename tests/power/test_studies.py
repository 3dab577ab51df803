"""Power studies: their table, their workers and their results file."""

import json
import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from threading import Lock

import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_info

import fsic_nb as fs
from fsic_nb.problems import diffuse, negative_linear, sinusoid

study = partial(fs.power.study, rng=0, workers=1, progress=False)
LINE = partial(diffuse, d=1)


def counts(table):
    return table.drop(columns="seconds").to_dict("records")


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


def uniform(x, y, rng):
    return rng.random()


def test_the_table_is_tidy_and_agrees_with_one_rate():
    table = study([fs.rdc_test, stats.pearsonr], [LINE, negative_linear], [30, 200], 20, alpha=0.2)
    assert table.test[:2].tolist() == ["rdc_test", "pearsonr"]
    assert table.problem[::4].tolist() == ["diffuse(d=1)", "negative_linear"]
    rate = fs.power.rejection_rate(fs.rdc_test, LINE, 200, trials=20, alpha=0.2, rng=0)
    row = table.iloc[2]
    assert (row.n, row.rate, (row.low, row.high)) == (200, rate.rate, rate.interval)
    assert (table.seconds > 0).all()


def test_any_workers_give_the_same_rates_with_functions_defined_here():
    def local(x, y, random_state):
        return random_state / 2**31

    run = partial(study, [local, uniform, stats.pearsonr], lambda n, rng: LINE(n, rng=rng), 50, 40)
    run, before = partial(run, alpha=0.5), threadpool_info()
    expected = counts(run())
    assert counts(run(workers=2)) == expected
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, mp_context=spawn)):
        with executor:
            assert counts(run(executor=executor, workers=None)) == expected
            assert executor.submit(abs, -1).result() == 1  # it is left running
    assert all(library in threadpool_info() for library in before)


def test_every_test_sees_the_same_samples_even_if_one_changes_them():
    seen = {"first": [], "second": []}

    def spy(name, x, y):
        seen[name].append(x.sum())
        x[:] = 0
        return 1.0

    study({name: partial(spy, name) for name in seen}, LINE, 10, 5)
    assert seen["first"] == seen["second"]
    assert len(set(seen["first"])) == 5


def test_alpha_reaches_our_tests_alone():
    tests = {"ours": fs.hsic_test, "theirs": lambda x, y, alpha=0.5: alpha}
    assert study(tests, negative_linear, 100, 2, alpha=0.001).rate.tolist() == [1, 0]


def test_an_error_is_reported_and_is_not_an_acceptance():
    tests = {"flaky": lambda x, y, rng: 0 / int(rng.integers(2)), "nan": lambda x, y: float("nan")}
    with pytest.warns(UserWarning, match="left out.*flaky on diffuse.*ZeroDivisionError"):
        flaky, nan = study(tests, LINE, 10, 40).itertuples()
    assert (flaky.rate, flaky.trials + flaky.errors) == (1, 40)
    assert (nan.rate is pd.NA, nan.errors, nan.low, nan.high) == (True, 40, 0, 1)
    assert "between 0 and 1" in nan.error
    with pytest.warns(UserWarning, match="in the problem, TypeError"):
        study(uniform, lambda n: None, 10, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tests": []}, "one or more functions"),
        ({"tests": "hsic"}, "one or more functions"),
        ({"tests": [lambda x, y: 0, lambda x, y: 1]}, "one name.*dict"),
        ({"sizes": []}, "empty"),
        ({"sizes": [10.5]}, "whole number"),
        ({"trials": 0}, "at least 1"),
        ({"executor": 4}, "Executor"),
        ({"tests": partial(uniform, Lock()), "workers": 2}, "workers=1"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        study(**{"tests": uniform, "problems": LINE, "sizes": 10} | change)


SLOW_STUDY = """
import sys, time
import fsic_nb as fs

def slow(x, y, rng):
    time.sleep(0.02)
    return rng.random()

table = fs.power.study(slow, fs.problems.sinusoid, 10, 150, alpha=0.5, rng=0, results=sys.argv[1])
print(table.rejections[0])
"""


def test_it_resumes_after_being_killed(tmp_path):
    path = tmp_path / "study.jsonl"
    command = [sys.executable, "-c", SLOW_STUDY, path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 10):
            time.sleep(0.01)
        process.kill()
    finished = path.read_bytes()
    assert 10 < finished.count(b"\n") < 151

    printed = subprocess.run(command, capture_output=True, check=True).stdout
    assert path.read_bytes().startswith(finished[: finished.rindex(b"\n")])
    assert sorted(record["trial"] for record in records(path)) == list(range(150))
    assert int(printed) == study(uniform, sinusoid, 10, 150, alpha=0.5).rejections[0]


@pytest.fixture
def saved(tmp_path):
    """A study of ten trials that has been run once, and its file."""
    path = tmp_path / "new folder" / "study.jsonl"
    arguments = {"tests": {"t": fs.rdc_test}, "problems": {"p": sinusoid}, "sizes": 20}
    run = partial(study, **arguments, trials=10, alpha=0.3, results=path)
    run()
    return run, path


def test_only_missing_trials_are_run(saved):
    run, path = saved
    whole = path.read_bytes()
    assert run(trials=4, rng=None).trials[0] == 4
    assert path.read_bytes() == whole
    for damaged in (whole[:-1], whole[:-20], b"\xef\xbb\xbf" + whole.replace(b"\n", b"\r\n")):
        path.write_bytes(damaged)
        assert counts(run(trials=15)) == counts(run(trials=15, results=None))
        assert [record["trial"] for record in records(path)] == list(range(15))


def test_a_failed_trial_is_tried_again(tmp_path):
    run = partial(study, lambda x, y: float((tmp_path / "p").read_text()), LINE, 10, 3)
    with pytest.warns(UserWarning, match="FileNotFoundError"):
        run(results=tmp_path / "study.jsonl")
    (tmp_path / "p").write_text("0.01")
    assert run(results=tmp_path / "study.jsonl").rejections[0] == 3


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 1},
        {"alpha": 0.1},
        {"sizes": [20, 30]},
        {"tests": {"u": fs.rdc_test}},
        {"tests": {"t": fs.hsic_test}},
        {"tests": {"t": partial(fs.rdc_test, n_features=3)}},
        {"problems": {"p": partial(sinusoid, frequency=2)}},
    ],
)
def test_another_studys_file_is_refused_and_left_alone(saved, change):
    run, path = saved
    before = path.read_bytes()
    with pytest.raises(ValueError, match="different study"):
        run(**change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace('"version": 2', '"version": "2"'), "not a study's results file"),
        (lambda text: "my notes", "not a study's results file"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "newer"),
        (lambda text: text.replace('"trial": 3,', '"tri'), "Line 5 .* damaged"),
    ],
)
def test_an_unreadable_file_is_refused_and_left_alone(saved, edit, message):
    run, path = saved
    path.write_text(text := edit(path.read_text()))
    with pytest.raises(ValueError, match=message):
        run()
    assert path.read_text() == text
