"""Fits of a trend with seven seasons to each of many series, beside statsmodels.

8 states, 156 points and no prior, in double on one thread. statsmodels has an exact diffuse start.
The two likelihoods are compared in statsmodels' own terms, at the values that each has found.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
import warnings
from importlib import import_module
from typing import Any

import kfbank
import numpy as np
from numpy.typing import NDArray

SERIES, POINTS, PERIOD = 300, 156, 7
NAMES = ["sensor.R", "motion.Q[0]", "motion.Q[1]", "motion.Q[2]"]  # In statsmodels' order.


def transition() -> NDArray[Any]:
    """Of the level, its slope, and the latest seasons."""
    matrix = np.zeros((PERIOD + 1, PERIOD + 1))
    matrix[:2, :2] = [[1, 1], [0, 1]]
    matrix[2, 2:] = -1
    matrix[3:, 2:-1] = np.eye(PERIOD - 2)
    return matrix


def simulate(random: np.random.Generator) -> NDArray[Any]:
    """Each series has deviations of its own."""
    deviations = np.array([1, 0.5, 0.03, 0.2]) * np.exp(random.normal(0, 0.5, (SERIES, 4)))
    state = random.normal(0, [50, 0.3] + [3] * (PERIOD - 1), (SERIES, PERIOD + 1))
    z = np.empty((SERIES, POINTS))
    for step in range(POINTS):
        noise = deviations * random.normal(size=(SERIES, 4))
        z[:, step] = state[:, 0] + state[:, 2] + noise[:, 0]
        state = state @ transition().T
        state[:, :3] += noise[:, 1:]
    return z


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    z = simulate(np.random.default_rng(int(sys.argv[1]) if len(sys.argv) > 1 else 1))
    rest = [0.0] * (PERIOD - 2)
    start = time.perf_counter()
    fit = kfbank.fit(
        z[..., None],
        motion=kfbank.LinearMotion(transition(), np.diag([1.0, 1.0, 1.0, *rest])),
        sensor=kfbank.LinearSensor([[1.0, 0.0, 1.0, *rest]], 1.0),
        parameters=["motion.Q", "sensor.R"],
        per_series=True,
        backend="cpu",
        threads=1,
    )
    own = (time.perf_counter() - start) / SERIES
    print(
        f"kfbank: {own * 1e3:.3f} ms a series, compiling included; {fit.converged.sum()} converged"
    )
    try:
        make = import_module("statsmodels.tsa.api").UnobservedComponents
    except ImportError:
        print("statsmodels is not installed; see `make peers`")
        return

    warnings.simplefilter("ignore")  # It has turned its own on.
    start = time.perf_counter()
    models = [make(y, "lltrend", seasonal=PERIOD, use_exact_diffuse=True) for y in z]
    theirs = [model.fit(disp=False, return_params=True) for model in models]
    peer = (time.perf_counter() - start) / SERIES
    ours = np.array([fit.parameters[name] for name in NAMES]).T
    gains = np.array(
        [m.loglike(a) - m.loglike(b) for m, a, b in zip(models, ours, theirs, strict=True)]
    )
    print(f"statsmodels: {peer * 1e3:.1f} ms a series, which is {peer / own:.0f} times as long")
    print(
        f"kfbank's likelihood is at least as high to 1e-4 in {np.mean(gains > -1e-4):.1%} of "
        f"{SERIES} series; the differences are from {gains.min():.2g} to {gains.max():.2g}"
    )


if __name__ == "__main__":
    main()
