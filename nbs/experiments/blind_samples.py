"""Patterns that are too fine, rare or scattered for smooth kernels, and nulls to go with them.

Each is called as `problem(n, rng)`.
"""

import numpy as np


def _labels(codes):
    return np.char.add("c", codes.astype(str))


def waves(n, rng, cycles=25, noise=0.0):
    x = rng.random(n)
    return x, np.sin(2 * np.pi * cycles * x) + noise * rng.normal(size=n)


def weekends(n, rng):
    """Three years of times, and y is raised on two days of seven."""
    x = rng.random(n)
    return x, rng.normal(size=n) + 2 * (np.floor(1095 * x) % 7 >= 5)


def blob(n, rng):
    """Two samples from nine blobs, which are tilted in the second (Liu et al., 2020)."""
    tilts = np.array([-20, -22, -24, -26, 0, 20, 22, 24, 26]) / 30
    sample, which = np.arange(n) % 2, rng.integers(9, size=n)
    r, (u, v) = tilts[which] * sample, rng.normal(size=(2, n))
    offsets = np.column_stack([u, r * u + np.sqrt(1 - r * r) * v])
    return np.column_stack(np.divmod(which, 3)) + 0.03**0.5 * offsets, sample


def joint_extremes(n, rng, rows=5):
    """Heavy tails, and a few rows that are huge on both sides."""
    x, y = rng.standard_t(3, (2, n))
    x[:rows] = y[:rows] = 200 * (1 + rng.random(rows))
    return x, y


def many_means(n, rng, effect=0.17):
    """2,000 categories, each with a mean of its own."""
    x = rng.integers(2000, size=n)
    return _labels(x), rng.normal(size=n) + effect * rng.normal(size=2000)[x]


def matched_categories(n, rng, share=0.04):
    """300 categories a side. In a few rows, y is a fixed renaming of x."""
    x, y = rng.integers(300, size=(2, n))
    return _labels(x), _labels(np.where(rng.random(n) < share, rng.permutation(300)[x], y))


def one_product(n, rng, factors=2, columns=50):
    x = rng.normal(size=(n, columns))
    chosen = rng.choice(columns, factors, replace=False)
    return x, 0.3 * x[:, chosen].prod(axis=1) + rng.normal(size=n)


def one_of_many(n, rng):
    x = rng.normal(size=(n, 10_000))
    return x, x[:, rng.integers(10_000)] + rng.normal(size=n)


def many_spreads(n, rng):
    """500 categories, each with a spread of its own."""
    x = rng.integers(500, size=n)
    return _labels(x), rng.normal(size=n) * np.exp(0.2 * rng.normal(size=500))[x]


def rogue_category(n, rng):
    """One category of 1,000 is raised."""
    x = rng.integers(1000, size=n)
    return _labels(x), rng.normal(size=n) + 2.5 * (x == 0)


def burst(n, rng):
    """y is raised on a thousandth of x's range."""
    x = rng.random(n)
    return x, rng.normal(size=n) + 2 * (np.abs(x - rng.uniform(0.1, 0.9)) < 0.0005)


def checkerboard(n, rng):
    """A board of 40 squares a side, whose black squares hold nine tenths of the rows."""
    across, up = rng.integers(40, size=n), 2 * rng.integers(20, size=n)
    up += (across + (rng.random(n) < 0.1)) % 2
    return across + rng.random(n), up + rng.random(n)


def thin_line(n, rng):
    """In one row of 25, y was filled in with x."""
    x, y = rng.normal(size=(2, n))
    return x, np.where(rng.random(n) < 0.04, x, y)


def oblique_wave(n, rng):
    """A fast wave across two columns, which neither shows alone."""
    x = rng.random((n, 2))
    return x, np.sin(2 * np.pi * 8 * x.sum(axis=1)) + rng.normal(size=n)


def one_pair(n, rng):
    """500 columns a side, of which one pair is correlated."""
    x, y = rng.normal(size=(2, n, 500))
    y[:, rng.integers(500)] += 0.55 * x[:, rng.integers(500)]
    return x, y


def odd_ids(n, rng):
    """y follows the last binary digit of a number that seldom repeats."""
    x = rng.integers(10**6, size=n)
    return x, rng.normal(size=n) + x % 2


def durations(n, rng):
    """Starts and ends in hours, over a year. y follows their difference, of a few minutes."""
    start, length = rng.uniform(0, 8760, n), rng.exponential(0.1, n)
    return np.column_stack([start, start + length]), 5 * length + rng.normal(size=n)


def copied_rows(n, rng):
    """Independent rows, of which 3% are entered twice."""
    rows = rng.normal(size=(n, 2))
    rows[-(3 * n // 100) :] = rows[: 3 * n // 100]
    return rng.permutation(rows).T


def uneven_categories(n, rng):
    """Independent labels, a few of them common and most rare."""
    return _labels(rng.zipf(1.3, (2, n)) % 1000)
