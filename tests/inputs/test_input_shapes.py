"""Ordered categories, labelled arrays, vectors, and other columns with a structure of their own."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure

import fsic_nb as fs
from fsic_nb.streaming.source import SIZES

grid = partial(fs.independence_test, rng=0, progress=False)
_rng = np.random.default_rng(0)
X = _rng.normal(size=(200, 3))
Y = X[:, 0] + _rng.normal(size=200)
SCALE = ["never", "seldom", "sometimes", "often", "always"]
CODES = np.digitize(X[:, 0], [-1.5, -0.8, 0.6, 1])
WORDS = np.array(SCALE)[CODES]
ORDERED = pd.Categorical(WORDS, SCALE, ordered=True)


@pytest.mark.parametrize(
    "column",
    [
        ORDERED,
        pd.Series(ORDERED).cat.set_categories(["unused", *SCALE]),
        pl.Series(WORDS, dtype=pl.Enum(SCALE)),
        pa.array(ORDERED),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array(ORDERED))),
    ],
    ids=["pandas", "an unused category", "Polars", "Arrow", "pandas on Arrow"],
)
def test_ordered_categories_are_tested_as_their_codes_and_shown_as_labels(column):
    result = grid(column, Y)
    assert tuple(result) == tuple(grid(CODES, Y))
    assert (result.map.x.kind, list(result.map.x.labels)) == ("label", SCALE)
    assert np.array_equal(result.map.points[:, 0], CODES)
    assert {region.x for region in result.regions} <= set(SCALE)
    assert result.scale[0] is None
    ticks = result.plot(Figure().subplots()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == SCALE


def test_ordered_categories_stay_labels_in_the_papers_test(nfsic):
    result = nfsic(ORDERED, Y)
    assert tuple(result) == tuple(nfsic(WORDS, Y))
    assert list(result.scatter.x.labels) == SCALE
    assert nfsic(ORDERED, Y, locations=(["never"], [-2])).reject


def test_the_order_serves_every_call(monkeypatch):
    site = np.arange(200) % 3
    assert tuple(grid(ORDERED, Y, strata=site)) == tuple(grid(CODES, Y, strata=site))
    screens = [fs.screen({"x": x}, Y, rng=0).statistic[0] for x in (ORDERED, CODES)]
    assert screens[0] == screens[1]
    low, high = (Y < 0), (Y >= 0)
    two = partial(fs.two_sample_test, rng=0)
    assert tuple(two(ORDERED[low], ORDERED[high])) == tuple(two(CODES[low], CODES[high]))
    backwards = ORDERED[high].reorder_categories(SCALE[::-1])
    assert tuple(two(ORDERED[low], backwards)) == tuple(two(WORDS[low], WORDS[high]))

    monkeypatch.setattr(SIZES, "collected_rows", 0)
    monkeypatch.setattr(SIZES, "subsample_rows", 1000)
    x, noise = np.random.default_rng(1).normal(size=(2, 10_000))
    table = pd.DataFrame({"x": pd.qcut(x, 5, SCALE), "y": x + noise})
    lazy = dd.from_pandas(table.assign(code=table.x.cat.codes), npartitions=3)
    streamed = grid(lazy.x, lazy.y)
    assert (streamed.null, list(streamed.map.x.labels)) == ("chi2", SCALE)
    assert streamed.statistic == grid(lazy.code, lazy.y).statistic


DAYS = pd.date_range("2024-01-01", periods=200)


def test_labelled_arrays_keep_their_names_and_must_be_aligned(run):
    x = xr.DataArray(X, {"time": DAYS, "gas": ["CO2", "CH4", "N2O"]}, ["time", "gas"])
    y = xr.DataArray(Y, {"time": DAYS}, name="warming")
    result = run(x, y)
    assert tuple(result) == tuple(run(X, Y)) == tuple(run(x.to_dataset("gas"), y.to_series()))
    if hasattr(result, "columns"):
        assert (result.columns[0][0], result.columns[1]) == ("CO2", ("warming",))
    for first, second in [(x, y[::-1]), (x.to_dataset("gas"), y[::-1]), (x.to_pandas(), y[::-1])]:
        with pytest.raises(ValueError, match="different indexes"):
            run(first, second)
    assert tuple(run(xr.DataArray(X), y.to_series())) == tuple(result)  # no labels, so by position


@pytest.mark.parametrize(
    "wrap",
    [pd.Series, list, pl.Series, pa.array, lambda rows: pd.Series([r and tuple(r) for r in rows])],
    ids=["pandas", "list", "Polars", "Arrow", "tuples"],
)
def test_a_column_of_vectors_is_so_many_columns(run, wrap):
    rows = X.tolist()
    assert tuple(run(wrap(rows), Y)) == tuple(run(X, Y))
    result = run({"embedding": wrap([None, *rows[1:]])}, Y, nan_policy="omit")
    assert (*result, result.n_dropped) == (*run(X[1:], Y[1:]), 1)


def test_vectors_in_a_screen_and_in_two_samples():
    table = pd.DataFrame({"embedding": list(X.astype(np.float32)), "noise": X[:, 2], "y": Y})
    assert fs.screen(table, "y", rng=0).query("reject").x.tolist() == ["embedding"]
    result = fs.two_sample_test(table.embedding[Y < 0], table.embedding[Y >= 0], rng=0)
    assert (result.reject, result.columns[0][0]) == (True, "embedding[0]")


def test_the_levels_of_a_multiindex_are_columns():
    keys = pd.DataFrame({"site": WORDS, "visit": np.arange(200) % 2})
    index = pd.MultiIndex.from_frame(keys)
    assert tuple(grid(index, Y)) == tuple(grid(keys, Y))
    assert grid(index, Y).columns[0][0] == "site"
    assert tuple(grid(X, Y, strata=index)) == tuple(grid(X, Y, strata=keys))
    table = pd.DataFrame(X, index)
    assert fs.screen(table, 0, strata=index, rng=0).equals(fs.screen(X, 0, strata=keys, rng=0))


def test_sparse_columns_of_mixed_types(run):
    frame = pd.DataFrame({"count": CODES * (CODES > 2), "flag": Y > 1, "size": X[:, 1].clip(0)})
    kinds = {"count": "Sparse[int]", "flag": "Sparse[bool]", "size": pd.SparseDtype(float, 0)}
    expected = pytest.approx(tuple(run(frame, Y)), rel=1e-4)
    assert tuple(run(frame.astype(kinds), Y)) == expected
    assert tuple(run(frame.astype({"flag": "Sparse[bool]"}), Y)) == expected


def test_a_few_labels_that_look_like_numbers_can_be_locations():
    term = np.where(Y > 0, "60 months", "36 months")
    result = fs.nfsic_test(term, Y, locations=(["60 months"], [1]), optimise=False, rng=0)
    assert result.where.startswith("more rows than expected near x = 60 months")


@pytest.mark.parametrize(
    "target", [[0, 1] * 29 + [0], list(np.linspace(0.1, 0.9, 59)), ["cat", "dog"] * 29]
)
@pytest.mark.parametrize("role", ["target", "strata"])
def test_a_list_of_the_wrong_length_is_not_taken_for_names(target, role):
    with pytest.raises(ValueError, match=r"60 rows.* has 5\d"):
        fs.screen(np.random.default_rng(0).normal(size=(60, 100)), **{role: target})


def test_a_column_that_cannot_be_scored_is_named():
    table = pd.DataFrame(X, columns=["telling", "b", "c"])
    table.loc[7, "telling"] = np.inf
    with pytest.warns(UserWarning, match="'telling'.*infinite"):
        scores, _ = fs.dependence_scores(table, Y)
    assert scores[0] == 0
