"""Columns as the files of SPSS and Stata give them: categories, intervals and codes for missing."""

import io
import re
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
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
    [pd.Series(INTERVALS), INTERVALS, INTERVALS.array, list(INTERVALS)],
    ids=["Series", "Index", "array", "list"],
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


def the_warning(call, *arguments, **options):
    """The result of a call, and the message of the one warning that it gives."""
    with pytest.warns(fs.AssumptionWarning) as caught:
        result = call(*arguments, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return result, str(caught[0].message)


AGES = (45 + 12 * Z).round()
MEASUREMENTS = {
    "rounded": pd.Categorical(Z.round(2)),
    "all different": pd.Categorical(Z),
    "whole": pd.Categorical(AGES),
    "a value label": pd.Categorical(np.where(F > 2, "Refused", AGES.astype(object))),
    "Polars": pl.Series(Z.round(2)).cast(pl.String).cast(pl.Categorical),
    "times": pd.Categorical(pd.to_datetime((Z * 1000).round(), unit="D")),
}
CONVERT = "is categorical, but its .* values look like a measurement.*Convert"
ROLES = {
    "x": lambda column: independence_test(column, E),
    "given": lambda column: independence_test(E, F, given=column),
    "samples": lambda column: two_sample_test(column[:250], column[250:]),
    "screened": lambda column: screen({"a": column, "e": E, "f": F}, "e"),
    "target": lambda column: screen({"e": E, "f": F}, {"a": column, "z": Z}),
    "given in a screen": lambda column: screen({"a": column, "e": E, "f": F}, "e", given="a"),
}


@pytest.mark.parametrize("call", ROLES.values(), ids=ROLES)
@pytest.mark.parametrize("column", MEASUREMENTS.values(), ids=MEASUREMENTS)
def test_a_measurement_that_is_typed_as_categorical_draws_one_warning(call, column):
    with pytest.warns(fs.AssumptionWarning, match=CONVERT) as caught:
        call(column)
    assert [warning.filename for warning in caught] == [__file__]


def test_every_test_warns_of_a_categorical_measurement(run):
    with pytest.warns(fs.AssumptionWarning, match=f"'y' of y {CONVERT}"):
        run(E, MEASUREMENTS["whole"])


def test_a_stream_warns_of_a_categorical_measurement(streamed):
    with pytest.warns(fs.AssumptionWarning, match=CONVERT):
        independence_test(streamed(MEASUREMENTS["rounded"]), streamed(E))


def test_an_ordered_measurement_draws_a_warning_only_where_its_order_is_lost():
    column = MEASUREMENTS["whole"].as_ordered()
    assert independence_test(column, Z + E).direction == "increasing"
    with pytest.warns(fs.AssumptionWarning, match=CONVERT):
        fs.hsic_test(column, E, rng=0)


def test_the_advice_on_a_categorical_measurement_can_be_followed():
    column = pd.Series(MEASUREMENTS["a value label"])
    _, message = the_warning(independence_test, column, E)
    assert "makes 'Refused' a missing value" in message
    assert "pandas.to_numeric(column.astype(object), errors='coerce')" in message
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    result = independence_test(Z + E, Z + F, given=numbers, nan_policy="omit")
    assert result.n_dropped == np.sum(F > 2)
    assert "column.cast(pl.String).cast(pl.Float64, strict=False)" in message
    numbers = MEASUREMENTS["Polars"].cast(pl.String).cast(pl.Float64, strict=False)
    assert not independence_test(Z + E, Z + F, given=numbers).reject


def test_a_screen_names_all_its_categorical_measurements_at_once():
    _, message = the_warning(screen, MEASUREMENTS | {"e": E}, "e")
    assert all(repr(name) in message for name in MEASUREMENTS)


AREAS = np.random.default_rng(1).geometric(0.05, N)
CODES = {
    "postcodes": 98_100 + AREAS,
    "postcodes with gaps": np.where(F > 2, -99.0, 98_100 + AREAS),
    "postcodes as text": [f"{995 + area:05}" for area in AREAS],
    "years": 2024 - AREAS,
    "subjects": np.arange(N) % 100,
    "days": pd.to_datetime(np.arange(N) % 50, unit="D"),
    "a few doses": AREAS % 12 / 4,
}


@pytest.mark.parametrize("codes", CODES.values(), ids=CODES)
def test_codes_that_were_made_categorical_stay_labels_in_silence(codes):
    names = [f"code {code}" for code in codes]
    result = independence_test(pd.Categorical(codes), E)
    assert result.statistic == independence_test(names, E).statistic


REFUSED = np.random.default_rng(2).random(N) < 0.04
X, Y = np.where(REFUSED, -99, [E, F])
SHARED = f"'x' is -99 and column 'y' is -99 in the same rows: {REFUSED.sum()} have.*NaN"


@pytest.mark.parametrize(
    "options",
    [{}, {"given": Z}, {"strata": Z > 0}, {"clusters": np.arange(N) // 5}, {"serial": True}],
    ids=lambda options: next(iter(options), "plain"),
)
def test_a_code_for_missing_that_both_sides_share_is_named(options):
    with pytest.warns(fs.AssumptionWarning) as caught:
        assert independence_test(X, Y, **options).reject
    assert any(re.search(SHARED, str(warning.message)) for warning in caught)


def test_every_test_names_a_shared_code(run):
    with pytest.warns(fs.AssumptionWarning, match=SHARED):
        assert run(X, np.where(REFUSED, -99, E + F)).reject


def test_a_stream_names_a_shared_code(streamed):
    with pytest.warns(fs.AssumptionWarning, match="In a random .* is -99 and .* is -99"):
        independence_test(*map(streamed, np.where(Z > 1, -99, [E, F])))


@pytest.mark.parametrize(
    ("x", "y", "named"),
    [
        (np.digitize(E, [-1, 0, 1]), np.digitize(F, [-1, 0, 1]), ("9", "9")),
        (AGES, np.exp(F), ("999", "-1")),
        (np.float32(E), np.float32(F), ("999.9", "-9999")),
    ],
)
def test_the_sides_may_have_different_codes(x, y, named):
    x, y = (np.where(REFUSED, float(code), side) for code, side in zip(named, (x, y), strict=True))
    _, message = the_warning(independence_test, {"z": Z, "a": x}, y)
    assert f"'a' is {named[0]} and column 'y' is {named[1]} in" in message


def test_a_screen_names_a_shared_code_once():
    table = {"x": X, "y": Y, "w": np.where(REFUSED, 999, Z)}
    found, message = the_warning(screen, table)
    assert found.reject.all()
    assert re.search(f"{SHARED}.*2 more of the pairs", message)


def test_a_heap_at_zero_and_codes_in_unrelated_rows_draw_no_warning():
    assert independence_test(*np.where(REFUSED, 0, np.exp([E + 9, F + 9]))).reject
    assert independence_test(X, np.where(REFUSED[::-1], -99, E + F)).reject


def test_a_partial_screen_names_the_columns_that_cost_it_its_rows():
    table = pd.DataFrame({"z": Z, "e": E, "f": F, "y": Z + E})
    table["pool"] = np.where(np.arange(N) % 20 == 0, AGES, np.nan)
    table["fence"] = np.where(np.arange(N) % 5 == 0, AREAS, np.nan)
    table.loc[1:10, "f"] = np.nan
    found, message = the_warning(screen, table, "y", partial=True)
    assert f"only {found.n[0]} of 500 rows" in message
    assert "Leave out 'pool' (475 missing), 'fence' (400 missing) to have 490 rows" in message
    assert set(screen(table.drop(columns=["pool", "fence"]), "y", partial=True).n) == {490}
    assert set(screen(table, "y", partial=True, nan_policy="include").n) == {500}


def test_a_partial_screen_does_not_blame_its_columns_for_its_targets_gaps():
    table = pd.DataFrame({"z": Z, "e": E, "y": Z + F}).where(pd.Series(np.arange(N) < 100), axis=0)
    assert set(screen(table, "y", partial=True).n) == {100}
