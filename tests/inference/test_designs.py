"""`strata=`, `serial=` and `max_lag=`, and the warnings about the order of the rows."""

import dataclasses
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import signal, sparse, stats

import fsic_nb as fs

run = partial(fs.independence_test, rng=0, progress=False)


def series(n, coefficient=0.8, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, n))
    return signal.lfilter([1], [1, -coefficient], noise)


@pytest.fixture
def grouped():
    """Levels that lie far apart, with a quadratic link inside each."""
    rng = np.random.default_rng(0)
    level, (x, noise) = rng.integers(20, size=400), rng.normal(size=(2, 400))
    return 50 * level + x, 50 * level + x**2 + noise, level


def test_a_link_within_far_apart_levels_is_found_and_mapped(grouped):
    x, y, level = grouped
    result = run(x, y, strata=level)
    assert (result.pvalue, result.n_strata, result.null) == (0.002, 20, "permutation")
    assert result.map.x.name == "x percentile"
    assert result.columns == (("x",), ("y",))
    left, right = sorted(result.regions[:2])  # the arms of the parabola
    assert left.x[1] < 10 < 90 < right.x[0]
    assert min(left.y[0], right.y[0]) > 80
    assert result.map.scores[15:25, :10].mean() > 1  # and its foot


def test_only_the_order_within_each_level_matters(grouped):
    x, y, level = grouped
    assert tuple(run(x * (1 + level) - level**3, y, strata=level)) == tuple(run(x, y, strata=level))


