"""Input that must be refused, with the cause and the fix."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fsic_nb as fs

X, Y = fs.problems.same_gaussian(40, d=3, rng=0)
UNIT = fs.Gaussian(1)


@pytest.mark.parametrize("wrap", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize(
    ("texts", "example", "fix"),
    [
        ([f"{i},5" for i in range(40)], "0,5", "to_numeric"),
        ([f"{i % 30} %" for i in range(40)], "0 %", "to_numeric"),
        ([f"${i},000.50" for i in range(40)], r"\$0,000.50", "to_numeric"),
        (["1.5", "2.5"] * 19 + ["3", "n/a"], "n/a", "to_numeric"),
        (["n/a"] * 38 + ["1.5", "2"], "1.5", "to_numeric"),
        (["untreated"] * 30 + [f"{i} mg" for i in range(10)], "0 mg", "to_numeric"),
        ([f"2020-01-{1 + i % 28:02}" for i in range(40)], "2020-01-01", "to_datetime"),
        ([f"{1 + i % 28} March 2020" for i in range(38)] + ["soon"] * 2, "soon", "to_datetime"),
    ],
)
def test_numbers_and_dates_as_text(run, wrap, texts, example, fix):
    with pytest.raises(ValueError, match=f"'dose' of y.*{example}.*{fix}.*category"):
        run(X, wrap({"dose": texts}))


def spoiled(value):
    x = X.astype(type(value))
    x[17, 1] = value
    return x


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (spoiled(np.inf), Y, r"infinite values: 1 in column 'x\[1\]'"),
        (X, sparse.csr_array(spoiled(-np.inf)), r"infinite values: 1 in column 'y\[1\]'"),
        (spoiled(1j), Y, "complex.*two columns"),
        (pd.DataFrame(spoiled(1j)), Y, "complex.*two columns"),
        (sparse.csr_array(spoiled(1j)), Y, "complex.*two columns"),
        (np.ones((40, 2, 2)), Y, r"3 dimensions.*\(40, 2, 2\).*reshape"),
        ([], [], "no rows"),
        (pd.DataFrame({"a": []}), Y, "no rows"),
        (X[:, :0], Y, "no columns"),
        (pd.DataFrame(X).iloc[:, :0], Y, "no columns"),
        (X[:2], Y[:2], r"at least 5.*\(2, 3\)"),
        (X[:30, 0], Y[:, 0], r"same number of rows.*\(30, 1\).*\(40, 1\)\.$"),
        (X.T, Y, "same number of rows.*transpose"),
        (X.T, Y.T, "Too few rows.*transpose"),
        (np.full(40, np.nan), Y, "40 of those rows have missing values"),
        ([None] * 40, Y, "40 of those rows have missing values"),
        ([[1, 2]] * 39 + [[1]], Y, "rows differ in length"),
        (pl.Series([[1, 2]] * 39 + [[1]]), Y, "holds lists"),
        ({"a": X[:, 0], "b": X[1:, 0]}, Y, "one length"),
        ([1.5, 2.5, 3.5, "lost"] * 10, Y, "mostly like numbers.*'lost'"),
        (
            [dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 2, tzinfo=dt.timezone.utc)] * 20,
            Y,
            "zone",
        ),
    ],
)
def test_unusable_data(run, x, y, message):
    with pytest.raises(ValueError, match=message):
        run(x, y, nan_policy="omit")


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ("price", "single str"),
        (None, "single NoneType"),
        (set(range(40)), "single set"),
        (iter(range(40)), "single range_iterator"),
        (pl.LazyFrame(X), "collect"),
    ],
)
def test_things_that_are_not_tables(run, x, message):
    with pytest.raises(TypeError, match=message):
        run(x, Y)


def test_indexes_that_differ(run):
    x, y = pd.DataFrame(X), pd.Series(Y[:, 0]).sort_values()
    with pytest.raises(ValueError, match=r"different indexes.*x\.align\(y.*reset_index"):
        run(x, y)
    assert tuple(run(*x.align(y, join="inner", axis=0))) == tuple(run(X, Y[:, 0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_resamples": 99, "null": "chi2"}, "no resamples"),
        ({"n_locations": 2.5}, "n_locations.*whole number"),
        ({"n_locations": 10**6}, "limited to 2,000"),
        ({"train_fraction": 1}, "train_fraction.*between 0 and 1"),
        ({"train_fraction": 0.01}, "each part needs 5.*optimise=False"),
        ({"null": "bootstrap"}, "'auto', 'permutation', 'chi2'"),
        ({"optimise": "no"}, "True, False"),
        ({"kernels": UNIT}, "must be a pair"),
        ({"kernels": (1.0, 2.0)}, r"must be a Gaussian\(width\)"),
        ({"kernels": (UNIT, fs.Gaussian([1, 2]))}, "for 2 column.*y has 3"),
        ({"locations": X[:2]}, "must be a pair"),
        ({"locations": (X[:2], Y[:3])}, "v has 2 and w has 3"),
        ({"locations": (X[:2, :2], Y[:2])}, "v has 2 column.*x has 3"),
        ({"locations": (X[:2] * np.nan, Y[:2])}, "v has missing values"),
    ],
)
def test_nfsic_options_out_of_range(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fs.nfsic_test(X, Y, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one of the two"),
        ({"width": 1, "matrix": np.eye(2)}, "one of the two"),
        ({"width": 0}, "positive"),
        ({"width": [1, np.nan]}, "positive"),
        ({"width": np.inf}, "finite"),
        ({"width": "1"}, "real numbers"),
        ({"width": np.eye(2)}, "matrix=A"),
        ({"matrix": [1, 2]}, "square"),
        ({"matrix": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"matrix": [[1, 2], [2, 1]]}, "positive definite"),
    ],
)
def test_kernels_out_of_range(arguments, message):
    with pytest.raises(ValueError, match=message):
        fs.Gaussian(**arguments)


@pytest.mark.parametrize(
    "kernel", [UNIT, fs.Gaussian([1, np.inf, 1]), fs.Gaussian(matrix=np.eye(3))]
)
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_the_statistic_finds_a_bad_value_in_any_tile(kernel, value):
    x, y = fs.problems.same_gaussian(60_000, d=3, rng=0)
    x[55_555, 1] = value
    with pytest.raises(ValueError, match=r"1 in column 'x\[1\]'"):
        fs.nfsic_statistic(x, y, X[:2], Y[:2], kernel, UNIT)


def test_the_statistic_refuses_a_bad_regulariser():
    coin = [0, 1] * 50
    with pytest.raises(ValueError, match="at least 0"):
        fs.nfsic_statistic(coin, coin, [0], [0], UNIT, UNIT, reg=-1)
    with pytest.raises(ValueError, match="infinite.*reg=None"):
        fs.nfsic_statistic(coin, coin, [0], [0], UNIT, UNIT, reg=0)
