"""Input that must work. A warning is an error throughout the suite."""

import datetime as dt
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats

import fsic_nb as fs

N = 120
_rng = np.random.default_rng(0)
X = _rng.integers(0, 40, (N, 2)).astype(float)
Y = 0.02 * X[:, 0] + _rng.normal(size=N)  # faint, so that the p-value is not at its floor
COLUMNS = {"a": X[:, 0], "b": X[:, 1]}
WHOLE = X[:, 0].astype(int)


def each(name, cases):
    return pytest.mark.parametrize(name, cases.values(), ids=cases)


def assert_same(result, expected):
    assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-6)
    assert result.statistic == pytest.approx(expected.statistic, rel=1e-4)


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@each(
    "table",
    {
        "lists": X.tolist(),
        "tuples": tuple(map(tuple, X)),
        "read-only": frozen(X),
        "strided": np.repeat(X, 2, axis=0)[::2],
        "Fortran": np.asfortranarray(X),
        "big-endian": X.astype(">f8"),
        "objects": X.astype(object),
        "masked": np.ma.masked_invalid(X),
        "matrix": X.view(np.matrix),
        "records": np.rec.fromarrays(X.T, names="a,b"),
        "dict": COLUMNS,
        "pandas": pd.DataFrame(COLUMNS),
        "pandas, one name twice": pd.DataFrame(X, columns=["a", "a"]),
        "pandas, two header rows": pd.DataFrame(
            X, columns=pd.MultiIndex.from_product([["a"], [0, 1]])
        ),
        "Polars": pl.DataFrame(COLUMNS),
        "Polars vectors": pl.Series("embedding", X),
        "Arrow": pa.table(COLUMNS),
        "Arrow batch": pa.record_batch(COLUMNS),
        "Arrow, one name twice": pa.table(list(X.T), names=["a", "a"]),
        "uint8": X.astype(np.uint8),
        "float32": X.astype(np.float32),
        "nullable": pd.DataFrame(COLUMNS).astype({"a": "Int64", "b": "Float32"}),
        "Arrow-backed": pd.DataFrame(COLUMNS).astype("int32[pyarrow]"),
    },
)
def test_tables_give_the_same_answer(run, table):
    assert tuple(run(table, Y)) == tuple(run(X, Y))


@each(
    "column",
    {
        "list": WHOLE.tolist(),
        "2-D": WHOLE[:, None],
        "decimals": [Decimal(int(value)) for value in WHOLE],
        "pandas": pd.Series(WHOLE, name=0),
        "pandas Index": pd.Index(WHOLE),
        "pandas array": pd.array(WHOLE, dtype="Int16"),
        "pandas objects": pd.Series(WHOLE, dtype=object),
        "pandas sparse": pd.Series(WHOLE, dtype="Sparse[int]"),
        "Polars": pl.Series(WHOLE),
        "Polars decimals": pl.Series(WHOLE).cast(pl.Decimal(10, 2)),
        "Arrow": pa.array(WHOLE),
        "Arrow chunks": pa.chunked_array([WHOLE[:50], WHOLE[50:]]),
    },
)
def test_columns_give_the_same_answer(run, column):
    assert tuple(run(Y, column)) == tuple(run(Y, X[:, 0]))


@pytest.mark.parametrize("wrap", [np.array, list, pl.Series, pa.array, pd.array])
def test_booleans_are_zeros_and_ones(run, wrap):
    assert tuple(run(wrap(WHOLE > 12), Y)) == tuple(run((WHOLE > 12).astype(float), Y))


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame, sparse.csr_array])
def test_input_is_never_changed(run, wrap):
    x, y = wrap(np.where(X == 3, np.nan, X)), Y.copy()
    before = x.copy()
    run(x, y, nan_policy="omit")
    run(y, y)
    plain = (table.toarray() if sparse.issparse(table) else table for table in (x, before))
    assert np.array_equal(*plain, equal_nan=True)
    assert np.array_equal(y, Y)


DAYS = np.datetime64("2021-03-10") + WHOLE
STAMPS = pd.Series(DAYS.astype("M8[ns]"))
ZONED = STAMPS.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")  # across a change of clocks


