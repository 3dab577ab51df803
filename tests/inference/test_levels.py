"""Every null holds its level, in so many trials that a p-value of half the size would fail."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.distance import cdist

import fsic_nb as fs
from fsic_nb.designs.study import read_pair
from fsic_nb.nulls.sparse import Evidence, _count_permutations, joint_evidence, sparse_evidence
from fsic_nb.nulls.table import null_of
from fsic_nb.resampling.permutation import Resampling

TRIALS = 2000  # a level of 0.05 may then show as 0.069, and a doubled one shows as at least 0.076
RISK = 1e-4  # of failing a correct test
LEVELS = 0.05, 0.1


def rows(n):
    return lambda rng: rng.normal(size=(2, n))


def series(rng):
    return signal.lfilter([1], [1, -0.5], rng.normal(size=(2, 120)))


def in_sites(rng):
    return SITE + rng.normal(size=(2, 60))


def confounded(rng):
    return Z + rng.normal(size=(2, 80))


def random_effects(rng):
    return rng.normal(size=(2, 30))[:, SUBJECT] + rng.normal(size=(2, len(SUBJECT)))


def treated_subjects(rng):
    return (rng.permutation(30) % 2)[SUBJECT] * 2.0, random_effects(rng)[0]


def oversampled(rng):
    x, y = rng.normal(size=(2, 400))
    chance = np.where((x > 0.5) & (y > 0.5), 0.8, 0.25)
    kept = rng.random(400) < chance
    return x[kept], y[kept], {"weights": 1 / chance[kept]}


def fields(rng):
    return rng.normal(size=(2, 40)) @ ROOT_OF_FIELD.T


def followed_unequally(x, y, rng, **options):
    times, follow_up = np.exp(y), rng.random(len(x)) * np.where(x > 0, 3, 6)
    survival = fs.Censored(np.minimum(times, follow_up), times <= follow_up)
    return grid(x, survival, rng=rng, **options)


def a_billion_people(rng):
    """A link makes y's values tell x's apart. One value of each is so rare that few have both."""
    shares = np.outer([0.6, 0.39995, 5e-5], [0.3, 0.69995, 5e-5])
    return *np.divmod(np.arange(9), 3), {"counts": rng.multinomial(10**9, shares.ravel())}


PLACES = np.random.default_rng(0).random((40, 2))
ROOT_OF_FIELD = np.linalg.cholesky(np.exp(-cdist(PLACES, PLACES) / 0.3))
SITE, SUBJECT, Z = np.arange(60) % 3, np.arange(120) // 4, np.linspace(-1, 1, 80)
grid = partial(fs.independence_test, n_resamples=99)
paper = partial(fs.nfsic_test, n_locations=1, optimise=False)

# Each has the name that a result gives its null, the test, and a sample with no link.
NULLS = {
    "permutations": ("permutation", grid, rows(100)),
    "within strata": ("permutation", partial(grid, strata=SITE), in_sites),
    "shifts": ("shift", partial(grid, serial=True), series),
    "shifts in strata": ("shift", partial(grid, serial=True, strata=np.arange(120) // 60), series),
    "shifts with lags": ("shift", partial(grid, serial=True, max_lag=2), series),
    "asymptotic": ("chi2", partial(fs.independence_test, null="chi2"), rows(500)),
    "flips of rows": ("flip", partial(grid, given=Z), confounded),
    "flips of clusters": ("flip", partial(grid, clusters=SUBJECT), random_effects),
    "flips of stretches": ("flip", partial(grid, serial=True, given=np.arange(120) % 2), series),
    "permutations of clusters": ("permutation", partial(grid, clusters=SUBJECT), treated_subjects),
    "flips with weights": ("flip", grid, oversampled),
    "flips of censored times": ("flip", followed_unequally, rows(80)),
    "flips of patches": ("flip", partial(grid, coordinates=PLACES), fields),
    "Poisson tables": ("poisson", grid, a_billion_people),
    "the paper's permutations": ("permutation", partial(paper, n_resamples=99), rows(60)),
    "the paper's chi2": ("chi2", partial(paper, null="chi2"), rows(500)),
}


@pytest.mark.parametrize(("null", "test", "draw"), NULLS.values(), ids=NULLS)
def test_a_null_holds_its_level_and_finds_a_link(null, test, draw):
    rng = np.random.default_rng(0)

    def pvalue(link):
        x, y, *design = draw(rng)
        result = test(x, y + link * x, **dict(*design), rng=rng, progress=False)
        assert result.null == null
        return result.pvalue

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.AssumptionWarning)
        pvalues = np.array([pvalue(0) for _ in range(TRIALS)])
        assert np.median([pvalue(1) for _ in range(20)]) <= 0.05
    for level in LEVELS:
        assert np.sum(pvalues <= level) <= stats.binom.isf(RISK, TRIALS, level)


def plain_null(x, y):
    return null_of(*read_pair(x, y, {}, "raise"))


def test_the_sparse_bound_pays_for_its_share():
    rng = np.random.default_rng(0)
    null = plain_null(x := rng.random(300), np.sin(200 * x))
    found = sparse_evidence(null, Resampling(0, rng), to_beat=1)
    assert found.pvalue < 1e-3
    # The statistic is the log of share × E, and Markov's inequality bounds the chance of 1 / E.
    assert np.log(found.pvalue) == pytest.approx(-found.statistic, abs=0.01)


def test_the_sparse_permutations_pay_for_their_share():
    rng, paid = np.random.default_rng(0), []
    for noise in np.linspace(0.5, 1.2, 15):
        x = rng.random(300)
        null = plain_null(x, np.sin(200 * x) + noise * rng.normal(size=300))
        share = null.plan.share
        found = sparse_evidence(null, Resampling(499, rng), to_beat=1)
        if found.pvalue < found.bound:  # the permutations decided it
            paid.append(found.pvalue * share * _count_permutations(share, null, 499))
    # The best rank is 1, and the permutations get nine tenths of the share, or a little more.
    assert 1 <= min(paid) <= 1.001 / 0.9


@pytest.mark.parametrize("pvalue", [0.01, 0.04, 0.1])
def test_the_grid_pays_for_its_share(pvalue):
    rng = np.random.default_rng(0)
    null = plain_null(*rng.random((2, 300)))
    joint = joint_evidence(Evidence(1.0, pvalue), null)
    # The p-value is then rounded up to a multiple of 1 / 500.
    assert 0 <= joint.pvalue - pvalue / (1 - null.plan.share) < 1 / 500
    assert null.plan.share > 0.01
