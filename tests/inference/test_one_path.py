"""Every design has the same statistic, and every public call gives the same answer."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fsic_nb as fs
from fsic_nb.problems import gaussian_sign, sinusoid

pytestmark = pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")
run = partial(fs.independence_test, progress=False)

KINDS = {
    "number": lambda z: z,
    "rounded": lambda z: z.round(1),
    "count": lambda z: np.floor(np.exp(z)),
    "flag": lambda z: z > 0.5,
    "label": lambda z: np.array(list("abcd"), object)[np.digitize(z, [-1, 0, 1])],
}


def generated(rng, given, strata, clusters):
    """Return a table of some size and kinds, with a few gaps, and the options that go with it."""
    n = rng.choice([24, 70, 200])
    z, e, f, g = rng.normal(size=(4, n))
    cluster = np.arange(n) % rng.choice([4, 5, 8, 30])
    x = z + e if rng.random() < 0.6 else rng.normal(size=30)[cluster]
    y = z + f + rng.choice([0, 1]) * x**2
    kinds = rng.choice(list(KINDS), 2)
    table = pd.DataFrame({"x": KINDS[kinds[0]](x), "y": KINDS[kinds[1]](y), "w": g})
    if rng.random() < 0.4:
        table.loc[rng.random(n) < 0.05, "y"] = np.nan if kinds[1] != "flag" else False
    options = {"given": {"number": z, "label": KINDS["label"](z), "": None}[given]}
    options["strata"] = rng.integers(3, size=n) if strata else None
    options["clusters"] = cluster if clusters else None
    return table, ["y", "w"] if rng.random() < 0.3 else ["y"], options


def answer(call):
    """Return what a call gives, or the words of its refusal."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return call()
    except ValueError as error:
        return str(error)


DESIGNS = list(product(["", "number", "label"], [0, 1], [0, 1], [False, True], [None, 1]))


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_screen_of_one_column_is_the_single_test(design):
    rng, (*columns, serial, max_lag) = np.random.default_rng(DESIGNS.index(design)), design
    for seed in range(8):
        table, target, options = generated(rng, *columns)
        options |= {"serial": serial, "max_lag": max_lag, "nan_policy": "omit", "rng": seed}
        single = answer(partial(run, table.x, table[target], **options))
        screened = answer(partial(fs.screen, table[["x", *target]], target, **options))
        if isinstance(screened, str):
            assert screened == single
            continue
        row = screened.iloc[0]
        if isinstance(single, str):  # a refusal for want of this pair's own rows is its note
            assert (row.note, row.pvalue) == (single, 1)
        else:
            assert (row.statistic, row.pvalue) == pytest.approx(tuple(single))
            assert row.effect_size == pytest.approx(single.effect_size, abs=1e-3) or target[1:]
            assert row.n == single.n or single.null == "constant"


def test_five_clusters_are_answered_or_refused_alike():
    rng, cluster = np.random.default_rng(0), np.arange(50) // 10
    table = pd.DataFrame({"dose": cluster, "noise": rng.normal(size=50)})
    y = cluster + rng.normal(size=50) / 10
    found = fs.screen(table, y, clusters=cluster, rng=0).set_index("x")
    assert found.pvalue["dose"] <= 0.05
    assert run(table.dose, y, clusters=cluster, rng=0).reject
    with pytest.raises(ValueError, match="5 clusters allow no p-value") as refusal:
        run(table.noise, y, clusters=cluster)
    assert found.note["noise"] == str(refusal.value)


def test_two_samples_and_an_adapter_take_the_same_path():
    rng, subject = np.random.default_rng(0), np.arange(120) // 4
    values, arm = rng.normal(size=120) + subject / 30, np.where(subject < 15, "a", "b")
    samples, ids = np.split(values, 2), tuple(np.split(subject, 2))
    pooled = run(values, arm, clusters=subject, rng=0)
    assert tuple(fs.two_sample_test(*samples, clusters=ids, rng=0)) == pytest.approx(tuple(pooled))
    z, e, f = rng.normal(size=(3, 500))
    x, y = z + e, z + np.sin(6 * e) + f / 2
    assert fs.adapters.pvalue(x, y, z) < 0.01


