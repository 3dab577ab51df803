"""Every kind of kernel means what it says, in both statistics and in `hsic_test`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import fsic_nb as fs

X, Y = fs.problems.gaussian_sign(600, d=2, rng=0)
V, W = X[:4], Y[:4]
UNIT = fs.Gaussian(1)


def cauchy(s):
    return 1 / (1 + s)


def laplace(x, v):
    return np.exp(-cdist(x, v, "cityblock"))


def linear(x, v):
    return x @ v.T


class Squared(fs.Gaussian):
    def __call__(self, x, v):
        return super().__call__(x, v) ** 2


class Reshaped(fs.Gaussian):
    def profile(self, s):
        return cauchy(s)


# Each kernel, and its formula in the distance r.
FORMULAS = {
    "Gaussian": (fs.Gaussian(2), lambda r: np.exp(-(r**2) / 8)),
    "multiquadric": (fs.InverseMultiquadric(2), lambda r: 2 / np.sqrt(4 + r**2)),
    "Matern": (fs.Matern(2, nu=0.5), lambda r: np.exp(-r / 2)),
    "profile": (fs.RadialKernel(cauchy, 2), lambda r: 4 / (4 + r**2)),
    "own call": (Squared(2), lambda r: np.exp(-(r**2) / 4)),
    "own profile": (Reshaped(2), lambda r: 4 / (4 + r**2)),
    "negative": (lambda x, v: -cdist(x, v), lambda r: -r),
}
every_kernel = pytest.mark.parametrize(("kernel", "formula"), FORMULAS.values(), ids=FORMULAS)
CALLS = {
    "nfsic_statistic": lambda kernel: fs.nfsic_statistic(X, Y, V, W, kernel, UNIT),
    "hsic_statistic": lambda kernel: fs.hsic_statistic(X, Y, kernel, UNIT),
    "hsic_test": lambda kernel: fs.hsic_test(X, Y, kernels=(kernel, UNIT), rng=0),
}


@every_kernel
@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array])
def test_nfsic_is_the_literal_formula(kernel, formula, wrap):
    k, l = formula(cdist(X, V)), formula(cdist(Y, W))
    g = (k - k.mean(0)) * (l - l.mean(0))
    u = g.sum(0) / 599
    literal = 600 * u @ np.linalg.solve(np.cov(g.T, bias=True), u)
    value = fs.nfsic_statistic(wrap(X), Y, V, W, kernel, kernel, reg=0)
    assert type(value) is float
    assert value == pytest.approx(literal, rel=1e-6)


@every_kernel
def test_hsic_is_the_literal_formula_in_the_statistic_and_the_test(kernel, formula):
    K, L = (formula(cdist(side, side)) for side in (X, Y))
    literal = pytest.approx(np.mean((K - K.mean(0)) * (L - L.mean(1, keepdims=True))), rel=1e-9)
    assert fs.hsic_statistic(X, Y, kernel, kernel) == literal
    assert fs.hsic_test(X, Y, kernels=(kernel, kernel), rng=0).statistic == literal


def test_an_indefinite_kernel_may_give_a_negative_hsic():
    negated = fs.hsic_statistic(X, Y, lambda x, v: -UNIT(x, v), UNIT)
    assert negated == pytest.approx(-fs.hsic_statistic(X, Y, UNIT, UNIT))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (fs.Gaussian, "must be a Gaussian"),
        (cauchy, r"RadialKernel\(profile, width\)"),
        (fs.Matern([1, 2, 3]), "for 3 column.*x has 2"),
        (
            lambda x, v: np.ones(len(x)),
            r"returned an array of shape \(\d+,\).*must return a dense array",
        ),
        (lambda x, v: laplace(v, x), "must return a dense array"),
        (lambda x, v: None, "returned a NoneType"),
        (lambda x, v: 1j * laplace(x, v), "real numbers"),
        (lambda x, v: np.where(laplace(x, v) < 0.01, np.nan, 1), "returned NaN"),
        (lambda x, v: 1e200 * laplace(x, v), "beyond"),
        (lambda x, v: laplace(x - x.mean(0), v - x.mean(0) / 2), "alone than among"),
        (fs.RadialKernel(lambda s: np.where(s > 9, np.nan, 1), 1), "returned NaN"),
        (fs.RadialKernel(np.sum, 1), "must return a dense array"),
    ],
)
def test_a_faulty_kernel_is_refused(call, kernel, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(kernel)


@pytest.mark.parametrize("name", ["hsic_statistic", "hsic_test"])
def test_hsic_refuses_a_kernel_that_is_not_symmetric(name):
    with pytest.raises(ValueError, match="not symmetric"):
        CALLS[name](lambda x, v: laplace(x, v + 1))


def test_a_missing_value_is_not_blamed_on_the_kernel():
    x = X.copy()
    x[500, 1] = np.nan
    with pytest.raises(ValueError, match=r"1 in column 'x\[1\]'"):
        fs.nfsic_statistic(x, Y, V, W, laplace, UNIT)


def test_a_kernel_cannot_change_the_data():
    def careless(x, v):
        x -= 1
        v -= 1
        return laplace(x, v)

    x = X.copy()
    assert fs.hsic_statistic(x, Y, careless, UNIT) == pytest.approx(
        CALLS["hsic_statistic"](laplace)
    )
    assert np.array_equal(x, X)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fs.Matern(1, nu=2), "0.5, 1.5 or 2.5"),
        (lambda: fs.InverseMultiquadric(-1), "positive"),
        (lambda: fs.RadialKernel(1.0, cauchy), "profile must be a function"),
        (lambda: UNIT.with_width(0), "positive"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


def test_kernels_are_values():
    kernels = [kernel for kernel, _ in FORMULAS.values() if isinstance(kernel, fs.RadialKernel)]
    assert len({*kernels, fs.Matern(2, nu=1.5)}) == len(kernels) + 1
    for kernel in kernels:
        assert pickle.loads(pickle.dumps(kernel)) == kernel == kernel.with_width(5).with_width(2)
        with pytest.raises(AttributeError):
            kernel.width = 3


def test_hsic_test_holds_its_level_with_kernels_of_any_size():
    """Counts give many tied statistics, which rounding must not split."""

    def pvalues(slope, unit, trials):
        kernels = linear, lambda x, v: unit * laplace(x, v)
        counts = np.random.default_rng(1).poisson(1.0, (trials, 2, 30))
        tests = (
            fs.hsic_test(a, b + slope * a, kernels=kernels, n_resamples=29, rng=seed)
            for seed, (a, b) in enumerate(counts)
        )
        return np.array([test.pvalue for test in tests])

    null = pvalues(0, 1, 300)
    assert np.mean(null <= 0.1) < 0.152  # three standard errors
    assert np.mean(pvalues(2, 1, 20) <= 0.1) > 0.9
    for unit in (1e-20, 1e20):
        assert np.array_equal(pvalues(0, unit, 30), null[:30])


def test_hsic_test_warns_of_a_kernel_that_does_not_vary():
    with pytest.warns(UserWarning, match="hardly varies"):
        assert fs.hsic_test(X, Y, kernels=(fs.Gaussian(1e9), UNIT), rng=0).pvalue == 1


def test_hsic_test_matches_tuned_kernels_to_the_columns():
    table = pd.DataFrame({"dose": X[:, 0], "noise": 100 * X[:, 1]})
    kernels = fs.optimiser.tune(table, table.dose**2, rng=0).kernels
    first, second = (
        fs.hsic_test(x, table.dose**2, kernels=kernels, rng=0).statistic
        for x in (table, table[["noise", "dose"]])
    )
    assert first == pytest.approx(second)
