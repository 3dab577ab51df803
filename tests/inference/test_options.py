"""The options that every test takes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import fsic_nb as fs

X, Y = fs.problems.gaussian_sign(600, rng=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "alpha.*between 0 and 1"),
        ({"alpha": np.nan}, "alpha.*between 0 and 1"),
        ({"alpha": 1e-9}, "limit of 1,000,000.*chi2"),
        ({"n_resamples": 0}, "n_resamples.*at least 1"),
        ({"n_resamples": 10}, "at least 19"),
        ({"n_resamples": 10**9}, "limited to 1,000,000"),
        ({"nan_policy": "propagate"}, "'raise', 'omit'"),
        ({"progress": "no"}, "True, False"),
    ],
)
def test_options_out_of_range(run, options, message):
    with pytest.raises(ValueError, match=message):
        run(X, Y, **options)


@pytest.mark.parametrize("n_resamples", [19, 599, 600, 1500])
def test_n_resamples_sets_the_smallest_p(run, n_resamples):
    assert run(Y, Y, n_resamples=n_resamples).pvalue == 1 / (1 + n_resamples)


def test_a_small_alpha_gets_enough_permutations(run):
    result = run(Y[:100], Y[:100], alpha=0.0005)
    assert (result.null, result.pvalue, result.reject) == ("permutation", 1 / 10_000, True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rng_reaches_every_draw(run):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    seeds = 7, np.random.default_rng(7), np.random.SeedSequence(7), np.random.PCG64(7)
    assert len({tuple(run(X[:, 0], Y, rng=seed)) for seed in seeds}) == 1
    assert run(X, Y, rng=None).statistic != run(X, Y, rng=None).statistic
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_threads_change_nothing_and_are_restored(run):
    x, y = fs.problems.same_gaussian(1500 if run.func is fs.hsic_test else 20_000, d=2, rng=0)
    before = threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        overlapping = list(pool.map(lambda _: tuple(run(x, y, n_resamples=39)), range(3)))
    assert all(library in threadpool_info() for library in before)
    with threadpool_limits(1):
        alone = tuple(run(x, y, n_resamples=39))
    assert alone == tuple(run(x, y, n_resamples=39))
    assert_allclose(overlapping, [alone] * 3, rtol=1e-3)  # BLAS may regain its threads in mid-call
