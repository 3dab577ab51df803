"""Work that is skipped, shared or put off must not change an answer, or raise a test's level."""

import copy
import gc
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import stats

import fsic_nb as fs
from fsic_nb.description import describe, tail_pvalue
from fsic_nb.inference import independence_streamed
from fsic_nb.nulls import null


def run(x, y, **options):
    return fs.independence_test(x, y, **{"rng": 0, "progress": False} | options)


def within_level(pvalues, level):
    count = np.sum(np.asarray(pvalues) <= level)
    return count <= stats.binom.isf(1e-3, len(pvalues), level)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def draws(monkeypatch):
    """The number of permutations in each call for some."""
    counts, exact = [], null.exact_pvalues

    def counted(*arguments):
        counts.append(arguments[-1].n_resamples)
        return exact(*arguments)

    monkeypatch.setattr(null, "exact_pvalues", counted)
    return counts


@pytest.mark.parametrize(("n", "d", "slope"), [(300, 1, 1), (200, 60, 0.5), (2000, 40, 0.15)])
def test_a_bound_settles_what_the_permutations_would(rng, draws, n, d, slope):
    x = rng.normal(size=(n, d))
    y = slope * x + rng.normal(size=(n, d))
    settled = run(x, y)
    assert draws == []
    permuted = run(x, y, n_resamples=499)
    assert draws
    assert (settled.statistic, settled.pvalue) == (permuted.statistic, permuted.pvalue)


def test_the_learned_bound_is_a_pvalue(rng):
    A, B = rng.standard_t(2, size=(2, 30, 64))
    log_e = [tail_pvalue._learned_log_e(A, B[:, rng.permutation(64)]) for _ in range(2000)]
    assert within_level(np.exp(-np.array(log_e)), 0.02)


@pytest.mark.parametrize("n", [41, 199])
def test_short_orbits_and_early_stops_hold_the_level(rng, n):
    pvalues = [run(rng.normal(size=n), rng.poisson(20, n), rng=rng).pvalue for _ in range(400)]
    assert all(within_level(pvalues, level) for level in (0.01, 0.05, 0.3, 0.6))
    assert np.mean(np.array(pvalues) <= 0.3) > 0.2


def test_a_description_is_the_same_whenever_it_is_read(rng):
    x = rng.normal(size=(5000, 3))
    y = x[:, 0] * x[:, 1] + rng.normal(size=5000)
    gc.collect()
    *later, at_once = [run(x, y) for _ in range(17)]  # only 16 of this size may wait
    x[:], y[:] = 0, 0  # which the results must not see
    readers = [
        pickle.loads(pickle.dumps(later[0])),
        copy.copy(later[1]),
        replace(later[2]),
        fs.IndependenceResult(**vars(later[3])),
        later[4],
    ]
    assert at_once.effect_size > 0.3
    assert all(each.to_dict() == at_once.to_dict() for each in readers)
    assert asdict(later[5])["effect_size"] == at_once.effect_size


@pytest.mark.parametrize(
    "test",
    [
        run,
        lambda x, y: run(x, y, given=np.arange(len(x)) % 2 == 0),
        lambda x, y: fs.two_sample_test(x, y + 1, rng=0),
    ],
)
def test_reading_a_pvalue_builds_no_map(rng, monkeypatch, test):
    maps, build_map = [], describe.build_map
    monkeypatch.setattr(describe, "build_map", lambda *a, **k: maps.append(1) or build_map(*a, **k))
    x = rng.normal(size=300)
    result = test(x, x + rng.normal(size=300))
    assert (result.reject, len(maps)) == (True, 0)
    assert (result.regions[0].text in str(result), len(maps)) == (True, 1)


def test_results_that_are_never_read_stay_small(rng):
    x = rng.normal(size=(2000, 50))
    results = [run(x, x[:, 0]) for _ in range(17)]
    tracemalloc.start()
    results += [run(x, x[:, 0]) for _ in range(10)]
    megabytes = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    assert megabytes < 3  # ten copies of the rows would be 8


