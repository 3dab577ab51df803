"""`fs.optimiser.tune`, and handing what it learns to a test on other rows."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fsic_nb as fs
from fsic_nb.optimiser import tune
from fsic_nb.problems import gaussian_sign, same_gaussian, sinusoid


def handed_on(tuned, x, y, rng=0):
    chosen = {"locations": tuned.locations, "kernels": tuned.kernels}
    return fs.nfsic_test(x, y, **chosen, optimise=False, rng=rng)


def shops(n, seed, labels=("north", "south", "east", "harbour")):
    rng = np.random.default_rng(seed)
    shop = rng.choice(labels, n)
    day = np.datetime64("2024-01-01") + rng.integers(365, size=n)
    return pd.DataFrame({"day": day, "shop": shop}), rng.normal(size=n) + 1.5 * (shop == "harbour")


def test_it_ends_where_its_trace_does_in_the_datas_own_units():
    x, y = sinusoid(600, 2, rng=0)
    plain, moved = tune(x, y, n_locations=3, rng=0), tune(1000 * x + 5, y, n_locations=3, rng=0)
    assert 1 <= len(plain.locations[0]) <= 3
    assert plain.kernels == plain.trace[-1].kernels
    assert np.array_equal(plain.locations[1], plain.trace[-1].locations[1])
    assert plain.trace[-1].objective > plain.trace[0].objective
    assert np.allclose(moved.locations[0], 1000 * plain.locations[0] + 5, rtol=1e-4)
    assert np.allclose(moved.kernels[0].width, 1000 * plain.kernels[0].width, rtol=1e-4)


def test_it_gives_power_on_other_rows():
    tuned = tune(*gaussian_sign(3000, 3, rng=0), rng=0)
    results = [handed_on(tuned, *gaussian_sign(300, 3, rng=seed)) for seed in range(1, 21)]
    assert sum(result.reject for result in results) >= 18


def test_it_keeps_the_level_on_other_rows():
    tuned = tune(*same_gaussian(200, 3, rng=0), rng=0)
    results = [handed_on(tuned, *same_gaussian(60, 3, rng=seed), seed) for seed in range(1, 201)]
    assert sum(result.reject for result in results) <= stats.binom.isf(1e-4, 200, 0.05)


@pytest.mark.parametrize(
    "labels", [("harbour", "east", "south", "north"), ("south", "harbour"), ("new", "harbour")]
)
def test_labels_are_matched_by_name(labels):
    tuned = pickle.loads(pickle.dumps(tune(*shops(1000, 0), n_locations=1, rng=0)))
    learned = dict(zip(tuned.columns[0], tuned.locations[0][0], strict=True))
    for seed in range(1, 5):
        result = handed_on(tuned, *shops(300, seed, labels))
        assert result.reject
        for name, value in zip(result.columns[0], result.locations[0][0], strict=True):
            assert value == learned.get(name, 0)


def test_other_columns_are_refused():
    x, y = shops(200, 0)
    tuned = tune(x, y, rng=0)
    with pytest.raises(ValueError, match="differ in number or kind"):
        handed_on(tuned, x["shop"], y)


def test_columns_of_numbers_are_matched_by_name():
    x, y = fs.problems.needle(3000, d=3, rng=0)
    table = pd.DataFrame(x, columns=list("abc"))
    tuned = tune(table[:2000], y[:2000], rng=0)
    in_order, reversed_ = (
        handed_on(tuned, table[list(c)][2000:], y[2000:]) for c in ("abc", "cba")
    )
    assert in_order.reject
    assert reversed_.statistic == pytest.approx(in_order.statistic)


def test_a_stream_and_missing_values():
    x, y = sinusoid(300_000, 2, rng=0)
    x[::10] = np.nan
    with pytest.raises(ValueError, match="missing"):
        tune(x[:100], y[:100])
    tuned = tune(da.from_array(x), da.from_array(y), nan_policy="omit", rng=0, progress=False)
    assert handed_on(tuned, *sinusoid(300, 2, rng=1)).reject


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones(50), {}, "x is constant"),
        (np.arange(50), {"n_locations": 0}, "n_locations"),
        (np.arange(49), {}, "same number of rows"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        tune(x, np.arange(50.0), **options)
