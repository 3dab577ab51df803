"""`joint_test` holds its level, finds what no pair shows, and names the right variables."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse, stats

import fsic_nb as fs
from fsic_nb.inference.joint import joint_test

RISK = 1e-4  # of failing a correct test


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def quick(*variables, rng=0, **options):
    return joint_test(*variables, n_resamples=39, rng=rng, **options)


def sign_product(rng, members, n, idle=0):
    x = rng.normal(size=(members + idle, n))
    x[0] = np.sign(x[1:members].prod(axis=0)) * np.abs(x[0])
    return x


def assert_is_rare(events, rate):
    assert np.sum(events) <= stats.binom.isf(RISK, len(events), rate)


def test_it_holds_its_level_and_finds_a_link(rng):
    def pvalue(link):
        a, b, c = rng.normal(size=(3, 30))
        return quick(a > 0, b, c + link * a, rng=rng).pvalue

    pvalues = np.array([pvalue(0) for _ in range(2000)])
    for level in (0.05, 0.1):
        assert_is_rare(pvalues <= level, level)
        assert_is_rare(pvalues > level, 1 - level)
    assert np.median([pvalue(2) for _ in range(20)]) <= 0.05


def test_tables_are_shuffled_whole(rng):
    def table():
        return rng.normal(size=(40, 2)) + 2 * rng.normal(size=(40, 1))

    assert_is_rare([quick(table(), table(), table(), rng=rng).reject for _ in range(40)], 0.05)


def test_an_idle_variable_is_seldom_named_and_the_others_are(rng):
    def involved():
        a, b, idle, other = rng.random((4, 40)) < 0.5
        return quick(a, b, a ^ b, idle, other, alpha=0.3, rng=rng).involved

    named = [involved() for _ in range(150)]
    assert all(names[:3] == ("a", "b", "c") for names in named)
    assert_is_rare([len(names) > 3 for names in named], 0.3)


@pytest.mark.parametrize("members", [3, 4, 5])
def test_a_sign_product_names_all_its_members(rng, members):
    result = joint_test(*sign_product(rng, members, 400, idle=1), rng=0)
    assert result.pvalue == 0.002
    assert result.involved == tuple("abcde"[:members])


def test_labels_that_add_up(rng):
    a, b = rng.integers(5, size=(2, 150))
    assert quick(*np.array(list("vwxyz"))[[a, b, (a + b) % 5]]).involved == ("a", "b", "c")


def test_one_pair_among_ten(rng):
    x = rng.normal(size=(10, 300))
    x[7] += 0.4 * x[2]
    assert quick(*x).involved == ("c", "h")


def test_links_that_are_each_too_weak_add_up(rng):
    found = [quick(*rng.normal(size=(12, 100)) + 0.4 * rng.normal(size=100)) for _ in range(3)]
    assert all(result.reject for result in found)


def test_strong_links_among_the_rest_do_not_hide_a_weak_one(rng):
    def is_named():
        flag = rng.random(300) < 0.04
        flags, (x, e) = flag ^ (rng.random((4, 300)) < 0.005), rng.normal(size=(2, 300))
        return {"e", "f"} <= set(quick(*flags, x, 0.3 * x + e, rng=rng).involved)

    assert sum(is_named() for _ in range(6)) >= 5


def test_order_and_units_do_not_matter(rng):
    a, b, c, d = sign_product(rng, 3, 100, idle=1)
    one, other = quick(a, b, c, d), quick(d, np.exp(c), a, 1000 * b)
    assert one.statistic == pytest.approx(other.statistic, rel=1e-4)
    assert (one.involved, other.involved) == (("a", "b", "c"), ("b", "c", "d"))


def test_more_rows_than_one_tile(rng):
    a, b, c = rng.random((3, 9000)) < 0.5
    assert not quick(a, b, c).reject
    c[:1000] = (a ^ b)[:1000]
    assert quick(a, b, c).reject


def test_a_table_alone_is_its_columns(rng):
    x = sign_product(rng, 3, 80)
    frame = pd.DataFrame(x.T, columns=["p", "q", "r"])
    expected = tuple(quick(*x))
    for table in (x.T, x.T.tolist(), sparse.csr_array(x.T), frame, dict(frame)):
        assert tuple(quick(table)) == pytest.approx(expected)
    assert quick(frame).names == quick(frame.p, frame[["q"]], frame.r).names == ("p", "q", "r")
    assert quick(x.T).names == ("table[0]", "table[1]", "table[2]")
    assert quick(frame.p, frame.q.rename("p"), x[2]).names == ("p #1", "p #2", "c")


def test_dates_labels_and_tables_mix(rng):
    day = rng.integers(365, size=150)
    season = pd.Categorical.from_codes(day // 92, ["one", "two", "three", "four"], ordered=True)
    mixed = pd.DataFrame({"noise": rng.random(150), "half": np.where(day < 180, "early", "late")})
    dates, idle = np.datetime64("2020-01-01") + day, rng.choice(list("xyz"), 150)
    variables = {"date": dates, "idle": idle, "season": season, "mixed": mixed}
    assert quick(variables).involved == ("date", "season", "mixed")


X = np.random.default_rng(1).normal(size=(6, 40))
GAPPY = np.where(np.arange(40) < 37, np.nan, X[2])
ERRORS = {
    "use independence_test": (X[:2], {}),
    "three or more variables.*got 1": (X[:1], {}),
    "a column for each; got 2": ([pd.DataFrame(X[:2].T)], {}),
    r"joint_test\(\*variables\)": ([list(X)], {}),
    "limited to 100 variables": ([X[0]] * 101, {}),
    r"a has shape \(40, 1\) and d has shape \(39, 1\)": ([*X[:3], X[3, 1:]], {}),
    r"table\['z'\] has shape": ([{"x": X[0], "y": X[1], "z": X[2, 1:]}], {}),
    "a and c have different indexes": ([pd.Series(X[0]), X[1], pd.Series(X[2])[::-1]], {}),
    "c has missing values": ([X[0], X[1], GAPPY], {}),
    "Too few rows.*37 in column 'c'": ([X[0], X[1], GAPPY], {"nan_policy": "omit"}),
    "Too few rows.*there are 4": (X[:3, :4], {}),
    "nan_policy must be": (X, {"nan_policy": "drop"}),
    "cannot reach alpha": (X, {"alpha": 0.001}),
}


@pytest.mark.parametrize("message", ERRORS)
def test_bad_input_is_refused_with_its_cause(message):
    variables, options = ERRORS[message]
    with pytest.raises(ValueError, match=message):
        quick(*variables, **options)


def test_gaps_that_hide_a_link(rng):
    a, b, c = rng.normal(size=(3, 200))
    c[a > 0.5] = np.nan
    with pytest.warns(fs.AssumptionWarning, match="c is missing in.*values of a.*joint_test"):
        omitted = quick(a, b, c, nan_policy="omit")
    assert (omitted.n, omitted.n_dropped) == (np.sum(a <= 0.5), np.sum(a > 0.5))
    assert quick(a, b, c, nan_policy="include").involved == ("a", "c")


def test_constants_are_left_out():
    with pytest.warns(stats.ConstantInputWarning, match="a is constant"):
        assert quick(np.ones(40), X[0], X[0] ** 2).involved == ("b", "c")
    with pytest.warns(stats.ConstantInputWarning, match="[ac] is constant"):
        result = quick(np.ones(40), X[0], ["same"] * 40)
    assert (result.pvalue, result.null, result.involved) == (1, "constant", ())


def test_it_warns_of_copies_and_of_codes(rng):
    x = rng.normal(size=(3, 200))
    with pytest.warns(fs.AssumptionWarning, match="copies of another row"):
        quick(*x[:, rng.integers(200, size=200)])
    x[1:, rng.random(200) < 0.2] = -99
    with pytest.warns(fs.AssumptionWarning, match="'b' is -99 and column 'c' is -99"):
        quick(*x)


def test_it_warns_of_two_series_even_beside_a_decisive_link(rng):
    series, x = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 400))), rng.normal(size=400)
    with pytest.warns(fs.AssumptionWarning, match="alike in both b and d"):
        quick(x, series[0], x**2, series[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quick(x, series[0], x**2)
        quick(x, series[0], series[0] ** 3)


def test_it_says_what_was_not_tried(rng):
    result = quick(*rng.random((28, 50)) < 0.5)
    assert "only in 3 or more variables" in repr(result)
    assert result.names[-3:] == ("z", "v27", "v28")
    assert quick(*X).untried == ()


def test_the_result_prints_and_travels(rng):
    names = ["<script>", "$x$", "line\nbreak"]
    result = joint_test(dict(zip(names, sign_product(rng, 3, 100), strict=True)), rng=0)
    assert isinstance(result, fs.Result)
    assert "the least that 499 permutations can give" in repr(result)
    assert "&lt;script&gt;, <span>$</span>x" in result._repr_html_()
    assert json.loads(json.dumps(result.to_dict()))["involved"] == names
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    with pytest.raises(ValueError, match="newer"):
        result.__setstate__(result.__getstate__() | {"format": 1000})
