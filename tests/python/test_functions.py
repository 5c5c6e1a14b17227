"""Models from NumPy functions, against the functions themselves, the built-in ones and FilterPy."""

import math

import kfbank
import numpy as np
import pytest
import reentry
from filterpy import kalman
from filterpy.common import Q_discrete_white_noise
from kfbank._symbols import UFUNCS

TURN_STATES = ["x", "y", "vx", "vy", "turn_rate"]


def close(actual, expected, tolerance=1e-11):
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


def predicted(f, x, noise=0.0, dt=0.5, **more):
    motion = kfbank.MotionFunction(f, noise, ["a", "b", "c"], **more)
    bank = kfbank.Bank(motion, len(x), backend="cpu")
    bank.reset(x, np.zeros((3, 3)))
    bank.predict(dt)
    return bank


def turn(x, dt):
    angle = x[4] * dt
    along, across = dt * np.sinc(angle / np.pi), dt * np.sin(angle / 2) * np.sinc(angle / 2 / np.pi)
    F = np.eye(5)
    F[:2, 2:4] = [[along, -across], [across, along]]
    F[2:4, 2:4] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return F @ x


def turn_noise(dt, q):
    Q = np.zeros((5, 5))
    Q[:4, :4] = q * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    Q[4, 4] = 0.01 * dt
    return Q


def polar(x):
    return np.array([np.linalg.norm(x[:2]), np.arctan2(x[1], x[0])])


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_the_turn_model_and_radar_equal_the_built_in_ones(method, backend, random):
    z = random.normal([60, np.pi], [1, 0.02], (7, 9, 2))
    q = kfbank.per_series(random.uniform(0.1, 1, 7))
    rest = {"mean": [-60, 0, 0, 1, 0], "covariance": np.diag([1, 1, 1, 1, 0.01]), "dt": 0.5}
    rest |= {"method": method, "backend": backend}
    motion = kfbank.MotionFunction(turn, turn_noise, TURN_STATES, parameters={"q": q})
    sensor = kfbank.SensorFunction(polar, [1, 4e-4], ["range", "bearing"], angles=["bearing"])
    got = kfbank.smooth(z, motion=motion, sensor=sensor, **rest)
    built_in = {"motion": kfbank.CoordinatedTurn(q, 0.01), "sensor": kfbank.RangeBearing([1, 0.02])}
    expected = kfbank.smooth(z, **built_in, **rest)
    for name in ("mean", "covariance", "log_likelihood"):
        close(getattr(got, name), getattr(expected, name))


def complex_step(f, x):
    return np.column_stack([f(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))])


def filterpy_ekf(z):
    def radar_slopes(x):
        dx, dy = x[0] - 6374, x[1]
        return np.array([[dx, dy, 0, 0, 0], [-dy, dx, 0, 0, 0]]) / np.hypot(dx, dy) ** np.c_[1:3]

    peer = kalman.ExtendedKalmanFilter(5, 2)
    peer.x, peer.P, peer.Q, peer.R = reentry.X0.copy(), reentry.P0.copy(), reentry.Q, reentry.R
    peer.predict_x = lambda u: setattr(peer, "x", reentry.fall(peer.x, reentry.DT))
    for reading in z[1:]:
        peer.F = complex_step(lambda x: reentry.fall(x, reentry.DT), peer.x)
        peer.predict()
        peer.update(reading, radar_slopes, reentry.radar)
        yield peer.x.copy(), peer.P.copy()


def filterpy_ukf(z):
    points = kalman.MerweScaledSigmaPoints(5, alpha=1, beta=2, kappa=0)
    peer = kalman.UnscentedKalmanFilter(5, 2, reentry.DT, reentry.radar, reentry.fall, points)
    peer.x, peer.P, peer.Q, peer.R = reentry.X0.copy(), reentry.P0.copy(), reentry.Q, reentry.R
    for reading in z[1:]:
        peer.predict()
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # Drawn again, so that Q is in them.
        peer.update(reading)
        yield peer.x.copy(), peer.P.copy()


@pytest.mark.parametrize(("method", "peer"), [("ekf", filterpy_ekf), ("ukf", filterpy_ukf)])
def test_re_entry_equals_filterpy(method, peer, backend):
    z = reentry.readings(2, 400)
    z[:, 0] = np.nan
    result = kfbank.filter(
        z,
        motion=kfbank.MotionFunction(reentry.fall, reentry.Q, reentry.STATES),
        sensor=kfbank.SensorFunction(reentry.radar, reentry.R),
        mean=reentry.X0,
        covariance=reentry.P0,
        dt=reentry.DT,
        method=method,
        backend=backend,
    )
    for series, readings in enumerate(z):
        for step, (x, P) in enumerate(peer(readings), start=1):
            sigma = np.sqrt(np.diag(P))
            # A position is 10⁷ of its σ, so one rounding error is 10⁻⁹ σ.
            close((result.mean[series, step] - x) / sigma, 0, 1e-6)
            close((result.covariance[series, step] - P) / np.outer(sigma, sigma), 0, 1e-6)


