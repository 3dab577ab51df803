"""autograd's gradients of both statistics agree with finite differences of their values."""

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from autograd import grad, value_and_grad
from autograd.test_util import check_grads
from scipy.spatial.distance import cdist

import fsic_nb as fs

UNIT = fs.Gaussian(1)
KERNELS = {
    "Gaussian": UNIT,
    "multiquadric": fs.InverseMultiquadric(1),
    **{f"Matern {nu}": fs.Matern(1, nu) for nu in (0.5, 1.5, 2.5)},
    "profile": fs.RadialKernel(lambda s: anp.exp(-anp.sqrt(s)), 1),
}
every_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


def sample(n=200, d=2, J=5):
    """Return x, y, v, w and the two widths."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, d))
    y = x[:, 0] ** 2 + 0.5 * rng.normal(size=n)
    return [x, y, rng.normal(size=(J, d)), rng.normal(size=J), rng.uniform(1, 2, d), 0.8]


def nfsic(kernel=UNIT, **options):
    return lambda x, y, v, w, a, b: fs.nfsic_statistic(
        x, y, v, w, kernel.with_width(a), kernel.with_width(b), **options
    )


def hsic(kernel=UNIT):
    return lambda x, y, a, b: fs.hsic_statistic(x, y, kernel.with_width(a), kernel.with_width(b))


def check(function, arguments, step=1e-6, rel=1e-5, rounding=1e-13):
    """Compare the value, and the slope along a random direction in each argument."""
    value, gradients = value_and_grad(function, tuple(range(len(arguments))))(*arguments)
    assert value == pytest.approx(function(*arguments), rel=rel / 100)
    for index, (argument, gradient) in enumerate(zip(arguments, gradients, strict=True)):
        direction = np.random.default_rng(index).normal(size=np.shape(argument))
        up, down = (
            function(*arguments[:index], argument + h * direction, *arguments[index + 1 :])
            for h in (step, -step)
        )
        slope = pytest.approx((up - down) / (2 * step), rel=rel, abs=rounding * value / step)
        assert np.sum(gradient * direction) == slope, index


@every_kernel
@pytest.mark.parametrize("d", [1, 4])
def test_every_argument(kernel, d):
    x, y, v, w, *widths = sample(d=d)
    check(nfsic(kernel), [x, y, v, w, *widths])
    check(hsic(kernel), [x, y, *widths])


@every_kernel
@pytest.mark.parametrize("d", [1, 4])
def test_ties_and_locations_that_are_rows(kernel, d):
    x, y, _, _, *widths = sample(d=d)
    x, y = x.round(), y.round()
    rows = np.unique(y, return_index=True)[1][:4]
    check(nfsic(kernel), [x, y, x[rows], y[rows], *widths], rel=1e-3)
    check(hsic(kernel), [x, y, *widths], rel=1e-3)


@pytest.mark.parametrize("n", [12, 45, 70])  # Σ₀ alone, the blend, and Σ̂ with its floor
@pytest.mark.parametrize("reg", [None, 1e-4])
def test_few_rows(n, reg):
    check(nfsic(reg=reg), sample(n))


def test_singular_covariances():
    x, y, v, w, a, b = sample(d=1)
    check(nfsic(), [x, y, v[[0, 0, 1]], w[[0, 0, 1]], a, b], step=1e-7, rel=1e-4)
    check(nfsic(), [x, y, np.array([[0.0], [1e3]]), w[:2], a, b])  # a feature that is constant
    # Many axes are under the cutoff. The rest have a condition of 1e10, which rounds the value.
    check(nfsic(), sample(1000, d=1, J=60), step=1e-4, rel=1e-2, rounding=1e-8)


def test_equal_eigenvalues():
    coin, places = np.tile([0.0, 1, 2, 3], 50), np.arange(4.0)
    check(nfsic(), [coin, coin, places[:3], places[:3], 0.2, 0.2], rel=1e-4)


def test_constant_features_warn_and_have_no_gradient():
    x, y, v, w, a, b = sample()
    with pytest.warns(UserWarning, match="No location"):
        value, gradient = value_and_grad(nfsic())(x, y, v + 1e3, w, a, b)
    assert value == 0
    assert not gradient.any()


def test_a_matrix_and_a_list_of_widths():
    x, y, v, w, *_ = sample()

    def oblique(A, x):
        return fs.nfsic_statistic(x, y, v, w, fs.Gaussian(matrix=(A + A.T) / 2), UNIT)

    check(oblique, [np.array([[1, 0.3], [0.3, 0.5]]), x])
    check(lambda a: fs.nfsic_statistic(x, y, v, w, fs.Matern([a, np.inf]), UNIT), [1.5])
    check(lambda a: fs.nfsic_statistic(x, y, [a, 0.0], [a], UNIT, UNIT), [0.5])


def test_a_parameter_inside_a_kernel():
    x, y, v, w, *_ = sample(600)

    def own(a):
        return lambda x, v: anp.tanh(a * x @ v.T)

    def powered(a):
        return fs.RadialKernel(lambda s: (1 + s) ** -a, 1)

    for kernel in (own, powered):
        check(lambda a, kernel=kernel: fs.nfsic_statistic(x, y, v, w, kernel(a), UNIT), [0.5])
        check(lambda a, x, kernel=kernel: fs.hsic_statistic(x, y, kernel(a), UNIT), [0.5, x])


def test_the_other_side_may_be_a_table_of_labels():
    x, y, *_ = sample(600)
    labels = pd.DataFrame({"group": np.where(y > 1, "a", "b")})

    def same(a, b):
        return cdist(a, b) == 0

    check(lambda x: fs.nfsic_statistic(x, labels, [[0, 0], [1, 1]], ["a", "b"], UNIT, same), [x])
    check(lambda x: fs.hsic_statistic(x, labels, UNIT, same), [x])


def test_float32_is_worked_in_full_precision():
    x, *rest = sample(J=20)
    single = x.astype(np.float32)
    gradient = grad(nfsic())(single, *rest)
    assert gradient.dtype == np.float32
    assert np.allclose(gradient, grad(nfsic())(single.astype(float), *rest), rtol=1e-6, atol=0)


def test_forward_mode_and_second_derivatives():
    x, y, v, w, *_ = sample(J=2)
    check_grads(lambda a: nfsic()(x, y, v, w, a, 1.0), modes=["fwd", "rev"], order=2)(1.5)


def test_the_gradient_of_hsic_takes_linear_memory(peak_megabytes):
    x, y, _, _, *widths = sample(2500, d=1)
    gradient = grad(hsic(), (0, 2))(x, y, *widths)
    assert peak_megabytes() < 50  # which one Gram matrix would fill
    assert gradient[0].any()
    x, y, _, _, *widths = sample(700, d=3)  # which has several strips
    check(hsic(fs.Matern(1)), [x, y, *widths])


def test_traced_arguments_get_the_usual_errors():
    x, y, v, w, a, b = sample()
    for arguments, message in [
        ([np.where(x > 2, np.nan, x), y, v, w, a, b], "x has missing values"),
        ([x[1:], y, v, w, a, b], "same number of rows"),
        ([x, y, v[1:], w, a, b], "come in pairs"),
        ([x, y, v, w, -a, b], "must be positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            grad(nfsic(), (0, 2, 4))(*arguments)
    with pytest.raises(TypeError, match="functions of autograd.numpy"):
        grad(lambda x: fs.hsic_statistic(x, y, cdist, UNIT))(x)


@pytest.mark.parametrize("test", [fs.nfsic_test, fs.hsic_test])
def test_a_test_refuses_a_kernel_with_a_gradient(test):
    x, y, *_ = sample()
    with pytest.raises(TypeError, match="only nfsic_statistic and hsic_statistic"):
        grad(lambda a: test(x, y, kernels=(fs.Gaussian(a), UNIT)).statistic)(1.0)
