"""Columns as the files of SPSS and Stata give them: categories, intervals and codes for missing."""

import io
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fsic_nb as fs
from fsic_nb.streaming.source import SIZES

N = 500
Z, E, F = np.random.default_rng(0).normal(size=(3, N))
independence_test = partial(fs.independence_test, rng=0, progress=False)
two_sample_test = partial(fs.two_sample_test, rng=0, progress=False)
screen = partial(fs.screen, rng=0, progress=False)


@pytest.fixture
def streamed(monkeypatch):
    """A function that turns a column into one on Dask, which is streamed however short it is."""
    monkeypatch.setattr(SIZES, "collected_rows", 0)
    monkeypatch.setattr(SIZES, "subsample_rows", 120)
    return lambda column: dd.from_pandas(pd.Series(column), npartitions=4)


BANDS = pd.cut(Z, 12).remove_unused_categories()
INTERVALS = pd.IntervalIndex(np.asarray(BANDS))


@pytest.mark.parametrize(
    "column",
    [pd.Series(INTERVALS), INTERVALS, INTERVALS.array, list(INTERVALS), BANDS.as_unordered()],
    ids=["Series", "Index", "array", "list", "unordered categorical"],
)
def test_intervals_are_ordered_labels(column):
    result, expected = independence_test(column, Z + E), independence_test(BANDS, Z + E)
    assert (result.statistic, result.direction) == (expected.statistic, "increasing")
    assert result.regions[0].text == expected.regions[0].text
    given, expected = independence_test(E, F, given=column), independence_test(E, F, given=BANDS)
    assert given.statistic == expected.statistic


@pytest.mark.parametrize(
    "breaks", [np.arange(N + 1), pd.date_range("2024", periods=N + 1)], ids=["numbers", "dates"]
)
def test_intervals_that_all_differ_are_not_an_id(breaks):
    rows = np.random.default_rng(0).permutation(N)
    column = pd.Series(pd.IntervalIndex.from_breaks(breaks)[rows])
    y = E - rows / 200
    result = independence_test(column, y)
    assert result.direction == "decreasing"
    assert result.plot(Figure().subplots()).collections
    assert screen({"band": column, "y": y}, "y").direction.tolist() == ["decreasing"]


def test_samples_with_different_intervals_share_one_order():
    is_high = Z + E / 3 > 0
    result = two_sample_test(INTERVALS[is_high], INTERVALS[~is_high])
    assert result.statistic == two_sample_test(BANDS[is_high], BANDS[~is_high]).statistic


def test_a_stream_may_hold_intervals_that_its_pilot_sample_lacks(streamed):
    narrow = pd.IntervalIndex(np.asarray(pd.cut(Z, 200)))
    result = independence_test(streamed(narrow), streamed(Z + E))
    assert (result.n, result.null, result.direction) == (N, "chi2", "increasing")


def test_statas_missing_values_are_missing(run):
    table = pd.DataFrame({"wage": np.where(F > 1, np.nan, Z), "hours": Z + E})
    table.to_stata(file := io.BytesIO(), write_index=False)
    read = pd.read_stata(io.BytesIO(file.getvalue()), convert_missing=True)
    assert read.wage.dtype == object
    result = run(read.wage, read.hours, nan_policy="omit")
    assert result.n_dropped == np.sum(F > 1)
    assert result.statistic == run(table.wage, table.hours, nan_policy="omit").statistic
    with pytest.raises(ValueError, match=f"missing values: {np.sum(F > 1)} in column 'wage'"):
        run(read.wage, read.hours)
    assert screen(read).n.tolist() == [result.n]
    assert (
        independence_test(Z, E, strata=read.wage.where(F > 1, 0), nan_policy="omit").n == result.n
    )
