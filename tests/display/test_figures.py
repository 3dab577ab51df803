"""Each pair of kinds of column gets the figure that suits it, and its numbers are the data's."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import fsic_nb as fs

RNG = np.random.default_rng(0)
Z, NOISE = RNG.normal(size=(2, 600))
GRADES = ["low", "middle", "high", "top"]
COLUMNS = {
    "number": Z,
    "number with gaps": np.where(NOISE > 1.3, np.nan, Z),
    "date": np.datetime64("2024-01-01") + (60 * Z).astype(int),
    "duration": (60 * Z + 300).astype("m8[m]"),
    "few numbers": Z.round() ** 3,
    "few numbers with gaps": np.where(NOISE > 1.3, np.nan, Z.round()),
    "ordered": pd.cut(Z, [-9, -1, 0, 1, 9], labels=GRADES),
    "labels": np.char.add("$_", (2 * Z).astype(int).astype(str)),
    "many labels": np.char.add("shop ", (9 * Z).astype(int).astype(str)),
    "boolean": Z > 0.3,
    "two labels": np.where(Z > 0.3, "$yes$", "_no"),
    "one value and gaps": np.where(Z > 0.3, np.nan, 1.0),
}


def drawn(result):
    ax = Figure().subplots()
    assert result.plot(ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def run(x, y, **options):
    return fs.independence_test({"x": x}, {"y": y}, nan_policy="include", rng=0, **options)


PARTNERS = {"number", "few numbers with gaps", "labels", "boolean"}
PAIRS = [(x, y) for x in COLUMNS for y in COLUMNS if x in PARTNERS or y in PARTNERS]


@pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")
@pytest.mark.parametrize(
    ("x", "y"), [(x, y) for x in COLUMNS for y in COLUMNS if {x, y} & PARTNERS]
)
def test_every_pair_of_kinds_is_drawn_both_ways(x, y):
    assert "effect size" in drawn(run(COLUMNS[x], COLUMNS[y], n_resamples=19)).get_title()


@pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")
@pytest.mark.parametrize("name", COLUMNS)
def test_samples_of_every_kind_are_drawn(name):
    column, is_first = pd.Series(COLUMNS[name]), Z + NOISE > 0.5
    samples = column[is_first], column[~is_first]
    ax = drawn(fs.two_sample_test(*samples, names=["_a", "$b$"], nan_policy="include", rng=0))
    legend = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert legend == [rf"\$b\$ ({len(samples[1])} rows)", f"_a ({len(samples[0])} rows)"]


def test_a_small_sample_beside_a_huge_one_keeps_its_whole_distribution():
    result = fs.two_sample_test(RNG.normal(size=50_000), RNG.normal(1, size=40), rng=0)
    outlines = [patch for patch in drawn(result).patches if isinstance(patch, StepPatch)]
    assert len(outlines) == 4  # each is filled, and then outlined
    for outline in outlines:
        assert outline.get_data().values.sum() == pytest.approx(1, abs=0.01)


def test_a_binary_outcome_gets_its_rates():
    grade, passed = COLUMNS["ordered"], np.where(Z + NOISE > 0.5, "yes", "no")
    ax = drawn(run(grade, passed))
    rates = pd.Series(passed == "yes").groupby(grade, observed=True).mean()
    assert np.allclose(ax.collections[-1].get_offsets()[:, 1], rates)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == GRADES
    assert "y = yes" in ax.get_ylabel()


def test_two_columns_of_categories_get_their_counts():
    x, y = COLUMNS["ordered"], (Z + NOISE).round().clip(-2, 2)
    counts = [int(text.get_text()) for text in drawn(run(x, y)).texts]
    assert counts == pd.crosstab(x, y).to_numpy().ravel().tolist()


def test_a_lagged_result_draws_its_profile_on_given_axes():
    result = run(Z, np.roll(Z, 2) + NOISE, serial=True, max_lag=4)
    assert np.argmax(result.lag_profile) - 4 == result.lag == 2
    assert tuple(drawn(result).child_axes[0].lines[0].get_ydata()) == result.lag_profile


def test_a_screen_is_sorted_by_effect_and_its_matrix_is_clustered():
    a, b = RNG.normal(size=(2, 400))
    noise = RNG.normal(size=(4, 400))
    table = {"a1": a + noise[0], "b1": b + noise[1], "a2": a + noise[2] / 3, "b2": b + noise[3]}
    ax = fs.plot_screen(fs.screen(table, a, rng=0), Figure().subplots())
    assert [tick.get_text() for tick in ax.get_yticklabels()][:2] == ["a2", "a1"]
    found = fs.screen(table, rng=0)
    ax = fs.plot_screen(found, Figure().subplots())
    assert "".join(tick.get_text()[0] for tick in ax.get_yticklabels()) in ("aabb", "bbaa")
    assert ax.images[1].get_clim()[1] == found.effect_size.max()
    assert fs.plot_screen(found.iloc[:, :9], Figure().subplots())  # as an older release gave it
