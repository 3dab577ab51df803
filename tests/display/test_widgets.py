"""The widgets and their plots, without a browser."""

import io
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import fsic_nb as fs
from fsic_nb import plots, widgets

ON_DATA = [widgets.problem_playground, widgets.optimiser_replay, widgets.null_explorer]


def messy(n=120):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "$\\bad{ $": rng.choice(["<b>", "$x^$", "c"], n),
            "day": np.datetime64("2024-01-01") + rng.integers(300, size=n),
            "spend": rng.lognormal(size=n) * 1e9,
        }
    )
    table["y"] = table.spend * np.where(table["$\\bad{ $"] == "c", 30, 1)
    table.loc[3, "y"] = np.nan
    return table.drop(columns="y"), table.y


def picture(panel):
    assert panel.message == ""
    return bytes(panel.picture.value)


def new_ax():
    return Figure().subplots()


@pytest.mark.parametrize("name", widgets.__all__)
def test_each_control_changes_the_picture_and_brings_it_back(name):
    figures, panel = plt.get_fignums(), getattr(widgets, name)()
    first, captions = picture(panel), {panel.caption}
    assert plt.imread(io.BytesIO(first)).std() > 0
    for control in panel.controls.values():
        trait = "index" if hasattr(control, "options") else "value"  # what a browser sends
        start = getattr(control, trait)
        if trait == "value":
            control.value = control.max
        elif len(control.options) > 1:
            control.index = 0 if control.index else 1
        else:
            continue
        assert picture(panel) != first, control.description
        captions.add(panel.caption)
        setattr(control, trait, start)
    assert picture(panel) == first
    assert len(captions) > 1
    assert plt.get_fignums() == figures
    assert "image/png" in panel._repr_mimebundle_()


@pytest.mark.parametrize("widget", ON_DATA)
def test_messy_and_sparse_tables(widget):
    assert picture(widget(*messy(), nan_policy="omit"))
    words = sparse.random_array((60, 30), density=0.2, random_state=0)
    assert picture(widget(words, np.arange(60) % 7))


@pytest.mark.parametrize("column", ["day", "spend"])
def test_the_witness_of_dates_and_long_tails(column):
    x, y = messy()
    assert picture(widgets.witness_explorer(x[column], y, nan_policy="omit"))


@pytest.mark.parametrize("test", [fs.independence_test, fs.nfsic_test, fs.rdc_test])
def test_every_column_of_any_result(test):
    x, y = messy()
    panel = widgets.result_explorer(test(x, y, nan_policy="omit", rng=0), x, y)
    pictures = set()
    for name in x:
        panel.controls["column_x"].value = name
        pictures.add(picture(panel))
    assert len(pictures) == 3


@pytest.mark.parametrize("nan_policy", ["omit", "include"])
def test_the_result_explorer_takes_the_nan_policy_that_it_advises(nan_policy):
    with pytest.raises(ValueError, match=f"nan_policy='{nan_policy}'"):
        widgets.result_explorer(None, *messy())
    assert picture(widgets.result_explorer(None, *messy(), nan_policy=nan_policy))


def test_the_users_text_stays_text_in_a_caption():
    panel = widgets.result_explorer(None, {"<img>": np.arange(200.0)}, np.arange(200.0))
    assert "<img>" in panel.caption
    assert "&lt;img&gt;" in panel.children[-1].value


def test_a_frame_names_a_setting_that_does_not_exist():
    panel = widgets.null_explorer()
    with pytest.raises(TypeError, match="no control 'rows'"):
        panel.frame(rows=20)
    with pytest.raises(ValueError, match="'data' cannot be 'normal'"):
        panel.frame(data="normal")


@pytest.mark.parametrize("width", [0.001, 1000])
def test_the_witness_explorers_colour_bars_are_whole_and_clear_of_the_plots(width):
    figure = widgets.witness_explorer().frame(width_x=width, width_y=width).figure
    figure.draw_without_rendering()
    bars = [ax.child_axes[0].yaxis.get_tightbbox() for ax in figure.axes]
    titles = [ax.title.get_window_extent() for ax in figure.axes]
    plots = [ax.bbox for ax in figure.axes]
    assert all(bar.x1 <= figure.bbox.x1 for bar in bars)
    assert not any(a.overlaps(b) for a, b in product(bars, titles + plots))


