"""`given` and `clusters`: their answers, their inputs and their refusals."""

import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import signal, sparse, stats

import fsic_nb as fs

run = partial(fs.independence_test, rng=0, progress=False)
screen = partial(fs.screen, rng=0, progress=False)
N = 600
RNG = np.random.default_rng(0)
Z, E, F, IDLE = RNG.normal(size=(4, N))
SUBJECT = np.arange(N) // 10


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def run_warned(*sides, **options):
    """Return a result, and the text of the assumption warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fs.AssumptionWarning)
        return run(*sides, **options), " ".join(str(each.message) for each in caught)


def labels(codes):
    return np.char.add("c", np.asarray(codes).astype(int).astype(str))


def kinds_of(values):
    """Return one quantity as each kind of column."""
    return {
        "numbers": np.exp(values),
        "gaps": np.where(IDLE > 1, np.nan, values),
        "dates": np.datetime64("2024-01-01") + (100 * values).astype(int),
        "binary": values > 0.5,
        "counts": np.maximum(2 * values, 0).astype(int),
        "labels": labels(values.round()),
        "ordered": pd.cut(values, 5),
        "table": pl.DataFrame({"idle": IDLE, "kind": labels(IDLE > 0), "value": values}),
        "wide": np.column_stack([values[:, None] + RNG.normal(size=(N, 40))]),
        "sparse": sparse.csr_array(1.0 * (values[:, None] > RNG.normal(2, size=(N, 80)))),
    }


@pytest.mark.parametrize("kind", kinds_of(Z))
def test_every_kind_of_side_is_tested_and_drawn(kind, rng):
    x, y = kinds_of(Z + E)[kind], np.sin(2 * Z) + F
    nulls = (np.sin(2 * Z) + Z + noise for noise in rng.normal(size=(10, N)))
    alarms = sum(run_warned(x, null, given=Z, nan_policy="include")[0].reject for null in nulls)
    assert alarms <= stats.binom.isf(1e-3, 10, 0.05)
    for sides in [(x, y + E), (y + E, x)]:
        result = run(*sides, given={"z": Z}, nan_policy="include")
        assert (result.reject, result.null) == (True, "flip")
        assert result.effect_size > 0.05
        assert "given z" in result.plot(Figure().subplots()).get_title()
        assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False)


def test_a_messy_table_can_be_given(rng):
    shop, day = rng.integers(150, size=N), rng.integers(365, size=N)
    age = np.where(IDLE > 1, np.nan, Z)
    given = pd.DataFrame({"shop": labels(shop), "age": age, "unit": 1, "twice": 2 * age})
    given["day"] = np.datetime64("2024-01-01") + day
    shared = rng.normal(size=150)[shop] + np.cos(day / 30) + np.nan_to_num(age, nan=3)
    assert run(shared + E, shared + F, given=given, nan_policy="include").pvalue > 0.005
    result = run(shared + E, shared + F + E / 2, given=given, nan_policy="omit")
    assert (result.reject, result.n_dropped) == (True, np.sum(IDLE > 1))
    with pytest.raises(ValueError, match="given"):
        run(E, F, given=given)


def test_more_columns_than_rows_can_be_given(rng):
    z = rng.normal(size=(200, 400))
    shared = 2 * z[:, 7] + z[:, 300] ** 2
    assert run(shared + E[:200], shared + F[:200], given=z).pvalue > 0.005
    assert run_warned(shared + E[:200], shared + F[:200] + E[:200], given=z)[0].reject


@pytest.mark.parametrize("draw", ["normal", "exponential"])
def test_a_strong_linear_effect_of_many_columns_is_taken_out(rng, draw):
    samples = getattr(rng, draw)(size=(15, 1000, 20))
    alarms = sum(run(*(z.sum(1) + rng.normal(size=(2, 1000)) / 2), given=z).reject for z in samples)
    assert alarms <= stats.binom.isf(1e-3, 15, 0.05)


def test_the_answer_is_symmetric_and_ignores_units():
    x, y = Z + E, Z + F + 0.1 * E
    statistic = run(x, y, given=Z).statistic
    assert run(x + 1e6, -1e200 * y, given=1e-9 * Z).statistic == pytest.approx(statistic, rel=0.01)
    assert run(y, x, given=Z).statistic == pytest.approx(statistic, rel=0.01)


def test_the_columns_that_z_leaves_are_named():
    result = run({"explained": Z + 0.3 * IDLE, "own": E}, Z + E + F, given=Z)
    assert (result.columns[0][0], result.direction) == ("own", "increasing")
    assert result.map.x.name == "own residual"
    assert result.effect_size == pytest.approx(0.5, abs=0.08)


def test_the_summary_names_what_was_given():
    assert "given weight" in str(run(E, F, given=pd.Series(Z, name="weight")))
    assert "given name" in str(run(E, F, given=pd.DataFrame({"name": Z})))


def test_small_groups_do_not_inflate_the_effect_size(rng):
    pairs = labels(np.arange(N) // 2)
    sizes = [
        run(*rng.normal(size=(2, N)), given={"pair": pairs, "z": Z}).effect_size for _ in "abc"
    ]
    assert np.mean(sizes) < 0.02


def test_a_link_that_changes_sign_is_found():
    assert run(E, np.sign(Z) * E + 2 * F, given=Z).reject
    site = np.arange(N) % 2
    assert run(E, (2 * site - 1) * E + 2 * F, given=Z, strata=site).reject


def test_a_few_categories_get_the_exact_test():
    sex, grade = Z > 0, labels(IDLE.round().clip(-1, 1))
    result = run(sex + E, sex + F + E, given={"sex": sex}, strata=grade)
    assert (result.null, result.n_strata, result.method) == ("permutation", 6, "NFSIC-grid")
    assert result.statistic == pytest.approx(
        run(sex + E, sex + F + E, strata={"sex": sex, "grade": grade}).statistic, rel=0.01
    )
    assert "given sex" in str(result)


def test_strata_and_given_combine(rng):
    shared = 3 * rng.normal(size=60)[SUBJECT] + Z
    assert run(shared + E, shared + F, given=Z, strata=SUBJECT).pvalue > 0.005
    assert run(shared + E, shared + F + E / 3, given=Z, strata=SUBJECT).reject


@pytest.mark.parametrize("x", [np.exp(Z), np.ones(N), Z > 0])
def test_a_side_that_z_determines_gives_one(x):
    with pytest.warns(stats.ConstantInputWarning, match="p = 1"):
        result = run(x, Z + F, given=Z)
    assert (result.pvalue, result.null, result.effect_size) == (1, "constant", 0)


@pytest.mark.parametrize("kind", ["clock", "running total", "growing total"])
def test_a_side_that_z_nearly_determines_is_still_tested(kind):
    time = np.arange(N * 1.0)
    total = np.cumsum(np.exp(E + time / 100 * (kind == "growing total")))
    x, z = (time + E / 100, time) if kind == "clock" else (total, np.append(0, total[:-1]))
    assert run(x, E + F, given=z).tail_pvalue < 1e-6
    assert run(x, F, given=z).pvalue > 0.005


@pytest.mark.parametrize("design", [{"given": IDLE}, {"clusters": SUBJECT}])
def test_one_or_blank_is_two_values(design):
    assert run(np.where(Z > 0, 1.0, np.nan), Z + F, nan_policy="include", **design).reject


def test_labels_that_are_seen_once_keep_their_own_effects(rng):
    household = np.append(np.arange(300), 300 + np.arange(300) // 3)
    shared = 2 * rng.normal(size=400)[household]
    assert run(shared + E, shared + F, given=labels(household)).pvalue > 0.005
    assert run(shared + E, shared + F + E, given=labels(household)).reject


def test_numbers_that_repeat_can_be_asked_for_the_exact_test():
    result = run(SUBJECT + E, SUBJECT + E + F, given=SUBJECT, null="permutation")
    assert (result.reject, result.null, result.n_strata) == (True, "permutation", 60)


def test_a_job_past_the_memory_is_refused_at_once(monkeypatch, rng):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**9, 10**9))
    x, y, z = rng.normal(size=(3, 2_000_000))
    with pytest.raises(ValueError, match=r"2,000,000 rows with given.*random part"):
        run(x, y, given=z)


def test_it_warns_of_a_pattern_that_it_could_not_fit(rng):
    z = rng.random((3000, 2))
    shared = np.sin(150 * z[:, 0] * z[:, 1] ** 2)
    with pytest.warns(fs.AssumptionWarning, match="could not fit"):
        run(*(shared + 0.3 * rng.normal(size=(2, 3000))), given=z)


def test_a_series_is_warned_of_and_then_tested_on_its_own_past(rng):
    x, e = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 1001)))
    with pytest.warns(fs.AssumptionWarning, match="serial=True"):
        run(x, e, given=rng.normal(size=1001))
    y = signal.lfilter([1], [1, -0.8], rng.normal(size=1001) + 0.3 * np.roll(x, 1))
    assert run(x[:-1], y[1:], given=y[:-1], serial=True).reject
    table = pd.DataFrame({"then": y[:-1], "x": x[1:], "past": x[:-1]})
    table.index = pd.date_range("2024-01-01", periods=1000)
    shuffled = table.sample(frac=1, random_state=0)
    first, second = (run(t.then, t.x, given=t.past, serial=True) for t in (table, shuffled))
    assert first.pvalue == second.pvalue > 0.005


def test_a_million_rows_would_be_fitted_in_tiles(rng, peak_megabytes):
    z, (e, f) = rng.normal(size=(100_000, 2)), rng.normal(size=(2, 100_000))
    shared = np.sin(3 * z[:, 0]) + (z[:, 1] > 1)
    assert run(shared + e, shared + f, given=z).pvalue > 0.005
    assert run(shared + e, shared + f + 0.03 * e, given=z).reject
    assert peak_megabytes() < 600


@pytest.mark.parametrize("swap", [False, True])
def test_a_treatment_of_whole_clusters_is_tested_exactly(rng, swap):
    treated, noise = (np.arange(60) % 2)[SUBJECT], rng.normal(size=60)[SUBJECT] + F
    sides = treated, noise + 1.5 * treated
    result = run(*sides[:: -1 if swap else 1], clusters=labels(SUBJECT))
    assert (result.reject, result.null, result.n_clusters) == (True, "permutation", 60)
    assert result.direction == "increasing"
    assert np.ptp(result.confidence_interval()) > 0.2
    result.plot(Figure().subplots())
    assert run(*sides, clusters=SUBJECT, strata=SUBJECT // 20).null == "permutation"
    assert run(*sides, clusters=SUBJECT, given=Z).null == "flip"


def test_samples_of_clusters_are_compared(rng):
    values = rng.normal(size=60)[SUBJECT] + F
    clusters = labels(SUBJECT[:300]), labels(SUBJECT[300:])
    compare = partial(fs.two_sample_test, rng=0)
    result = compare(values[:300], values[300:] + 1.5, clusters=clusters)
    assert (result.reject, result.null, result.sizes) == (True, "permutation", (300, 300))
    result.plot(Figure().subplots())
    assert compare(values[:300], values[300:], clusters=clusters).pvalue > 0.005
    paired = compare(values, values - F + E + 0.3, clusters=(SUBJECT, SUBJECT))
    assert (paired.reject, paired.null, paired.n_clusters) == (True, "flip", 60)
    for wrong in (SUBJECT, (SUBJECT,), (SUBJECT, SUBJECT[1:]), (SUBJECT, SUBJECT * np.nan)):
        with pytest.raises(ValueError, match="clusters"):
            compare(values, values, clusters=wrong)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"given": "weight"}, TypeError, "not its name"),
        ({"clusters": "subject"}, TypeError, "not its name"),
        ({"given": Z[1:]}, ValueError, "600 rows"),
        ({"clusters": SUBJECT[1:]}, ValueError, "clusters must have a label"),
        ({"given": Z, "null": "chi2"}, ValueError, "null='auto'"),
        ({"given": Z, "null": "permutation"}, ValueError, "exact test"),
        ({"given": Z, "serial": True, "max_lag": 2}, ValueError, "Shift the columns"),
        ({"clusters": SUBJECT, "serial": True}, ValueError, "drop serial"),
        ({"clusters": SUBJECT % 4}, ValueError, "4 clusters allow no p-value"),
        ({"clusters": np.zeros(N)}, ValueError, "1 clusters allow no p-value"),
        ({"given": Z * np.nan, "nan_policy": "omit"}, ValueError, "Too few rows"),
        ({"given": pd.Series(Z)[::-1]}, ValueError, "index"),
    ],
)
def test_what_cannot_be_done_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        run(pd.Series(E), F, **options)


def test_a_stream_is_refused():
    column = da.random.default_rng(0).normal(size=10**6)
    with pytest.raises(ValueError, match=r"rules out given.*compute"):
        run(column, column, given=column)


@pytest.fixture
def table():
    columns = {"z": Z, "proxy": Z + E, "cause": IDLE, "subject": SUBJECT, "unit": 1}
    return pd.DataFrame(columns).assign(y=Z**2 + Z + IDLE + F)


def discoveries(found):
    return set(found.x[found.reject])


def test_a_screen_can_be_conditioned(table):
    assert discoveries(screen(table, "y", given="z")) == {"cause"}
    assert discoveries(screen(table.drop(columns="z"), "y", given=Z)) == {"cause"}
    assert discoveries(screen(table, "y", partial=True)) == {"z", "cause"}
    assert discoveries(screen(table, "y", clusters="subject")) == {"z", "proxy", "cause"}
    assert discoveries(screen(table, "y", given=Z > 0)) >= {"z", "proxy", "cause"}
    found = screen(table.assign(copy=np.exp(Z)), "y", given="z", clusters="subject")
    assert "once the given columns are known" in found.set_index("x").note["copy"]
    alone = run(table.cause, table.y, given=Z, clusters=SUBJECT)
    assert found.effect_size[0] == pytest.approx(alone.effect_size)


def test_a_partial_screen_of_all_pairs_finds_the_direct_links(table, rng):
    table = table.drop(columns=["subject", "cause"]).assign(y=Z**2 + rng.normal(size=N))
    table.loc[:9, "proxy"] = np.nan
    with ThreadPoolExecutor(2) as executor:
        found = screen(table, partial=True, executor=executor)
    assert found.equals(screen(table, partial=True))
    assert set(zip(found.x[found.reject], found.y[found.reject], strict=True)) == {
        ("z", "proxy"),
        ("z", "y"),
    }
    assert set(found.n[:3]) == {N - 10}
