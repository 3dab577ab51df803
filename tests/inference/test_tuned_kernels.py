"""Kernels other than the default in `nfsic_test` and `tune`, and the start from neighbours."""

import pickle

import autograd.numpy as anp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats

import fsic_nb as fs
from fsic_nb.optimiser import tune

X, Y = fs.problems.gaussian_sign(600, rng=0)
X = X * [1000, 0.01] + [5000, -3]
WIDTHS = [800, 0.008]


def cauchy(s):
    return 1 / (1 + s)


class OwnProfile(fs.Gaussian):
    def profile(self, s):
        return anp.exp(-anp.sqrt(s))


class OwnCall(fs.Gaussian):
    def __call__(self, x, v):
        return super().__call__(x, v) ** 4


def same_sign(x, v):
    return np.sign(x) == np.sign(v.T)


RADIAL = {
    "inverse multiquadric": fs.InverseMultiquadric,
    "Matérn with a cusp": lambda width: fs.Matern(width, nu=0.5),
    "a profile": lambda width: fs.RadialKernel(cauchy, width),
    "a subclass's profile": OwnProfile,
}


def recomputed(result, x, y):
    held_out = (np.delete(side, result.train_rows, axis=0) for side in (x, y))
    return fs.nfsic_statistic(*held_out, *result.locations, *result.kernels)


@pytest.mark.parametrize("make", RADIAL.values(), ids=RADIAL)
def test_a_radial_kernel_is_tuned_and_keeps_its_profile(make):
    result = fs.nfsic_test(X, Y, kernels=(make(WIDTHS), make(0.7)), rng=0)
    assert result.reject
    assert result.kernels[0] == make(result.kernels[0].width) != result.trace[0].kernels[0]
    assert result.statistic == pytest.approx(recomputed(result, X, Y), rel=1e-6)
    # What the ascent climbed is the objective of these kernels, and not of Gaussians.
    training = fs.plots.plot_objective(result, X, Y).lines[0].get_ydata()
    assert training == pytest.approx([step.objective for step in result.trace], rel=1e-3)
    assert training[-1] > training[0]
    assert fs.plots.plot_ascent(result).lines
    assert pickle.loads(pickle.dumps(result)).kernels == result.kernels


@pytest.mark.parametrize("width", [0.3, 1, 3])
def test_a_width_that_is_a_poor_guess_is_mended(width):
    x, y = fs.problems.sinusoid(2000, 3, rng=0)
    assert fs.nfsic_test(x, y, kernels=[fs.InverseMultiquadric(width)] * 2, rng=0).pvalue < 0.01


@pytest.mark.parametrize(
    "kernels",
    [(OwnCall(WIDTHS), OwnCall(0.7)), (fs.Matern(WIDTHS), same_sign)],
    ids=["subclasses", "function"],
)
def test_any_other_kernel_is_used_as_it_is_on_all_rows(kernels):
    result = fs.nfsic_test(X, Y, kernels=kernels, rng=0)
    assert (result.method, result.n_test, result.trace, result.reject) == ("NFSIC", 600, (), True)
    assert result.kernels == kernels
    assert np.isin(result.locations[1], Y).all()
    assert result.statistic == pytest.approx(recomputed(result, X, Y), rel=1e-6)
    assert result.plot().collections
    with pytest.raises(TypeError, match="no width to tune"):
        tune(X, Y, kernels=kernels)


def test_a_subclass_with_its_own_call_is_not_taken_for_a_gaussian():
    options = {"locations": (X[:3], Y[:3]), "optimise": False, "rng": 0}
    own = fs.nfsic_test(X, Y, kernels=(OwnCall(WIDTHS), OwnCall(1)), **options)
    halved = fs.Gaussian(np.divide(WIDTHS, 2)), fs.Gaussian(0.5)
    assert own.statistic == pytest.approx(fs.nfsic_test(X, Y, kernels=halved, **options).statistic)


def test_locations_that_are_rows_keep_the_level():
    def laplace(x, v):
        return np.exp(-np.abs(x[:, None] - v).sum(axis=2) / 4)

    options = {"kernels": (laplace, laplace), "n_resamples": 19}
    samples = (fs.problems.same_gaussian(20, 30, rng=seed) for seed in range(200))
    results = [fs.nfsic_test(x, y, **options, rng=j) for j, (x, y) in enumerate(samples, 200)]
    assert 0 < sum(result.reject for result in results) <= stats.binom.isf(1e-3, 200, 0.05)


@pytest.mark.parametrize(
    "kernel", [fs.InverseMultiquadric(1), same_sign], ids=["radial", "function"]
)
def test_a_stream(kernel):
    x, y = fs.problems.sinusoid(300_000, rng=0)
    lazy = (da.from_array(side, chunks=100_000) for side in (x, y))
    result = fs.nfsic_test(*lazy, kernels=(kernel, kernel), rng=0, progress=False)
    assert result.reject
    assert result.statistic == pytest.approx(recomputed(result, x, y), rel=1e-6)


def test_sparse_rows():
    rng = np.random.default_rng(0)
    x = rng.poisson(0.1, (400, 40))
    y = x[:, :10].sum(axis=1) + rng.normal(size=400)
    result = fs.nfsic_test(sparse.csr_array(x), y, kernels=(fs.Matern(3), fs.Matern(1)), rng=0)
    assert result.reject
    assert result.statistic == pytest.approx(recomputed(result, x, y), rel=1e-6)


def test_tuned_kernels_follow_their_columns():
    table = pd.DataFrame(X, columns=["a", "b"])
    tuned = pickle.loads(
        pickle.dumps(tune(table, Y, kernels=(fs.Matern(WIDTHS, 2.5), fs.Matern(1)), rng=0))
    )
    chosen = {"locations": tuned.locations, "kernels": tuned.kernels, "optimise": False}
    result = fs.nfsic_test(table[["b", "a"]], Y, **chosen, rng=0)
    assert result.kernels[0] == fs.Matern(tuned.kernels[0].width[::-1], 2.5)

    leaning = fs.Gaussian(matrix=[[1e-6, 0.03], [0.03, 1e4]]), fs.Gaussian(1)
    kernels = tune(table, Y, kernels=leaning, rng=0).kernels
    assert fs.nfsic_test(table, Y, kernels=kernels, optimise=False, rng=0).kernels == kernels
    with pytest.raises(ValueError, match="in the order"):
        fs.nfsic_test(table[["b", "a"]], Y, kernels=kernels)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("locations", [None, ([0.0], [0.0])])
@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (special.j0, "autograd cannot differentiate"),
        (lambda s: anp.sqrt(1 - s), "NaN"),
        (lambda s: anp.sqrt(anp.maximum(1 - s, 0)), "slope"),
        (anp.sum, "shape"),
    ],
)
def test_a_profile_that_cannot_be_tuned_is_refused(profile, message, locations):
    kernels = fs.RadialKernel(profile, 1), fs.Gaussian(1)
    with pytest.raises(ValueError, match=message):
        fs.nfsic_test(Y, Y, kernels=kernels, locations=locations, rng=0)


@pytest.mark.parametrize("swapped", [False, True])
def test_a_fine_pattern_is_found_however_it_is_turned(swapped):
    rejections = 0
    for seed in range(6):
        x, y = fs.problems.gaussian_sign(2000, 5, rng=seed)
        x = x @ stats.ortho_group.rvs(5, random_state=seed)
        rejections += fs.nfsic_test(*((y, x) if swapped else (x, y)), rng=seed).reject
    assert rejections >= 5  # from the candidates alone, about one in four is found
