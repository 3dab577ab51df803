"""Rows that are not what a test assumes: copies, order and time."""

import warnings
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import signal, stats

import fsic_nb as fs
from fsic_nb.streaming.source import SIZES

grid = partial(fs.independence_test, rng=0, progress=False)
lagged = partial(grid, serial=True, max_lag=5)


def the_warning(call, *arguments, **options):
    """The message of the one warning that a call gives."""
    with pytest.warns(fs.AssumptionWarning) as caught:
        call(*arguments, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return str(caught[0].message)


def autoregressive(n, coefficient, seed=0):
    return signal.lfilter([1], [1, -coefficient], np.random.default_rng(seed).normal(size=(2, n)))


@pytest.fixture
def _stream_a_few_rows(monkeypatch):
    monkeypatch.setattr(SIZES, "collected_rows", 0)
    monkeypatch.setattr(SIZES, "subsample_rows", 4000)


def with_copies(n, count):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 3))[rng.permutation(np.append(np.arange(n), np.arange(count)))]


def test_every_test_counts_the_copies(run):
    table = with_copies(300, 90)
    assert the_warning(run, table[:, :2], table[:, 2]).startswith("90 of the 390 rows are copies")


def test_copies_in_a_screen_in_strata_and_in_two_samples():
    table = pd.DataFrame(with_copies(300, 90), columns=list("abc"))
    assert the_warning(fs.screen, table.reset_index(), rng=0).startswith("90 of the 390")
    assert the_warning(fs.screen, table, table.c > 0, rng=0).startswith("90 of the 390")
    assert the_warning(grid, table.a, table.b, strata=table.c > 0).startswith("90 of the 390")
    halves = table.a[table.b > 0], table.a[table.b <= 0]
    assert the_warning(fs.two_sample_test, *halves, rng=0).startswith("90 of the 390")


@pytest.mark.usefixtures("_stream_a_few_rows")
def test_copies_in_a_stream_are_estimated():
    table = da.from_array(with_copies(20_000, 5000), 5000)
    count = the_warning(grid, table[:, 0], table[:, 1]).split()[1]
    assert int(count.replace(",", "")) == pytest.approx(5000, rel=0.2)


def leading(index, lag=3, seed=0):
    """x, and a y that follows it by some steps."""
    x, noise = autoregressive(len(index), 0.3, seed)
    return pd.DataFrame({"x": x, "y": np.roll(x, lag) + noise / 2}, index)


DAYS = pd.date_range("2020-01-01", periods=600)
INDEXES = {
    "days": DAYS,
    "business days": pd.bdate_range("2020-01-01", periods=600),
    "months": pd.date_range("1950-01-01", periods=600, freq="ME"),
    "periods": pd.period_range("1800Q1", periods=600, freq="Q"),
    "hours over a change of clocks": pd.date_range("2024-10-15", periods=600, freq="h", tz="CET"),
    "durations": pd.to_timedelta(np.arange(600), "ms"),
    "Python dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
}
every_index = pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)


@every_index
def test_a_time_index_sets_the_order(index):
    table = leading(index)
    expected = lagged(table.x.to_numpy(), table.y.to_numpy())
    for rows in (table, table[::-1], table.sample(frac=1, random_state=0)):
        result = lagged(rows.x, rows.y)
        assert (*result, result.lag) == (*expected, 3)
    assert "x comes first" in str(result)


def test_the_index_orders_labelled_arrays_panels_and_screens():
    table = leading(DAYS.rename("time"))
    backwards = xr.Dataset.from_dataframe(table[::-1])
    assert (
        lagged(backwards.x, backwards.y).lag == lagged(table.x.values[::-1], backwards.y).lag == 3
    )

    panel = pd.concat({k: leading(DAYS[:200], 0, k) for k in range(3)}, names=["firm"])
    mixed = panel.sample(frac=1, random_state=0)
    in_order, shuffled = (
        grid(t.x, t.y, serial=True, strata=t.index.get_level_values("firm")) for t in (panel, mixed)
    )
    assert shuffled.statistic == pytest.approx(in_order.statistic, rel=1e-3)
    assert "400 of the 600 rows repeat a time" in the_warning(grid, panel.x, panel.y, serial=True)

    screen = partial(fs.screen, serial=True, rng=0)
    assert screen(table.sample(frac=1, random_state=0)).equals(screen(table))


