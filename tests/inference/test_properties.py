"""What must hold on any data, checked on seeded random examples."""

from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import fsic_nb as fs
from fsic_nb.statistic.moments import moments_of, moments_of_tiles

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=50)
seeds = st.integers(0, 2**32)
regs = st.sampled_from([None, 0.0, 1e-4])


@st.composite
def cases(draw):
    """The arguments of nfsic_statistic."""
    rng = np.random.default_rng(draw(seeds))
    n = draw(st.sampled_from([20, 45, 300, 8193, 20_000]))
    dx, dy, J = (draw(st.integers(1, 4)) for _ in range(3))
    x = rng.standard_t(draw(st.sampled_from([1, 30])), (n, dx))
    y = draw(st.floats(0, 1)) * np.sin(x[:, :1]) + rng.normal(size=(n, dy))
    kernels = (fs.Gaussian(rng.uniform(0.7, 2, d)) for d in (dx, dy))
    return x, y, rng.normal(size=(J, dx)), rng.normal(size=(J, dy)), *kernels


def assert_same(a, b):
    assert_allclose(a, b, rtol=1e-6, atol=1e-9)


@seeded
@given(cases(), regs)
def test_symmetric_in_x_and_y(case, reg):
    x, y, v, w, kx, ky = case
    assert_same(fs.nfsic_statistic(y, x, w, v, ky, kx, reg), fs.nfsic_statistic(*case, reg))


@seeded
@given(cases(), regs, seeds)
def test_row_order_does_not_matter(case, reg, seed):
    x, y, *rest = case
    for order in np.random.default_rng(seed).permutation(len(x)), np.argsort(x[:, 0]):
        assert_same(
            fs.nfsic_statistic(x[order], y[order], *rest, reg), fs.nfsic_statistic(*case, reg)
        )


@seeded
@given(cases(), regs, st.integers(-200, 200), st.floats(-1e5, 1e5))
def test_units_do_not_matter_to_the_statistic(case, reg, exponent, shift):
    x, y, v, w, kx, ky = case
    unit = 10.0**exponent
    moved = (x + shift) * unit, y, (v + shift) * unit, w, fs.Gaussian(kx.width * unit), ky
    assert_same(fs.nfsic_statistic(*moved, reg), fs.nfsic_statistic(*case, reg))


@settings(seeded, max_examples=20)
@given(cases(), st.booleans(), seeds)
def test_units_do_not_matter_to_the_test(case, optimise, seed):
    x, y = case[0][:300], case[1][:300]
    units = 10 ** np.random.default_rng(seed).uniform(-12, 12, x.shape[1])
    before, after = (fs.nfsic_test(z, y, optimise=optimise, rng=seed) for z in (x, (x + 3) * units))
    assert_same(tuple(after), tuple(before))
    assert_same(after.locations[0] / units - 3, before.locations[0])
    assert_same(after.kernels[0].width / units, before.kernels[0].width)


@seeded
@given(cases(), regs)
def test_sparse_equals_dense(case, reg):
    x, *rest = case
    x = x * (x > 0)
    assert_same(
        fs.nfsic_statistic(sparse.csr_array(x), *rest, reg), fs.nfsic_statistic(x, *rest, reg)
    )


@seeded
@given(seeds, st.integers(1, 6), st.sets(st.integers(1, 199), max_size=8))
def test_tiles_merge_to_the_whole(seed, J, cuts):
    rng = np.random.default_rng(seed)
    kl, pilot = rng.random((2 * J, 200)), rng.random(2 * J)

    def fill(rows, out):
        out[:] = kl[:, rows]

    edges = pairwise([0, *sorted(cuts), 200])
    merged = reduce(add, (moments_of_tiles(fill, [slice(*edge)], pilot) for edge in edges))
    whole = moments_of(kl)
    for name in ("n", "mean", "u", "sigma", "sigma_0"):
        assert_allclose(getattr(merged, name), getattr(whole, name), rtol=1e-9, atol=1e-14)
