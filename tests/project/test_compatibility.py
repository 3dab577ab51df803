"""Programs and pickles from earlier versions still work. Those versions wrote the data files."""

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
from fsic_nb.power.fingerprints import fingerprint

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
        "import fsic_nb as fs; fs.results.regions.Region, fs.plots.null.plot_null",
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


@pytest.mark.parametrize("version", [1, 2])
def test_a_tuning_of_each_format_opens_and_can_be_used(version):
    tuned = pickle.loads((DATA / f"tuning-format-{version}.pickle").read_bytes())
    assert type(tuned) is fs.optimiser.Tuning
    assert tuned.columns == (("dose", "site=south", "site=north"), ("dose",))
    assert repr(pickle.loads(pickle.dumps(tuned))) == repr(tuned)
    x = pd.DataFrame({"site": ["north", "south"] * 50, "dose": np.linspace(-1, 1, 100)})
    chosen = {"locations": tuned.locations, "kernels": tuned.kernels, "optimise": False, "rng": 0}
    assert fs.nfsic_test(x, x.dose**2, **chosen).reject


def test_a_tuning_from_a_newer_version_says_to_upgrade():
    tuned = pickle.loads((DATA / "tuning-format-2.pickle").read_bytes())
    restore, (kind, version, fields) = tuned.__reduce__()
    with pytest.raises(ValueError, match="newer fsic_nb. Upgrade"):
        restore(kind, version + 1, fields | {"unknown": 0})


def test_a_tuning_keeps_the_fingerprint_that_saved_studies_hold():
    tuned = pickle.loads((DATA / "tuning-format-1.pickle").read_bytes())
    assert fingerprint(tuned).source == "6b534254b9a6636e"


def test_the_16th_argument_of_a_two_sample_result_is_its_sizes_or_what_was_untried():
    base = 3.0, 0.5, 0.05, "NFSIC-grid", "permutation", 100, 0
    first = *base, 0.0, ((), ()), ((), ()), ("", ""), None, 0, 0, None
    for sizes in [(40, 60), [40, 60], np.array([40, 60])]:
        result = fs.TwoSampleResult(*first, sizes)
        assert (tuple(result.sizes), result.untried) == ((40, 60), ())
        assert "40 + 60 = 100" in str(result)
    result = fs.TwoSampleResult(*first, ("products",), sizes=(40, 60))
    assert (result.sizes, result.untried) == ((40, 60), ("products",))
