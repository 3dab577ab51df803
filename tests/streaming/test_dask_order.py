"""Columns of a Dask table stay paired, and in one order, whatever made the table."""

import os
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from unittest import mock

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import fsic_nb as fs
from fsic_nb.streaming.chunks import joined
from fsic_nb.streaming.dask_shuffles import _finds_known_shuffles
from fsic_nb.streaming.source import SIZES, open_stratified, open_stream

N = 2400
UNCLEAR = "unclear which rows of .* belong together.*shuffle.*one Dask DataFrame"
independence_test = partial(fs.independence_test, rng=0, progress=False)


def make_rows(n=N):
    """A table in which a and b are equal, and identify the row."""
    rng = np.random.default_rng(0)
    a = rng.normal(size=n)
    keys = {"day": rng.integers(40, size=n), "pair": rng.permutation(n) // 2}
    return pd.DataFrame(keys | {"id": rng.permutation(n), "a": a, "b": a, "c": rng.normal(size=n)})


ROWS = make_rows()
DAYS = pd.DataFrame({"day": np.arange(40), "rain": np.arange(40) % 3})


@pytest.fixture
def table():
    return dd.from_pandas(ROWS, npartitions=5)


@contextmanager
def streaming():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SIZES, "collected_rows", 0)
        patch.setattr(SIZES, "subsample_rows", 200)
        yield


@pytest.fixture(params=["collected", "streamed"])
def _both_ways(request):
    with streaming() if request.param == "streamed" else dask.config.set():
        yield


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ),  # a cluster leaves its workers' settings in this process
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def one_pass(stream):
    """The rows of x and of y, by their numbers in the stream."""
    chunks = sorted(stream.fold(lambda chunk: [chunk], ""), key=lambda chunk: chunk.start)
    return [np.concatenate([chunk[k] for chunk in chunks]) for k in (1, 2)]


def read(x, y):
    """The values that a test would see."""
    x, y, stream = open_stream(x, y, progress=False)
    return one_pass(stream) if stream else [np.asarray(x), np.asarray(y)]


def assert_paired_and_repeatable(x, y):
    first, second = read(x, y)
    np.testing.assert_array_equal(first, second)
    with streaming():
        stream = open_stream(x, y, progress=False)[2]
    for side in one_pass(stream):
        np.testing.assert_array_equal(side, first)


OPERATIONS = {
    "set_index": lambda t: t.set_index("day"),
    "sort_values": lambda t: t.sort_values("day"),
    "merge": lambda t: t.merge(dd.from_pandas(DAYS, npartitions=3), on="day"),
    "broadcast": lambda t: t.merge(dd.from_pandas(DAYS, npartitions=2), on="day", broadcast=True),
    "drop_duplicates": lambda t: t.drop_duplicates("pair"),
    "aggregate": lambda t: t.groupby("pair").first(split_out=3),
    "transform": lambda t: t.groupby("day")[["a", "b"]].transform(
        "cumsum", meta={"a": float, "b": float}
    ),
    "shuffle": lambda t: t.shuffle("day", ignore_index=True),
    "sample": lambda t: t.shuffle("day").sample(frac=0.8, random_state=0),
    "filter": lambda t: (s := t.set_index("day"))[s.c > -1].repartition(npartitions=2),
    "twice": lambda t: t.shuffle("pair").set_index("day").reset_index(),
}


def test_two_equal_columns_are_dependent_after_set_index():
    t = dd.from_pandas(make_rows(5000), npartitions=16).set_index("day")
    result, in_memory = independence_test(t.a, t.b), t.compute()
    assert result.reject
    assert result.effect_size == pytest.approx(
        independence_test(in_memory.a, in_memory.b).effect_size, 0.01
    )


@pytest.mark.parametrize("operation", OPERATIONS)
def test_columns_stay_paired(table, operation):
    t = OPERATIONS[operation](table)
    assert_paired_and_repeatable(t.a, t.b)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_arrays_stay_paired(table, operation):
    t = OPERATIONS[operation](table)
    np.testing.assert_array_equal(*read(t.a.values, t.b.values))