@pytest.mark.parametrize(
    "recode",
    [
        list,
        lambda level: [f"{19 - k:02}" for k in level],  # text that looks like numbers
        lambda level: 2**62 + level,  # which float64 cannot tell apart
        lambda level: pl.Series(2**62 + level),
        lambda level: pd.Series(level / 7),
        lambda level: level.astype("M8[D]"),
        lambda level: {"a": level // 5, "b": level % 5},
        lambda level: np.column_stack([level // 5, level % 5]),
    ],
)
def test_strata_are_labels_whatever_their_type(grouped, recode):
    x, y, level = grouped
    assert tuple(run(x, y, strata=recode(level))) == tuple(run(x, y, strata=level))


def test_single_rows_and_gaps_are_counted(grouped):
    x, y, level = grouped
    level = np.append([100.0, 101, 102, np.nan], level[4:])
    with pytest.raises(ValueError, match="strata has missing values"):
        run(x, y, strata=level)
    result = run(np.append(x[:-1], np.nan), y, strata=level, nan_policy="omit")
    assert (result.n, result.n_singletons, result.n_dropped, result.n_strata) == (395, 3, 2, 20)
    assert "3 more left out" in str(result)


def test_slopes_that_cancel_over_the_levels_are_found():
    rng = np.random.default_rng(0)
    level, x = rng.integers(2, size=(2, 400))
    assert run(x, (x ^ level) ^ (rng.random(400) < 0.3), strata=level).pvalue == 0.002


def test_labels_that_only_follow_the_levels_leave_a_blank_map():
    rng = np.random.default_rng(0)
    level = rng.integers(2, size=2000)
    x, y = np.where(rng.random((2, 2000)) < 0.1 + 0.8 * level, "yes", "no")
    assert run(x, y).map.marks.any()
    assert not run(x, y, strata=level, alpha=0.999).map.marks.any()


def test_a_side_that_is_constant_within_levels(grouped):
    _, y, level = grouped
    with pytest.warns(stats.ConstantInputWarning, match="within each stratum"):
        assert run(level**2, y, strata=level).pvalue == 1


def test_sparse_columns_within_levels(grouped):
    x, y, level = grouped
    table = np.column_stack([x, np.random.default_rng(1).poisson(0.2, (400, 70)), level])
    result = run(sparse.csr_array(table), y, strata=level)
    assert tuple(result) == pytest.approx(tuple(run(table, y, strata=level)), rel=1e-3)
    assert result.columns[0][0] == "x[0]"


@pytest.mark.parametrize("lag", [-7, 0, 3])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_the_lag_is_in_rows_of_the_original_series(lag, gaps):
    x, noise = series(1000)
    y = np.roll(np.abs(x), lag) + noise / 4
    x[np.random.default_rng(1).random(1000) < gaps] = np.nan
    result = run(x, y, serial=True, max_lag=10, nan_policy="omit")
    assert (result.lag, result.reject, result.null) == (lag, True, "shift")
    assert result.pvalue >= 21 / 1000
    assert result.effect_size > 0.2
    assert f"lag {lag}" in result.plot(Figure().subplots()).get_title()


def test_shifts_stop_at_one_in_n():
    x, _ = series(100, 0.3)
    assert run(x, x, serial=True).pvalue == 0.01
    assert run(x, x, serial=True).lag is None
    assert run(x, x, serial=True, max_lag=0).lag == 0


@pytest.mark.parametrize("options", [{}, {"max_lag": 3}, {"strata": np.arange(300) // 100}])
def test_memory_alone_does_not_reject(options):
    samples = (series(300, 0.6, seed) for seed in range(100))
    count = sum(run(*s, serial=True, n_resamples=39, **options).reject for s in samples)
    assert count <= stats.binom.isf(1e-3, 100, 0.05)


def test_warnings_about_order():
    x, y = series(500)
    with pytest.warns(UserWarning, match="serial=True.*strata=") as caught:
        run(x, y)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="serial=True"):
        run(x, y, strata=np.arange(500) % 2)
    with pytest.warns(UserWarning, match="trend"):
        run(x.cumsum(), y.cumsum(), serial=True)
    assert run(np.sort(x), np.sort(x) + y[::-1]).reject
    assert run(*np.random.default_rng(0).normal(size=(2, 500)), strata=np.arange(500) // 2).n == 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": np.arange(100)}, "only one row"),
        ({"strata": [0, 0, *range(1, 99)]}, "Only 2"),
        ({"strata": [0, 1]}, "each of the 100 rows"),
        ({"strata": "site"}, r"table\['site'\]"),
        ({"strata": pd.Series([0] * 100, range(1, 101))}, "different indexes"),
        ({"strata": [0] * 100, "null": "chi2"}, "null='auto'"),
        ({"serial": "yes"}, "serial must be"),
        ({"serial": True, "alpha": 0.005}, "longer series"),
        ({"max_lag": 1}, "serial=True"),
        ({"serial": True, "max_lag": -1}, "whole number"),
        ({"serial": True, "max_lag": 1.5}, "whole number"),
        ({"serial": True, "max_lag": 3}, "at most max_lag=2, or at least 140 rows"),
        ({"serial": True, "max_lag": 1, "strata": [0] * 100}, "on its own"),
    ],
)
def test_bad_options(options, message):
    x, y = series(100, 0)
    with pytest.raises((ValueError, TypeError), match=message):
        run(pd.Series(x), y, **options)


def test_too_many_gaps_for_lags():
    x, y = series(300, 0)
    x[50:200] = np.nan
    with pytest.raises(ValueError, match="a third of the rows"):
        run(x, y, serial=True, max_lag=2, nan_policy="omit")


def test_results_saved_in_format_3_still_open():
    path = Path(__file__).parents[1] / "data" / "result-format-3.pickle"
    stratified, lagged, samples = results = pickle.loads(path.read_bytes())
    for result in results:
        assert set(vars(result)) == {field.name for field in dataclasses.fields(result)}
        assert result.map.x.missing_at is None
    assert (stratified.n_strata, stratified.n_singletons, lagged.lag) == (2, 1, 2)
    assert samples.sizes == (60, 40)
    assert samples.regions[0].text in str(samples)


def test_results_saved_in_format_4_still_open():
    path = Path(__file__).parents[1] / "data" / "result-format-4.pickle"
    included, lagged = pickle.loads(path.read_bytes())
    assert included.map.x.labels == ("low", "middle", "high")
    assert included.map.y.missing_at > included.map.edges[1][0]
    assert (included.regions[0].x, included.regions[0].y) == ("high", "(missing)")
    assert lagged.lag == 2
    assert "1 day" in str(lagged)


def test_results_saved_in_format_5_still_open():
    path = Path(__file__).parents[1] / "data" / "result-format-5.pickle"
    wave, lagged = pickle.loads(path.read_bytes())
    assert (wave.lenses[0], wave.untried) == ("neighbours", ())
    assert "max_lag" in lagged.untried[0]
    assert "not tried" in str(lagged)
