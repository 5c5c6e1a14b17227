"""One filtering job, as each library would have it done. A maker imports its library, and returns
the function to time: it gives the last means, and with histories keeps every mean and covariance.
"""

import ctypes
import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Run = Callable[[], Any]

F = np.kron([[1.0, 1], [0, 1]], np.eye(2))
Q = 0.5 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
H = np.eye(2, 4)
R = 4 * np.eye(2)
P0 = 100 * np.eye(4)
X0 = np.zeros(4)


class Job(NamedTuple):
    z: Any
    """(series, steps, 2) in float64. A row is missing whole or not at all."""
    history: bool
    build: Path


def kfbank_with(built_in: bool) -> Callable[[Job], Run]:
    def make(job: Job) -> Run:
        kfbank = import_module("kfbank")
        motion = kfbank.ConstantVelocity(2, 0.5) if built_in else kfbank.LinearMotion(F, Q)
        sensor = kfbank.Position(2) if built_in else kfbank.LinearSensor(H, R)
        models = {"motion": motion, "sensor": sensor, "mean": X0, "covariance": P0}
        return lambda: kfbank.filter(job.z, history=job.history, backend="cpu", **models).final_mean

    return make


def eigen_loop(job: Job) -> Run:
    library = ctypes.CDLL(str(job.build / "bench/libeigen_peer.so"))
    model = np.concatenate([matrix.ravel() for matrix in (F, Q, H, R, P0)])
    series, steps, _ = job.z.shape

    def run() -> Any:
        means = np.empty((series, steps if job.history else 1, 4))
        covariances = np.empty((series, steps, 4, 4)) if job.history else None
        arrays = [a if a is None else a.ctypes for a in (model, job.z, means, covariances)]
        library.filter_series(*arrays[:2], series, steps, *arrays[2:])
        return means[:, -1]

    return run


def simdkalman(job: Job) -> Run:
    peer = import_module("simdkalman").KalmanFilter(F, Q, H, R)
    wanted = {"smoothed": False, "filtered": True, "observations": False}
    # It cannot leave out the history of means.
    wanted["covariances"] = job.history
    return lambda: peer.compute(job.z, 0, X0, P0, **wanted).filtered.states.mean[:, -1]


def torch_kf(job: Job) -> Run:
    torch, library = import_module("torch"), import_module("torch_kf")
    torch.set_num_threads(int(os.environ.get("OMP_NUM_THREADS", os.cpu_count() or 1)))
    peer = library.KalmanFilter(*map(torch.tensor, (F, H, Q, R)))
    z = torch.tensor(job.z).transpose(0, 1)[..., None].contiguous()
    series = len(job.z)

    def run() -> Any:
        mean, covariance = torch.tensor(X0).repeat(series, 1), torch.tensor(P0).repeat(series, 1, 1)
        with torch.inference_mode():
            start = library.GaussianState(mean[..., None], covariance)
            means = peer.filter(start, z, return_all=job.history).mean
        return (means[-1] if job.history else means)[..., 0].numpy()

    return run


def dynamax(job: Job) -> Run:
    """It knows no missing values, so those steps get an H of zeros."""
    jax = import_module("jax")
    jax.config.update("jax_enable_x64", True)
    inference = import_module("dynamax.linear_gaussian_ssm.inference")

    def one_series(z: Any) -> Any:
        present = ~jax.numpy.isnan(z[:, :1, None])
        matrices = map(jax.numpy.asarray, (X0, P0, F, Q, present * H, R))
        result = inference.lgssm_filter(
            inference.make_lgssm_params(*matrices), jax.numpy.nan_to_num(z)
        )
        histories = (result.filtered_means, result.filtered_covariances) if job.history else ()
        return result.filtered_means[-1], histories

    z = jax.numpy.asarray(job.z)
    compiled = jax.jit(jax.vmap(one_series)).lower(z).compile()
    return lambda: np.asarray(jax.block_until_ready(compiled(z))[0])


def one_by_one(job: Job, filter_series: Callable[[Any, list[Any] | None], Any]) -> Run:
    return lambda: np.array([filter_series(z, [] if job.history else None) for z in job.z])


def filterpy(job: Job) -> Run:
    kalman = import_module("filterpy.kalman")

    def filter_series(readings: Any, kept: list[Any] | None) -> Any:
        peer = kalman.KalmanFilter(4, 2)
        peer.F, peer.Q, peer.H, peer.R, peer.x, peer.P = F, Q, H, R, X0.copy(), P0.copy()
        for step, (z, missing) in enumerate(zip(readings, np.isnan(readings[:, 0]), strict=True)):
            if step > 0:
                peer.predict()
            if not missing:
                peer.update(z)
            if kept is not None:
                kept.append((peer.x, peer.P))
        return peer.x

    return one_by_one(job, filter_series)


def opencv(job: Job) -> Run:
    cv2 = import_module("cv2")

    def filter_series(readings: Any, kept: list[Any] | None) -> Any:
        peer = cv2.KalmanFilter(4, 2, 0, cv2.CV_64F)
        peer.transitionMatrix, peer.processNoiseCov = F, Q
        peer.measurementMatrix, peer.measurementNoiseCov = H, R
        peer.statePre, peer.statePost = X0[:, None].copy(), X0[:, None].copy()
        peer.errorCovPre, peer.errorCovPost = P0.copy(), P0.copy()
        for step, (z, missing) in enumerate(zip(readings, np.isnan(readings[:, 0]), strict=True)):
            if step > 0:
                peer.predict()
            if not missing:
                peer.correct(z[:, None])
            if kept is not None:
                kept.append((peer.statePost, peer.errorCovPost))
        return peer.statePost[:, 0]

    return one_by_one(job, filter_series)


# Those that loop in Python get only some of the series.
PEERS: list[tuple[str, Callable[[Job], Run], int | None]] = [
    ("kfbank, matrices", kfbank_with(False), None),
    ("kfbank, built-in models", kfbank_with(True), None),
    ("Eigen loop in C++", eigen_loop, None),
    ("simdkalman", simdkalman, None),
    ("torch-kf", torch_kf, None),
    ("dynamax", dynamax, None),
    ("OpenCV", opencv, 500),
    ("FilterPy", filterpy, 200),
]
