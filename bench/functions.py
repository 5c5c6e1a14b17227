"""Models from NumPy functions, beside the built-in ones and beside dynamax's compiled vmap.

Everything runs on one core, keeps no histories, and must agree before it is timed.
"""

import os
import statistics
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import kfbank
import numpy as np
from peer_filters import Run
from peers import seconds_of

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/python"))
reentry = import_module("reentry")

SERIES, STEPS, ROUNDS = 10_000, 100, 7


def turn(x: Any, dt: Any) -> Any:
    half = x[4] * (dt * 0.5)
    rotation = np.array([[np.cos(half), -np.sin(half)], [np.sin(half), np.cos(half)]])
    middle = rotation @ x[2:4]
    return np.hstack([x[:2] + np.sinc(half / np.pi) * dt * middle, rotation @ middle, x[4]])


def turn_noise(dt: Any, q: Any, q_turn: Any) -> Any:
    Q = np.zeros((5, 5))
    Q[:4, :4] = q * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    Q[4, 4] = q_turn * dt
    return Q


def polar(x: Any) -> Any:
    return np.array([np.sqrt(x[0] ** 2 + x[1] ** 2), np.arctan2(x[1], x[0])])


def ours(z: Any, **arguments: Any) -> Run:
    return lambda: kfbank.filter(z, history=False, backend="cpu", threads=1, **arguments).final_mean


def turn_contestants(method: str, precision: str) -> dict[str, Run]:
    z = np.random.default_rng(1).normal([100, 1], [1, 0.01], (SERIES, STEPS, 2))
    z = z.astype(np.float32 if precision == "f32" else np.float64)
    rest = {"mean": [54, 84, 0, 0, 0], "covariance": np.diag([1, 1, 1, 1, 0.01])}
    rest |= {"method": method, "precision": precision}
    states = ["x", "y", "vx", "vy", "turn_rate"]
    motion = kfbank.MotionFunction(turn, turn_noise, states, parameters={"q": 0.5, "q_turn": 1e-4})
    sensor = kfbank.SensorFunction(polar, [1, 1e-4], angles=["z1"])
    built_in = kfbank.CoordinatedTurn(0.5, 1e-4), kfbank.RangeBearing([1, 0.01])
    return {
        "built-in": ours(z, motion=built_in[0], sensor=built_in[1], **rest),
        "functions": ours(z, motion=motion, sensor=sensor, **rest),
    }


def dynamax_reentry(z: Any, method: str) -> Run:
    jax, peer = import_module("jax"), import_module("dynamax.nonlinear_gaussian_ssm")
    jax.config.update("jax_enable_x64", True)
    jnp = jax.numpy
    model = peer.ParamsNLGSSM(
        jnp.array(reentry.X0),
        jnp.array(reentry.P0),
        lambda x: reentry.fall(x, reentry.DT, jnp),
        jnp.array(reentry.Q),
        lambda x: reentry.radar(x, jnp),
        jnp.array(reentry.R),
    )

    def one_series(readings: Any) -> Any:
        if method == "ekf":
            result = peer.extended_kalman_filter(model, readings, output_fields=["filtered_means"])
        else:
            points = peer.UKFHyperParams(alpha=1.0, beta=2, kappa=0)
            result = peer.unscented_kalman_filter(
                model, readings, points, output_fields=["filtered_means"]
            )
        return result.filtered_means[-1], result.marginal_loglik

    z = jnp.asarray(z)
    compiled = jax.jit(jax.vmap(one_series)).lower(z).compile()
    return lambda: np.asarray(jax.block_until_ready(compiled(z))[0])


def reentry_contestants(method: str) -> dict[str, Run]:
    z = reentry.readings(SERIES, STEPS)
    motion = kfbank.MotionFunction(reentry.fall, reentry.Q, reentry.STATES)
    sensor = kfbank.SensorFunction(reentry.radar, reentry.R)
    rest = {"mean": reentry.X0, "covariance": reentry.P0, "dt": reentry.DT, "method": method}
    return {
        "functions": ours(z, motion=motion, sensor=sensor, **rest),
        "dynamax": dynamax_reentry(z, method),
    }


def compare(title: str, runs: dict[str, Run], tolerance: float) -> None:
    first, second = runs.values()
    np.testing.assert_allclose(second(), first(), rtol=0, atol=tolerance)
    rounds = [[seconds_of(run) for run in runs.values()] for _ in range(ROUNDS)]
    times = 1e9 * np.median(rounds, axis=0) / (SERIES * STEPS)
    each = ", ".join(f"{name} {time:.1f} ns" for name, time in zip(runs, times, strict=True))
    print(f"{title}: {each}; ratio {statistics.median(b / a for a, b in rounds):.2f}", flush=True)


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for kind in ("ekf", "ukf"):
        compare(f"turn model, {kind}, f32", turn_contestants(kind, "f32"), 1e-2)
        compare(f"turn model, {kind}, f64", turn_contestants(kind, "f64"), 1e-9)
    try:
        for kind in ("ekf", "ukf"):
            # dynamax adds 10⁻⁹ to the diagonal of S, where a bearing's variance is 3·10⁻⁸.
            compare(f"re-entry, {kind}, f64", reentry_contestants(kind), 2e-2)
    except ImportError as error:
        print(f"re-entry: not run: {error}")
