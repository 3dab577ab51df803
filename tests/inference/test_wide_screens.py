"""A screen of hundreds of pairs takes a first look, and still gives valid and useful answers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse, stats

import fsic_nb as fs

N, D = 200, 400
RNG = np.random.default_rng(0)
Y, Z = RNG.normal(size=(2, N))
TABLE = RNG.normal(size=(N, D))
TABLE[:, 0] += 1.5 * Y
TABLE[:, 1] += 1.5 * Y**2
GROUP = np.arange(N) // 4


def screen(table=TABLE, target=Y, **options):
    return fs.screen(table, target, **options, rng=0, progress=False)


def assert_finds_just(found, expected):
    assert set(expected) <= set(found.x[found.reject])
    assert found.reject.sum() <= len(expected) + 1
    idle = found[~found.x.isin(expected)]
    for level in (0.05, 0.3):
        assert (idle.pvalue <= level).sum() <= stats.binom.isf(1e-3, len(idle), level)
    assert (idle.pvalue <= 0.3).mean() > 0.05  # and they are not all 1
    assert idle.effect_size.mean() < 0.02
    assert (found.effect_size <= found.effect_high).all()
    assert found.notna().all(axis=None)


CASES = {
    "plain": {},
    "strata": {
        "table": TABLE + 3 * (GROUP % 3)[:, None],
        "target": Y + GROUP % 3,
        "strata": GROUP % 3,
    },
    "given": {"table": TABLE + Z[:, None], "target": Y + Z, "given": Z},
    "clusters": {"table": TABLE + TABLE[GROUP, ::-1] / 2, "clusters": GROUP},
    "weights": {"weights": 1 + GROUP % 2},
    "counts": {"table": TABLE.round(), "target": Y.round(), "counts": np.ones(N, int)},
    "censored": {"target": fs.Censored(np.exp(Y).clip(max=6), np.exp(Y) < 6)},
    "classes": {"target": pd.Categorical(np.digitize(Y, [-1, 0, 1]))},
    "labels": {"table": pd.DataFrame(np.digitize(TABLE, [0, 1.5])).astype("category")},
    "sparse": {"table": sparse.csr_array(TABLE * (TABLE > 1.5))},
    "gaps that follow y": {
        "table": np.where((TABLE[::-1] > 0.5) & (Y > 0)[:, None], np.nan, TABLE)
    },
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_kind_of_table_gives_its_two_links_and_valid_pvalues(case):
    assert_finds_just(screen(**case), [0, 1])


def test_a_table_that_is_sorted_by_its_target_has_no_pattern_in_its_ties():
    order = np.argsort(Y)
    assert_finds_just(screen(TABLE.round()[order], Y[order]), [0, 1])


def test_a_fine_wave_a_gap_and_many_labels_are_not_settled_as_plain():
    table = pd.DataFrame(TABLE[:, 2:]).assign(
        wave=np.sin(40 * Y),
        gaps=np.where(Y > 1, np.nan, Z),
        district=pd.Categorical(np.digitize(Y + Z / 2, np.linspace(-2, 2, 11)) * 7 % 12),
    )
    assert_finds_just(screen(table, nan_policy="include"), ["wave", "gaps", "district"])


def test_a_discovery_gets_the_single_tests_figures():
    row, single = screen().set_index("x").loc[0], fs.independence_test(TABLE[:, 0], Y, rng=0)
    assert (row.statistic, row.direction) == (
        pytest.approx(single.statistic, rel=1e-3),
        "increasing",
    )
    assert row.effect_size == pytest.approx(single.effect_size, abs=0.01)


@pytest.mark.parametrize(
    "design",
    [{}, {"given": Z}, {"clusters": np.arange(N) // 2}],
    ids=["plain", "given", "clusters"],
)
def test_a_lone_column_is_found_among_thousands(design):
    table = np.random.default_rng(1).normal(size=(N, 3000))
    table[:, 1234] += 0.8 * Y**2
    found = screen(table, **design)
    assert found.x[found.reject].tolist() == [1234]
    assert found.tail_pvalue[0] <= found.pvalue[0] < 0.05 / 3000


def test_all_pairs_keep_their_names_rows_and_notes():
    table = pd.DataFrame(TABLE[:, 2:32], columns=[f"c{j}" for j in range(30)]).assign(one=1)
    table["c20"] = table.c3**2
    table.loc[:79, "c7"] = np.nan
    found = screen(table, None)
    assert found[found.reject][["x", "y"]].to_numpy().tolist() == [["c3", "c20"]]
    has_gaps = ((found.x == "c7") | (found.y == "c7")) & (found.y != "one")
    assert (found.n[has_gaps] == 120).all()
    assert found.note[has_gaps].str.startswith("tested on 120").all()
    assert (found[found.y == "one"][["pvalue", "qvalue", "note"]] == [1, 1, "y is constant"]).all(
        axis=None
    )


def test_too_few_clusters_are_still_refused():
    with pytest.raises(ValueError, match="4 clusters allow no p-value"):
        screen(clusters=np.arange(N) // 50)


def test_the_table_and_the_plots_have_one_order():
    found = screen(pd.DataFrame(TABLE).add_prefix("$gene$ "))
    assert found.pvalue.is_monotonic_increasing
    figure = Figure()
    volcano, ranking = figure.subplots(2)
    fs.plot_screen(found, volcano)
    fs.plot_screen(found, ranking, most=5)
    figure.draw_without_rendering()
    names = [name.replace("$", r"\$") for name in found.x]
    assert sum(len(line.get_xdata()) for line in volcano.lines) == D
    assert [text.get_text() for text in volcano.texts] == names[: found.reject.sum()]
    assert [label.get_text() for label in ranking.get_yticklabels()] == names[:5]


def test_idle_strata_do_not_blur_a_fine_wave():
    table = np.column_stack([np.sin(12 * Y) + TABLE[:, 2] / 5, TABLE[:, 3:]])
    assert screen(table, strata=np.arange(N) % 4).x[0] == 0


def test_the_tail_of_rare_coincidences_is_no_less_than_fishers():
    rng, y = np.random.default_rng(0), np.arange(2000) < 20
    table = 1.0 * (rng.random((2000, 200)) < 0.005)
    table[:, 0] = (np.arange(2000) < 5) | (np.arange(2000) >= 1985)
    order = rng.permutation(2000)
    found, exact = screen(table[order], y[order]), stats.hypergeom.sf(4, 2000, 20, 20)
    assert found.x[0] == 0
    assert exact <= found.tail_pvalue[0] <= 20 * exact