def test_arrays_that_dask_may_sort_differently_are_never_mispaired(table):
    t = OPERATIONS["twice"](table).sample(frac=1, random_state=0)
    try:
        outcome = "paired" if np.array_equal(*read(t.a.values, t.b.values)) else "mispaired"
    except ValueError as error:
        outcome = str(error)
    assert outcome == "paired" or "without .values" in outcome


@pytest.mark.parametrize(
    "sides",
    [
        lambda t: (t.a + 1, t.b + 1),
        lambda t: (t[["a", "c"]], t.assign(d=t.c)[["b", "d"]]),
        lambda t: (t.a[t.c > 0], t[t.c > 0].b),
        lambda t: (t.a + 0 * t.pair.nunique(), t.b),
        lambda t: (t.index, t.index.to_series()),
        lambda t: (t.a.to_dask_array(lengths=True), t.b.to_dask_array(lengths=True)),
        lambda t: (t.a.values, t.b),
        lambda t: dask.optimize(t.a.values, t.b.values),
        lambda t: ((u := dd.from_dask_array(t[["a", "b"]].values, columns=["a", "b"])).a, u.b),
    ],
    ids=[
        "derived",
        "tables",
        "filtered",
        "total",
        "index",
        "lengths",
        "mixed",
        "fused",
        "round trip",
    ],
)
def test_what_is_made_from_columns_stays_paired(table, sides):
    assert_paired_and_repeatable(*sides(table.set_index("day")))


def test_on_a_cluster(client):
    table = dd.from_pandas(ROWS, npartitions=3)  # a shuffle has tasks for each pair of partitions
    for method in ("p2p", "tasks", "disk"):  # one test, so that the cluster starts and stops once
        with client.as_current(), dask.config.set({"dataframe.shuffle.method": method}):
            t = OPERATIONS["merge"](table.persist())
            assert_paired_and_repeatable(t.a, t.b)
            t = t.set_index("pair")
            np.testing.assert_array_equal(*read(t.a.values, t.b.values))
            with pytest.raises(ValueError, match=UNCLEAR):
                read(t.a.values, ROWS.b.to_numpy())


def test_a_shuffle_in_stages_is_seen():
    t = dd.from_pandas(ROWS, npartitions=9).shuffle("day", shuffle_method="tasks", max_branch=3)
    np.testing.assert_array_equal(*read(t.a.values, t.b.values))
    with pytest.raises(ValueError, match=UNCLEAR):
        read(t.a.values, ROWS.b.to_numpy())


def test_parquet_that_dask_would_partition_differently_for_each_side(tmp_path):
    dd.from_pandas(ROWS, npartitions=8).to_parquet(tmp_path)
    t = dd.read_parquet(tmp_path).set_index("day")
    x, y = read(t[["a", "c", "id", "pair"]], t.b)
    np.testing.assert_array_equal(x[:, 0], y)


def test_columns_that_are_not_tested_are_not_read():
    asked = set()

    def load(start, columns=None):
        asked.update(columns or ROWS.columns)
        return ROWS.iloc[start : start + 600][columns or ROWS.columns]

    t = dd.from_map(load, range(0, N, 600), meta=ROWS[:0]).shuffle("day")
    np.testing.assert_array_equal(*read(t.a, t.b))
    assert asked == {"day", "a", "b"}


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("test", [fs.independence_test, fs.nfsic_test])
def test_one_seed_gives_one_answer(table, test):
    t = table.set_index("day")
    first, second = (test(t.a, t.b + 3 * t.c, rng=0, progress=False) for _ in range(2))
    assert (tuple(first), first.reject) == (tuple(second), True)


@pytest.mark.usefixtures("_both_ways")
def test_the_statistic_is_the_one_in_memory(table):
    t, rest = table.sort_values("day"), ([0, 1], [0, 1], fs.Gaussian(1), fs.Gaussian(1))
    expected = fs.nfsic_statistic(ROWS.a, ROWS.b + ROWS.c, *rest)
    assert fs.nfsic_statistic(t.a, t.b + t.c, *rest) == pytest.approx(expected)


