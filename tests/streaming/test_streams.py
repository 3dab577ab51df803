"""Memory maps and Dask collections, on Dask's own threads."""

import _thread
import threading
import time
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fsic_nb as fs
from fsic_nb.streaming.source import SIZES

N = 20_000
TESTS = {
    "grid": fs.independence_test,
    "opt": fs.nfsic_test,
    "med": partial(fs.nfsic_test, optimise=False),
}


@pytest.fixture(autouse=True)
def _stream_a_few_rows(monkeypatch):
    monkeypatch.setattr(SIZES, "collected_rows", 0)
    monkeypatch.setattr(SIZES, "subsample_rows", 1000)


@pytest.fixture(params=TESTS.values(), ids=list(TESTS))
def run(request):
    return partial(request.param, rng=0, progress=False)


@pytest.fixture
def curve():
    x, noise = np.random.default_rng(0).normal(size=(2, N, 2))
    return x, noise[:, 0] + 0.15 * x[:, 1] ** 2


def mapped(array, folder):
    np.save(path := folder / f"{len(list(folder.iterdir()))}.npy", array)
    return np.load(path, mmap_mode="r")


def test_the_answer_does_not_depend_on_where_the_rows_lie(run, curve, tmp_path):
    x, y = curve
    first = run(mapped(x, tmp_path), mapped(y, tmp_path))
    assert (first.reject, first.n, first.null) == (True, N, "chi2")
    first.plot(Figure().subplots())
    lazy_y = da.from_array(y, 3000)
    for sides in [
        (mapped(np.asfortranarray(x), tmp_path), list(y)),
        (da.from_array(x, ((1, 0, 12_000, 7999), (1, 1))), lazy_y),
        (x, lazy_y[da.isfinite(lazy_y)]),  # chunks of unknown length
        (
            dd.from_pandas(pd.DataFrame(x), npartitions=7),
            dd.from_pandas(pd.Series(y), npartitions=3),
        ),
    ]:
        assert run(*sides).statistic == pytest.approx(first.statistic, rel=1e-3)


def test_counting_the_codes_of_long_slabs_equals_adding_up_short_ones():
    x, noise = np.random.default_rng(0).normal(size=(2, 80_000))
    y = np.where(np.arange(80_000) % 99, noise + 0.03 * x**2, np.nan)
    counted, added = (
        fs.independence_test(da.from_array(x, rows), y, nan_policy="omit", rng=0, progress=False)
        for rows in (40_000, 10_000)
    )
    assert (counted.n, counted.reject) == (added.n, True)
    assert counted.statistic == pytest.approx(added.statistic, rel=1e-4)
    assert counted.pvalue == pytest.approx(added.pvalue, rel=1e-2)


def test_the_statistic_is_the_one_in_memory(curve, tmp_path):
    x, y = (side.astype(np.float32) for side in curve)
    kind = pd.Series(np.where(y > 1, "high", np.where(np.arange(N) < 3, "rare", "low")))
    kernels = fs.Gaussian(1), fs.Gaussian(2)
    for side, lazy, v in [
        (x, mapped(x, tmp_path), x[:2]),
        (kind, dd.from_pandas(kind, npartitions=4), ["high", "rare"]),
    ]:
        streamed = fs.nfsic_statistic(lazy, y, v, [0, 1], *kernels)
        assert streamed == pytest.approx(fs.nfsic_statistic(side, y, v, [0, 1], *kernels), rel=1e-9)


def test_parquet_with_labels_dates_and_gaps(run, tmp_path):
    rng = np.random.default_rng(0)
    shop = np.sort(
        rng.choice(["pier", "north", "7"], N, p=[0.3, 0.6, 0.1])
    )  # so some parts hold only "7"
    table = pd.DataFrame(
        {
            "shop": pd.Series(shop).mask(np.arange(N) % 50 == 0),
            "till": pd.Categorical(np.arange(N) % 3),
            "day": pd.to_datetime(rng.integers(999, size=N), unit="D"),
            "spend": pd.Series(rng.normal(size=N) * (1 + (shop == "pier"))).mask(
                np.arange(N) < 1500
            ),
        }
    )
    dd.from_pandas(table, npartitions=20).to_parquet(tmp_path)
    lazy = dd.read_parquet(tmp_path)
    sides = lazy[["shop", "till", "day"]], lazy["spend"]
    with pytest.raises(ValueError, match="missing values: .* in column 'shop'"):
        run(*sides)
    result = run(*sides, nan_policy="omit")
    assert (result.reject, result.n, result.n + result.n_dropped) == (True, len(table.dropna()), N)
    if result.method == "NFSIC-grid":
        top = result.regions[0]
        rows = table.dropna()
        assert top.observed == ((rows.shop == top.x) & rows.spend.between(*top.y)).sum()


