"""What is particular to the baselines. Their chapters check each against its literal formula."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import fsic_nb as fs

X, Y = fs.problems.gaussian_sign(300, rng=0)
APPROXIMATIONS = fs.nystrom_hsic_test, fs.fourier_hsic_test


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "kernel", [fs.Gaussian(0.7), fs.Gaussian([0.5, np.inf]), fs.Gaussian(matrix=[[2, 1], [1, 1]])]
)
def test_hsic_statistic_is_the_trace_over_many_strips(kernel, wrap):
    (x, y), unit = fs.problems.gaussian_sign(700, rng=0), fs.Gaussian(1)
    H = np.eye(700) - 1 / 700
    trace = np.trace(kernel(x, x) @ H @ unit(y, y) @ H)
    assert fs.hsic_statistic(wrap(x), y, kernel, unit) == pytest.approx(trace / 700**2, rel=1e-9)


def test_too_many_rows_are_refused_at_once():
    x, unit = np.arange(10**6), fs.Gaussian(1)
    for call in (fs.hsic_test, partial(fs.hsic_statistic, kernel_x=unit, kernel_y=unit)):
        with pytest.raises(ValueError, match="limited to 50,000 rows.*nfsic_test"):
            call(x, x)
    with pytest.raises(ValueError, match="limited to 100,000 rows with these options"):
        fs.fourier_hsic_test(x, x, n_features=2000)


def test_hsic_holds_no_gram_matrix(peak_megabytes):
    with threadpool_limits(2):
        result = fs.hsic_test(*fs.problems.negative_linear(8009, rng=0), rng=0, progress=False)
    assert peak_megabytes() < 200  # one would take 513
    assert result.pvalue == 1 / 8009


@pytest.mark.parametrize("test", [*APPROXIMATIONS, fs.rdc_test])
def test_n_features(test):
    for bad, message in [(0, "at least 1"), (2.5, "whole number"), (10**5, "limited to")]:
        with pytest.raises(ValueError, match=f"n_features.*{message}"):
            test(X, Y, n_features=bad)
    assert 0 < test(X, Y, n_features=1, rng=0).pvalue <= 1
    assert test(X[:60], X[:60], n_features=100, rng=0).pvalue == 1 / 500  # more features than rows


@pytest.mark.parametrize("test", APPROXIMATIONS)
def test_auto_takes_the_weighted_chi2_only_where_it_is_calibrated(test):
    rng = np.random.default_rng(0)
    common, rare = rng.normal(size=(2, 20_000)), rng.random((2, 20_000)) < 0.02
    limit, exact = test(*common, rng=0), test(*common, n_resamples=9999, rng=0)
    assert (limit.null, exact.null) == ("chi2", "permutation")
    assert limit.pvalue == pytest.approx(exact.pvalue, abs=0.03)
    assert test(*rare, rng=0).null == test(*common[:, :200], rng=0).null == "permutation"
    assert test(*common, alpha=0.0005, rng=0).null == "permutation"
    assert 0 < test(common[0], common[0], rng=0).pvalue < 1e-300


def test_rdc_sees_only_ranks():
    assert tuple(fs.rdc_test(np.exp(3 * X), Y**3, rng=0)) == tuple(fs.rdc_test(X, Y, rng=0))


def test_rdc_of_two_binary_columns_is_their_correlation():
    x, y = X[:, 0] > 0, X.sum(axis=1) > 1
    assert fs.rdc_test(x, y, rng=0).statistic == pytest.approx(np.corrcoef(x, y)[0, 1])


def test_ties_in_sorted_rows_are_not_a_trend(baseline):
    def tied(n, rng):
        return np.sort(rng.integers(2, size=n)), rng.integers(2, size=n)

    test = partial(baseline, n_resamples=19)
    rate = fs.power.rejection_rate(test, tied, 60, trials=300, rng=0, progress=False)
    assert rate.rejections <= stats.binom.isf(1e-4, 300, 0.05)


def test_several_blocks_of_shifts_hold_a_small_level(baseline):
    def heavy(n, rng):
        return rng.lognormal(0, 2, (2, n))

    test = partial(baseline, n_resamples=99)
    rate = fs.power.rejection_rate(test, heavy, 20, trials=600, alpha=0.01, rng=0, progress=False)
    assert rate.rejections <= stats.binom.isf(1e-4, 600, 0.01)


def test_a_distance_as_one_kernel_draws_a_warning():
    x = np.random.default_rng(0).normal(size=(50, 1))
    with pytest.warns(UserWarning, match="as a distance"):
        fs.hsic_test(x, x, kernels=(cdist, fs.Gaussian(1.0)), rng=0)
    assert fs.hsic_test(x, x, kernels=(cdist, cdist), rng=0).reject
