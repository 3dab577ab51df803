"""`screen` on tables as people bring them."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import matplotlib.pyplot as plt
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import signal, sparse, stats
from sklearn.feature_selection import SelectFdr, SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import fsic_nb as fs

run = partial(fs.screen, rng=0, progress=False)
COLUMNS = ["x", "y", "statistic", "pvalue", "qvalue", "reject", "effect_size", "n", "note"]
COLUMNS += ["tail_pvalue", "effect_low", "effect_high", "direction"]


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 4)), columns=list("abcd"))
    return frame.assign(kind=rng.choice(["p", "q"], 200), y=frame.c**2 + frame.d)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_the_result_is_of_the_tables_kind(table, convert):
    result = run(convert(table), "y")
    assert type(result) is type(convert(table))
    frame = nw.from_native(result)
    assert frame.columns == COLUMNS
    assert frame.rows() == nw.from_native(run(table, "y")).rows()
    assert frame["x"].to_list()[:2] == ["d", "c"]
    labels = fs.plot_screen(result, most=2).get_yticklabels()
    assert [label.get_text() for label in labels] == ["d", "c"]
    plt.close("all")


def test_every_pair_once(table):
    result = run(table)
    assert (
        len({frozenset(pair) for pair in zip(result.x, result.y, strict=True)}) == len(result) == 15
    )
    assert set(result.x[result.reject] + result.y[result.reject]) == {"cy", "dy"}
    assert result.pvalue.is_monotonic_increasing


@pytest.mark.parametrize("method", ["bh", "by"])
def test_bad_columns_are_noted_and_not_counted(table, method):
    bad = {
        "one": (1.5, "constant"),
        "none": (None, "empty"),
        "nans": (np.nan, "empty"),
        "id": ([f"row {k}" for k in range(200)], "ID"),
        "text": ([f"{k % 50},5" for k in range(200)], "looks mostly like numbers"),
        "wild": ([np.inf, 1.0] * 100, "infinite"),
        "lists": ([[1], [2, 3]] * 100, "containers"),
        "complex": (1j * table.a, "complex"),
        "few": ([1, 2, 3] + [None] * 197, "fewer than 5"),
        "elsewhere": ([2] + [1] * 199, "constant on these rows"),
    }
    table.loc[0, "y"] = None
    messy = table.assign(**{name: values for name, (values, _) in bad.items()})
    result = run(messy, "y", method=method).set_index("x")
    for name, (_, reason) in bad.items():
        assert reason in result.note[name]
        assert (result.pvalue[name], result.qvalue[name], result.reject[name]) == (1, 1, False)
    tested = result.iloc[:5]
    assert not tested.note.any()
    assert np.allclose(tested.qvalue, stats.false_discovery_control(tested.pvalue, method=method))
    assert not result.isna().any().any()


def test_gaps_are_dropped_pair_by_pair(table):
    table.loc[:49, "c"] = table.loc[40:59, "y"] = None
    result = run(table, "y").set_index("x")
    assert (result.n["c"], result.n["d"]) == (140, 180)
    alone = fs.independence_test(table.c, table.y, nan_policy="omit", rng=0)
    assert result.statistic["c"] == pytest.approx(alone.statistic)


def test_ways_to_give_a_target(table):
    named, rest = run(table, "y"), table.drop(columns="y")
    for target in (table.y, table[["y"]], table.y.to_numpy(), list(table.y)):
        assert run(rest, target).drop(columns="y").equals(named.drop(columns="y"))
    for both in (["c", "d"], table.columns[2:4]):
        joint = run(table, both)
        assert (joint.x[0], joint.y[0], len(joint)) == ("y", "c, d", 4)
    numbers = table.drop(columns="kind").to_numpy()
    assert run(numbers, 4).x.tolist()[:2] == [3, 2]
    assert run(sparse.csr_matrix(numbers), 4).equals(run(numbers, 4))


def test_awkward_names(table):
    table.columns = ["<b>a</b>", 0, "twice", "twice", "cost $ in $", ("t", 1)]
    assert run(table, ("t", 1)).x.tolist()[:2] == ["twice", "twice"]
    fs.plot_screen(run(table)).figure.canvas.draw()
    plt.close("all")


def test_a_lone_true_column_among_many_is_found():
    X = np.random.default_rng(0).normal(size=(200, 1000))
    result = run(X, X[:, 617] ** 2)
    assert (result.x[0], result.reject[0]) == (617, True)
    assert result.pvalue[0] <= 0.05 * result.reject.sum() / 1000


def test_ties_and_gaps_in_a_sorted_table_keep_the_level():
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [rng.poisson(0.3, (60, 100)), rng.permuted(np.tile([0.0, 1], (100, 30)), axis=1).T]
    )
    X[:, ::3][rng.random((60, 67)) < 0.4] = np.nan
    assert (run(X, np.arange(60)).pvalue <= 0.05).sum() <= stats.binom.isf(1e-3, 200, 0.05)


def test_strata_by_name_or_as_data(table):
    table[["a", "b", "y"]] += 10 * (table[["kind"]] == "p").to_numpy()
    assert {"a", "b"} < set(run(table, "y").query("reject").x)
    named = run(table, "y", strata="kind")
    assert set(named.query("reject").x) == {"c", "d"}
    assert named.equals(run(table.drop(columns="kind"), "y", strata=table.kind))


def test_time_series():
    X = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(30, 800))).T
    y = np.abs(X[:, 0]) + X[:, -1] / 2
    with pytest.warns(UserWarning, match="serial=True"):
        run(X[:, :-1], y)
    assert run(X[:, :10], y, serial=True).query("reject").x.tolist() == [0]
    with pytest.warns(UserWarning, match="shifts stop at 1/n"):
        assert not run(X[:400, :-1], y[:400], serial=True).reject.any()


def test_an_executor_gives_the_same_answer(table):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        assert all(run(table, executor=pool).equals(run(table)) for pool in (threads, processes))


def test_a_constant_target(table):
    with pytest.warns(stats.ConstantInputWarning, match="y is constant"):
        result = run(table.assign(y=1), "y")
    assert (result.pvalue == 1).all()
    with pytest.raises(ValueError, match="nothing to draw"):
        fs.plot_screen(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "kinds"}, "Did you mean 'kind'"),
        ({"target": ["a", "e"]}, "'e', which is not a column"),
        ({"target": []}, "empty list"),
        ({"target": np.ones(7)}, "200 rows"),
        ({"target": pd.Series(1.0, range(1, 201))}, "different indexes"),
        ({"target": [f"{k},5" for k in range(200)]}, "looks mostly like numbers"),
        ({"target": [*"abcd", "kind", "y"]}, "no pair is left"),
        ({"strata": "a"}, "only one row"),
        ({"method": "holm"}, "method must be"),
        ({"alpha": 0}, "alpha must be"),
        ({"executor": 2}, "Executor"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(table, **options)


@pytest.mark.parametrize("bad", [[1, 2, 3], 5, {}, np.ones((0, 3)), {"a": [1], "b": [1, 2]}])
def test_bad_tables(bad):
    with pytest.raises((ValueError, TypeError), match="table"):
        run(bad)


@pytest.mark.parametrize("selector", [partial(SelectKBest, k=1), partial(SelectFdr, alpha=0.01)])
def test_in_a_pipeline(selector):
    X = np.random.default_rng(0).normal(size=(300, 20))
    X[:, 0], y = 1, np.where(np.abs(X[:, 7]) > 0.7, "far", "near")
    steps = selector(fs.dependence_scores), FunctionTransformer(np.abs), LogisticRegression()
    assert cross_val_score(make_pipeline(*steps), X, y, cv=2).min() > 0.9
    assert steps[0].fit(sparse.csr_matrix(X), y).get_support(indices=True).tolist() == [7]