@pytest.mark.parametrize("name", sorted(UFUNCS.keys() - {"clip", "expit"}))
def test_each_ufunc(name, random):
    ufunc = getattr(np, name)
    x = random.uniform(-2, 2, (40, 3))

    def f(x, dt):
        is_logical = name.startswith(("bitwise", "logical", "invert"))
        operands = (x[0] > 0, x[1] > 0) if is_logical else (x[0], x[1])
        return np.array([ufunc(*operands[: ufunc.nin]), x[1], x[2]])

    with np.errstate(invalid="ignore"):
        expected = np.array([f(row, 0) for row in x])
    bank = predicted(f, x)
    is_defined = np.isfinite(expected[:, 0])
    assert np.array_equal(bank.status & kfbank.Status.FAILED == 0, is_defined)
    close(bank.mean[is_defined], expected[is_defined])


def in_place(x, dt):
    x = x.copy()
    x[0] += x[1] * dt
    x[1:] *= 0.5
    return x


def unpacked(x, dt):
    a, b, c = x
    return [a + b * dt, 3, -c]


A = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])


@pytest.mark.parametrize(
    "f",
    [
        in_place,
        unpacked,
        lambda x, dt: np.dot(np.array([[1, dt, 0], [0, 1, dt], [0, 0, 1]], dtype=float), x),
        lambda x, dt: (A @ x.reshape(3, 1)).flatten(),
        lambda x, dt: np.where(x > 0, np.sqrt(abs(x)), x * dt),
        lambda x, dt: np.select([x < -1, x < 0], [x, -x], 7),
        lambda x, dt: np.cross(x, A[0]) + np.outer(x, x) @ x,
        lambda x, dt: np.hstack([x.sum(), x[:2].mean(), np.max(x)]) + np.cumsum(x),
        lambda x, dt: np.linalg.solve(np.outer(x, A[0]) + A[::-1], x),
        lambda x, dt: np.linalg.inv(A + np.diag(x**2))[0],
        lambda x, dt: np.interp(x, [-1, 0, 0.5], [3, 1, 2]) + np.polyval([1, 2, 3], x),
        lambda x, dt: np.clip(x, -0.5, None) + (x + np.pi) % (2 * np.pi),
        lambda x, dt: Q_discrete_white_noise(3, dt, 2.0) @ x,
    ],
)
def test_what_numpy_code_does(f, random):
    x = random.normal(size=(30, 3))
    close(predicted(f, x).mean, [f(row, 0.5) for row in x])


def test_noise_of_the_state_and_a_rate_of_change():
    x = np.array([[1.0, 2, 3]])
    close(
        predicted(lambda x, dt: x, x, lambda x, dt: dt * x**2).covariance[0], np.diag(x[0] ** 2 / 2)
    )
    decay = predicted(lambda x, k: -k * x, x, 2.0, substeps=50, parameters={"k": 1})
    close(decay.mean, x * np.exp(-0.5), 1e-9)
    close(decay.covariance[0], np.eye(3) * (1 - np.exp(-1)), 1e-9)


@pytest.mark.parametrize(
    ("f", "advice"),
    [
        (lambda x, dt: x if x[0] > 0 else -x, r"np\.where"),
        (lambda x, dt: x * max(x[0], 0), r"np\.maximum"),
        (lambda x, dt: x * math.sin(x[0]), r"np\.sin for math\.sin"),
        (lambda x, dt: None, "returns nothing"),
        (lambda x, dt: x[:2], "returns 2 numbers"),
        (lambda x, dt, mass: x, "needs 'mass'"),
    ],
)
def test_what_cannot_be_traced_says_what_to_write(f, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        kfbank.MotionFunction(f, 1.0, ["a", "b", "c"])


def test_no_python_runs_in_a_step_and_controls_and_time_arrive(backend):
    calls = []

    def f(x, dt, u, t):
        calls.append(dt)
        return x + u * t

    motion = kfbank.MotionFunction(f, 1.0, ["x"], controls=["push"])
    result = kfbank.filter(
        np.full((1, 4, 1), np.nan),
        motion=motion,
        sensor=kfbank.Position(1),
        mean=[0],
        covariance=[[1]],
        dt=2,
        control=np.full((1, 4, 1), 10),
        backend=backend,
    )
    assert result.mean.ravel().tolist() == [0, 0, 20, 60]
    assert len(calls) == 1


def test_a_fit_finds_the_least_squares_line(random):
    z = 2 - 0.3 * np.arange(50) + random.normal(0, 0.5, 50)
    fit = kfbank.fit(
        z[None, :, None],
        motion=kfbank.MotionFunction(lambda x, dt, v: x + v * dt, 0, ["x"], parameters={"v": 1}),
        sensor=kfbank.SensorFunction(lambda x: x, 1.0),
        mean=[2],
        covariance=[[0]],
        parameters=["motion.v", "sensor.R"],
    )
    (slope,), (squares,), *_ = np.linalg.lstsq(np.arange(50)[:, None], z - 2)
    close([fit.motion.parameters["v"], fit.sensor.noise], [slope, squares / 50], 1e-4)


def test_a_study_with_two_sensors_and_a_drawn_parameter():
    truth = {
        "motion": kfbank.MotionFunction(
            lambda x, dt, k: x - k * dt * np.sin(x), 1e-4, ["x"], parameters={"k": 0.1}
        ),
        "sensor": [kfbank.Position(0.1), kfbank.SensorFunction(np.exp, 0.01)],
        "every": [2, 3],
        "mean": [1],
        "covariance": [[0.01]],
        "steps": 20,
    }
    (known,) = kfbank.study(**truth).filters
    assert known.verdict == "consistent"
    close(known.bound, known.sigma, 0.01)
    (drawn,) = kfbank.study(**truth, draw={"motion.k": {"sigma": 0.03}}).filters
    assert drawn.verdict == "overconfident"
