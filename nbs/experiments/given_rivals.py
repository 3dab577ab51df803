"""Conditional tests with one signature, `test(x, y, z, rng)`, and the trials that compare them."""

import time
import warnings
from functools import partial

import gathered_rivals
import given_samples
import numpy as np
import real_studies
from loky import get_reusable_executor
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


def least_squares(x, y, z, rng, clusters=None, **others):
    return real_studies.least_squares(1.0 * x, y, z, clusters)[2]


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
    "least squares": least_squares,
    "RCIT": _of_causal_learn("rcit"),
    "KCI": _of_causal_learn("kci"),
    "weighted Wald": gathered_rivals.weighted_wald,
    "Cox": gathered_rivals.cox,
    "Dutilleul": gathered_rivals.dutilleul,
}


def trial(test, problem, n, seed):
    """Return whether a test rejects a sample, whether it warns, and whether it rejects unwarned."""
    rng = np.random.default_rng([2026, seed])
    x, y, z, *options = problem(n, rng)
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        rejects = TESTS[test](x, y, z, rng, **dict(*options)) <= 0.05
    warns = any(each.category is fs.AssumptionWarning for each in caught)
    return rejects, warns, rejects and not warns


def rates(test, problem, n, trials):
    """Return the shares of the trials that reject, that warn, and that reject with no warning."""
    found = get_reusable_executor().map(
        partial(trial, test, problem, n), range(trials), chunksize=5
    )
    shares = zip(("rate", "warned", "unwarned"), np.mean(list(found), axis=0), strict=True)
    return {"test": test, "trials": trials} | dict(shares)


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
