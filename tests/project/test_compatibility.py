"""Programs and pickles from version 0.1 still work. That release wrote both data files."""

import dataclasses
import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fsic_nb as fs

DATA = Path(__file__).parents[1] / "data"
RELEASED = json.loads((DATA / "released-names.json").read_text())
PICKLE = DATA / "public-types-format-3.pickle"


@pytest.fixture
def stored():
    return pickle.loads(PICKLE.read_bytes())["objects"]


@pytest.mark.parametrize("path", RELEASED)
def test_every_released_name_imports_from_its_old_path(path):
    names = {}
    exec(f"from {path} import *", names)
    assert set(RELEASED[path]) <= set(names)
    for name in set(RELEASED[path]) & set(fs.__all__):
        assert names[name] is getattr(fs, name)


@pytest.mark.parametrize(
    "program",
    [
        "import fsic_nb.two_sample as old; old.two_sample_test",
        "import fsic_nb as fs; fs.maps.Map, fs.kernels.Gaussian, fs.statistic.nfsic_statistic",
        "from fsic_nb import trials; trials.Rate",
        "import sys; from fsic_nb.screening import screen; assert 'matplotlib' not in sys.modules",
        f"import pickle; pickle.load(open({str(PICKLE)!r}, 'rb'))",
    ],
)
def test_an_old_path_works_as_the_first_import(program):
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_an_unknown_path_or_name_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("fsic_nb.nothing")
    with pytest.raises(AttributeError, match="nothing"):
        _ = fs.maps.nothing


def test_pickled_functions_and_classes_are_the_present_ones():
    homes = fs, fs.power, fs.plots, fs.widgets, fs.problems, fs.datasets
    present = {name: getattr(home, name) for home in homes for name in home.__all__}
    for name, value in pickle.loads(PICKLE.read_bytes())["callables"].items():
        assert value is present[name]


def test_every_stored_type_is_whole_and_can_be_stored_again(stored):
    for name, value in stored.items():
        assert type(value).__name__ == name.split()[0]
        if dataclasses.is_dataclass(value):
            assert all(hasattr(value, field.name) for field in dataclasses.fields(value))
        assert repr(pickle.loads(pickle.dumps(value))) == repr(value)


def test_stored_values_keep_their_meaning(stored):
    assert (stored["Result"].method, stored["Result"].pvalue) == ("QHSIC", 1 / 560)
    assert (stored["Rate"].rate, stored["Rate"].trials) == (1, 10)
    assert stored["Gaussian"] == fs.Gaussian([1, 2])
    assert stored["Gaussian with a matrix"]([[1, 0]], [[0, 0]]) == pytest.approx(np.exp(-2))
    assert stored["Step"].kernels == stored["NFSICResult"].kernels
    assert stored["Scatter"].points.shape == (80, 2)
    assert stored["Axis"].labels == ("south", "north")
    assert (stored["Region"].x, stored["Region"].observed) == ("north", 22)
    assert stored["Map"].marks.any()
    assert stored["TwoSampleResult"].sizes == (80, 80)
    for name in ("NFSICResult", "IndependenceResult", "TwoSampleResult"):
        assert stored[name].plot(Figure().subplots()).collections


def test_a_stored_tuning_still_matches_labels_by_name():
    tuned = pickle.loads((DATA / "tuning.pickle").read_bytes())
    assert tuned.columns == (("dose", "site=south", "site=north"), ("dose",))
    assert tuned.locations[0].shape == (1, 3)
    assert len(tuned.trace) == 41
    dose = np.linspace(-1, 1, 100)
    x = pd.DataFrame({"dose": dose, "site": ["north", "south"] * 50})
    chosen = {"locations": tuned.locations, "kernels": tuned.kernels, "optimise": False, "rng": 0}
    result = fs.nfsic_test(x, x.dose**2, **chosen)
    reordered = fs.nfsic_test(x[["site", "dose"]], x.dose**2, **chosen)
    assert result.reject
    assert reordered.statistic == pytest.approx(result.statistic)
