"""Both statistics give PyTorch and JAX the values and gradients that they give autograd."""

import autograd
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import fsic_nb as fs

jax.config.update("jax_disable_most_optimizations", True)  # compiling is most of the time here
UNIT = fs.Gaussian(1)
KERNELS = {
    "Gaussian": UNIT,
    "Matern": fs.Matern(1, nu=0.5),
}


def sample(n=200, d=3):
    """Return x, y, v, w and the two widths. Rows are tied, and two locations are one row."""
    rng = np.random.default_rng(0)
    x = (2 * rng.normal(size=(n, d))).round() / 2
    y = (x[:, 0] ** 2 + 0.5 * rng.normal(size=n)).round()
    rows = [0, 0, 1, 2, 3]
    return [x, y, x[rows], y[rows], np.linspace(1, 2, d), np.array(1.5)]


def nfsic(kernel=UNIT, **options):
    return lambda x, y, v, w, a, b: fs.nfsic_statistic(
        x, y, v, w, kernel.with_width(a), kernel.with_width(b), **options
    )


def hsic(kernel=UNIT):
    return lambda x, y, a, b: fs.hsic_statistic(x, y, kernel.with_width(a), kernel.with_width(b))


def by_torch(function, arguments, dtype):
    tensors = [torch.tensor(value.astype(dtype), requires_grad=True) for value in arguments]
    value = function(*tensors)
    value.backward()
    return value.detach().numpy(), [tensor.grad.numpy() for tensor in tensors]


def by_jax(function, arguments, dtype, transform=lambda function: function):
    with jax.enable_x64(dtype is np.float64):
        both = transform(jax.value_and_grad(function, range(len(arguments))))
        value, gradients = both(*(jnp.asarray(value, dtype) for value in arguments))
        return np.asarray(value), [np.asarray(gradient) for gradient in gradients]


def by_jit(function, arguments, dtype):
    return by_jax(function, arguments, dtype, jax.jit)


def check(by, function, arguments, dtype=np.float64):
    tolerance = 1e-8 if dtype is np.float64 else 1e-3
    value, gradients = by(function, arguments, dtype)
    assert value.dtype == dtype
    assert value == pytest.approx(function(*arguments), rel=tolerance)
    expected = autograd.grad(function, tuple(range(len(arguments))))(*arguments)
    for gradient, wanted in zip(gradients, expected, strict=True):
        assert np.abs(gradient - wanted).max() <= tolerance * np.abs(wanted).max()


@pytest.mark.parametrize("by", [by_torch, by_jit])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_values_and_gradients(by, dtype, kernel):
    x, y, v, w, *widths = sample()
    check(by, nfsic(kernel), [x, y, v, w, *widths], dtype)
    check(by, hsic(kernel), [x, y, *widths], dtype)


def test_jax_without_compiling():
    x, y, v, w, *widths = sample()
    check(
        by_jax, nfsic(fs.RadialKernel(lambda s: 1 / (1 + s), 1)), [x, y, v, w, *widths], np.float32
    )
    check(by_jax, hsic(fs.InverseMultiquadric(1)), [x, y, *widths], np.float32)


@pytest.mark.parametrize("by", [by_torch, by_jit])
def test_a_ridge_a_matrix_and_many_strips(by):
    x, y, v, w, *widths = sample(600)

    def oblique(A):
        return fs.nfsic_statistic(x, y, v, w, fs.Gaussian(matrix=A), UNIT)

    check(by, nfsic(reg=1e-4), [x, y, v, w, *widths])
    check(by, oblique, [np.eye(3) / 4 + 0.1])
    check(by, hsic(), [x, y, *widths])


@pytest.mark.parametrize("by", [by_torch, by_jit])
def test_one_traced_argument_among_ordinary_ones(by):
    x, y, v, w, *_ = sample(600)
    labels = np.where(y > 0, "high", "low")
    check(by, lambda x: fs.nfsic_statistic(x, labels, v, labels[:5], UNIT, UNIT), [x], np.float32)
    check(by, lambda x: fs.hsic_statistic(x, labels, UNIT, UNIT), [x], np.float32)
    check(by, lambda a: fs.hsic_statistic(x, y, fs.Matern(a), UNIT), [np.array(2.0)])


