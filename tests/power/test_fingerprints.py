"""A study resumes with the tests that it began with, and with no others.

This file needs only pytest, so that `.ci/smoke` can run it on the oldest and the newest Python.
"""

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import fsic_nb as fs
from fsic_nb.power.fingerprints import fingerprint
from fsic_nb.problems import sinusoid

study = partial(fs.power.study, problems=sinusoid, sizes=20, rng=0, workers=1, progress=False)

IMPORTS = """
import collections, dataclasses, enum, functools, math, operator, re, threading, types, typing
from concurrent.futures import ThreadPoolExecutor
from functools import partial
import numpy as np, pandas as pd, fsic_nb as fs
from scipy import sparse, stats
def given(x, y, option): return 0.5
"""
# A value, and another that differs from it in one way.
VALUES = {
    "list": ("[1, 2]", "[1, 3]"),
    "order of a list": ("[1, 2]", "[2, 1]"),
    "nesting": ("[[1], [2, 3]]", "[[1, 2], [3]]"),
    "deep list": ("[[[[[[[[1]]]]]]]]", "[[[[[[[[2]]]]]]]]"),
    "dict": ("{'a': [1]}", "{'a': [2]}"),
    "key": ("{'a': 1}", "{'b': 1}"),
    "set": ("{'a', 'b', 'c', 'd'}", "{'a', 'b', 'c', 'e'}"),
    "deque": ("collections.deque([1])", "collections.deque([2])"),
    "defaultdict": ("collections.defaultdict(int, a=1)", "collections.defaultdict(int, a=2)"),
    "range": ("range(3)", "range(4)"),
    "slice": ("slice(3)", "slice(4)"),
    "bytes": ("b'a'", "b'b'"),
    "complex": ("1j", "2j"),
    "shape": ("np.zeros((2, 3))", "np.zeros((3, 2))"),
    "dtype": ("np.zeros(2)", "np.zeros(2, int)"),
    "middle of an array": ("np.arange(10**5) == 70000", "np.arange(10**5) == 70001"),
    "objects": ("np.array(['a', 1], object)", "np.array(['b', 1], object)"),
    "mask": ("np.ma.array([1, 2], mask=[0, 1])", "np.ma.array([1, 2], mask=[0, 0])"),
    "sparse": ("sparse.csr_array([[0, 1]])", "sparse.csr_array([[1, 0]])"),
    "DataFrame": ("pd.DataFrame({'a': ['p', 'q']})", "pd.DataFrame({'a': ['p', 'r']})"),
    "column name": ("pd.DataFrame({'a': [1]})", "pd.DataFrame({'b': [1]})"),
    "index": ("pd.Series([1], index=[0])", "pd.Series([1], index=[1])"),
    "categories": ("pd.Categorical(['a'], ['a', 'b'])", "pd.Categorical(['a'], ['b', 'a'])"),
    "namespace": ("types.SimpleNamespace(a=1)", "types.SimpleNamespace(a=2)"),
    "kernels": ("[fs.Gaussian(1)]", "[fs.Gaussian(2)]"),
    "distribution": ("stats.norm(0, 1)", "stats.norm(0, 2)"),
    "seed": ("np.random.default_rng(1)", "np.random.default_rng(2)"),
    "ufunc": ("np.sin", "np.cos"),
    "built-in": ("math.sin", "math.cos"),
    "class": ("int", "float"),
    "pattern": ("re.compile('a')", "re.compile('b')"),
    "getter": ("operator.itemgetter(0)", "operator.itemgetter(1)"),
    "namesake": ("stats.pearsonr", "stats.mstats.pearsonr"),
}
PLACES = {
    "partial": "test = partial(given, option=@)",
    "default": "def test(x, y, option=@): return 0.5",
    "closure": "test = (lambda option: lambda x, y: given(x, y, option))(@)",
    "global": "OPTION = @\ndef test(x, y): return given(x, y, OPTION)",
}
# A program with a gap, and two ways to fill it.
EDITS = {
    "small integer": ("test = lambda x, y: 1 / (x + @)", "2", "3"),
    "operator": ("test = lambda x, y: x @ y", "+", "-"),
    "comparison": ("test = lambda x, y: x @ y", "<", "<="),
    "swapped constants": ("test = lambda x, y: @", "x * 0.2 + 0.3", "x * 0.3 + 0.2"),
    "swapped arguments": ("test = lambda x, y: given(@, 0)", "x, y", "y, x"),
    "swapped parameters": ("test = lambda @: x - y", "x, y", "y, x"),
    "keyword": ("test = lambda x, y: fs.rdc_test(x, y, @=9)", "n_features", "n_resamples"),
    "comprehension": ("K = @\ntest = lambda x, y: [v * K for v in x]", "2", "3"),
    "set of constants": ("test = lambda x, y: x in {'a', 'b', @}", "'c'", "'d'"),
    "indentation": ("def test(x, y):\n if x:\n  y += 1\n@y *= 2\n return y", " ", "  "),
    "try block": (
        "def test(x, y):\n @\n except OSError: raise\n return y",
        "x()\n try:\n  y()",
        "try:\n  x()\n  y()",
    ),
    "helper": ("def helper(x): return x * @\ntest = lambda x, y: helper(x)", "2", "3"),
    "recursion": ("def test(x, y): return test(x - @, y) if x else y", "1", "2"),
    "cached helper": ("f = functools.cache(lambda: @)\ntest = lambda x, y: f()", "1", "2"),
    "vectorised helper": ("f = np.vectorize(lambda v: @)\ntest = lambda x, y: f(x)", "1", "2"),
    "attribute of a function": ("def test(x, y): return test.p\ntest.p = @", "0.1", "0.2"),
    "method": ("class T:\n def __call__(self, x, y): return @\ntest = T()", "0.1", "0.2"),
    "class attribute": ("class T:\n p = @\n def f(s, x, y): return s.p\ntest = T().f", "0", "1"),
    "attribute under another name": (
        "class T:\n def __init__(s, p): s._q = p\n def f(s, x, y): return s._q\ntest = T(@).f",
        "[1]",
        "[2]",
    ),
    "dataclass": (
        "@@dataclasses.dataclass\nclass C:\n k: int\ntest = partial(given, option=C(@))",
        "1",
        "2",
    ),
    "named tuple": (
        "class C(typing.NamedTuple):\n k: int\ntest = partial(given, option=C(@))",
        "1",
        "2",
    ),
    "enum": ("class E(enum.Enum):\n A = 1\n B = 2\ntest = partial(given, option=E.@)", "A", "B"),
    "list that is also added to": (
        "log = [@]\ntest = lambda x, y: log.append(1) or log[0]",
        "0",
        "1",
    ),
    "array with a method add": ("w = pd.Series([@])\ntest = lambda x, y: w.add(x)", "0", "1"),
    "module of the user's": (
        "config = types.ModuleType('config')\nconfig.__file__ = 'config.py'\nconfig.K = @\n"
        "test = lambda x, y: config.K",
        "1",
        "2",
    ),
    "beside resources": (
        "tools = threading.Lock(), ThreadPoolExecutor(), np.random.default_rng(), iter([])\n"
        "test = lambda x, y: tools and @",
        "0.1",
        "0.2",
    ),
}
CASES = EDITS | {
    f"{kind} in a {place}": (program, *pair)
    for kind, pair in VALUES.items()
    for place, program in PLACES.items()
    if kind == "list" or place == "partial"
}


