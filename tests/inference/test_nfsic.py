"""The options and the result of nfsic_test."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from threadpoolctl import threadpool_limits

import fsic_nb as fs
from fsic_nb.utils.parallel import with_progress

X, Y = fs.problems.gaussian_sign(600, rng=0)
X = X * [1000, 0.01] + [5000, -3]
V, W = np.array([[6000, -2.99], [4000, -2.99]]), np.array([[1.0], [1.0]])
DIAGONAL = fs.Gaussian([800, 0.008]), fs.Gaussian(0.7)
LEANING = fs.Gaussian(matrix=[[1e-6, 0.03], [0.03, 1e4]]), fs.Gaussian(matrix=[[1.0]])


@pytest.mark.parametrize("kernels", [DIAGONAL, LEANING])
def test_own_kernels_and_locations_are_used_as_given(kernels):
    result = fs.nfsic_test(X, Y, kernels=kernels, locations=(V, W), optimise=False, rng=0)
    assert result.statistic == pytest.approx(fs.nfsic_statistic(X, Y, V, W, *kernels), rel=1e-9)
    assert result.kernels == kernels
    assert np.array_equal(result.locations[0], V)
    assert (result.n_test, result.trace) == (600, ())
    assert result.scores[0] > 3 > -3 > result.scores[1]


@pytest.mark.parametrize("kernels", [DIAGONAL, LEANING])
def test_own_choices_start_the_ascent(kernels):
    result = fs.nfsic_test(X, Y, kernels=kernels, locations=(V, W), rng=0)
    first, last = result.trace[0], result.trace[-1]
    assert_allclose(first.locations[0], V)
    assert_allclose(first.kernels[0](X, V), kernels[0](X, V))
    assert last.objective > first.objective
    assert last.kernels == result.kernels


@pytest.mark.parametrize(
    "options", [{}, {"kernels": DIAGONAL}, {"kernels": LEANING}, {"locations": (V, W)}]
)
def test_the_result_is_in_the_datas_own_units(nfsic, options):
    result = nfsic(X, Y, **options)
    sides = zip((X, Y), result.bounds, strict=True)
    held_out = (np.delete(side, result.train_rows, axis=0).clip(*bounds) for side, bounds in sides)
    again = fs.nfsic_statistic(*held_out, *result.locations, *result.kernels)
    assert again == pytest.approx(result.statistic, rel=1e-6)
    assert result.reject


def test_locations_may_be_rows_of_a_table_with_dates_and_labels():
    days = pd.date_range("2020-01-01", periods=600)
    table = pd.DataFrame({"day": days, "till": np.where(Y[:, 0] > 0, "front", "back")})
    result = fs.nfsic_test(
        table, Y, locations=(table.iloc[[9], ::-1], [1.0]), optimise=False, rng=0
    )
    assert result.locations[0][0, 0] == days[9].timestamp()
    assert f"till = {table.till[9]}" in result.where
    assert "2020-01-10" in result.where
    with pytest.raises(ValueError, match="label 'side'"):
        fs.nfsic_test(table, Y, locations=(table[:1].assign(till="side"), [1.0]))


def test_locations_that_see_no_data_warn():
    far = {"kernels": DIAGONAL, "locations": (V * 1000, W)}
    for optimise in (True, False):
        with pytest.warns(UserWarning, match="own units"):
            assert fs.nfsic_test(X, Y, **far, optimise=optimise, rng=0).pvalue == 1
    with pytest.warns(UserWarning, match="own units"):
        assert fs.nfsic_statistic(X, Y, *far["locations"], *DIAGONAL) == 0


def test_a_repeated_location_counts_once():
    once, twice = ((np.tile(V, (k, 1)), np.tile(W, (k, 1))) for k in (1, 2))
    result = fs.nfsic_test(X, Y, kernels=DIAGONAL, locations=twice, optimise=False, null="chi2")
    assert result.df == 2
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 2), rel=1e-9, abs=0)
    for reg in (None, 0):
        values = [fs.nfsic_statistic(X, Y, *places, *DIAGONAL, reg) for places in (once, twice)]
        assert values[0] == pytest.approx(values[1])


def test_counts_follow_the_options():
    assert len(fs.nfsic_test(X, Y, n_locations=37, optimise=False, rng=0).scores) == 37
    result = fs.nfsic_test(X, Y, n_locations=2, train_fraction=0.25, n_resamples=39, rng=0)
    assert (len(result.scores), result.n, result.n_test, result.pvalue) == (2, 600, 450, 1 / 40)
    assert [step.step for step in result.trace] == list(range(41))


def test_auto_takes_chi2_only_where_it_is_calibrated(nfsic):
    rng = np.random.default_rng(0)
    common, rare = rng.random((2, 20_000)) < 0.4, rng.random((2, 20_000)) < 0.02
    assert nfsic(*common).null == "chi2"
    assert nfsic(*rare).null == "permutation"
    assert nfsic(*common[:, :200]).null == "permutation"
    assert nfsic(*common, n_resamples=19).null == "permutation"


def test_the_statistic_holds_no_n_by_J_array(peak_megabytes):
    (x, y), (v, w) = (fs.problems.same_gaussian(n, d=10, rng=0) for n in (10**6, 10))
    peak_megabytes()
    with threadpool_limits(2):
        fs.nfsic_statistic(x, y, v, w, fs.Gaussian(3), fs.Gaussian(3))
    assert peak_megabytes() < 20  # one such array takes 80


@pytest.mark.filterwarnings("ignore:IProgress")
@pytest.mark.parametrize("show", [True, False])
def test_a_slow_call_shows_a_bar_if_asked(capsys, show):
    assert list(with_progress(range(5), 5, "Counting", show, delay=0)) == [0, 1, 2, 3, 4]
    assert ("Counting" in capsys.readouterr().err) == show


def test_the_result_is_frozen_and_picklable(nfsic):
    result = nfsic(X, Y)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    with pytest.raises(ValueError, match="read-only"):
        result.locations[0][0] = 0
    copy = pickle.loads(pickle.dumps(result))
    assert (str(copy), copy.kernels, len(copy.trace)) == (
        str(result),
        result.kernels,
        len(result.trace),
    )
    assert [type(value) for value in (*result, result.reject, result.n)] == [
        float,
        float,
        bool,
        int,
    ]


def test_a_result_saved_in_format_1_opens_whole():
    result = pickle.loads(
        (Path(__file__).parents[1] / "data" / "result-format-1.pickle").read_bytes()
    )
    assert set(vars(result)) == {field.name for field in dataclasses.fields(result)}
    assert (result.method, result.pvalue, result.n, result.n_test) == ("NFSIC-opt", 0.002, 100, 50)
    assert result.trace[-1].kernels == result.kernels
    assert result.where in str(result)
    with pytest.raises(ValueError, match="newer"):
        result.__setstate__({"format": 99})


def test_no_place_is_named_without_a_rejection(nfsic):
    result = nfsic(*fs.problems.same_gaussian(200, d=2, rng=0), alpha=0.002)
    assert not result.reject
    assert "strongest" not in str(result)


@pytest.mark.parametrize(("share", "null"), [(0.5, "chi2"), (0.002, "permutation")])
def test_holding_only_some_rows_changes_neither_statistic_nor_null(share, null, monkeypatch):
    x, y = np.random.default_rng(0).random((2, 20_000)) < share
    options = {"locations": ([1], [1]), "kernels": [fs.Gaussian(1)] * 2, "optimise": False}
    whole = fs.nfsic_test(x, y, **options, rng=0)
    monkeypatch.setattr("fsic_nb.inference.nfsic._HELD_ROWS", 1000)
    partly = fs.nfsic_test(x, y, **options, rng=0)
    assert (partly.null, whole.null, partly.n_test) == (null, null, 20_000)
    assert partly.statistic == pytest.approx(whole.statistic)
    assert partly.pvalue == pytest.approx(whole.pvalue, abs=0.1)


def test_permutations_that_were_asked_for_hold_every_row_at_once(monkeypatch):
    x, y = np.random.default_rng(0).normal(size=(2, 2000))
    whole = fs.nfsic_test(x, y, optimise=False, null="permutation", rng=0)
    monkeypatch.setattr("fsic_nb.inference.nfsic._HELD_ROWS", 100)
    again = fs.nfsic_test(x, y, optimise=False, null="permutation", rng=0)
    assert (again.statistic, again.pvalue) == (whole.statistic, whole.pvalue)
