"""Each adapter inside its real library. `.ci/causal` installs those, and runs this."""

import warnings

import numpy as np
import pandas as pd
import pytest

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