def filled(program, filling):
    """`@@` stands for the sign itself."""
    return "@".join(part.replace("@", filling) for part in program.split("@@"))


def defined(program):
    """The test that a program defines, as a notebook would."""
    namespace = {"__name__": "__main__"}
    exec(IMPORTS + program, namespace)
    return namespace["test"]


@pytest.mark.parametrize(("program", "before", "after"), CASES.values(), ids=CASES)
def test_an_edit_changes_the_fingerprint_and_running_the_cell_again_does_not(
    program, before, after
):
    first, again, edited = (
        fingerprint(defined(filled(program, f))) for f in (before, before, after)
    )
    assert again.matches(first)
    assert not edited.matches(first)


def test_fingerprints_are_the_same_in_any_process():
    programs = [IMPORTS + filled(program, before) for program, before, _ in CASES.values()]
    script = (
        "import json, sys\n"
        "from fsic_nb.power.fingerprints import fingerprint\n"
        "for program in json.load(sys.stdin):\n"
        "    exec(program, names := {'__name__': '__main__'})\n"
        "    print(fingerprint(names['test']).bytecode)"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            input=json.dumps(programs),
            text=True,
            env=os.environ | {"PYTHONHASHSEED": seed},
        ).split()
        for seed in "12"
    )
    assert dict(zip(CASES, first, strict=True)) == dict(zip(CASES, second, strict=True))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "def test(x, y): return max(x, y, 0.5)",
            "\n\ndef test(x, y):\n 'Doc.'\n return max(\n  x,  # first\n  y,\n  0.5,\n )",
        ),
        ("test = partial(given, a=1, b=2)", "test = partial(given, b=2, a=1)"),
        ("A = 1\ntest = lambda x, y: x.A", "A = 2\ntest = lambda x, y: x.A"),
        ("test = partial(given, np.eye(3))", "test = partial(given, np.eye(3, order='F'))"),
        ("L = []\ntest = lambda x, y: L.append(x)", "L = [1]\ntest = lambda x, y: L.append(x)"),
    ],
    ids=["layout", "order of keywords", "unread global", "order in memory", "log"],
)
def test_what_cannot_change_the_answer_does_not_count(before, after):
    assert fingerprint(defined(after)).matches(fingerprint(defined(before)))


