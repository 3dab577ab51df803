"""Level and power. Each bound has a binomial margin, so that no test rests on a lucky seed."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import fsic_nb as fs
from fsic_nb.power import rejection_rate
from fsic_nb.problems import diffuse, gaussian_sign, needle, same_gaussian, sinusoid

RISK = 1e-4  # of failing a correct test


def assert_level(test, problem, n, trials):
    rate = rejection_rate(test, problem, n, trials=trials, rng=0, progress=False)
    assert rate.rejections <= stats.binom.isf(RISK, trials, 0.05)


def assert_power(test, problem, n, power, trials=25):
    rate = rejection_rate(test, problem, n, trials=trials, rng=0, progress=False)
    assert rate.rejections >= stats.binom.ppf(RISK, trials, power)


def sorted_by(side, problem):
    def draw(n, rng):
        pair = problem(n, rng=rng)
        order = np.argsort(pair[side][:, 0])
        return pair[0][order], pair[1][order]

    return draw


def heavy_tails(n, rng):
    return rng.standard_cauchy((2, n, 3))


def rare_counts(n, rng):
    return rng.poisson(0.02, (2, n, 12))


NULLS = {
    # With locations from the same rows on both sides, or training rows in the test, this one fails.
    "50 columns": same_gaussian,
    "heavy tails": heavy_tails,
    "98% zeros": rare_counts,
    "sorted": sorted_by(0, partial(same_gaussian, d=1)),
}


@pytest.mark.parametrize("problem", NULLS.values(), ids=NULLS)
def test_level_with_few_rows_and_few_permutations(run, problem):
    tuned = run.func is fs.nfsic_test and "optimise" not in run.keywords
    trials = 150 if tuned or run.func is fs.independence_test else 1000
    assert_level(partial(run, n_resamples=19), problem, 70, trials)


def test_level_where_auto_takes_chi2():
    def test(x, y, rng):
        result = fs.nfsic_test(x, y, n_locations=2, optimise=False, rng=rng)
        nulls.append(result.null)
        return result

    nulls = []
    assert_level(test, partial(same_gaussian, d=1), 8000, 400)
    assert nulls.count("chi2") > 200


def test_the_test_rows_never_reach_the_tuning():
    x, y = gaussian_sign(400, rng=0)
    result = fs.nfsic_test(x, y, rng=0)
    test_rows = np.delete(np.arange(400), result.train_rows)
    y[test_rows] = y[test_rows[::-1]]
    repaired = fs.nfsic_test(x, y, rng=0)
    assert repaired.kernels == result.kernels
    assert np.array_equal(np.hstack(repaired.locations), np.hstack(result.locations))
    assert repaired.statistic < result.statistic


@pytest.mark.parametrize(
    ("problem", "n", "power"),
    [
        (partial(sinusoid, frequency=4), 1000, 0.85),
        (partial(sinusoid, frequency=6), 4000, 0.95),
        (partial(gaussian_sign, d=4), 4000, 0.98),
        (partial(gaussian_sign, d=5), 4000, 0.80),
        (needle, 2000, 0.85),
        (sorted_by(0, partial(sinusoid, frequency=4)), 1000, 0.85),
        (sorted_by(1, needle), 2000, 0.85),
    ],
)
def test_power_of_the_default(problem, n, power):
    assert_power(partial(fs.nfsic_test, n_resamples=99), problem, n, power)


@pytest.mark.parametrize(
    ("problem", "n", "power"),
    [
        (partial(sinusoid, frequency=4), 500, 0.90),
        (partial(sinusoid, frequency=6), 1000, 0.95),
        (partial(gaussian_sign, d=4), 500, 0.95),
        (partial(gaussian_sign, d=6), 4000, 0.95),
        (sorted_by(1, needle), 2000, 0.95),
        (diffuse, 2000, 0.80),
    ],
)
def test_power_of_independence_test(problem, n, power):
    assert_power(partial(fs.independence_test, n_resamples=99), problem, n, power)


@pytest.mark.parametrize(("n", "n_resamples"), [(157, 19), (157, 399), (1013, 39)])
def test_level_of_the_wheel(n, n_resamples):
    test = partial(fs.independence_test, n_resamples=n_resamples)
    assert_level(test, sorted_by(0, partial(same_gaussian, d=1)), n, 300)


def one_outlier(n, rng):
    x, y = fs.problems.negative_linear(n, rng=rng)
    x[0], y[1] = 1e300, -1e12
    return x, y


def wild_in_every_column(n, rng):
    x = rng.standard_cauchy((n, 3))
    return x, x[:, 0] + 0.2 * rng.standard_cauchy(n)


def rare_together(n, rng):
    x = rng.random(n) < 0.02
    return x, x ^ (rng.random(n) < 0.005)


@pytest.mark.parametrize(
    ("problem", "n"), [(one_outlier, 100), (wild_in_every_column, 300), (rare_together, 1000)]
)
def test_wild_and_rare_values_do_not_hide_a_clear_dependence(run, problem, n):
    assert_power(partial(run, n_resamples=99), problem, n, 0.97)