def test_training_rows_are_left_out_of_a_shuffled_stream(table):
    t = table.set_index("day")
    with streaming():
        result = fs.nfsic_test(t.a, t.b + t.c, rng=0, progress=False)
        sides = read(t.a, t.b + t.c)
    tested = (
        np.clip(np.delete(side, result.train_rows)[:, None], *bounds)
        for side, bounds in zip(sides, result.bounds, strict=True)
    )
    expected = fs.nfsic_statistic(*tested, *result.locations, *result.kernels)
    assert result.statistic == pytest.approx(expected)


def test_strata_stay_with_their_rows(table):
    t = table.assign(site=(table.a > 0) * 1).set_index("day")
    x, y, site, _ = open_stratified(t.a, t.c + 5 * t.site, t.site, False)
    assert site.equals((x > 0) * 1)
    lazy = independence_test(t.a, t.c + 5 * t.site, strata=t.site)
    assert tuple(lazy) == tuple(independence_test(x, y, strata=site))
    for arguments in [(t.a, t.b, site.to_numpy()), (x.to_numpy(), y.to_numpy(), t.site)]:
        with pytest.raises(ValueError, match=UNCLEAR):
            independence_test(*arguments[:2], strata=arguments[2])


def test_collected_columns_keep_their_index_and_order(table):
    def dated(t):
        return t.assign(time=t.id.astype("datetime64[s]")).set_index("time")

    t, expected = dated(table), dated(ROWS).sort_index()
    x, y, _ = open_stream(t[["a", "c"]], t.b, progress=False)
    pd.testing.assert_frame_equal(x, expected[["a", "c"]])
    pd.testing.assert_series_equal(y, expected.b)


def reversed_table():
    return dd.from_pandas(ROWS[::-1].reset_index(drop=True), npartitions=5)


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize(
    "sides",
    [
        lambda t: (t.set_index("day").a, ROWS.sort_values("day").b.to_numpy()),
        lambda t: (t.set_index("day").a, ROWS.set_index("day").sort_index().b),
        lambda t: (t.set_index("day").a, reversed_table().set_index("day").b),
        lambda t: (t.shuffle("day").a.values, reversed_table().shuffle("day").b.values),
        lambda t: (t.set_index("day").pair.values, t.set_index("pair").day.values),
        lambda t: (t.a.values, t.shuffle("day").b.values),
        lambda t: (dd.from_delayed(t.shuffle("day").to_delayed(), ROWS[:0]).a, list(ROWS.b)),
        lambda t: tuple(s.shuffle("day").reset_index(drop=True).a for s in (t, reversed_table())),
        lambda t: (t.sort_values(["day", "c"]).a.values, t.sort_values("day").b.values),
        lambda t: (t.merge(u := reversed_table()[["pair"]]).a.values, u.merge(t).b.values),
    ],
    ids=[
        "numpy",
        "pandas",
        "unrelated",
        "arrays",
        "keys",
        "before",
        "delayed",
        "renumbered",
        "sorts",
        "swapped",
    ],
)
def test_rows_that_cannot_be_paired_are_refused(table, sides):
    with pytest.raises(ValueError, match=UNCLEAR):
        independence_test(*sides(table))


