"""Patterns that only the sparse components find, by every route, and what is said of them."""

import warnings
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import signal, stats

import fsic_nb as fs
from fsic_nb.streaming.source import SIZES

run = partial(fs.independence_test, rng=0, progress=False)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def wave(x, rng):
    return np.sin(2 * np.pi * 60 * x) + 0.5 * rng.normal(size=len(x))


def labels(codes):
    return np.char.add("c", codes.astype(str))


def test_a_fast_wave_is_found_in_its_column_and_at_its_scale(rng):
    table = pd.DataFrame(rng.random((3000, 3)), columns=["a", "b", "c"])
    result = run(table, wave(table.b, rng))
    assert result.reject
    assert (result.lenses[0], result.columns[0][0]) == ("neighbours", "b")
    assert result.scale[0] < 1 / 60
    assert result.regions
    result.plot(Figure().subplots())


@pytest.mark.parametrize("flip", [1, -1])
def test_joint_extremes_are_placed(rng, flip):
    x, y = rng.normal(size=(2, 10_000))
    x[:5], y[:5] = 50 + rng.random(5), flip * (50 + rng.random(5))
    result = run(x, y)
    assert result.lenses == ("extremes", "extremes")
    assert result.regions[0].observed >= 4
    assert result.regions[0].x[1] > 50


@pytest.mark.parametrize("side", [0, 1])
def test_a_rogue_category_is_named(rng, side):
    codes = rng.integers(800, size=10_000)
    sides = labels(codes), rng.normal(size=10_000) + 4 * (codes == 77)
    result = run(*(sides[::-1] if side else sides))
    assert result.reject
    assert result.regions[0][side] == "c77"


def test_a_product_among_200_columns_is_named(rng):
    x = rng.normal(size=(1000, 200))
    result = run(x, 0.45 * x[:, 31] * x[:, 170] + rng.normal(size=1000))
    assert result.reject
    assert set(result.columns[0][:2]) == {"x[31]", "x[170]"}
    assert result.untried == ()


def test_a_wider_table_says_what_was_not_tried(rng):
    result = run(rng.normal(size=(100, 300)), rng.normal(size=100), alpha=0.01)
    assert "products beyond 256 columns of x" in str(result)


def test_a_fast_wave_is_found_by_every_question(rng):
    x, idle = rng.random((2, 3000))
    y, site = wave(x, rng), rng.integers(3, size=3000)
    assert run(x, y + 5 * site, strata=site).reject
    assert fs.two_sample_test(x[y > 0], x[y <= 0], rng=0).reject
    found = fs.screen({"idle": idle, "x": x}, y, rng=0)
    assert (found.x[0], found.reject[0]) == ("x", True)
    series = signal.lfilter([1], [1, -0.5], rng.normal(size=3000))
    assert run(series, wave(stats.rankdata(series) / 3000, rng), serial=True).reject


def test_a_stream_shows_what_its_pilot_sample_cannot(rng, monkeypatch):
    monkeypatch.setattr(SIZES, "collected_rows", 0)
    monkeypatch.setattr(SIZES, "subsample_rows", 1000)
    ripple = fs.problems.sinusoid(60_000, 30, rng=rng)
    crash = rng.normal(size=(2, 60_000))
    crash[:, 100:105] += 20
    x = rng.random(60_000)
    two_labels = x, rng.random(60_000) < 0.5 + 0.1 * np.sin(2 * np.pi * 100 * x)
    for sides, family in [(ripple, "cells"), (crash, "extremes"), (two_labels, "cells")]:
        result = run(*(da.from_array(side, chunks=7000) for side in sides))
        assert (result.reject, result.lenses[0]) == (True, family)
        assert result.regions
    noise = da.from_array(rng.normal(size=(60_000, 2)), chunks=7000)
    assert run(noise[:, 0], noise[:, 1]).pvalue > 0.001


def many_categories(rng):
    return labels(rng.zipf(1.2, (2, 150)) % 100)


def copied_rows(rng):
    rows = rng.normal(size=(1000, 2))
    rows[-30:] = rows[:30]
    return rng.permutation(rows).T


@pytest.mark.parametrize(("draw", "level"), [(many_categories, 0.05), (copied_rows, 0.10)])
def test_false_alarms_are_rare(rng, draw, level):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.AssumptionWarning)
        alarms = sum(run(*draw(rng), rng=rng).reject for _ in range(100))
    assert alarms <= stats.binom.isf(1e-3, 100, level)
