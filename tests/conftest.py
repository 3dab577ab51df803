import tracemalloc
from functools import partial

import pytest

import fsic_nb as fs


@pytest.fixture(params=[True, False], ids=["opt", "med"])
def run(request):
    """Each of the package's tests, seeded."""
    return partial(fs.nfsic_test, optimise=request.param, rng=0, progress=False)


@pytest.fixture
def peak_megabytes():
    """A function that gives the most memory allocated at once since it was last called."""

    def peak():
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.clear_traces()
        return megabytes

    tracemalloc.start()
    yield peak
    tracemalloc.stop()
