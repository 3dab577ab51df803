"""What the experiments share: the six tests, their colours, and how a table is kept and drawn."""

import os
import platform
import shutil
import time
import tracemalloc
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.lib.introspect import opt_func_info

import fsic_nb as fs
from fsic_nb.plots import points

TESTS = {
    "NFSIC-opt": fs.nfsic_test,
    "NFSIC-med": partial(fs.nfsic_test, optimise=False),
    "QHSIC": fs.hsic_test,
    "NyHSIC": fs.nystrom_hsic_test,
    "FHSIC": fs.fourier_hsic_test,
    "RDC": fs.rdc_test,
}
# As the paper runs them on its toy problems, where NFSIC takes the χ² threshold.
LINEAR_TESTS = {
    name: partial(test, null="chi2") if name.startswith("NFSIC") else test
    for name, test in TESTS.items()
    if name != "QHSIC"
}
COLOURS = {name: points.COLOURS[name] for name in TESTS}


def plain_nfsic(x, y, v, w, width_x, width_y):
    """The yardstick for speed: NFSIC as one would first write it in NumPy."""

    def gram(a, b, s):
        return np.exp(-((a * a).sum(1)[:, None] - 2 * a @ b.T + (b * b).sum(1)) / (2 * s * s))

    n, k, l = len(x), gram(x, v, width_x), gram(y, w, width_y)
    g = (k - k.mean(0)) * (l - l.mean(0))
    u = g.mean(0)
    g = g - u
    return n * (n / (n - 1)) ** 2 * u @ np.linalg.solve(g.T @ g / n, u)


def machine():
    """What a timing was taken on. NumPy's `exp` is much faster with AVX-512."""
    vectors = opt_func_info("^exp$", "float64")["exp"]["dd"]["current"]
    return f"{os.cpu_count()} cores, {platform.machine()} ({vectors}), NumPy {np.__version__}"


def seconds(call, *arguments):
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def peak_megabytes(call):
    """The most that a call allocates at once."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def compare(work, against, ours, theirs, budget):
    """Time two calls in turn for about `budget` seconds, and return a row with their ratio."""
    repeats = int(np.clip(budget / (seconds(ours) + seconds(theirs)), 3 if budget else 1, 25))
    times = np.array([(seconds(ours), seconds(theirs)) for _ in range(repeats)])
    low, ratio, high = np.percentile(times[:, 1] / times[:, 0], [0, 50, 100])
    our_time, their_time = np.median(times, axis=0)
    row = {"work": work, "against": against, "ratio": ratio, "low": low, "high": high}
    return row | {
        "repeats": repeats,
        "our_s": our_time,
        "their_s": their_time,
        "our_MB": peak_megabytes(ours),
    }


def draw_ratios(table):
    """A row for each work that `compare` has timed, with a mark for each case."""
    names = table.work + ", against " + table.against
    places, labels = pd.factorize(names)
    _, ax = plt.subplots(figsize=(11, 1.5 + 0.3 * len(labels)), layout="constrained")
    for case, colour, marker, nudge in [
        ("dependent", "#0072B2", "o", -0.15),
        ("independent", "#D55E00", "s", 0.15),
    ]:
        rows = table[table.case == case]
        errors = rows.ratio - rows.low, rows.high - rows.ratio
        ax.errorbar(
            rows.ratio,
            places[rows.index] + nudge,
            xerr=errors,
            fmt=marker,
            c=colour,
            ms=5,
            label=case,
        )
    ax.axvline(1, c="0.4", ls="--")
    ax.set(xscale="log", xlabel="their time / ours (right of the line, we are faster)")
    ax.set_yticks(range(len(labels)), labels)
    ax.invert_yaxis()
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def table_of(name, run):
    """The committed table. In a full run it is first rewritten by `run(study)`.

    That `study` keeps its trials until the table is saved, so an interrupted run resumes.
    """
    if os.environ.get("FSIC_FULL"):
        folder, parts = Path(".trials", name), iter(range(1000))

        def study(*arguments, **options):
            results = folder / f"{next(parts)}.jsonl"
            return fs.power.study(*arguments, **options, rng=2026, results=results, progress=False)

        table = run(study)
        assert not table.errors.any()
        table.drop(columns=["errors", "error"]).round(5).to_csv(f"{name}.csv", index=False)
        shutil.rmtree(folder)
    return pd.read_csv(f"{name}.csv")


def tiny_study(tests, problems, sizes, trials, **options):
    """A stand-in for `study` that shows in a moment that an experiment still runs."""
    table = fs.power.study(tests, problems, 40, 1, **options, rng=0, workers=1, progress=False)
    assert not table.errors.any(), table.error.max()
    return table


def draw(ax, table, x, y="rate", colours=COLOURS, **labels):
    """A line for each test, with its 95% band if it is a rate."""
    for (name, colour), marker in zip(colours.items(), "osD^v*", strict=False):
        rows = table[table.test == name].sort_values(x)
        ax.plot(rows[x], rows[y], marker=marker, ms=4, c=colour, label=name)
        if y == "rate":
            ax.fill_between(rows[x], rows.low, rows.high, color=colour, alpha=0.15, lw=0)
    ax.set(**{"xlabel": x} | labels)


def add_legend(fig):
    fig.legend(*fig.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
