"""How `two_sample_test` lines its samples up, and what it reports."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats

import fsic_nb as fs

run = partial(fs.two_sample_test, rng=0, progress=False)


def table(n, seed, shift=0.0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "size": rng.normal(shift, 1, n),
            "kind": rng.choice(["p", "q", "r"], n),
            "day": pd.to_datetime(rng.integers(999, size=n), unit="D"),
        }
    )


def test_columns_are_matched_by_name_in_any_container():
    a, b = table(80, 0), table(50, 1, shift=1.5)
    result, mirrored = run(a, b), b.iloc[:, ::-1]
    assert (result.reject, result.sizes, result.columns[0][0]) == (True, (80, 50), "size")
    assert "the samples differ" in str(result)
    for other in (mirrored, pl.from_pandas(mirrored), pa.table(mirrored), dict(mirrored)):
        assert tuple(run(a, other)) == tuple(result)


def test_labels_are_matched_by_value():
    a = ["p"] * 30 + ["q"] * 10
    assert run(a, a[::-1]).pvalue > 0.5
    assert run(a, ["q"] * 30 + ["p"] * 10).reject
    assert {region.x for region in run(a, ["z"] * 9 + a).regions} <= {"z"}


def test_single_columns_need_not_share_a_name():
    a, b = table(60, 0)["size"], table(60, 1, shift=2)["size"]
    assert run(a, b).map.x.name == "size"
    assert tuple(run(a.rename("before"), b.rename("after"))) == tuple(run(list(a), b.to_numpy()))


def test_it_says_which_of_several_samples_differs():
    samples = [table(n, n, shift)["size"] for n, shift in [(200, 0), (150, 0), (40, 2)]]
    top = run(*samples, names=["x", "y", "odd"]).regions[0]
    assert top.y == "odd"
    assert top.x[0] > 0
    assert top.observed > top.expected


def test_sparse_and_dense_samples_mix():
    a, b = np.random.default_rng(0).poisson([[[0.1]], [[0.2]]], (2, 100, 80))
    assert tuple(run(a, sparse.csr_array(b))) == pytest.approx(tuple(run(a, b)), rel=1e-3)


def test_gaps():
    a, b = table(40, 0), table(30, 1)
    b.loc[:2, "kind"] = None
    with pytest.raises(ValueError, match="sample b has missing values: 3 in column 'kind'"):
        run(a, b)
    result = run(a, b, nan_policy="omit")
    assert (result.sizes, result.n, result.n_dropped) == ((40, 27), 67, 3)


def test_one_value_throughout():
    with pytest.warns(stats.ConstantInputWarning):
        assert run([1] * 9, [1] * 5).pvalue == 1
    assert run([1] * 20, [2] * 20).pvalue == 0.002


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (table(9, 1).rename(columns={"size": "Size"}), {}, r"a has \['size'\].*b has \['Size'\]"),
        (table(9, 1).assign(extra=1), {}, r"only sample b has \['extra'\]"),
        (table(9, 1).assign(kind=1), {}, "'kind' holds labels in sample a, numbers in sample b"),
        (np.ones((9, 2)), {}, "a has 3, sample b has 2"),
        (table(1, 1), {}, "Too few rows"),
        (table(0, 1), {}, "sample b has no rows"),
        (table(9, 1), {"names": "ab"}, "2 different names"),
        (table(9, 1), {"names": ["a", "a"]}, "2 different names"),
        (table(9, 1), {"alpha": 2}, "alpha must be"),
    ],
)
def test_mismatches_are_named(b, options, message):
    with pytest.raises(ValueError, match=message):
        run(table(20, 0), b, **options)


def measurements(n, rng, d=12):
    """Columns that share a factor, on scales of their own."""
    return np.exp((rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=(n, d))) / 2)


FAULTS = {
    "jumbled": lambda rows, rng: rng.permuted(rows, axis=0),
    "units": lambda rows, rng: rows * np.resize([1, 5], rows.shape[1]),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("sizes", "n_wrong"), [((800, 800), 22), ((100, 1500), 8), ((500, 500, 500), 16)]
)
def test_a_few_wrong_rows_are_found(fault, sizes, n_wrong):
    rng = np.random.default_rng(0)
    samples = [measurements(n, rng) for n in sizes]
    samples[0][:n_wrong] = FAULTS[fault](samples[0][:n_wrong], rng)
    assert run(*samples).reject


def test_wrong_rows_are_found_beside_labels_within_strata_and_on_either_side():
    rng = np.random.default_rng(0)
    rows, site, is_new = measurements(1600, rng), np.arange(1600) % 3, np.arange(1600) < 800
    rows[:24] = FAULTS["jumbled"](rows[:24], rng)
    frame = pd.DataFrame(rows + site[:, None]).assign(shop=[f"shop {k}" for k in rng.zipf(2, 1600)])
    result = fs.independence_test(is_new, frame, strata=site, rng=0)
    assert (result.reject, result.lenses) == (True, ("categories", "outlying"))


def test_a_few_huge_values_in_one_column_are_placed():
    a, b = np.random.default_rng(0).normal(size=(2, 20_000))
    b[:20] += 100
    result = run(a, b)
    assert (result.reject, result.lenses[0]) == (True, "ends")
    excess = next(region for region in result.regions if region.observed > region.expected)
    assert excess.y == "b"
    assert excess.x[0] > 90


def test_wild_rows_in_both_samples_are_no_difference():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(150):
        rows = rng.normal(size=(240, 2)) * np.where(rng.random((240, 1)) < 0.05, 30, 1)
        alarms += run(rows[:40], rows[40:], rng=rng).reject
    assert alarms <= stats.binom.isf(1e-3, 150, 0.05)


def test_patches_are_found_in_their_two_columns():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((1500, 4)), columns=list("pqrs"))
    board = np.sin(4 * np.pi * frame.q) * np.sin(4 * np.pi * frame.s)
    is_first = rng.random(1500) < 0.5 + 0.25 * board
    result = run(frame[is_first], frame[~is_first])
    assert (result.reject, result.lenses[0]) == (True, "patches")
    assert set(result.columns[0][:2]) == {"q", "s"}
