"""On generated tables of mixed types, gaps and containers: the plain answer, or our own error."""

import warnings
from decimal import Decimal
from functools import partial
from pathlib import Path
from traceback import extract_tb

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.stats import ConstantInputWarning

import fsic_nb as fs

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
WORDS = np.array(["ant", "bee", "3+", "größe", "<b>", "dog"], dtype=object)

# From small whole numbers: the plain NumPy column, and the types that pandas can store it in.
KINDS = {
    "whole": (lambda k: k * 1.0, ["Int8", "UInt64", "int64[pyarrow]", "Sparse[float]", object]),
    "fractions": (lambda k: k / 4 - 2, ["Float32", "float16", "double[pyarrow]", Decimal]),
    "flags": (lambda k: k % 2 * 1.0, ["boolean", "bool[pyarrow]"]),
    "labels": (lambda k: WORDS[k % 6], ["category", "string", "string[pyarrow]", object]),
    "dates": (lambda k: (k * 86_400).astype("M8[s]"), ["M8[ns]", "timestamp[ms][pyarrow]", object]),
    "durations": (lambda k: (k * 60).astype("m8[s]"), ["m8[us]", "duration[s][pyarrow]", object]),
}
CONTAINERS = {
    "pandas": lambda frame: frame,
    "dict of Series": dict,
    "dict of lists": lambda frame: {name: column.tolist() for name, column in frame.items()},
    "Arrow": lambda frame: pa.table(frame),
    "Polars": lambda frame: pl.from_arrow(pa.table(frame)),
    "xarray": lambda frame: xr.Dataset({k: ("row", c.to_numpy(object)) for k, c in frame.items()}),
}


@st.composite
def tables(draw, n):
    """The same table twice: as plain NumPy columns, and in some container with some types."""
    rng, plain, typed = np.random.default_rng(draw(st.integers(0, 2**32))), {}, {}
    container = draw(st.sampled_from(list(CONTAINERS)))
    for name in "abc"[: draw(st.integers(1, 3))]:
        make, types = KINDS[draw(st.sampled_from(list(KINDS)))]
        values = make(rng.integers(draw(st.sampled_from([1, 2, 6, 100])), size=n))
        gaps = rng.random(n) < draw(st.sampled_from([0, 0, 0, 0.1, 0.6, 1]))
        plain[name], column = np.ma.masked_array(values, gaps), pd.Series(values).mask(gaps)
        dtype = draw(st.sampled_from(types))
        if dtype is Decimal:
            typed[name] = column.map(Decimal, na_action="ignore")
        elif container in ("Arrow", "Polars") and dtype in ("Sparse[float]", "float16"):
            typed[name] = column  # which neither can take from pandas
        else:
            typed[name] = column.astype(dtype)
    return plain, CONTAINERS[container](pd.DataFrame(typed))


def outcome(call, *data):
    """The numbers of a result, or else the type of an error that this package raised itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.AssumptionWarning)
        warnings.simplefilter("ignore", ConstantInputWarning)
        warnings.filterwarnings("ignore", ".*(like an ID|allow no p-value|could not be read)")
        try:
            result = call(*data)
        except (ValueError, TypeError) as error:
            origin = extract_tb(error.__traceback__)[-1]
            assert Path(fs.__file__).parent in Path(origin.filename).parents  # noqa: PT017
            assert origin.line.startswith("raise")  # noqa: PT017
            return type(error)
    if isinstance(result, fs.Result):
        assert "nan" not in str(result).split()
        numbers = [result.statistic, result.pvalue, result.n]
    else:
        numbers = [*result["statistic"], *result["pvalue"], *result["n"]]
        numbers = [getattr(number, "as_py", lambda n=number: n)() for number in numbers]
    assert np.isfinite(numbers).all()
    return pytest.approx(numbers, rel=1e-4, abs=1e-6)


def assert_same(first, second):
    assert getattr(first, "expected", first) == second


SIZES = st.sampled_from([3, 8, 40, 200])
POLICIES = st.sampled_from(["raise", "omit", "omit", "include", "include"])
TESTS = [fs.independence_test, fs.two_sample_test, fs.nfsic_test, fs.hsic_test, fs.rdc_test]


@pytest.mark.parametrize("test", TESTS, ids=lambda test: test.__name__)
@seeded
@given(st.data(), SIZES, POLICIES)
def test_a_test_answers_as_on_the_plain_values(test, data, n, nan_policy):
    call = partial(test, nan_policy=nan_policy, n_resamples=19, rng=0, progress=False)
    plain, stored = data.draw(tables(n))
    if test is fs.two_sample_test:  # the second sample needs the same columns
        other = {name: np.roll(column, 1)[: n // 2 + 1] for name, column in plain.items()}
        others = other, other
    else:
        others = data.draw(tables(n))
    assert_same(outcome(call, stored, others[1]), outcome(call, plain, others[0]))


@seeded
@given(st.data(), SIZES, POLICIES)
def test_a_screen_and_strata_answer_as_on_the_plain_values(data, n, nan_policy):
    plain, stored = data.draw(tables(n))
    x, y = np.random.default_rng(0).normal(size=(2, n))
    options = {"nan_policy": nan_policy, "rng": 0, "progress": False}
    for call in (
        lambda table: fs.screen(table, y, **options),
        lambda table: fs.independence_test(x, y, strata=table, n_resamples=19, **options),
    ):
        assert_same(outcome(call, stored), outcome(call, plain))


ODD_CELLS = st.one_of(
    st.none(),
    st.floats(),
    st.integers(-(10**400), 10**400),
    st.integers(-(2**64), 2**64),
    st.decimals(),
    st.fractions(),
    st.complex_numbers(),
    st.booleans(),
    st.text(max_size=3),
    st.binary(max_size=2),
    st.dates(),
    st.datetimes(),
    st.timedeltas(),
    st.times(),
    st.sampled_from([pd.NA, pd.NaT, np.datetime64("NaT", "s"), "1,5", "n/a", {}, (), np.ones(2)]),
    st.lists(st.floats() | st.none() | st.text(max_size=1), max_size=2),
    st.tuples(st.floats(), st.integers()),
)


@settings(seeded, max_examples=400)
@given(
    st.lists(ODD_CELLS, min_size=1, max_size=4),
    st.sampled_from([list, partial(pd.Series, dtype=object)]),
    POLICIES,
)
def test_any_cells_give_an_answer_or_our_own_error(cells, wrap, nan_policy):
    picks = np.random.default_rng(0).integers(len(cells), size=40)
    column, options = wrap([cells[k] for k in picks]), {"nan_policy": nan_policy, "rng": 0}

    def drawn(x, y):
        result = fs.independence_test(x, y, n_resamples=19, **options)
        return result.plot(Figure().subplots()) and result if result.map else result

    outcome(drawn, column, picks)
    outcome(partial(fs.two_sample_test, n_resamples=19, **options), column[:20], column[20:])
    outcome(partial(fs.screen, **options), {"x": column}, picks)
