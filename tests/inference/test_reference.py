"""The statistic against the authors' own code.

data/reference-values.json holds the outputs of fsic-test (https://github.com/wittawatj/fsic-test),
by Wittawat Jitkrittum, Zoltán Szabó and Arthur Gretton, on three small inputs. They are converted
to the paper's conventions: the kernel exp(-d² / 2σ²), the unbiased û, and γ = 0.
"""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import fsic_nb as fs
from fsic_nb.statistic.normalised import sample_moments

CASES = json.loads((Path(__file__).parents[1] / "data" / "reference-values.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_equals_the_authors_values(case):
    kernels = fs.Gaussian(case["width_x"]), fs.Gaussian(case["width_y"])
    arguments = case["x"], case["y"], case["v"], case["w"], *kernels
    moments = sample_moments(case["x"], case["y"], (case["v"], case["w"]), kernels)
    assert_allclose(moments.u, case["u"], rtol=1e-8)
    assert_allclose(moments.sigma, case["sigma"], rtol=1e-8)
    assert_allclose(moments.fsic2, case["fsic2"], rtol=1e-8)
    assert_allclose(fs.nfsic_statistic(*arguments, reg=0.0), case["nfsic"], rtol=1e-8)
