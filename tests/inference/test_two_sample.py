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