def test_float32_is_finite_however_redundant_or_distant_the_locations():
    x, y, *_ = sample(d=1)
    v, w = np.random.default_rng(0).normal(size=(2, 40))
    compiled = jax.jit(jax.value_and_grad(nfsic(), range(6)))
    for shift in range(0, 20):
        value, gradients = compiled(x + shift, y + shift, v, w, 1.0, 1.0)
        assert value > 0 if shift < 3 else value >= 0
        assert all(np.isfinite(gradient).all() for gradient in gradients)


def test_jax_maps_over_a_batch():
    x, y, v, w, *_ = sample()
    batch = np.stack([x, x[::-1]])
    values = jax.jit(jax.vmap(lambda x: fs.nfsic_statistic(x, y, v, w, UNIT, UNIT)))(batch)
    expected = [fs.nfsic_statistic(x, y, v, w, UNIT, UNIT) for x in batch]
    assert np.allclose(values, expected, rtol=1e-3)


@pytest.mark.parametrize("convert", [torch.tensor, jnp.asarray])
@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_arrays_with_no_gradient_give_a_float(convert, kernel):
    x, y, v, w, *widths = sample()
    for function, arguments in [(nfsic, [x, y, v, w, *widths]), (hsic, [x, y, *widths])]:
        value = function(kernel)(*map(convert, arguments))
        assert type(value) is float
        assert value == pytest.approx(function(kernel)(*arguments), rel=1e-3)


def test_a_network_inside_a_kernel_gets_its_gradient():
    x, y, v, w, *_ = (torch.tensor(value, dtype=torch.float32) for value in sample(600))
    torch.manual_seed(0)
    network = torch.nn.Linear(3, 2)

    def deep(a, b):
        return UNIT(network(a), network(b))

    for statistic, places in [(fs.nfsic_statistic, (v, w)), (fs.hsic_statistic, ())]:
        inside = statistic(x, y, *places, deep, UNIT)
        moved = (network(v), w) if places else ()
        outside = statistic(network(x), y, *moved, UNIT, UNIT)
        gradients = [torch.autograd.grad(value, network.weight)[0] for value in (inside, outside)]
        assert torch.allclose(*gradients, rtol=1e-3)
        with torch.no_grad():
            assert statistic(x, y, *places, deep, UNIT) == pytest.approx(inside.item())


def test_jax_follows_a_parameter_inside_a_kernel():
    x, y, *_ = sample(600)

    def at_power(power):
        return fs.hsic_statistic(x, y, lambda a, b: power ** (a @ b.T), UNIT)

    slope = (at_power(1.2001) - at_power(1.1999)) / 2e-4
    assert jax.jit(jax.grad(at_power))(1.2) == pytest.approx(slope, rel=1e-3)


def test_clear_errors():
    x, y, *_ = sample()
    tensor = torch.tensor(x, requires_grad=True)
    for_autograd = fs.RadialKernel(lambda s: autograd.numpy.exp(-s), 1)
    with pytest.raises(TypeError, match="functions of torch"):
        fs.hsic_statistic(tensor, y, for_autograd, UNIT)
    with pytest.raises(TypeError, match="functions of jax.numpy"):
        jax.grad(lambda x: fs.hsic_statistic(x, y, for_autograd, UNIT))(x)
    with pytest.raises(TypeError, match="cannot be mixed"):
        jax.grad(lambda y: fs.hsic_statistic(tensor, y, UNIT, UNIT))(y)
    with pytest.raises(ValueError, match="x has missing values"):
        fs.hsic_statistic(tensor * np.nan, y, UNIT, UNIT)
    with pytest.raises(ValueError, match="must be positive"):
        jax.grad(lambda a: fs.hsic_statistic(x, y, fs.Gaussian(a), UNIT))(-1.0)
