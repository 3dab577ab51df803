"""Other packages' tests, with their default settings, and hyppo's simulations."""

import inspect
import warnings

import numpy as np
from scipy import stats

from fsic_nb.inputs.sample import read_sample
from fsic_nb.utils.arrays import dense

# All but hyppo's one independent simulation.
SIMULATIONS = [
    *("linear", "exponential", "cubic", "joint_normal", "step", "quadratic", "w_shaped", "spiral"),
    *("uncorrelated_bernoulli", "logarithmic", "fourth_root", "sin_four_pi", "sin_sixteen_pi"),
    *("square", "two_parabolas", "circle", "ellipse", "diamond", "multiplicative_noise"),
]


def as_arrays(x, y):
    """These tests take only dense numbers, so labels become 0/1 columns and dates seconds."""
    sample = read_sample(x, y)
    return (np.array(dense(side.values)) for side in (sample.x, sample.y))


def hyppo_test(x, y, rng, name, **options):
    from hyppo import independence

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of few permutations, and of repeated rows
        test = getattr(independence, name)().test
        return float(
            test(*as_arrays(x, y), random_state=int(rng.integers(2**31)), **options).pvalue
        )


def chatterjee(x, y):
    """For one column a side. It asks whether y is a function of x."""
    return stats.chatterjeexi(*(side[:, 0] for side in as_arrays(x, y))).pvalue


def simulation(n, rng, name, p):
    from hyppo import tools

    draw = getattr(tools, name)
    np.random.seed(rng.integers(2**31))  # noqa: NPY002, as hyppo draws from the global state
    return draw(n, p, noise=True) if "noise" in inspect.signature(draw).parameters else draw(n, p)
