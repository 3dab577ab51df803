"""Every public call, once, on small data.

`.ci/smoke` runs this on the oldest and the newest Python, so it needs only pytest, the extras
`studies` and `dask`, and plotnine's data.
"""

import pickle
import shutil
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from autograd import grad
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure
from scipy.io import savemat

import fsic_nb as fs

X, Y = fs.problems.negative_linear(200, rng=0)
TABLE = pd.DataFrame({"x": X[:, 0], "y": Y[:, 0], "side": np.where(X[:, 0] > 0, "right", "left")})
KERNELS = fs.Gaussian(1.0), fs.Gaussian(1.0)
CHECKS = {}  # by public name: a function that is given what the name stands for


def checks(*names):
    """Register the decorated function as the check of each of these public names."""

    def register(check):
        CHECKS.update(dict.fromkeys(names, check))
        return check

    return register


def public_names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            yield from public_names(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


PUBLIC = dict(public_names(fs))
for lazy in (fs.plots, fs.widgets):  # these two are not in `fs.__all__`
    PUBLIC.update(public_names(lazy, lazy.__name__.removeprefix("fsic_nb.") + "."))


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name(name, tmp_path, monkeypatch):
    assert name in CHECKS, f"Add a check of {name} to this file."
    monkeypatch.chdir(tmp_path)
    CHECKS[name](PUBLIC[name])


def draws(plot, *arguments):
    """Whether a plot puts something on its axes. It is then rendered."""
    figure = Figure()
    ax = plot(*arguments, ax=figure.subplots())
    figure.savefig("plot.png")
    return ax.has_data()


@checks("joint_test")
def finds_a_link_of_three(test):
    a, b = np.random.default_rng(0).normal(size=(2, 100))
    assert test(a, b, a * b > 0, rng=0).involved == ("a", "b", "c")


@checks("locate")
def finds_a_slice(locate):
    age = np.random.default_rng(0).permutation(300) % 100
    found = pickle.loads(pickle.dumps(locate({"age": age}, age > 65, rng=0)))
    assert found.rules[0].conditions == ("age > 65",)
    assert draws(found.plot)


@checks("JointResult")
def names_its_variables(kind):
    result = pickle.loads(pickle.dumps(fs.joint_test(X, Y, Y + 1, rng=0)))
    assert type(result) is kind
    assert "involved" in result._repr_html_()


@checks("Distances")
def is_a_side(kind):
    assert fs.independence_test(kind(X, metric="cityblock"), Y, rng=0).reject


@checks("Censored")
def goes_with_each_design(kind):
    rng = np.random.default_rng(0)
    times = kind(np.exp(TABLE.y), rng.random(200) < 0.8)
    assert draws(fs.independence_test(X, times, weights=1 + rng.random(200), rng=0).plot)
    assert fs.independence_test(X, Y, coordinates=rng.random((200, 2)), rng=0).reject
    assert fs.independence_test(X > 0, Y > 0, counts=np.full(200, 10**6), rng=0).reject


@checks("InverseMultiquadric", "Matern", "RadialKernel")
def has_a_gradient(kind):
    kernel = kind(lambda s: 1 / (1 + s), 1) if kind is fs.RadialKernel else kind(1)
    x = np.linspace(-2, 2, 100)

    def nfsic(width):
        return fs.nfsic_statistic(x, x**2, x[[50]], [0], kernel.with_width(width), kernel)

    assert grad(nfsic)(1.0) == pytest.approx((nfsic(1.0001) - nfsic(0.9999)) / 2e-4, rel=1e-4)
    assert fs.hsic_test(x, x**2, kernels=(kernel, kernel), rng=0).reject


@checks("hsic_test", "nystrom_hsic_test", "fourier_hsic_test", "rdc_test")
def finds_a_line(test):
    assert test(X, Y, rng=0).reject
    assert test(TABLE[["x", "side"]], TABLE.y, rng=0).reject


@checks("optimiser.tune", "optimiser.Tuning")
def tunes_for_other_rows(_):
    tuned = fs.optimiser.tune(TABLE[["x", "side"]][::2], TABLE.y[::2], rng=0)
    assert isinstance(tuned, fs.optimiser.Tuning)
    chosen = {"locations": tuned.locations, "kernels": tuned.kernels, "optimise": False}
    assert fs.nfsic_test(TABLE[["x", "side"]][1::2], TABLE.y[1::2], **chosen, rng=0).reject


@checks("nfsic_test")
def finds_a_line_in_dask_too(test):
    finds_a_line(test)
    table = dd.from_pandas(TABLE, npartitions=2)
    assert test(table[["x", "side"]], table.y, rng=0).reject
    assert test(da.from_array(X, chunks=100), da.from_array(Y, chunks=100), rng=0).reject


@checks("independence_test")
def finds_a_line_in_any_design(test):
    finds_a_line_in_dask_too(test)
    assert test(X, Y, strata=np.arange(200) % 2, rng=0).reject
    assert test(X[2:], Y[:-2], serial=True, max_lag=3, rng=0).reject


@checks("two_sample_test")
def finds_a_shift(test):
    assert test(X, Y + 2, rng=0).reject


@checks("AssumptionWarning")
def is_given_for_copies(category):
    with pytest.warns(category, match="50 of the 250 rows"):
        fs.independence_test(np.vstack([X, X[:50]]), np.vstack([Y, Y[:50]])[:, 0] % 0.01, rng=0)


@checks("Result", "NFSICResult", "IndependenceResult", "TwoSampleResult")
def prints_pickles_and_plots(kind):
    test = {
        fs.Result: fs.rdc_test,
        fs.NFSICResult: fs.nfsic_test,
        fs.IndependenceResult: fs.independence_test,
        fs.TwoSampleResult: fs.two_sample_test,
    }[kind]
    result = pickle.loads(pickle.dumps(test(X, Y + 2, rng=0)))
    assert type(result) is kind
    assert "p-value" in str(result)
    assert "<table" in result._repr_html_()
    assert kind is fs.Result or draws(result.plot)


@checks("Gaussian")
def is_a_gaussian(kernel):
    assert kernel(2.0)([2.0], [0.0]).item() == pytest.approx(np.exp(-0.5))


@checks("median_width")
def is_the_median_distance(width):
    assert width([0, 1, 3]) == pytest.approx(2)


@checks("hsic_statistic")
def is_larger_for_a_line(statistic):
    assert statistic(X, Y, *KERNELS) > statistic(X, Y[::-1], *KERNELS)


@checks("nfsic_statistic")
def is_larger_for_a_line_at_a_location(statistic):
    is_larger_for_a_line(lambda x, y, *kernels: statistic(x, y, [1.0], [-1.0], *kernels))


@checks("screen")
def screens_columns_and_pairs(screen):
    assert len(screen(TABLE, "y", rng=0)) == 2
    assert len(screen(TABLE, rng=0)) == 3


@checks("select")
def leaves_out_a_coarse_copy(select):
    assert select(TABLE, "y").x.tolist() == ["x"]


def test_the_selector_keeps_a_column_or_says_what_to_install():
    if find_spec("sklearn"):
        kept = fs.adapters.Selector(k=1).fit_transform(TABLE[["side", "x"]], TABLE.y)
        assert kept.equals(TABLE[["x"]])
    else:
        with pytest.raises(ImportError, match="pip install -U scikit-learn"):
            fs.adapters.Selector()


@checks("plot_screen")
def draws_a_screen(plot):
    assert draws(plot, fs.screen(TABLE, "y", rng=0))


@checks("dependence_scores")
def scores_the_telling_column_higher(score):
    (telling, idle), _ = score(np.column_stack([X, X[::-1]]), Y[:, 0])
    assert telling > idle
    assert score(X, np.argsort(np.argsort(Y[:, 0])) // 20, classes=True)[1][0] < 0.01


@checks("problems.same_gaussian", "problems.negative_linear", "problems.sinusoid")
@checks("problems.gaussian_sign", "problems.needle", "problems.diffuse")
def gives_paired_rows(problem):
    assert [len(side) for side in problem(7, rng=0)] == [7, 7]


@checks("datasets.diamonds")
def loads_diamonds(load):
    assert load().shape == (53940, 10)


@checks("datasets.million_song")
def loads_songs(load):
    np.savetxt(
        "YearPredictionMSD.txt", np.column_stack([[1990, 2000], np.eye(2, 90)]), delimiter=","
    )
    with pytest.warns(UserWarning, match="holds 2 songs"):
        assert load(".")[0].shape == (2, 90)


@checks("datasets.video_story")
def loads_videos(load):
    savemat("feature_mbh.mat", {"data": X})
    savemat("tv.mat", {"tv": np.ones((200, 3))})
    with pytest.warns(UserWarning, match="holds 200 videos"):
        assert load(".")[1].shape == (200, 3)


def uniform(x, y, rng):
    return rng.random()


@checks("power.study")
def resumes_on_workers_a_file_from_another_python(study):
    path = shutil.copy(Path(__file__).parents[1] / "data" / "study-format-2.jsonl", ".")
    tests = {"RDC": partial(fs.rdc_test, n_features=3), "uniform": uniform}
    table = study(tests, fs.problems.sinusoid, 40, 8, results=path, workers=2, progress=False)
    assert table.trials.tolist() == [8, 8]


@checks("adapters.pvalue")
def conditions_on_an_array(pvalue):
    noisy = X + np.random.default_rng(1).normal(size=X.shape)
    assert pvalue(noisy, Y) < 0.001 < pvalue(noisy, Y, X)


@checks("adapters.pgmpy")
def answers_by_name(pgmpy):
    test = pgmpy(TABLE, nan_policy="testwise", rng=0)
    assert not test("x", "y", ["side"], significance_level=0.01)
    assert test.doubts == {}


@checks("adapters.causal_learn")
def says_what_to_install(causal_learn):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "causallearn.utils", None)
        with pytest.raises(ModuleNotFoundError, match="pip install causal-learn"):
            causal_learn()


@checks("power.rejection_rate")
def rejects_a_line(rate):
    assert rate(fs.rdc_test, fs.problems.negative_linear, 50, trials=2, rng=0).rate == 1


@checks("power.Rate")
def has_an_interval(rate):
    assert rate(0, 10).interval == pytest.approx((0, 1 - 0.025**0.1))


@checks("power.approximate_power", "power.rows_needed")
def agree_on_the_rows_for_a_power(_):
    rows = fs.power.rows_needed(0.01, 3, power=0.8)
    assert fs.power.approximate_power(0.01 * rows, 3) == pytest.approx(0.8, abs=0.001)


@checks("power.lower_bound")
def is_zero_at_a_real_size(bound):
    assert bound(20, 1000, 3, reg=0.01, inverse_norm=10) == 0


@checks("plots.plot_null", "plots.plot_witness")
def draws_data(plot):
    assert draws(plot, X, Y)


@checks("plots.plot_columns", "plots.plot_objective")
def draws_a_result_and_its_data(plot):
    assert draws(plot, fs.nfsic_test(X, Y, rng=0), X, Y)


@checks("plots.plot_ascent")
def draws_a_result(plot):
    assert draws(plot, fs.nfsic_test(X, Y, rng=0))


@checks("plots.plot_pvalues")
def draws_pvalues(plot):
    assert draws(plot, {"one": 0.01, "another": 0.5})


def displayed(panel):
    """The output that IPython makes of `panel`, by type. Under ipywidgets 7 it displays itself."""
    outputs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("IPython.display.display", lambda output, raw: outputs.append(output))
        returned, _ = DisplayFormatter().format(panel)
    (output,) = filter(None, [*outputs, returned])
    return output


@checks("widgets.witness_explorer", "widgets.problem_playground", "widgets.optimiser_replay")
@checks("widgets.null_explorer", "widgets.result_explorer")
@checks("widgets.feature_set_explorer", "widgets.confounder_explorer")
def displays_and_answers_a_slider(widget):
    panel = widget()
    output = displayed(panel)
    assert output["application/vnd.jupyter.widget-view+json"]["model_id"] == panel.model_id
    assert output["image/png"]

    before = bytes(panel.picture.value)
    slider = next(c for c in panel.controls.values() if "Slider" in type(c).__name__)
    trait = "index" if hasattr(slider, "index") else "value"
    slider.set_state({trait: getattr(slider, trait) + 1})  # as a browser would
    assert panel.message == ""
    assert bytes(panel.picture.value) != before
