"""A result can be drawn, whatever its columns hold."""

from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import sparse, stats

import fsic_nb as fs

matplotlib.use("Agg")

_rng = np.random.default_rng(0)
Z = _rng.normal(size=300)
Y = Z + 0.3 * _rng.normal(size=300)
STEPS = (30 * Z).astype(int)
COLUMNS = {
    "numbers": Z,
    "dates": np.datetime64("2024-01-01") + STEPS,
    "seconds": np.datetime64("2024-01-01T12:00:00") + STEPS,
    "durations": (STEPS + 200).astype("m8[h]"),
    "labels": np.where(Z > 0, "$a$", "<b>\\frac{"),
    "many labels": np.array([f"shop {chr(1000 + step // 2)}" for step in STEPS]),
    "booleans": Z > 0,
    "mostly zeros": np.maximum(Z - 1.2, 0),
    "skewed": np.exp(3 * Z),
    "one outlier": np.append(1e12, Z[1:]),
    "huge": np.tanh(Z) * 1.7e308,
    "tiny": Z * 1e-300,
    "sparse": sparse.csr_array(np.column_stack([Z > 0.5, _rng.random((300, 80)) < 0.1]) * 1.0),
}


@pytest.fixture(params=[fs.independence_test, fs.nfsic_test], ids=["grid", "opt"])
def run(request):
    yield partial(request.param, rng=0, n_resamples=99)
    plt.close("all")


@pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
def test_every_kind_of_column_is_drawn(run, column):
    result = run(column, Y)
    ax = result.plot()
    ax.figure.canvas.draw()
    assert result.reject
    assert len(ax.collections) == 2  # the points, and the map or the locations
    points = ax.collections[0].get_offsets()
    for values, (low, high) in zip(points.T, [ax.get_xlim(), ax.get_ylim()], strict=True):
        assert np.mean((low <= values) & (values <= high)) > 0.9


@pytest.mark.parametrize("name", ["<b>a</b>", "cost $ in $", r"$\nonsense{$", "größe", 0])
def test_names_are_drawn_as_plain_text(run, name):
    _, ax = plt.subplots()
    assert run(Y, {name: Z}).plot(ax) is ax
    ax.figure.canvas.draw()
    assert ax.get_ylabel().replace(r"\$", "$") == str(name)
    assert "$" not in ax.get_ylabel().replace(r"\$", "")


def test_independent_data_get_no_colour(run):
    ax = run(Z, np.random.default_rng(1).permutation(Y), alpha=0.01).plot()
    assert all(collection.get_array() is None for collection in ax.collections)
    assert "No evidence" in ax.get_title()


def test_a_constant_side_has_nothing_to_draw(run):
    with pytest.warns(stats.ConstantInputWarning):
        result = run(np.ones(300), Y)
    with pytest.raises(ValueError, match="constant"):
        result.plot()