def test_cyclic_and_very_deep_values_have_a_fingerprint():
    ring, chain = [1], []
    ring.append(ring)
    for _ in range(5000):
        chain = [chain]
    first = fingerprint(partial(print, ring, chain))
    ring[0] = 2
    assert not fingerprint(partial(print, ring, chain)).matches(first)


def test_another_list_of_locations_is_refused(tmp_path):
    def run(v):
        test = partial(fs.nfsic_test, locations=(v, [0.0, 1.0]), optimise=False)
        return study({"aimed": test}, trials=2, results=path)

    path = tmp_path / "study.jsonl"
    first, saved = run([0.0, 1.0]), path.read_bytes()
    with pytest.raises(ValueError, match=r"different study.*\['aimed'\].*changed"):
        run([0.0, 2.0])
    assert run([0.0, 1.0]).equals(first)
    assert path.read_bytes() == saved


def test_a_test_that_counts_its_calls_resumes_until_it_is_edited(tmp_path):
    state = {"calls": 0, "pvalue": 0.5}

    def counting(x, y):
        state["calls"] += 1
        if state["calls"] == 3:
            raise KeyboardInterrupt
        return state["pvalue"]

    run = partial(study, counting, results=tmp_path / "study.jsonl")
    with pytest.raises(KeyboardInterrupt):
        run(trials=4)
    assert (run(trials=4).trials[0], state["calls"]) == (4, 5)
    state["calls"] = 0  # as in a new process
    assert (run(trials=5).trials[0], state["calls"]) == (5, 1)
    state["pvalue"] = 0.01
    with pytest.raises(ValueError, match="different study"):
        run(trials=5)


def test_a_problem_that_ignores_rng_is_known_by_its_fingerprint(tmp_path):
    def run(scales):
        def problem(n, rng):
            return np.random.default_rng().normal(size=(2, n)) * scales[0]

        return study(lambda x, y: 0.5, problems=problem, trials=2, results=tmp_path / "s.jsonl")

    assert run([1]).equals(run([1]))
    with pytest.raises(ValueError, match="among its problems"):
        run([2])


def test_a_changed_problem_is_refused_though_its_sample_has_an_infinity(tmp_path):
    def run(scale):
        def problem(n, rng):
            return np.append(scale * rng.normal(size=n - 1), np.inf), rng.normal(size=n)

        return study(lambda x, y: 0.5, problems=problem, trials=2, results=tmp_path / "s.jsonl")

    assert run(1).equals(run(1))
    with pytest.raises(ValueError, match="among its problems"):
        run(2)


def test_a_name_made_from_options_is_the_same_in_any_process():
    def test(x, y, summary, columns):
        return 0.5

    table = study(partial(test, summary=filled, columns=set("dcba")), trials=1)
    assert table.test[0] == "test(summary=<function filled>, columns={'a', 'b', 'c', 'd'})"


def test_under_another_python_the_source_decides():
    def elsewhere(function):
        return fingerprint(function)._replace(python="cpython 3.9", bytecode="another")

    assert elsewhere(filled).matches(fingerprint(filled))
    assert not elsewhere(filled).matches(fingerprint(defined))
    sourceless = defined("test = lambda x, y: 0.5")
    assert not elsewhere(sourceless).matches(fingerprint(sourceless))
