"""`nan_policy="include"`, and what is said when omitted rows carry the news."""

import pickle
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse, stats

import fsic_nb as fs
from fsic_nb.streaming.source import SIZES

include = partial(fs.independence_test, nan_policy="include", rng=0, progress=False)


def informative(n=400, seed=0):
    """Values that say nothing of y, and are missing more often where y is high."""
    rng = np.random.default_rng(seed)
    values, y = rng.normal(size=(2, n))
    return pd.Series(values, name="age").mask(rng.random(n) < 0.6 * (y > 0.5)), pd.Series(y)


RECODINGS = {
    "numbers": lambda x: x,
    "positive numbers": lambda x: np.exp(2 * x),
    "few numbers": lambda x: x.round().astype("Int64"),
    "one number": lambda x: x * 0 + 1,
    "dates": lambda x: pd.to_datetime((x * 100).round(), unit="D"),
    "labels": lambda x: (x > 0).map({True: "up", False: "down"}).mask(x.isna()),
    "ordered categories": lambda x: pd.qcut(x, 4, list("abcd")),
}
every_kind = pytest.mark.parametrize("recode", RECODINGS.values(), ids=RECODINGS)


def assert_names_the_missing(result, x, y):
    top = next(r for r in result.regions if r.x == "(missing)" and r.score > 0)
    assert top.text.startswith("age = (missing) with")
    assert top.observed == (x.isna() & y.between(*top.y)).sum()
    assert all(np.isfinite(part).all() for part in (result.map.points, *result.map.edges))
    ax = pickle.loads(pickle.dumps(result)).plot(Figure().subplots())
    ticks = [*ax.get_xticklabels(), *ax.get_xticklabels(minor=True)]
    assert any("missing" in tick.get_text() for tick in ticks)


@every_kind
def test_a_missing_value_is_a_value_of_its_own(recode):
    x, y = informative()
    result = include(recode(x), y)
    assert (result.pvalue, result.n, result.n_dropped) == (0.002, 400, 0)
    assert_names_the_missing(result, x, y)
    for data in [(), (recode(x), y)]:
        assert fs.plots.plot_columns(result, *data, ax=Figure().subplots()).get_xlabel() == "age"


@pytest.fixture
def _stream_a_few_rows(monkeypatch):
    monkeypatch.setattr(SIZES, "collected_rows", 0)
    monkeypatch.setattr(SIZES, "subsample_rows", 1000)


@every_kind
@pytest.mark.usefixtures("_stream_a_few_rows")
def test_and_so_it_is_in_a_stream(recode):
    x, y = informative(10_000)
    lazy = dd.from_pandas(pd.DataFrame({"age": recode(x), "y": y}), npartitions=4)
    result = include(lazy.age, lazy.y)
    assert (result.reject, result.null, result.n, result.n_dropped) == (True, "chi2", 10_000, 0)
    assert_names_the_missing(result, x, y)


def test_it_changes_nothing_when_nothing_is_missing():
    x, y = np.random.default_rng(0).normal(size=(2, 100))
    assert tuple(include(x, y)) == tuple(fs.independence_test(x, y, rng=0))


def test_the_values_that_are_there_are_still_tested():
    x, y = fs.problems.sinusoid(1500, frequency=4, rng=0)
    x[np.random.default_rng(1).random(1500) < 0.3] = np.nan
    assert include(x, y).pvalue == 0.002


@pytest.mark.parametrize("fill", ["min", "median", "max"])
def test_a_missing_value_passes_for_no_other(fill):
    values = pd.Series(np.random.default_rng(0).integers(5, size=300) * 1.0)
    other = values.mask(values == values.agg(fill))
    assert fs.two_sample_test(values, other, nan_policy="include", rng=0).pvalue == 0.002


def test_it_keeps_the_level():
    rng = np.random.default_rng(0)
    samples = np.where(rng.random((300, 2, 30)) < 0.3, np.nan, rng.normal(size=(300, 2, 30)))
    count = sum(include(*sample, n_resamples=19, rng=rng).reject for sample in samples)
    assert count <= stats.binom.isf(1e-3, 300, 0.05)


def test_with_strata_lags_and_sparse_tables():
    x, y = informative()
    site = np.array(["p", "q", None, "r"] * 100)
    within = include(x, y, strata=site)
    assert (within.reject, within.n, within.n_strata) == (True, 400, 4)
    assert include(x, np.roll(y, 2), serial=True, max_lag=4).lag == 2
    table = np.column_stack([x, y > 9, np.arange(400) % 7 == 0])
    assert tuple(include(sparse.csr_array(table), y)) == pytest.approx(tuple(include(table, y)))


def test_only_the_tests_on_ranks_offer_it(baseline):
    for test in (baseline, fs.nfsic_test):
        with pytest.raises(ValueError, match="nan_policy must be one of 'raise', 'omit';"):
            test(*informative(), nan_policy="include")


def test_an_uneven_loss_between_samples():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 300))
    two_sample = partial(fs.two_sample_test, rng=0)
    gappy = np.where(np.arange(300) % 5 < 3, np.nan, b)
    with pytest.warns(fs.AssumptionWarning, match="uneven.*0%.*60%.*'include'"):
        assert not two_sample(a, gappy, nan_policy="omit").reject
    result = two_sample(a, gappy, nan_policy="include")
    assert (result.pvalue, result.sizes) == (0.002, (300, 300))
    assert ("(missing)", "b", 180) in [region[:3] for region in result.regions]
    assert two_sample(a, np.full(300, np.nan), nan_policy="include").reject
    assert not two_sample(gappy, gappy[::-1], nan_policy="omit").reject  # an even loss is quiet


def test_an_uneven_loss_in_any_test(run):
    with pytest.warns(fs.AssumptionWarning, match="x is missing in .* values of y.*'include'"):
        assert not run(*informative(), nan_policy="omit", alpha=0.01).reject


def test_a_screen_notes_a_heavy_loss_and_can_include_it():
    x, y = informative(seed=2)
    table = pd.DataFrame({"age": x.mask(x > 1), "slight": y.mask(y > 2), "y": y})
    omitted = fs.screen(table, "y", rng=0)
    assert omitted.x.tolist() == ["slight", "age"]
    assert omitted.note[0] == ""
    assert omitted.note[1].startswith(f"tested on {table.age.count()} of 400 rows")
    assert len(fs.plot_screen(omitted, Figure().subplots()).get_yticklabels()) == 2
    included = fs.screen(table, "y", nan_policy="include", rng=0)
    assert included[["reject", "n", "note"]].to_numpy().tolist() == [[True, 400, ""]] * 2
    with pytest.raises(ValueError, match="missing values: .* in column 'age'"):
        fs.screen(table, "y", nan_policy="raise")


@pytest.mark.usefixtures("_stream_a_few_rows")
def test_the_column_that_leaves_nothing_is_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(5000, 8)), columns=[*"abcdefg", "remark"])
    table = table.mask(rng.random(table.shape) < [0.01] * 7 + [0.9996])
    lazy = dd.from_pandas(table, npartitions=2)
    for call in [
        partial(fs.independence_test, table, table.a),
        partial(fs.hsic_test, table.a, table),
        partial(fs.two_sample_test, table[:2500], table[2500:]),
        partial(fs.independence_test, lazy, lazy.a),
    ]:
        with pytest.raises(ValueError, match="in column 'remark'"):
            call(nan_policy="omit")
