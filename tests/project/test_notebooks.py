"""Every notebook's cells are tests. They run against the exported module, not its own copy."""

import doctest
import importlib
import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from scipy.io import savemat

matplotlib.use("Agg")

ROOT = Path(__file__).parents[2] / "nbs"
NOTEBOOKS = sorted(path for path in ROOT.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def module_of(cells):
    for cell in cells:
        if found := re.match(r"#\s?\| default_exp (\S+)", cell.source):
            return importlib.import_module(f"fsic_nb.{found[1]}".removesuffix(".__init__"))
    return None


def run_cells(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    monkeypatch.syspath_prepend(ROOT / "experiments")
    monkeypatch.delenv("FSIC_FULL", raising=False)
    cells = code_cells(path)
    module = module_of(cells)
    # A copy, so that a cell's import cannot supply one that the module lacks.
    namespace = (vars(module) if module else {}) | {"__name__": "__main__"}
    try:
        for number, cell in enumerate(cells, 1):
            if not re.match(r"#\s?\| export", cell.source):
                exec(compile(cell.source, f"{path.name}, code cell {number}", "exec"), namespace)
    finally:
        plt.close("all")
    return namespace


def marked(path):
    is_experiment = path.is_relative_to(ROOT / "experiments")
    return pytest.param(path, marks=[pytest.mark.experiment] if is_experiment else [])


@pytest.mark.parametrize("path", [marked(path) for path in NOTEBOOKS], ids=name_of)
def test_cells(path, monkeypatch):
    run_cells(path, monkeypatch)
    if module := module_of(code_cells(path)):
        assert doctest.testmod(module).failed == 0


@pytest.mark.experiment
@pytest.mark.filterwarnings("ignore:.*holds 50 (songs|videos)")
def test_the_real_data_experiment_takes_the_papers_files(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    songs = np.column_stack([rng.integers(1922, 2012, 50), rng.normal(size=(50, 90))])
    np.savetxt(tmp_path / "YearPredictionMSD.txt", songs, delimiter=",")
    savemat(tmp_path / "feature_mbh.mat", {"data": rng.normal(size=(50, 9))})
    savemat(tmp_path / "tv.mat", {"tv": rng.poisson(0.5, (50, 7))})
    monkeypatch.setenv("FSIC_SONGS", str(tmp_path))
    monkeypatch.setenv("FSIC_VIDEOS", str(tmp_path))
    names = run_cells(ROOT / "experiments" / "paper" / "paper_5_real.ipynb", monkeypatch)
    assert set(names["run"](names["tiny_study"]).problem) == {"Million Song", "VideoStory"}


@every_notebook
def test_is_saved_executed_small_and_quiet(path):
    cells = code_cells(path)
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert path.stat().st_size < 1_000_000


@pytest.mark.parametrize(
    "path",
    [*NOTEBOOKS, ROOT.parent / "README.md", *sorted(ROOT.parent.glob("docs/*.md"))],
    ids=name_of,
)
def test_links_lead_somewhere(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":  # code has brackets of its own
        cells = nbformat.reads(text, as_version=4).cells
        text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    targets = re.findall(r"\]\(([\w./]+)(?:#[\w-]*)?\)", text)
    assert [target for target in targets if not (path.parent / target).exists()] == []
