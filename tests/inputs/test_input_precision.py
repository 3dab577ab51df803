"""The way in which a value is stored must not pass for a difference, nor hide one."""

import io
import re
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fsic_nb as fs

grid = partial(fs.independence_test, rng=0, progress=False)
two_sample = partial(fs.two_sample_test, rng=0, progress=False)
_rng = np.random.default_rng(0)
K = _rng.integers(1, 10, 300)
Z, NOISE = _rng.normal(size=(2, 300))
Y = Z + NOISE / 3

SPELLINGS = {
    "multiplied": K * 0.1,
    "float32": (K / 10).astype(np.float32),
    "multiplied in float32": K.astype(np.float32) * np.float32(0.1),
    "float32, and back": (K / 10).astype(np.float32).tolist(),
    "cancelled": (K / 10 + 30) - 30,
    "Polars float32": pl.Series(K / 10, dtype=pl.Float32),
}


@pytest.mark.parametrize("copy", SPELLINGS.values(), ids=SPELLINGS)
def test_a_sample_does_not_differ_from_its_rounded_copy(copy):
    assert two_sample(K / 10, copy).pvalue > 0.9
    pooled, source = np.append(K / 10, copy), np.repeat([0, 1], 300)
    assert grid(pooled, source).pvalue > 0.9
    assert fs.screen({"x": pooled, "y": source}, "y", rng=0).pvalue[0] > 0.9
    assert fs.rdc_test(pooled, source, rng=0).pvalue > 0.9


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (K / 10, (K / 10).astype(np.float16)),
        (12345 + K / 100, (12345 + K / 100).astype(np.float32)),
        ((K - 3) / 10, K * 0.1 - 0.3),
        (pd.Categorical(K / 10), pd.Categorical((K / 10).astype(np.float32))),
        (
            (1.7e12 + 37 * K).astype("M8[ms]"),
            (1.7e12 + 37 * K).astype("M8[ms]").astype("M8[ns]"),
        ),
    ],
    ids=["float16", "cents", "zero", "categories", "units of time"],
)
def test_other_rounded_copies(a, b):
    assert two_sample(a, b).pvalue > 0.9


@pytest.mark.parametrize("shift", [1e-3, 1e-9])
def test_a_small_real_difference_is_kept(shift):
    assert two_sample(K / 7, K / 7 + shift).reject
    assert two_sample(1e12 + Z, 1e12 + NOISE + 1).reject
    assert two_sample(1e15 + K, 1e15 + K + 2).reject


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (pd.Categorical(K), pd.Categorical(K.astype(str))),
        (K, K.astype(str)),
        (pd.Categorical(K * 1.0), pl.Series(K.astype(str)).cast(pl.Categorical)),
        (pd.Categorical(K > 4), (K > 4).astype(str)),
        (K.astype(str), K.astype(bytes)),
        (pd.Categorical(K.astype("M8[D]")), K.astype("M8[D]").astype(str)),
        ([1, 2, "3+"] * 9, ["1", "2", "3+"] * 9),
    ],
)
def test_one_value_in_two_types(a, b):
    with pytest.raises(ValueError, match="one type"):
        two_sample(a, b)


def test_one_value_in_two_types_in_one_column(run):
    with pytest.raises(ValueError, match="both 1 and '1'.*one type"):
        run([1, 2] * 75 + ["1", "2"] * 75, Y)


RANKS = np.argsort(np.argsort(Z))
LARGE = {
    "NumPy": 2**62 + RANKS,
    "negative": RANKS - 2**62,
    "unsigned": np.uint64(2**63) + RANKS.astype(np.uint64),
    "Python": [10**30 + int(k) for k in RANKS],
    "pandas": pd.Series(2**62 + RANKS, dtype="Int64"),
    "pandas on Arrow": pd.Series(2**62 + RANKS, dtype="int64[pyarrow]"),
    "Polars": pl.Series(2**62 + RANKS),
    "Arrow": pa.array(2**62 + RANKS),
}


@pytest.mark.parametrize("large", LARGE.values(), ids=LARGE)
def test_large_integers_lose_nothing(run, large):
    assert tuple(run(large, Y + 5 * NOISE)) == tuple(run(RANKS, Y + 5 * NOISE))


@pytest.mark.parametrize(
    "large",
    [
        np.where(RANKS < 150, RANKS, 2**62 + RANKS),
        pa.array(1_700_000_000 * 10**9 + 10**9 * RANKS),
        (1_700_000_000 * 10**9 + RANKS).astype("M8[ns]"),
    ],
    ids=["two clusters", "epoch nanoseconds", "dates"],
)
def test_ranks_are_those_of_the_integers(large):
    assert tuple(grid(large, Y)) == tuple(grid(RANKS, Y))
    assert fs.screen({"id": large, "y": Y}, "y", rng=0).reject[0]


@pytest.mark.parametrize("wrap", [list, pa.array, pl.Series, partial(pd.array, dtype="Int64")])
def test_large_integers_with_gaps(wrap):
    large = wrap([None, *(2**62 + RANKS[1:]).tolist()])
    assert tuple(grid(large, Y, nan_policy="omit")) == tuple(grid(RANKS[1:], Y[1:]))


def test_large_integers_in_two_samples_and_as_locations():
    assert tuple(two_sample(2**62 + K, 2**62 + K + 2)) == tuple(two_sample(K, K + 2))
    assert f"x - {2**62} " in grid(2**62 + RANKS, Y).regions[0].text
    first = fs.nfsic_test(2**62 + RANKS, Y, rng=0)
    options = {"kernels": first.kernels, "optimise": False, "rng": 0}
    assert fs.nfsic_test(2**62 + RANKS, Y, locations=first.locations, **options).reject
    assert fs.nfsic_test(2**62 + RANKS, Y, locations=([2**62], [-1]), **options).reject


@pytest.mark.parametrize(
    "x",
    [
        40.7128 + Z / 10_000,
        1.7e12 + 1000 * Z,
        20_000 + Z / 10,
        1e18 + 1e9 * Z,
        np.datetime64("2024-01-01") + (Z * 100).astype("m8[ms]"),
        (90_000 + Z * 100).astype("m8[ms]"),
    ],
)
def test_the_ends_of_a_region_can_be_told_apart(x):
    regions = grid(x, Y).regions
    assert regions
    for region in regions:
        low, high = re.match(r"x (\S+) to (\S+) with", region.text).groups()
        assert low != high
        if isinstance(region.x[0], float):
            ends = [float(end.replace(",", "")) for end in (low, high)]
            assert ends == pytest.approx(region.x, rel=0, abs=np.ptp(region.x) / 10)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_any_console(run, encoding):
    result = run({"größe μ": Z, "other": NOISE}, Y)
    with redirect_stdout(console := io.TextIOWrapper(io.BytesIO(), encoding=encoding)):
        print(result)
    console.seek(0)
    assert "dependent" in console.read()
    assert "≈" in getattr(result, "where", "≈")
