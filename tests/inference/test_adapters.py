"""The adapters, as far as they run without causal-learn, pgmpy and DoWhy."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.feature_selection import SelectKBest

import fsic_nb as fs

adapter = partial(fs.adapters.pgmpy, rng=0)
N = 1000
Z, E, F, IDLE = np.random.default_rng(0).normal(size=(4, N))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def chain():
    return pd.DataFrame({"a": Z, "b": Z + E, "c": Z + E + F})


def pvalue(test, x, y, *given):
    test(x, y, given)
    return test.p_value_


def test_an_adapter_survives_pickling_and_refuses_an_unknown_column(chain):
    test = adapter(chain.assign(side=np.where(IDLE > 0, "left", "right")))
    assert test("a", "c", ["b"], significance_level=0.005)
    assert not test("b", "c", ["a", "side"], significance_level=0.005)
    assert test.effect_size_ > 0.3
    assert pickle.loads(pickle.dumps(test)).p_value_ == test.p_value_ <= 0.001
    with pytest.raises(ValueError, match="no column 'w'"):
        test("w", "a", [])


def test_a_code_that_two_columns_share_is_named():
    table = np.random.default_rng(0).normal(size=(3, 500))
    table[1:, :20] = -99
    with pytest.warns(fs.AssumptionWarning, match="'b' is -99 and column 'c' is -99"):
        fs.adapters.pgmpy(dict(zip("abc", table, strict=True)))


def test_a_level_below_the_draws_is_accepted(chain):
    test = adapter(chain)
    assert not test("a", "b", [], significance_level=1e-5)
    assert test("a", "c", ["b"], significance_level=1e-5)
    assert not test("a", "b", ["c"], significance_level=1e-5)


def test_an_adapter_that_was_pickled_without_doubts_still_works():
    test = pickle.loads((Path(__file__).parents[1] / "data/pgmpy-adapter.pickle").read_bytes())
    assert test.p_value_ <= 0.001
    assert test("a", "c", ["b"], significance_level=0.001)
    assert not test("b", "side", [], significance_level=0.001)
    assert test("a", "same", [])
    assert "constant" in pickle.loads(pickle.dumps(test)).doubts["a", "same"][0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"a": Z, "b": np.column_stack([E, F])}, {}, "'b' of table has 2 values in each row"),
        (pd.DataFrame(np.column_stack([E, F]), columns=["a", "a"]), {}, "one name"),
        ({"a": Z[:3], "b": E[:3]}, {}, "3 rows, and 5 are needed"),
        ({"a": Z, "b": np.where(E > 0, np.nan, E)}, {}, "in column 'b'.*'testwise'"),
        ({"a": Z, "b": np.where(E > 0, np.inf, E)}, {"nan_policy": "testwise"}, "infinite"),
        ({"a": Z, "b": np.nan * E}, {"nan_policy": "omit"}, "Only 0 of 1,000 rows"),
        ({"a": Z, "b": E}, {"nan_policy": "pairwise"}, "'include', 'testwise'"),
    ],
)
def test_a_table_that_cannot_be_searched_is_refused(table, options, message):
    with pytest.raises(ValueError, match=message):
        adapter(table, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"labels": 2},
        {"labels": "site"},
        {"labels": ["site"]},
        {"labels": [-1]},
        {"labels": [False, True]},
        {"names": "abc"},
        {"names": ["a", "a"]},
        {"n_resamples": 0},
        {"nan_policy": "pairwise"},
    ],
    ids=str,
)
def test_causal_learn_refuses_a_bad_option_at_once(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} "):
        fs.adapters.causal_learn(**options)


# Labels as whole numbers


@pytest.mark.parametrize("effect_on", ["mean", "spread"])
@pytest.mark.parametrize("codes", [np.arange(100), 1000.0 + 37 * np.arange(30)], ids=len)
def test_undeclared_labels_draw_one_warning(rng, codes, effect_on):
    site = rng.integers(len(codes), size=N)
    effect = rng.normal(size=len(codes))[site]
    x, y = (effect + E, effect + F) if effect_on == "mean" else np.exp(effect) * [E, F]
    table = pd.DataFrame({"x": x, "y": y, "site": codes[site], "again": -codes[site]})
    table["region"] = np.char.add("r", (site // 10).astype(str))  # numbered region by region
    with pytest.warns(fs.AssumptionWarning, match="'site', 'again' look like.*category") as caught:
        test = adapter(table)
    assert test.doubts == {(): [str(warning.message) for warning in caught]}
    assert len(caught) == 1
    assert adapter(table.astype({"site": "category", "again": "category"})).doubts == {}


def test_whole_quantities_draw_no_warning(rng):
    age = rng.integers(18, 90, N)
    visits = rng.poisson(np.exp(2 + Z)) * (IDLE > 0)
    table = {"age": age, "visits": visits, "score": (10 * Z).round(), "any": visits > 0}
    assert adapter(table | {"y": np.sin(age / 5) + (age > 65) + 0.3 * E}).doubts == {}


# Doubts


def test_doubts_are_filed_under_the_names_of_the_columns(rng):
    wave = np.sin(60 * Z)
    walks = np.cumsum(rng.normal(size=(2, N)), axis=1)
    table = {"z": Z, "u": wave + 0.1 * E, "v": wave + 0.1 * F, "twice": 2 * Z, 7: walks[0]}
    test = adapter(table | {"walk": walks[1], "idle": IDLE})
    for x, y, *given in [("v", "u", "z"), ("z", "u", "twice"), (7, "walk"), ("u", "idle", "z")]:
        test(x, y, given)
    assert list(test.doubts) == [("u", "v", "z"), ("z", "u", "twice"), (7, "walk")]
    assert "follow 'z'" in test.doubts["u", "v", "z"][0]
    assert "leave nothing" in test.doubts["z", "u", "twice"][0]
    assert "Neighbouring rows" in test.doubts[7, "walk"][0]


def test_threads_lose_no_doubt_and_leave_other_warnings_alone(rng):
    table = pd.DataFrame(np.cumsum(rng.normal(size=(300, 5)), axis=0), columns=list("abcde"))
    questions = [(x, y, given) for x, y in combinations("abcd", 2) for given in ([], ["e"])]
    alone, shared = adapter(table), adapter(table)
    expected = [alone(*question) for question in questions]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda question: shared(*question), questions)
        with pytest.raises(fs.AssumptionWarning):  # the tests make every warning an error
            fs.independence_test(table.a, table.b, rng=0)
        assert list(answers) == expected
    assert warnings.filters == filters
    assert shared.doubts == alone.doubts
    assert set(combinations("abcd", 2)) <= set(shared.doubts)


# Gaps


def test_omitting_most_rows_draws_a_warning_and_testwise_keeps_them(rng):
    table = pd.DataFrame(rng.normal(size=(N, 20))).add_prefix("v")
    table["v1"] += 0.25 * table.v0
    table = table.mask(rng.random(table.shape) < 0.15)
    with pytest.warns(fs.AssumptionWarning, match=r"Only \d\d of 1,000 rows.*'v\d+'.*'testwise'"):
        assert adapter(table, nan_policy="omit")("v0", "v1", ["v2"], significance_level=0.01)
    test = adapter(table, nan_policy="testwise")
    assert not test("v0", "v1", ["v2"], significance_level=0.01)
    assert "of 1,000 rows are complete" in test.doubts["v0", "v1", "v2"][0]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("question", ["ab", "ac", "acb", "abd", "abe", "ade"])
def test_testwise_is_the_test_on_the_rows_that_its_columns_have(chain, rng, question, frame):
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(400, size=N), "D")
    table = chain.assign(d=np.where(IDLE > 0, "left", "right"), e=dates)
    table = table.mask((rng.random(table.shape) < 0.05) & [False, False, True, True, True])
    test = pickle.loads(pickle.dumps(adapter(frame(table), nan_policy="testwise")))
    complete = adapter(table.dropna(subset=list(question)), nan_policy="include")
    assert pvalue(test, *question) == pvalue(complete, *question)
    assert test.effect_size_ == complete.effect_size_
    assert test.doubts == {}


def test_gaps_that_follow_another_column_are_a_doubt(chain):
    test = adapter(chain.assign(c=chain.c.mask(Z > 1.2)), nan_policy="testwise")
    assert not test("a", "c", [])
    assert "y is missing in" in test.doubts["a", "c"][0]


def test_columns_that_share_no_row_are_refused_by_name():
    table = {"early": np.where(Z > 0, np.nan, E), "late": np.where(Z > 0, F, np.nan), "z": Z}
    test = adapter(table, nan_policy="testwise")
    with pytest.raises(ValueError, match="Only 0 of.*(?=.*'early')(?=.*'late').*'include'"):
        test("early", "late", [])


# scikit-learn


@pytest.fixture
def classified(rng):
    y, X = rng.integers(30, size=600), rng.normal(size=(600, 4))
    X[:, 2] += 0.5 * rng.normal(size=30)[y]
    return X, y


@pytest.mark.parametrize(
    "form", [np.asarray, list, pd.Categorical, lambda y: y / 2, lambda y: y.astype(str)]
)
def test_classes_score_as_their_names_do(classified, form):
    X, y = classified
    named = fs.dependence_scores(X, np.char.add("kind", y.astype(str)))[0]
    selector = SelectKBest(partial(fs.dependence_scores, classes=True), k=1).fit(X, form(y))
    assert selector.scores_ == pytest.approx(named)
    assert selector.scores_.argmax() == 2
    assert selector.scores_[2] > fs.dependence_scores(X, y)[0][2]


def test_a_missing_class_is_left_out(classified):
    X, y = classified
    scores = partial(fs.dependence_scores, classes=True)
    assert scores(X, np.where(y < 3, np.nan, y))[0] == pytest.approx(scores(X[y > 2], y[y > 2])[0])


def test_digits_as_text_get_advice_that_a_selector_can_follow(classified):
    X, y = classified
    with pytest.raises(ValueError, match=r"partial\(dependence_scores, classes=True\)") as error:
        SelectKBest(fs.dependence_scores, k=1).fit(X, pd.Categorical(y.astype(str)))
    assert "astype" not in str(error.value)
    with pytest.raises(ValueError, match="classes must be one of True, False"):
        fs.dependence_scores(X, y, classes=30)
