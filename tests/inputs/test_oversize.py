"""A job that cannot fit in memory is refused before it starts, with its limit."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fsic_nb as fs

X, Y = np.random.default_rng(0).normal(size=(2, 10**6))


@pytest.mark.parametrize("options", [{"n_locations": 2000}, {"locations": (X[:2000], Y[:2000])}])
def test_many_locations_on_many_rows(options, peak_megabytes):
    with pytest.raises(ValueError, match="2,000 locations.* limited to 33,554 rows"):
        fs.nfsic_test(X, Y, optimise=False, rng=0, **options)
    assert peak_megabytes() < 500


def test_a_million_labels_twice_each():
    labels = pd.Categorical(np.tile(np.arange(10**6), 2))
    with pytest.raises(ValueError, match="500,000"):
        fs.independence_test(labels, np.append(X, Y), rng=0)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_a_cap_on_memory_is_seen():
    program = """
import resource, numpy as np, scipy.sparse, fsic_nb as fs
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
columns = np.arange(10**6)
x = scipy.sparse.csr_array((np.ones(10**6), (columns % 20_000, columns)))
fs.independence_test(x, np.random.default_rng(0).normal(size=20_000), rng=0)
"""
    stderr = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "ValueError: A side of 1,000,000 columns or labels would need about" in stderr