def test_a_result_alone_offers_its_own_columns():
    result = fs.two_sample_test(np.arange(50.0), np.arange(50.0) + 20, rng=0)
    panel = widgets.result_explorer(result)
    assert picture(panel)
    assert len(panel.controls["column_x"].options) == 1


def test_nothing_is_marked_without_a_rejection():
    x, y = fs.problems.sinusoid(1000, rng=0)
    accepted = fs.independence_test(x, y[::-1], rng=0)
    assert not accepted.reject
    assert len(plots.plot_columns(accepted, x, y, ax=new_ax()).collections) == 1


@pytest.mark.parametrize("widget", [widgets.problem_playground, widgets.null_explorer])
def test_an_error_at_one_setting_is_a_message(widget):
    panel = widget([0] * 990 + [1] * 10, np.random.default_rng(0).normal(size=1000))
    panel.controls["n"].value = 20
    assert "constant in these 20 rows" in panel.message
    assert "image/png" not in panel._repr_mimebundle_()
    panel.controls["n"].value = 1000
    assert picture(panel)


@pytest.mark.parametrize("widget", [widgets.witness_explorer, *ON_DATA])
def test_data_that_cannot_be_read_are_refused_at_once(widget):
    with pytest.raises(ValueError, match="both x and y"):
        widget([1, 2, 3])
    with pytest.raises(ValueError, match="missing values"):
        widget(messy()[0].spend, messy()[1])


def test_the_plots_name_what_is_wrong():
    x, y = fs.problems.needle(100, 2, rng=0)
    tuned, untuned = fs.nfsic_test(x, y, rng=0), fs.nfsic_test(x, y, optimise=False, rng=0)
    grouped = fs.independence_test(x, y, strata=np.arange(100) % 2, rng=0)
    faults = {
        "one column of numbers": lambda: plots.plot_witness(x, y),
        "is constant": lambda: plots.plot_witness(y, 0 * y),
        "two positive numbers": lambda: plots.plot_witness(y, y, widths=(1, 0)),
        "two finite numbers": lambda: plots.plot_witness(y, y, location=(np.nan, 0)),
        "p-value from 0 to 1": lambda: plots.plot_pvalues({"a": np.nan}),
        "no ascent": lambda: plots.plot_ascent(untuned),
        "from 0 to 40": lambda: plots.plot_ascent(tuned, step=41),
        "of 100 rows": lambda: plots.plot_objective(tuned, x[:50], y[:50]),
        "which x lacks": lambda: plots.plot_objective(tuned, y, x),
        "limited to 100": lambda: plots.plot_null(x, y, n=101),
        "no column 'z'": lambda: plots.plot_columns(tuned, x, y, columns=("z", "y")),
        "scale must be": lambda: plots.plot_columns(tuned, x, y, scale=2),
        "had strata": lambda: plots.plot_columns(grouped, x, y),
    }
    figures = plt.get_fignums()
    for message, call in faults.items():
        with pytest.raises(ValueError, match=message):
            call()
    assert plt.get_fignums() == figures


def test_the_witness_of_other_kernels():
    x, y = fs.problems.sinusoid(200, rng=0)
    kernels = fs.InverseMultiquadric(0.4), lambda rows, places: np.cos(rows - places.T)
    title = plots.plot_witness(x, y, surface="statistic", location=(1, 2), kernels=kernels).title
    assert title.get_text() == f"statistic: {fs.nfsic_statistic(x, y, [1], [2], *kernels):.3g}"
    with pytest.raises(ValueError, match="only to radial"):
        plots.plot_witness(x, y, widths=(1, 1), kernels=kernels)

    panel = widgets.witness_explorer(x, y, kernels=kernels)
    first = picture(panel)
    assert list(panel.controls) == ["v", "w", "width_x"]
    assert panel.controls["width_x"].value == 0.4
    panel.controls["width_x"].index += 2
    assert picture(panel) != first


def test_the_replay_of_other_kernels():
    x, y = fs.problems.sinusoid(200, rng=0)
    assert picture(widgets.optimiser_replay(x, y, kernels=[fs.Matern(1)] * 2))
    assert "radial" in widgets.optimiser_replay(x, y, kernels=[np.inner] * 2).message
