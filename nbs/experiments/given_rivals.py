"""Conditional tests with one signature, `test(x, y, z, rng)`, and the trials that compare them."""

import time
import warnings

import given_samples
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import fsic_nb as fs


def ours(x, y, z, rng, **options):
    result = fs.independence_test(
        x, y, given=z, nan_policy="include", rng=rng, progress=False, **options
    )
    return result.pvalue


def partial_correlation(x, y, z, rng):
    design = np.column_stack([np.ones(len(z)), z])
    x, y = (side - design @ np.linalg.lstsq(design, side)[0] for side in (x, y))
    z_score = np.arctanh(np.corrcoef(x, y)[0, 1]) * (len(x) - design.shape[1] - 2) ** 0.5
    return 2 * stats.norm.sf(abs(z_score))


def _of_causal_learn(name):
    def test(x, y, z, rng):
        from causallearn.utils.cit import CIT

        np.random.seed(rng.integers(2**31))  # noqa: NPY002, as RCIT draws from the global state
        data = np.column_stack([x, y, z])
        return CIT(data, name)(0, 1, range(2, data.shape[1]))

    return test


TESTS = {
    "ours": ours,
    "partial correlation": partial_correlation,
    "RCIT": _of_causal_learn("rcit"),
    "KCI": _of_causal_learn("kci"),
}


def trial(test, problem, n, options, seed):
    """Return whether a test rejects one sample, and whether it warned of its regressions."""
    rng = np.random.default_rng([2026, seed])
    x, y, z, *clusters = problem(n, rng)
    options = options | ({"clusters": clusters[0]} if clusters else {})
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        pvalue = TESTS[test](x, y, z, rng, **options)
    return pvalue <= 0.05, any("regressions" in str(each.message) for each in caught)


def processor_seconds(call):
    """Return a call's value, and the processor's time for it on one thread."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.process_time()
        return call(), time.process_time() - start


def search(test, seed, n=1000):
    """Return the F1 of the skeleton that PC finds on one random graph, and its time."""
    from causallearn.search.ConstraintBased.PC import pc

    data, truth = given_samples.random_graph(n, np.random.default_rng([2026, seed]))
    names = {"partial correlation": "fisherz", "RCIT": "rcit", "KCI": "kci"}
    name = names.get(test) or fs.adapters.causal_learn(rng=0)
    graph, seconds = processor_seconds(lambda: pc(data, 0.01, name, show_progress=False))
    found = graph.G.graph != 0
    return 2 * (found & truth).sum() / (found.sum() + truth.sum()), seconds
