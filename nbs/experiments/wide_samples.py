"""Wide tables. Each problem returns the table, the target and the options of its design.

The first `TRUE` columns depend on the target, in several ways, and only just enough to be found.
"""

from functools import partial

import numpy as np
import pandas as pd

import fsic_nb as fs

TRUE = 16
N = 300


def _planted(noise, y, rng, strength=1.0):
    """Link the first columns of some noise to y: as lines, parabolas, waves, fans and clumps."""
    u = (y.argsort().argsort() + 0.5) / len(y)
    shapes = [y, y**2, np.sin(7 * u), np.sin(25 * u), np.sin(90 * u), abs(u - 0.3) < 0.06]
    sizes = [0.3, 0.35, 0.37, 0.45, 0.75, 0.42]
    for j in range(TRUE):
        k, size = j % 8, strength * rng.uniform(0.8, 1.3)
        if k < len(shapes):
            noise[:, j] += size * sizes[k] * shapes[k] / np.std(shapes[k])
        elif k == len(shapes):
            noise[:, j] *= np.exp(0.3 * size * y / y.std())
        else:  # the rows of a narrow band of y gather at one value
            is_gathered = abs(u - 0.6) < 0.03 * size
            noise[is_gathered, j] = 0.5 + 0.1 * noise[is_gathered, j]
    return noise


def plain(d, rng):
    y = rng.normal(size=N)
    return _planted(rng.normal(size=(N, d)), y, rng), y, {}


def correlated(d, rng):
    """The idle columns come in blocks of 20, with a correlation of 0.8."""
    x, y, _ = plain(d, rng)
    x[:, TRUE:] += 2 * rng.normal(size=(N, d))[:, np.arange(d - TRUE) // 20]
    return x, y, {}


def with_gaps(d, rng):
    """A column is missing in a third of the rows whose target is high."""
    x, y, _ = plain(d, rng)
    return np.where((rng.random(x.shape) < 0.33) & (y > 0)[:, None], np.nan, x), y, {}


def rare_counts(d, rng, share=0.5):
    """Counts with means from 0.01 to 1, against two groups."""
    y, means = rng.random(2 * N) < share, np.tile(10 ** rng.uniform(-2, 0, d), (2 * N, 1))
    means[y, :TRUE] += 6 * np.sqrt(means[0, :TRUE] / y.sum() / (1 - share)) + 3 / y.sum()
    return rng.poisson(means), y, {}


def classes(d, rng):
    y, x = rng.integers(10, size=N), rng.normal(size=(N, d))
    x[:, :TRUE] += 0.4 * rng.normal(size=(10, TRUE))[y]
    return x, pd.Categorical(y), {}


def in_strata(d, rng):
    (x, y, _), site = plain(d, rng), rng.integers(5, size=N)
    return x + rng.normal(size=(5, d))[site], y + site, {"strata": site}


def given_z(d, rng, curve=0.0):
    (x, y, _), z = plain(d, rng), rng.normal(size=(N, 3))
    shared = np.column_stack([z, curve * np.cos(2 * z[:, 0])])
    return x + shared @ rng.normal(size=(4, d)) / 2, y + shared.sum(axis=1) / 2, {"given": z}


def in_clusters(d, rng):
    cluster = np.arange(N) // 5
    y = rng.normal(size=N)[cluster] / 2 + rng.normal(size=N)
    noise = rng.normal(size=(N, d))[cluster] / 2 + rng.normal(size=(N, d))
    return _planted(noise, y, rng, 1.6), y, {"clusters": cluster}


def weighted(d, rng):
    """Rows whose target is high were three times as likely to be sampled."""
    y = rng.normal(size=N)
    return _planted(rng.normal(size=(N, d)), y, rng, 1.3), y, {"weights": np.where(y > 0.5, 1, 3)}


def censored(d, rng):
    x, y, _ = plain(d, rng)
    time, follow_up = np.exp(y), rng.uniform(0, 8, N)
    return x, fs.Censored(np.minimum(time, follow_up), time <= follow_up), {}


def lines(d, rng, count=100):
    """The first `count` columns follow a straight line, and two covariates are idle."""
    x, y = rng.normal(size=(N, d)), rng.normal(size=N)
    x[:, :count] += rng.uniform(0.15, 0.3, count) * y[:, None]
    return x, y, {"given": rng.normal(size=(N, 2))}


DESIGNS = {
    "Independent rows": plain,
    "Correlated columns": correlated,
    "Gaps": with_gaps,
    "Rare counts": rare_counts,
    "Rare counts, rare target": partial(rare_counts, share=0.04),
    "Ten classes": classes,
    "Strata": in_strata,
    "Given": given_z,
    "Given a curve": partial(given_z, curve=2.0),
    "Clusters": in_clusters,
    "Weights": weighted,
    "Censored": censored,
}
