import os
from types import SimpleNamespace

import kfbank
import numpy as np
import pytest


@pytest.fixture
def cuda():
    gpu = kfbank.devices()[0]
    if not gpu.available:
        assert os.environ.get("KFBANK_REQUIRE_CUDA") != "1", gpu.description
        pytest.skip(gpu.description)


@pytest.fixture(params=["cpu", "cuda", "reference"])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("cuda")
    return request.param


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.fixture
def linear(random):
    """A dense model of 4 states and 2 measurements, and 5 series of 12 steps."""

    def covariance(n):
        root = random.normal(size=(n, n))
        return root @ root.T + np.eye(n)

    case = SimpleNamespace(
        F=0.8 * np.eye(4) + 0.1 * random.normal(size=(4, 4)),
        Q=0.1 * covariance(4),
        B=random.normal(size=(4, 1)),
        H=random.normal(size=(2, 4)),
        R=covariance(2),
        x0=random.normal(size=4),
        P0=covariance(4),
        z=3 * random.normal(size=(5, 12, 2)),
    )
    case.models = {
        "motion": kfbank.LinearMotion(case.F, case.Q),
        "sensor": kfbank.LinearSensor(case.H, case.R),
        "mean": case.x0,
        "covariance": case.P0,
    }
    return case