@every_index
@pytest.mark.parametrize("absent", [0.05, 0.5])
def test_a_lag_counts_steps_of_time(index, absent):
    table = leading(index)[np.random.default_rng(1).random(600) >= absent]
    result = lagged(table.x, table.y)
    assert (result.lag, result.reject, result.n_dropped) == (3, True, 0)
    assert result.effect_size > 0.5
    ax = fs.plots.plot_columns(result, table.x, table.y, ax=Figure().subplots())
    assert len(ax.collections[0].get_offsets()) == len(result.map.points)


@pytest.mark.parametrize("pattern", ["at random", "at night"])
def test_absent_steps_keep_the_level(pattern):
    hours, rng, count = pd.date_range("2020", periods=600, freq="h"), np.random.default_rng(0), 0
    for seed in range(150):
        kept = rng.random(600) < 0.5 if pattern == "at random" else hours.hour >= 12
        x, y = (pd.Series(side, hours)[kept] for side in autoregressive(600, 0.7, seed))
        count += lagged(x, y, max_lag=3, rng=rng).reject
    assert count <= stats.binom.isf(1e-3, 150, 0.05)


def test_a_lag_that_cannot_count_time_says_so():
    arrivals = pd.to_datetime(np.random.default_rng(0).exponential(60, 600).cumsum(), unit="s")
    table = leading(arrivals)
    assert "uneven" in the_warning(lagged, table.x, table.y)
    table = leading(pd.date_range("2000", periods=3000)).sample(400, random_state=0)
    assert "lacks 87% of its steps of 1 day" in the_warning(lagged, table.x, table.y)
    with pytest.raises(ValueError, match="time index lacks 1 of"):
        lagged(pd.Series(table.x.values, [pd.NaT, *table.index[1:]]), table.y.values)


YEARS = pd.Series(pd.date_range("2015-01-01", "2018-12-31"), name="when")
SEASON = np.sin(2 * np.pi * YEARS.dt.day_of_year / 365.25)
TEMPERATURE = 10 * SEASON + 3 * np.random.default_rng(0).normal(size=len(YEARS))
CLOCKS = {
    "dates": YEARS,
    "months": YEARS.dt.month,
    "names of months": YEARS.dt.month_name(),
    "days of the year": YEARS.dt.day_of_year,
    "a sine of the date": SEASON,
    "weekdays": YEARS.dt.day_of_week,
    "row numbers": pd.Series(range(len(YEARS)), name="when"),
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_shifts_cannot_test_time_and_are_not_advised_for_it(clock):
    table = pd.DataFrame({"when": clock, "temperature": TEMPERATURE})
    for call in (partial(grid, clock, TEMPERATURE), partial(fs.screen, table, rng=0)):
        message = the_warning(call, serial=True)
        assert "'when'" in message
        assert "Shifts cannot test time" in message
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        assert not any("serial" in str(warning.message) for warning in caught)


def test_the_warning_about_order_gives_its_size_and_advice_that_fits():
    x, y = autoregressive(2000, 0.8)
    plain = the_warning(grid, x, y)
    assert all(words in plain for words in ("reach 0.7", "serial=True", "strata="))
    within = the_warning(grid, x, y, strata=np.arange(2000) // 500)
    assert "serial=True" in within
    assert "strata" not in within
    assert "shuffle" not in plain + within
    assert "correlation times" in the_warning(grid, x.cumsum(), y.cumsum(), serial=True)


@pytest.mark.usefixtures("_stream_a_few_rows")
def test_order_in_a_stream():
    x, y = (da.from_array(side, 5000) for side in autoregressive(20_000, 0.8))
    assert "in memory" in the_warning(grid, x, y)


def test_order_within_two_samples():
    a, b = autoregressive(300, 0.95)
    assert "alike within the samples" in the_warning(fs.two_sample_test, a, b, rng=0)
    assert fs.two_sample_test(np.sort(a), np.sort(b)[::-1], rng=0).reject  # sorted, so quiet


def test_a_dependence_on_a_coarser_column_is_not_taken_for_copies():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.integers(200, size=900), "sex": rng.choice(["f", "m"], 900)})
    survived = rng.random(900) < np.where(table["sex"] == "f", 0.9, 0.1)
    assert fs.independence_test(table, survived, rng=0).reject  # a warning would be an error
