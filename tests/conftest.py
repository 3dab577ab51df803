import signal
import tracemalloc
from functools import partial

import pytest

import fsic_nb as fs

GRID = {"grid": fs.independence_test}
NFSIC = {"opt": fs.nfsic_test, "med": partial(fs.nfsic_test, optimise=False)}
BASELINES = {
    "hsic": fs.hsic_test,
    "nystrom": fs.nystrom_hsic_test,
    "fourier": fs.fourier_hsic_test,
    "rdc": fs.rdc_test,
}


def pytest_addoption(parser):
    parser.addoption("--experiments", action="store_true", help="also run each experiment, small")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--experiments"):
        left_out = [item for item in items if item.get_closest_marker("experiment")]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


def seeded(tests):
    """A fixture that gives each of `tests` in turn."""

    @pytest.fixture(params=tests.values(), ids=list(tests))
    def fixture(request):
        return partial(request.param, rng=0, progress=False)

    return fixture


run, nfsic, baseline = seeded(GRID | NFSIC | BASELINES), seeded(NFSIC), seeded(BASELINES)


@pytest.fixture
def _interruptible():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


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
