"""Each adapter inside its real library. `.ci/causal` installs those, and runs this."""

import json
import pickle
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed

import fsic_nb as fs

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import networkx as nx
    from causallearn.search.ConstraintBased.FCI import fci
    from causallearn.search.ConstraintBased.PC import pc
    from dowhy.gcm.falsify import FalsifyConst, falsify_graph
    from pgmpy.causal_discovery import PC

pytestmark = pytest.mark.filterwarnings("ignore")  # the libraries give many of their own
EDGES = {("a", "c"), ("b", "c"), ("c", "d")}


@pytest.fixture(scope="module")
def table():
    """A collider and its child, with links that correlation cannot see."""
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 600))
    c = np.abs(a) + np.cos(2 * b) + 0.3 * e
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": np.sin(2 * c) + 0.4 * f})


def test_causal_learn_finds_the_graph_and_one_seed_gives_one_graph(table):
    first, again = (
        pc(table.to_numpy(), 0.01, fs.adapters.causal_learn(rng=0), show_progress=False)
        for _ in range(2)
    )
    directed = {tuple(table.columns[[i, j]]) for i, j in first.find_fully_directed()}
    assert directed == EDGES
    assert first.test.tester.answers == again.test.tester.answers


def test_fci_finds_the_skeleton(table):
    graph, _ = fci(table.to_numpy(), fs.adapters.causal_learn(rng=0), 0.01, show_progress=False)
    assert {tuple(table.columns[pair]) for pair in np.argwhere(np.triu(graph.graph))} == EDGES


@pytest.mark.parametrize(
    "options", [{}, {"variant": "stable", "orient_rule": "pvalue"}, {"n_jobs": 2}], ids=str
)
def test_pgmpy_finds_the_graph_in_a_table_with_labels(table, options):
    table = table.assign(d=np.where(table.d > 0.3, "high", "low"))
    test = fs.adapters.pgmpy(table, rng=0)
    search = PC(ci_test=test, significance_level=0.01, show_progress=False, **options).fit(table)
    assert set(search.causal_graph_.edges) == EDGES


def test_dowhy_tells_the_true_graph_from_a_false_one(table):
    def violations(edges):
        found = falsify_graph(
            nx.DiGraph(sorted(edges)),
            table,
            independence_test=fs.adapters.pvalue,
            conditional_independence_test=fs.adapters.pvalue,
            significance_ci=0.01,
            n_permutations=2,
            show_progress_bar=False,
            n_jobs=1,
        )
        return found.summary[FalsifyConst.VALIDATE_LMC][FalsifyConst.GIVEN_VIOLATIONS]

    assert violations(EDGES) == 0
    assert violations({("a", "b"), ("b", "c"), ("a", "d")}) > 0


def skeleton(data, test, **options):
    """Return the pairs of positions that causal-learn's PC joins."""
    graph = pc(np.asarray(data), 0.01, test, show_progress=False, **options)
    return {(int(i), int(j)) for i, j in np.argwhere(np.triu(graph.G.graph))}


POSITIONS = {(0, 2), (1, 2), (2, 3)}  # of EDGES


@pytest.fixture(scope="module")
def hospitals():
    """Two outcomes that share only the effect of one of 100 numbered hospitals."""
    rng = np.random.default_rng(0)
    hospital = rng.integers(100, size=1000)
    return np.column_stack([*rng.normal(size=100)[hospital] + rng.normal(size=(2, 1000)), hospital])


def test_undeclared_labels_draw_one_warning(hospitals):
    with pytest.warns(fs.AssumptionWarning, match=r"'X3' look like labels.*labels=\[2\]") as caught:
        skeleton(hospitals, fs.adapters.causal_learn(rng=0))
    assert [warning.category for warning in caught].count(fs.AssumptionWarning) == 1


@pytest.mark.parametrize("missing", [0, 0.05])
def test_declared_labels_give_no_false_edge(hospitals, missing):
    is_missing = np.random.default_rng(1).random(hospitals.shape) < missing
    test = fs.adapters.causal_learn(labels=[2], nan_policy="testwise", rng=0)
    assert skeleton(np.where(is_missing, np.nan, hospitals), test) == {(0, 2), (1, 2)}
    assert () not in test.doubts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": [3]}, "labels holds 3, but the data have 3 columns"),
        ({"labels": [1]}, "'X2' is in labels.*count from 0"),
        ({"names": ["x", "y"]}, "2 names, but the data have 3 columns"),
    ],
)
def test_options_that_do_not_fit_the_data_are_refused(hospitals, options, message):
    with pytest.raises(ValueError, match=message):
        skeleton(hospitals, fs.adapters.causal_learn(**options))


@pytest.fixture(scope="module")
def walks():
    """Series that are independent, and whose rows are not."""
    steps = np.random.default_rng(0).normal(size=(300, 4))
    return pd.DataFrame(np.cumsum(steps, axis=0), columns=["oil", "gold", "tin", "tea"])


def test_each_name_keeps_the_doubts_of_its_own_latest_search(table, walks):
    first, second = (fs.adapters.causal_learn(names=walks.columns, rng=0) for _ in range(2))
    fci(walks.to_numpy(), first, 0.01, show_progress=False)
    graph = pc(table.to_numpy(), 0.01, second, show_progress=False)
    assert first == second
    assert "Neighbouring rows" in first.doubts["oil", "gold"][0]
    assert ("oil", "gold") not in second.doubts
    skeleton(walks, second)
    assert ("oil", "gold") in second.doubts
    assert ("oil", "gold") not in graph.test.doubts