IDLE = {
    "given": lambda n, rng: {"given": rng.normal(size=(n, 2))},
    "clusters": lambda n, rng: {"clusters": np.arange(n) // 2},
}


@pytest.mark.parametrize("idle", IDLE.values(), ids=IDLE)
@pytest.mark.parametrize("problem", [partial(sinusoid, frequency=4), partial(gaussian_sign, d=4)])
def test_an_idle_design_keeps_the_power(problem, idle):
    rng = np.random.default_rng(0)
    found = sum(run(*problem(500, rng=rng), **idle(500, rng), rng=rng).reject for _ in range(12))
    assert found >= stats.binom.ppf(1e-3, 12, 0.8)


@pytest.mark.parametrize("idle", IDLE.values(), ids=IDLE)
def test_an_idle_design_keeps_the_sparse_components(idle):
    rng = np.random.default_rng(0)
    x, options = rng.random(600), idle(600, rng)
    result = run(x, np.sin(300 * x) + rng.normal(size=600) / 4, **options, rng=0)
    assert result.reject
    assert "neighbours" in result.lenses[0]
    assert not result.untried


def test_a_fine_pattern_beyond_z_is_described_without_z():
    x, z, noise = np.random.default_rng(0).normal(size=(3, 1000))
    y = np.sin(25 * x) + noise / 5 + z
    result = run(x, y, given=z, rng=0)
    assert result.effect_size > 0.7 > 2 * run(x, y, rng=0).effect_size
    assert "residual" in result.map.y.name
    screened = fs.screen({"x": x}, y, given=z, rng=0)
    assert screened.effect_size[0] == pytest.approx(result.effect_size, abs=1e-3)


def test_fine_patterns_are_untried_where_both_sides_follow_z():
    z, e, f = np.random.default_rng(0).normal(size=(3, 300))
    assert "both sides follow" in run(z + e, z + f, given=z, rng=0).untried[0]
    assert not run(e, z + f, given=z, rng=0).untried


def two_humps(z, noise, rng):
    return np.where(z > 0, np.sign(noise) + rng.normal(size=noise.shape) / 5, noise)


# In each of these, the fine features of a plain residual would still tell of z.
TRAPS = {
    "rounding": lambda z, noise, rng: np.round(3 * z + noise),
    "spread": lambda z, noise, rng: np.exp(z / 2) * noise,
    "shape": two_humps,
}


@pytest.mark.parametrize("side", TRAPS.values(), ids=TRAPS)
def test_fine_features_do_not_find_z_again(side):
    rng = np.random.default_rng(0)

    def rejects(link):
        z, noise = rng.normal(size=1500), rng.normal(size=(2, 1500))
        noise[1] += link * noise[0]
        return run(*side(z, noise, rng), given=z, rng=rng).reject

    assert sum(rejects(0) for _ in range(25)) <= stats.binom.isf(1e-3, 25, 0.05)
    assert rejects(0.3)


def test_a_wide_side_on_few_rows_has_power_and_an_honest_effect():
    rng = np.random.default_rng(0)
    water, z = rng.normal(size=70), rng.normal(size=(70, 4))
    counts = rng.poisson(np.exp(np.outer(water, rng.normal(size=35) / 4)))
    assert run(counts, water, given=z, rng=0).pvalue <= 0.01
    sizes = [run(rng.normal(size=(70, 35)), water, given=z, rng=rng).effect_size for _ in range(10)]
    assert np.mean(sizes) < 0.05


@pytest.mark.parametrize("count", [6, 12])
def test_a_line_over_a_few_tight_clusters_is_found(count):
    cluster = np.arange(10 * count) // 10
    noise = np.random.default_rng(0).normal(size=(8, len(cluster))) / 10
    assert all(run(cluster, cluster + each, clusters=cluster, rng=0).reject for each in noise)
