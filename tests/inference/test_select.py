"""`select` and `Selector` choose the columns that matter, and no others."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.stats import binom
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import fsic_nb as fs
from fsic_nb.adapters import Selector

select = partial(fs.select, progress=False)
N = 300
A, B, C, D, NOISE = np.random.default_rng(0).normal(size=(5, N))
TABLE = pd.DataFrame({"c": C, "b": B, "a": A, "d": D})
Y = 2 * A + B**2 + NOISE / 2
MIXED = TABLE.assign(
    a=np.where(D > 1.5, np.nan, A).astype("float32"),
    b=pd.Categorical(np.where(abs(B) > 1, "far", "near")),
    c=np.where(C > 0, "up", "down"),
    d=pd.Timestamp("2020-01-01") + pd.to_timedelta(D, "D"),
).set_axis(np.arange(N)[::-1])


def test_finds_a_line_a_parabola_and_a_product_among_copies():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(1000, 10))
    y = x[:, 0] + x[:, 1] ** 2 + x[:, 2] * x[:, 3] + rng.normal(size=1000)
    found = select(np.hstack([x + rng.normal(size=x.shape) / 2, x]), y)
    assert sorted(found.x) == [10, 11, 12, 13]
    assert found.reject.all()


@pytest.mark.parametrize("k", [None, 2])
def test_finds_two_labels_that_matter_only_together(k):
    table = TABLE.assign(a=np.where(A > 0, "p", "q"), b=B > 0)
    found = select(table, ((A > 0) ^ (B > 0)) + NOISE / 2, k)
    assert found.x.tolist() == ["b", "a"]
    assert "'a'" in found.note[0]
    assert found.reject.all()


@pytest.mark.parametrize("k", [None, 2])
def test_does_not_keep_a_proxy_that_entered_first(k):
    table, y = TABLE.assign(total=A + B + C / 2).drop(columns="c"), A + B + NOISE / 3
    assert select(table, y, k=1).x.tolist() == ["total"]
    assert sorted(select(table, y, k).x) == ["a", "b"]


def test_finds_a_column_that_sets_only_the_spread():
    assert select(TABLE, NOISE * np.exp(B)).x.tolist() == ["b"]


@pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")
def test_stopping_allows_for_the_best_of_many():
    rng, trials = np.random.default_rng(2), 60  # a plain test of the best would fail in 20
    count = sum(
        len(select(rng.normal(size=(60, 10)), rng.normal(size=60))) > 0 for _ in range(trials)
    )
    assert count <= binom.ppf(0.999, trials, 0.05)


def test_the_qvalue_allows_for_every_column_that_was_left():
    found = select(TABLE, Y, k=4)
    assert found.x.tolist()[:2] == ["a", "b"]
    assert found.reject.tolist() == [True, True, False, False]
    factors = np.array([4 / 0.8, 3 / 0.8, 2 / 0.8, 1])
    assert found.qvalue.tolist() == pytest.approx(
        np.minimum(found.tail_pvalue * factors, 1).tolist(), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_returns_a_table_like_a_screens_even_if_it_is_empty(kind):
    table = kind({name: column.to_numpy() for name, column in TABLE.items()})
    screen = fs.screen(table, Y, rng=0)
    for target, count in [(Y, 2), (NOISE, 0)]:
        found = select(table, target)
        assert (type(found), len(found)) == (type(screen), count)
        assert pa.table(found).schema.types == pa.table(screen).schema.types
        assert pa.table(found).column_names == pa.table(screen).column_names


def test_is_repeatable_and_takes_sparse_columns():
    table = sparse.csr_array(TABLE.clip(0).to_numpy())
    assert select(table, Y).equals(select(table, Y))
    assert select(table, Y).x.tolist() == [2, 1]


@pytest.mark.parametrize(
    "design",
    [
        {"strata": np.arange(N) % 5},
        {"clusters": np.arange(N) // 5},
        {"serial": True},
        {"weights": np.exp(D / 3)},
        {"coordinates": np.random.default_rng(3).random((N, 2))},
        {"given": "c"},
    ],
    ids=lambda design: next(iter(design)),
)
def test_takes_each_design(design):
    assert select(TABLE, Y, **design).x.tolist() == ["a", "b"]


def test_takes_counts_censored_times_distances_and_labels():
    cells = {"a": [0, 0, 1, 1] * 2, "idle": [0] * 4 + [1] * 4, "y": [0, 1] * 4}
    found = select(cells | {"freq": [30, 10, 10, 30] * 2}, "y", counts="freq")
    assert found[["x", "n"]].values.tolist() == [["a", 160]]
    times = fs.Censored(np.exp(np.minimum(A + NOISE, 1)), A + NOISE < 1)
    distances = fs.Distances(np.column_stack([A, NOISE]), metric="cityblock")
    labels = np.array(["low", "middle", "high"])[np.digitize(A + NOISE, [-1, 1])]
    for target in (times, distances, labels):
        assert select(TABLE, target).x.tolist() == ["a"]


def test_a_given_column_makes_its_copy_idle():
    assert select(TABLE.assign(copy=A + C / 3), Y, given="a").x.tolist() == ["b"]


def test_columns_of_clusters_do_not_crowd_out_a_faint_one_within_them():
    rng, cluster = np.random.default_rng(4), np.arange(1200) // 60
    table = np.column_stack([rng.normal(size=(20, 8))[cluster], rng.normal(size=1200)])
    y = rng.normal(size=20)[cluster] + 0.3 * table[:, 8] + rng.normal(size=1200)
    assert select(table, y, clusters=cluster).x.tolist() == [8]


def test_a_short_series_can_pass_a_level_below_its_shifts():
    table = np.random.default_rng(5).normal(size=(150, 12))
    assert select(table, table[:, 3] + NOISE[:150] / 2, serial=True).x.tolist() == [3]


def test_says_when_the_design_stops_it():
    with pytest.warns(fs.AssumptionWarning, match="stopped at 'a'"):
        assert select(TABLE, Y, clusters=np.arange(N) % 7).empty
    with pytest.raises(ValueError, match="3 clusters allow no p-value"):
        select(TABLE, Y, clusters=np.arange(N) % 3)


def test_gaps_are_omitted_step_by_step_or_included():
    table = TABLE[["a", "b"]].assign(b=np.where(C > -0.3, np.nan, B))
    with pytest.warns(fs.AssumptionWarning, match="have all the chosen columns"):
        assert select(table, Y).n.tolist() == [N, table.b.count()]
    assert select(table, Y, nan_policy="include").n.tolist() == [N, N]
    with pytest.raises(ValueError, match="missing values"):
        select(table, Y, nan_policy="raise")


def test_never_chooses_a_column_that_cannot_be_tested():
    table = TABLE[["a"]].assign(one=1, id=[f"row {j}" for j in range(N)], bad=np.inf, again=A)
    with pytest.warns(UserWarning, match=r"cannot be chosen: \['bad'\]"):
        found = select(table, Y, k=5)
    assert found.x.tolist() == ["a", "again"]
    assert "leave nothing" in found.note[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 0}, "k must be a whole number"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"alpha": 2}, "alpha"),
        ({"target": None}, "target must name a column"),
        ({"target": "e"}, "not a column"),
        ({"target": np.ones(N)}, "target is constant"),
        ({"serial": True, "clusters": "c"}, "cannot be used with serial"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        select(TABLE, **{"target": Y} | arguments)


def test_the_selector_passes_scikit_learns_checks():
    results = check_estimator(Selector(k=1), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_the_selector_keeps_names_types_and_index():
    selector = pickle.loads(pickle.dumps(clone(Selector(k=2)).fit(MIXED, Y)))
    assert selector.order_.tolist() == [2, 1]
    assert selector.get_support().tolist() == [False, True, True, False]
    assert selector.get_feature_names_out().tolist() == ["b", "a"]
    for output in ("default", "pandas"):
        kept = selector.set_output(transform=output).transform(MIXED)
        pd.testing.assert_frame_equal(kept, MIXED[["b", "a"]])
    with pytest.raises(ValueError, match="feature names should match"):
        selector.transform(MIXED[["a", "b", "c", "d"]])


def test_the_selector_takes_polars_and_arrays():
    table = pl.from_pandas(MIXED)
    assert Selector(k=2).fit_transform(table, Y).equals(table.select("b", "a"))
    named = Selector(k=1).set_output(transform="pandas").fit_transform(TABLE.to_numpy(), Y)
    assert named.columns.tolist() == ["x2"]


def test_the_selector_works_in_a_pipeline_and_may_keep_nothing():
    model = make_pipeline(Selector(k=None), LinearRegression()).fit(TABLE, A - D + NOISE / 9)
    assert model[-1].coef_ == pytest.approx([1, -1], abs=0.05)
    assert Selector(k=None).fit_transform(TABLE, NOISE).shape == (N, 0)


def test_a_few_numbers_may_stand_for_classes():
    codes = np.arange(N) % 8
    is_special = np.isin(codes, [0, 3, 5, 6])  # with the same mean and variance as the rest
    table = TABLE.assign(a=is_special, d=codes + 6 * D)
    assert select(table, np.array(codes, float), k=1).x.tolist() == ["a"]


def test_the_selector_reads_classes_and_refuses_a_target_with_gaps():
    codes = np.char.mod("%d", np.digitize(A, np.linspace(-2, 2, 24)) * 7 % 25)
    with pytest.raises(ValueError, match=r"Selector\(classes=True\)"):
        Selector(k=1).fit(TABLE, codes)
    assert Selector(k=1, classes=True).fit(TABLE, codes).order_.tolist() == [2]
    with pytest.raises(ValueError, match="y has missing values"):
        Selector().fit(TABLE, np.where(C > 2, np.nan, Y))


def test_scikit_learn_is_imported_only_for_the_selector():
    program = """
import sys
sys.modules["sklearn"] = None  # so that importing it fails
import fsic_nb as fs
from fsic_nb.adapters import *
print("imported")
fs.adapters.Selector
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert "pip install -U scikit-learn" in done.stderr


def test_a_search_that_few_clusters_hold_back_says_so():
    rng = np.random.default_rng(2)
    table = rng.normal(size=(200, 250))
    y = table[:, 3] + rng.normal(size=200) / 2
    with pytest.warns(fs.AssumptionWarning, match="allow none so small"):
        assert fs.select(table[:, :40], y, clusters=np.arange(200) // 20, rng=0).empty
