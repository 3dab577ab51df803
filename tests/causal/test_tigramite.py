"""The tutorial's recipe for PCMCI, run as it is printed. `.ci/causal` installs tigramite."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

import fsic_nb as fs

TUTORIAL = Path(__file__).parents[2] / "nbs/tutorials/using/7_causal_discovery.ipynb"
OWN_PASTS = {(0, 0, 1), (1, 1, 1), (2, 2, 1)}  # as (cause, effect, lag)
BENDS = {(0, 1, 1), (0, 2, 2)}


def simulate(seed, n=500):
    """Return three series with memory, of which the first drives the others along even curves."""
    series = np.random.default_rng(seed).normal(size=(n, 3))
    for t in range(2, n):
        driven = [0, 2 * np.cos(series[t - 1, 0]), 1.5 * abs(series[t - 2, 0])]
        series[t] += 0.4 * series[t - 1] + driven
    return series


def run_recipe(series):
    """Return the links that the tutorial's lines find."""
    cells = json.loads(TUTORIAL.read_text(encoding="utf-8"))["cells"]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    (recipe,) = re.findall(r"```python\n(from tigramite.*?)```", text, re.S)
    names = {"fs": fs, "np": np, "series": series}
    exec(recipe, names)
    return set(map(tuple, names["lagged_links"].tolist()))


@pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")  # of misfit, on shared curves
def test_the_recipe_finds_the_lagged_graph_and_no_link_through_a_common_cause():
    series = simulate(0)
    assert fs.independence_test(series[:-1, 1], series[1:, 2], serial=True, rng=0).reject
    assert run_recipe(series) == OWN_PASTS | BENDS


def test_partial_correlation_misses_a_bend_and_invents_that_link():
    search = PCMCI(DataFrame(simulate(0)), ParCorr())
    graph = search.run_pcmci(tau_min=1, tau_max=2, alpha_level=0.005)["graph"]
    links = set(map(tuple, np.argwhere(graph == "-->").tolist()))
    assert BENDS - links
    assert (1, 2, 1) in links