def test_broken_ties_invent_no_dependence_on_the_order_of_rows(rng):
    table = rng.integers(12, size=(600, 400))
    found = fs.screen(table, np.sort(rng.normal(size=600)), rng=0, progress=False)
    assert all(within_level(found.pvalue, level) for level in (0.01, 0.05, 0.2))


def test_copied_rows_are_no_fine_pattern_in_a_screen(rng):
    table, y = rng.normal(size=(1000, 100)), rng.normal(size=1000)
    table[:30], y[:30] = table[-30:], y[-30:]
    with pytest.warns(fs.AssumptionWarning, match="copies"):
        found = fs.screen(table, y, rng=0, progress=False)
    assert within_level(found.pvalue, 0.1)
    assert not found.reject.any()


def test_rounded_columns_get_nearly_their_own_statistics(rng):
    table = rng.normal(size=(1500, 20))
    y = table[:, :3] ** 2 @ [0.5, 0.3, 0.2] + rng.normal(size=1500)
    table = table.round(1)
    found = fs.screen(table, y, rng=0, progress=False).sort_values("x")
    alone = [run(column, y) for column in table.T]
    assert np.allclose(found.statistic[:3], [r.statistic for r in alone[:3]], rtol=0.1)
    assert np.allclose(found.effect_size, [r.effect_size for r in alone], atol=0.005)


def survey(rng, n=400, shared=0.0):
    """Scales, labels, rare events and numbers. Each column has gaps where its value was low."""
    recodings = [
        lambda z: z.round().clip(-2, 2),
        lambda z: np.array(list("abcd"), object)[np.digitize(z, [-1, 0, 1.5])],
        lambda z: (z > 1.8) * 1.0,
        lambda z: z,
    ]
    common, table = shared * rng.normal(size=n), {}
    for k, recode in enumerate(recodings * 2):
        z = rng.normal(size=n) + common
        table[f"q{k}"] = column = recode(z)
        column[(z < 0) & (rng.random(n) < 0.1)] = np.nan
    return table


@pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")  # by chance, in so many tables
def test_pairs_with_gaps_hold_the_level(rng):
    screens = [fs.screen(survey(rng), rng=rng, progress=False) for _ in range(30)]
    pvalues = np.concatenate([found.pvalue for found in screens])
    assert within_level(pvalues, 0.05)
    assert within_level(pvalues, 0.01)


def test_pairs_with_gaps_reach_an_executors_workers(rng):
    class Pickling(ThreadPoolExecutor):
        def submit(self, call, *arguments):
            return super().submit(call, *pickle.loads(pickle.dumps(arguments)))

    table = survey(rng, shared=0.3)
    with Pickling(2) as pool:
        assert fs.screen(table, rng=0, executor=pool).equals(fs.screen(table, rng=0))


def test_a_label_that_is_lost_in_the_gaps_does_no_harm(rng):
    table = survey(rng, shared=1.0)
    table["q1"][np.flatnonzero(np.isnan(table["q0"]))[:3]] = "rare"
    found = fs.screen(table, rng=0).set_index(["x", "y"]).loc["q0", "q1"]
    alone = run(table["q0"], table["q1"], nan_policy="omit")
    assert found.statistic == pytest.approx(alone.statistic, rel=1e-4)
    assert found.effect_size == pytest.approx(alone.effect_size, abs=1e-4)


@pytest.mark.parametrize("has_rare_values", [False, True])
def test_a_stream_takes_second_moments_from_some_rows(rng, tmp_path, monkeypatch, has_rare_values):
    n = 280_000
    x = rng.normal(size=(n, 2))
    if has_rare_values:
        x[:, 1] = rng.random(n) < 0.001
    np.save(tmp_path / "x.npy", x)
    x, y = np.load(tmp_path / "x.npy", mmap_mode="r"), 0.01 * x[:, 0] ** 2 + rng.normal(size=n)
    whole = run(x, y)
    monkeypatch.setattr(independence_streamed, "_MOMENT_ROWS", n // 2)
    some = run(x, y)
    assert (some.statistic == whole.statistic) == has_rare_values
    assert np.isclose(some.statistic, whole.statistic, rtol=0.02)