@pytest.mark.parametrize(
    "sides",
    [
        lambda t: (t.set_index("id").a, reversed_table().set_index("id").b),
        lambda t: (t.sort_values(["day", "id"]).a, ROWS.sort_values(["day", "id"]).b.to_numpy()),
        lambda t: (t.groupby("pair").a.sum(split_out=2), t.groupby("pair").b.sum(split_out=2)),
        lambda t: (t.a / t.pair.nunique(), list(ROWS.b / ROWS.pair.nunique())),
        lambda t: (
            dd.from_pandas(ROWS.assign(week=ROWS.index // 8), 5).set_index("week").a,
            ROWS.b.to_numpy(),
        ),
    ],
    ids=["unique index", "sort without ties", "group keys", "total", "already sorted"],
)
def test_rows_in_a_known_order_are_paired(table, sides):
    np.testing.assert_array_equal(*read(*sides(table)))


def test_an_unseeded_reordering_is_paired_or_refused(table):
    t = table.map_partitions(lambda part: part.sample(frac=1))
    np.testing.assert_array_equal(*read(t.a, t.b))
    with pytest.raises(ValueError, match="changed order.*seed"):
        read(t.a.values, t.b.values)
    with pytest.raises(ValueError, match="changed order.*seed"):
        read(t.a.to_dask_array(lengths=True), t.b.to_dask_array(lengths=True))
    with streaming(), pytest.raises(ValueError, match="changed order.*seed"):
        read(t.a, t.b)


@pytest.mark.parametrize(
    ("orders", "expected"),
    [
        ([["low", "mid", "high"]] * 2, ["low", "mid", "high"]),
        ([["mid", "high"], ["low", "mid"]], ["low", "mid", "high"]),
        ([["low", "high"], ["low", "mid", "high"]], ["low", "mid", "high"]),
        ([[2, 5], [1, 3]], [1, 2, 3, 5]),
        ([[3, 2], [2, 1]], [3, 2, 1]),
    ],
)
def test_ordered_categories_keep_their_order(orders, expected):
    pieces = [pd.Series(pd.Categorical(order, order, ordered=True), name="k") for order in orders]
    lazy = dd.from_map(lambda k: pieces[k], [0, 1], meta=pieces[0][:0], enforce_metadata=False)
    collected = open_stream(lazy, lazy, progress=False)[0]
    for whole in joined(pieces), joined([piece.to_frame() for piece in pieces]).k, collected:
        assert (whole.cat.ordered, list(whole.cat.categories)) == (True, expected)
        assert list(whole) == orders[0] + orders[1]


def test_categories_in_contrary_orders_are_unordered():
    whole = joined(
        [pd.Series(pd.Categorical(k, k, ordered=True)) for k in (["a", "b"], ["b", "a"])]
    )
    assert (whole.cat.ordered, list(whole)) == (False, ["a", "b", "b", "a"])


def test_xarray_on_dask_is_loaded_or_refused():
    xarray = pytest.importorskip("xarray")
    x, y = (xarray.DataArray(ROWS[name].to_numpy(), dims="row").chunk(500) for name in "ab")
    assert independence_test(x, y).reject
    with streaming(), pytest.raises(TypeError, match="must be one too.*Convert it"):
        independence_test(x, y.data)


@pytest.fixture
def _renamed_shuffles(monkeypatch):
    """A Dask whose shuffle on disk gives another name to the tasks that split its input."""
    shuffle = import_module("dask.dataframe.dask_expr._shuffle").DiskShuffle
    layer = shuffle._layer

    def renamed(value):
        if isinstance(value, str):
            return value.replace("shuffle-partition-", "scatter-")
        return type(value)(map(renamed, value)) if type(value) in (tuple, list) else value

    monkeypatch.setattr(shuffle, "_layer", lambda self: dict(renamed(list(layer(self).items()))))
    _finds_known_shuffles.cache_clear()
    yield
    _finds_known_shuffles.cache_clear()


@pytest.mark.usefixtures("_renamed_shuffles", "_both_ways")
def test_a_dask_that_renames_its_shuffles_has_doubtful_pairs_refused(table):
    t = table.shuffle("day", shuffle_method="disk")
    for x, y in [(t.a, ROWS.b.to_numpy()), (t.a, table.b), (t.a.values, t.b.values)]:
        with pytest.raises(ValueError, match="does not recognise the shuffles of Dask.*compute"):
            independence_test(x, y)


@pytest.mark.usefixtures("_renamed_shuffles")
def test_a_dask_that_renames_its_shuffles_still_pairs_what_can_be_proved(table):
    t, values = table.shuffle("day", shuffle_method="disk"), ROWS.a.to_numpy()
    for x, y in [(t.a, t.b + 0), (table.a, values), (da.from_array(values, 500) + 0, table.b)]:
        np.testing.assert_array_equal(*read(x, y))


@pytest.mark.usefixtures("_renamed_shuffles")
def test_a_stream_whose_shuffle_cannot_be_made_repeatable_is_never_mispaired(table):
    t = table.shuffle("day", shuffle_method="disk")
    try:
        with streaming():
            outcome = "paired" if np.array_equal(*read(t.a, t.b)) else "mispaired"
    except ValueError as error:
        outcome = str(error)
    assert outcome == "paired" or "changed order" in outcome