@each(
    "times",
    {
        "NumPy days": DAYS,
        "dates": DAYS.tolist(),
        "pandas": STAMPS,
        "pandas, zoned": ZONED,
        "zoned objects": ZONED.tolist(),
        "zoned index": pd.DatetimeIndex(ZONED),
        "periods": STAMPS.dt.to_period("D"),
        "Polars dates": pl.Series(DAYS),
        "Polars, zoned": pl.from_pandas(ZONED),
        "Arrow dates": pa.array(DAYS),
        "Arrow, zoned": pa.array(ZONED),
        "NumPy durations": WHOLE.astype("m8[ms]"),
        "NumPy months": WHOLE.astype("m8[M]"),
        "pandas durations": pd.to_timedelta(WHOLE, "h"),
        "Polars durations": pl.Series(WHOLE.astype("m8[ms]")),
        "times of day": [dt.time(9, minute) for minute in WHOLE],
        "Polars times of day": pl.Series([dt.time(9, minute) for minute in WHOLE]),
    },
)
def test_times_are_numbers_on_a_line(run, times):
    assert_same(run(times, Y), run(WHOLE, Y))


LABELS = np.array(["ant", "bee", "cat", "dog"])[WHOLE // 10]


@each(
    "labels",
    {
        "renamed": np.array(["z", "<b>", "größe", "a"])[WHOLE // 10],
        "list": LABELS.tolist(),
        "bytes": LABELS.astype(bytes),
        "NumPy strings": LABELS.astype(np.dtypes.StringDType()),
        "pandas": pd.Series(LABELS),
        "pandas categorical": pd.Categorical(
            LABELS, categories=["dog", "unused", "cat", "bee", "ant"]
        ),
        "numeric categories": pd.Series(3 - WHOLE // 10).astype("category"),
        "digit categories": pd.Series(WHOLE // 10).astype(str).astype("category"),
        "intervals": pd.cut(WHOLE, [-1, 9, 19, 29, 39]).as_unordered(),
        "Polars": pl.Series(LABELS),
        "Polars categorical": pl.Series(LABELS, dtype=pl.Categorical),
        "a few numbers with units": np.array(["36 months", "60 months", "5%", "1,5"])[WHOLE // 10],
        "digits": (WHOLE // 10).astype(str),
        "counts with a top class": np.array([0, 1, 2, "3+"], dtype=object)[WHOLE // 10],
        "a few dates": np.array(["2020-01", "2020-02", "2020 Q3", "4 May 2021"])[WHOLE // 10],
        "pairs": pd.Series([(k // 20, k // 10 % 2) for k in WHOLE]),
        "Arrow": pa.array(LABELS),
        "Arrow dictionary": pa.array(WHOLE // 10).dictionary_encode(),
    },
)
def test_the_names_of_labels_do_not_matter(run, labels):
    assert tuple(run(labels, Y)) == tuple(run(LABELS, Y))


def test_labels_beside_numbers(run):
    table = pd.DataFrame({"size": X[:, 1], "kind": LABELS})
    assert tuple(run(table, Y)) == tuple(run(table.to_numpy().tolist(), Y))
    assert run(table, Y + 4 * (LABELS == "bee")).reject


def test_an_id_column_warns_and_stays_linear(run, peak_megabytes):
    x, y = fs.problems.negative_linear(10_000, rng=0)
    table = pd.DataFrame({"patient": [f"P{i}" for i in range(10_000)], "x": x[:, 0]})
    with pytest.warns(UserWarning, match="'patient'.*ID") as caught:
        assert run(table, y, n_resamples=19).reject
    assert caught[0].filename == __file__
    assert peak_megabytes() < 200  # an indicator for each would take 800
    with pytest.warns(UserWarning, match="'patient'.*ID"):
        assert run(table.patient, y).pvalue == 1


def test_thousands_of_labels_stay_linear(run, peak_megabytes):
    rng, n = np.random.default_rng(0), 5000 if run.func is fs.hsic_test else 20_000  # it is slow
    shops = pd.Categorical(rng.integers(5000, size=n))
    assert 0 < run(shops, rng.normal(size=n), n_resamples=19).pvalue <= 1
    assert peak_megabytes() < 300  # dense indicators would take 800


@pytest.mark.parametrize(
    "wrap",
    [
        sparse.csr_array,
        sparse.csc_matrix,
        sparse.coo_array,
        sparse.lil_matrix,
        lambda x: pd.DataFrame(x).astype(pd.SparseDtype(float, 0)),
    ],
)
def test_sparse_gives_the_dense_answer(run, wrap):
    x = X * (X > [25, 5])
    assert_same(run(wrap(x), Y), run(x, Y))


def word_counts(topics, rng, vocabulary=50_000, length=30):
    n = len(topics)
    words = (vocabulary * rng.random((n, length)) ** 4).astype(int)
    words[:, :5] = 100 + 10 * topics[:, None] + rng.integers(10, size=(n, 5))
    entries = np.ones(words.size), (np.repeat(np.arange(n), length), words.ravel())
    return sparse.csr_array(entries, shape=(n, vocabulary))


def test_words_are_never_made_dense(run, peak_megabytes):
    rng = np.random.default_rng(0)
    topics = rng.integers(2, size=10_000)
    result = run(word_counts(topics, rng), word_counts(topics, rng), n_resamples=99)
    assert peak_megabytes() < 400  # one side alone would take 4,000
    assert result.reject or result.method not in (
        "NFSIC-grid",
        "NFSIC-opt",
        "QHSIC",
    )  # ten random looks can miss it


def with_gaps(values, gap):
    return [gap if i in (3, 50) else value for i, value in enumerate(values)]


@each(
    "gappy",
    {
        "NaN": np.array(with_gaps(WHOLE, np.nan)),
        "None": with_gaps(WHOLE.tolist(), None),
        "pd.NA": pd.array(with_gaps(WHOLE, pd.NA), dtype="Int64"),
        "pd.NA in a list": with_gaps(WHOLE.tolist(), pd.NA),
        "NaT": pd.Series(with_gaps(ZONED, pd.NaT)),
        "NumPy NaT": np.array(with_gaps(DAYS, np.datetime64("NaT", "D"))),
        "masked": np.ma.masked_array(WHOLE, with_gaps([False] * N, True)),
        "masked dates": np.ma.masked_array(DAYS, with_gaps([False] * N, True)),
        "masked labels": np.ma.masked_array(LABELS, with_gaps([False] * N, True)),
        "NaN among labels": with_gaps(LABELS.tolist(), np.nan),
        "pandas labels": pd.Series(with_gaps(LABELS, None)),
        "categorical": pd.Categorical(with_gaps(LABELS, None)),
        "nullable booleans": pd.array(with_gaps(WHOLE > 9, None), dtype="boolean"),
        "Polars": pl.Series(with_gaps(WHOLE.tolist(), None)),
        "Polars dates": pl.Series(with_gaps(DAYS.tolist(), None)),
        "Arrow": pa.array(with_gaps(WHOLE.tolist(), None)),
        "sparse": sparse.csr_array(np.array(with_gaps(WHOLE, np.nan))[:, None]),
    },
)
def test_missing_values_raise_or_are_counted(run, gappy):
    with pytest.raises(ValueError, match="2 in column '(age|x)'.*nan_policy='omit'"):
        run({"age": gappy}, Y)
    result = run(gappy, Y, nan_policy="omit")
    assert (result.n, result.n_dropped) == (N - 2, 2)
    assert "2 dropped" in str(result)


def test_omitting_equals_dropping_the_rows_first(run):
    x, y = pd.DataFrame({"a": X[:, 0], "kind": LABELS}), pd.Series(Y)
    x.loc[[0, 1], "a"], x.loc[[1, 7], "kind"], y[9] = np.nan, None, np.nan
    gone = [0, 1, 7, 9]
    assert tuple(run(x, y, nan_policy="omit")) == tuple(run(x.drop(gone), y.drop(gone)))


def test_a_median_distance_of_zero(run):
    x = np.repeat([0, 1], [200, 50])
    assert run(x, 2 * x + np.random.default_rng(0).normal(size=250)).reject


@pytest.mark.parametrize("constant", [0.1, 1e12, "same"])
def test_a_constant_column_is_ignored(run, constant):
    result = run(pd.DataFrame({"c": constant} | COLUMNS), Y)
    assert tuple(result) == tuple(run(X, Y))
    if isinstance(result, fs.NFSICResult):
        assert result.kernels[0].width[0] == np.inf


@pytest.mark.parametrize("constant", [np.full((N, 2), 0.1), ["same"] * N, sparse.csr_array((N, 9))])
def test_a_constant_side_gives_one(run, constant):
    for role, pair in {"x": (constant, Y), "y": (Y, constant)}.items():
        with pytest.warns(stats.ConstantInputWarning, match=f"{role} is constant"):
            result = run(*pair)
        assert (*result, result.reject) == (0, 1, False)


@pytest.mark.parametrize("n", [30, 5000])
def test_one_odd_row_is_not_a_constant_and_not_evidence(run, n):
    for seed in range(4):  # it falls on either side of the split
        y = np.random.default_rng(seed).normal(size=n)
        assert run(np.arange(n) == y.argsort()[n // 2], y, n_resamples=19, rng=seed).pvalue > 0.05


@pytest.mark.parametrize("x", [np.arange(25), [0, 1] * 50])
@pytest.mark.filterwarnings("ignore:Neighbouring rows")  # rows that repeat in a cycle
def test_a_variable_against_itself_gives_the_smallest_p(run, x):
    assert [run(x, x, rng=seed).pvalue for seed in range(10)] == [1 / 500] * 10
    assert run(np.tile(x, 40), np.tile(x, 40)).pvalue > 0


@each(
    "x",
    {
        "duplicate rows": np.tile(X[:3], (N // 3, 1)),
        "duplicate columns": np.tile(X, 5),
        "more columns than rows": np.random.default_rng(1).normal(size=(N, 3000)),
        "the largest floats": np.where(X > 20, 1.7e308, -1.7e308),
        "the smallest floats": X * 1e-307,
        "most rows near zero": np.where(X[:, 0] > 30, X[:, 0], np.exp(-50 - X[:, 0])),
    },
)
@pytest.mark.filterwarnings("ignore:Neighbouring rows")  # rows that repeat in a cycle
def test_degenerate_tables_work(run, x):
    assert 0 < run(x, Y).pvalue <= 1
    result = run(x, x)
    # Ten random directions on each side have almost nothing in common in 3,000 dimensions.
    assert result.reject or (x.shape[-1] == 3000 and result.method in ("NyHSIC", "FHSIC", "RDC"))


@pytest.mark.parametrize(
    ("factor", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e9), (1e200, 0), (1e-200, 0)]
)
def test_the_units_of_a_column_do_not_matter(run, factor, shift):
    x = X + np.random.default_rng(1).random(X.shape)
    for seed in range(3):
        assert_same(run(x * [factor, 1] + [shift, 0], Y, rng=seed), run(x, Y, rng=seed))


@pytest.mark.parametrize("name", ["<b>a</b>", "cost $ in $", "größe", 0, "two\nlines\x1b[31m"])
def test_names_are_shown_as_plain_text(nfsic, name):
    result = nfsic(pd.DataFrame({name: Y}), Y)
    shown, page = repr(str(name))[1:-1], result._repr_html_()
    assert result.columns[0] == (str(name),)
    assert f"{shown} ≈" in str(result)
    assert "<b>" not in page
    assert "$ in $" not in page
    assert f"{shown} ≈" in "".join(ElementTree.fromstring(page).itertext())

    grid = fs.independence_test(pd.DataFrame({name: Y, "other": X[:, 1]}), Y, rng=0)
    assert grid.columns[0][0] == str(name)
    assert "<b>" not in grid._repr_html_()
    assert "$ in $" not in grid._repr_html_()
    assert shown in "".join(ElementTree.fromstring(grid._repr_html_()).itertext())