def test_rows_spent_on_tuning_are_not_tested(curve):
    x, y = curve
    first = fs.nfsic_test(da.from_array(x), y, rng=0)
    rest = np.setdiff1d(np.arange(N), first.train_rows)
    sides = (
        np.clip(s[rest].reshape(len(rest), -1), *b)
        for s, b in zip(curve, first.bounds, strict=True)
    )
    assert first.statistic == pytest.approx(
        fs.nfsic_statistic(*sides, *first.locations, *first.kernels)
    )
    assert first.n_test == len(rest) < N


def test_rare_flags_are_found_if_they_meet_and_not_if_they_meet_once():
    x, same, once = np.zeros((3, 100_000))
    x[-8:] = same[-8:] = once[-1] = once[:999] = 1
    test = partial(fs.independence_test, da.from_array(x, 30_000), rng=0)
    assert test(same).pvalue < 0.001
    assert test(once).pvalue >= stats.hypergeom.sf(0, 100_000, 8, 1000)


def test_nfsic_takes_a_bound_where_chi2_would_fail():
    x = (np.arange(N) % 400 == 0) * 1.0
    result = fs.nfsic_test(da.from_array(x), x, optimise=False, rng=0)
    assert (result.null, result.reject) == ("bound", True)


def test_a_constant_side(run, curve):
    with pytest.warns(stats.ConstantInputWarning):
        result = run(da.ones(N), curve[1])
    assert (result.pvalue, result.n) == (1, N)


def test_small_input_is_collected(run, curve):
    x, y = (side[:500] for side in curve)
    assert tuple(run(da.from_array(x, 99), da.from_array(y), n_resamples=99)) == tuple(
        run(x, y, n_resamples=99)
    )


def test_memory_does_not_grow_with_the_rows(run, tmp_path, peak_megabytes):
    peaks = []
    for n in (400_000, 1_600_000):
        x, y = (mapped(side, tmp_path) for side in fs.problems.negative_linear(n, rng=0))
        peak_megabytes()
        assert run(x, y).reject
        peaks.append(peak_megabytes())
    assert peaks[1] < peaks[0] + 8  # one float a row would add 9.6


def never_read(block):
    raise AssertionError("The data were read.")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(fs.independence_test, serial=True), "rules out serial"),
        (partial(fs.independence_test, strata=np.arange(N) % 2), "rules out strata"),
        (partial(fs.independence_test, n_resamples=99), "rules out n_resamples"),
        (partial(fs.nfsic_test, null="permutation"), "rules out null='permutation'"),
        (fs.hsic_test, "lazy Dask"),
        (fs.rdc_test, "lazy Dask"),
        (fs.two_sample_test, "lazy Dask"),
        (fs.screen, "lazy Dask"),
        (lambda x, y: fs.independence_test(x, y[1:]), "20,000 and y has 19,999"),
        (lambda x, y: fs.independence_test(x, {"y": np.ones(N)}), "NumPy or pandas"),
        (lambda x, y: fs.independence_test(x[:, :, None], y), "3 dimensions"),
    ],
)
def test_what_cannot_stream_says_so_before_reading(call, message):
    lazy = da.ones((N, 2)).map_blocks(never_read, meta=np.ones((0, 0)))
    with pytest.raises((TypeError, ValueError), match=message):
        call(lazy, lazy)


def test_faults_deep_in_a_stream(run, curve):
    x, y = curve
    with pytest.raises(ValueError, match="different indexes"):
        run(dd.from_pandas(pd.DataFrame(x), npartitions=2), pd.Series(y, np.arange(N)[::-1]))
    x[-1, 0] = np.inf
    with pytest.raises(ValueError, match="infinite values"):
        run(da.from_array(x, 5000), y)


@pytest.mark.usefixtures("_interruptible")
def test_an_interrupt_stops_a_pass():
    read = []

    def slowly(block):
        read.append(threading.get_ident())
        if len(read) == 3:
            _thread.interrupt_main()
        time.sleep(0.05)
        return block

    x = da.arange(N, chunks=100, dtype=float).map_blocks(slowly, meta=np.ones(0))
    with pytest.raises(KeyboardInterrupt):
        fs.independence_test(x, x)
    assert len(read) < 100
