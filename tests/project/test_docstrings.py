"""A module can be read without its chapter, and `help()` tells all of a public name."""

import ast
import dataclasses
import inspect
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import fsic_nb as fs
from fsic_nb.results.rules import LocateResult, Rule

PACKAGE = Path(fs.__file__).parent
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path.name != "_modidx.py")
every_module = pytest.mark.parametrize(
    "path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE))
)
MOST_POSITIONAL = 5
FEW_LINES = 3  # a function with a longer body needs a docstring

HOMES = "", "optimiser", "power", "problems", "datasets", "plots", "widgets"
PUBLIC = {
    f"{value.__module__}.{value.__name__}": value
    for home in (getattr(fs, name) if name else fs for name in HOMES)
    for value in (getattr(home, name) for name in home.__all__)
    if callable(value)
}
PUBLIC |= {
    f"{kind.__module__}.{kind.__name__}": kind
    for kind in (fs.maps.Map, fs.maps.Region, fs.axes.Axis, fs.axes.Scatter, fs.report.Step)
}
PUBLIC |= {f"{kind.__module__}.{kind.__name__}": kind for kind in (LocateResult, Rule)}
# Our summaries start on the line of the quotes, and need no second paragraph.
NOT_ASKED = {"GL01", "ES01"}


def definitions(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.ClassDef)]


@every_module
def test_all_but_the_shortest_definitions_have_a_docstring(path):
    assert [
        node.name
        for node in definitions(path)
        if not ast.get_docstring(node) and node.end_lineno - node.body[0].lineno >= FEW_LINES
    ] == []


@every_module
def test_internal_functions_take_few_positional_arguments(path):
    public = {value.__name__ for value in PUBLIC.values()}
    for node in definitions(path):
        if isinstance(node, ast.FunctionDef) and node.name not in public:
            names = {a.arg for a in node.args.posonlyargs + node.args.args} - {"self", "cls"}
            assert len(names) <= MOST_POSITIONAL, node.name


def fields_of(kind):
    """The public fields that a class adds to those of its bases."""
    if not (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")):
        return set()
    return {name for name in inspect.get_annotations(kind) if not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_docstrings_are_full_numpydoc(name):
    value, not_asked = PUBLIC[name], NOT_ASKED
    sections = NumpyDocString(inspect.getdoc(value))
    if fields_of(value) and not sections["Parameters"]:  # users read these, and never make one
        not_asked = not_asked | {"PR01"}
        assert fields_of(value) <= {entry.name for entry in sections["Attributes"] if entry.type}
    assert [error for error in validate(name)["errors"] if error[0] not in not_asked] == []
    if name.endswith(("_test", "_statistic", ".screen", ".tune", ".lower_bound")):
        assert sections["References"]