def test_pgmpy_on_threads_keeps_its_doubts_and_leaves_the_warnings_alone(walks):
    def doubts(n_jobs):
        test = fs.adapters.pgmpy(walks, rng=0)
        PC(ci_test=test, n_jobs=n_jobs, show_progress=False).fit(walks)
        return test.doubts

    expected = doubts(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fs.AssumptionWarning)
        filters = list(warnings.filters)
        assert doubts(4) == expected
        assert warnings.filters == filters
    assert "Neighbouring rows" in expected["oil", "gold"][0]


def test_pgmpy_does_not_show_a_test_the_table_that_it_is_fitted_on(table):
    """The manual says so. If this fails, the adapter can check the table."""
    calls = []

    def test(*names, **options):
        calls.append((len(names), *options))
        return True

    PC(ci_test=test, show_progress=False).fit(table)
    assert set(calls) == {(3, "significance_level")}


@pytest.mark.parametrize("kind", ["gaps", "dates"])
def test_pgmpy_searches_what_it_would_refuse_through_a_stand_in(table, kind):
    if kind == "gaps":
        table = table.mask(np.random.default_rng(0).random(table.shape) < 0.05)
    else:
        table = table.assign(a=pd.Timestamp("2024-01-01") + pd.to_timedelta(100 * table.a, "D"))
    search = PC(ci_test=fs.adapters.pgmpy(table, nan_policy="testwise", rng=0), show_progress=False)
    with pytest.raises((ValueError, TypeError)):
        search.fit(table)
    search.fit(pd.DataFrame(0, index=[0, 1], columns=table.columns))
    assert set(search.causal_graph_.edges) == EDGES


def test_causal_learn_warns_of_omitted_rows_and_testwise_finds_the_graph(table):
    data = table.mask(np.random.default_rng(0).random(table.shape) < 0.15)
    with pytest.warns(fs.AssumptionWarning, match="of 600 rows are complete.*'testwise'"):
        skeleton(data, fs.adapters.causal_learn(nan_policy="omit", rng=0))
    assert skeleton(data, fs.adapters.causal_learn(nan_policy="testwise", rng=0)) == POSITIONS


def test_mvpc_drops_links_that_are_not_linear_as_the_manual_says(table):
    data = table.mask(np.random.default_rng(0).random(table.shape) < 0.05)
    test = fs.adapters.causal_learn(nan_policy="testwise", rng=0)
    assert skeleton(data, test, mvpc=True) < skeleton(data, test) == POSITIONS


def test_a_cache_is_written_and_read_with_its_doubts(walks, tmp_path):
    path = tmp_path / "new" / "answers.json"
    first, again = (fs.adapters.causal_learn(rng=0) for _ in range(2))
    found = skeleton(walks, first, cache_path=str(path))
    text = path.read_text()
    assert skeleton(walks, again, cache_path=str(path)) == found
    assert again.doubts == first.doubts != {}
    assert path.read_text() == text
    assert len(json.loads(text)) > 6
    path.write_text(re.sub(r'": \[[^,\]]+', '": [1.0', text))
    assert skeleton(walks, again, cache_path=str(path)) == set() != found


@pytest.mark.parametrize("change", ["one value", "seed", "damage"])
def test_the_cache_of_another_search_is_neither_used_nor_changed(table, tmp_path, change):
    path, data = tmp_path / "answers.json", table.to_numpy(copy=True)
    skeleton(data, fs.adapters.causal_learn(rng=0), cache_path=str(path))
    text = re.sub(r'": \[[^,\]]+', '": [1.0', path.read_text())
    text = text[:-20] if change == "damage" else text
    path.write_text(text)
    data[300, 1] += 0.01 * (change == "one value")
    test = fs.adapters.causal_learn(rng=int(change == "seed"))
    with pytest.warns(UserWarning, match="is for other data"):
        assert skeleton(data, test, cache_path=str(path)) == POSITIONS
    assert path.read_text() == text


def test_a_graph_opens_in_a_new_process(walks):
    graph = pc(walks.to_numpy(), 0.01, fs.adapters.causal_learn(rng=0), show_progress=False)
    program = (
        "import pickle, sys; graph = pickle.load(sys.stdin.buffer);"
        " print(graph.G.graph.tolist(), graph.test.doubts, graph.ci_test(0, 1, [2, 3]))"
    )
    opened = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps(graph), capture_output=True, check=True
    )
    expected = f"{graph.G.graph.tolist()} {graph.test.doubts} {graph.ci_test(0, 1, [2, 3])}"
    assert opened.stdout.decode().strip() == expected


def test_the_name_works_in_a_worker_and_as_bare_text(table):
    test = fs.adapters.causal_learn(names=table.columns, rng=0)
    search = delayed(pc)(table.to_numpy(), 0.01, test, show_progress=False)
    (graph,) = Parallel(n_jobs=2)([search])
    assert {tuple(table.columns[[i, j]]) for i, j in graph.find_fully_directed()} == EDGES
    assert skeleton(table, str(test)) == POSITIONS
    assert graph.test.doubts == test.doubts


def test_the_examples_in_the_manual_run():
    page = (Path(__file__).parents[2] / "docs/causal.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    assert set(names["model"].causal_graph_.edges) == {("dose", "blood"), ("site", "blood")}
