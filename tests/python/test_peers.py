"""The module against FilterPy, simdkalman and statsmodels."""

import kfbank
import numpy as np
import pytest
import simdkalman
from filterpy import kalman
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from statsmodels.tsa.statespace.structural import UnobservedComponents


def close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


def velocity_model(q, dt):
    F = np.kron([[1, dt], [0, 1]], np.eye(2))
    return F, q * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))


def polar(x):
    return np.array([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])])


def radar_readings(random):
    path = np.array([100, 50]) + np.arange(15)[:, None] * np.array([2, 3])
    return np.array([polar(x) for x in path]) + random.normal(size=(15, 2)) * [1, 0.01]


def test_filterpy_kf(linear, random, backend):
    """FilterPy's loops start with a prediction. Here the prior holds at the first step."""
    u = random.normal(size=(5, 12, 1))
    linear.z[:, 4] = np.nan
    models = {**linear.models, "motion": kfbank.LinearMotion(linear.F, linear.Q, linear.B)}
    result = kfbank.filter(linear.z, control=u, backend=backend, **models)
    assert result.backend == backend
    for series, readings in enumerate(linear.z):
        peer = kalman.KalmanFilter(4, 2, 1)
        peer.F, peer.Q, peer.B, peer.H, peer.R = linear.F, linear.Q, linear.B, linear.H, linear.R
        peer.x, peer.P = linear.x0.copy(), linear.P0.copy()
        total = 0
        for step, z in enumerate(readings):
            if step > 0:
                peer.predict(u[series, step])
            if step != 4:
                peer.update(z)
                total += peer.log_likelihood
            close(result.mean[series, step], peer.x)
            close(result.covariance[series, step], peer.P)
        close(result.log_likelihood[series], total)


def test_filterpy_ekf(random, backend):
    def jacobian(x):
        square = x[0] ** 2 + x[1] ** 2
        return np.array([[*(x[:2] / np.sqrt(square)), 0, 0], [-x[1] / square, x[0] / square, 0, 0]])

    peer = kalman.ExtendedKalmanFilter(4, 2)
    peer.F, peer.Q = velocity_model(0.3, 0.5)
    peer.x, peer.P, peer.R = np.array([98.0, 52, 0, 0]), 25 * np.eye(4), np.diag([1, 1e-4])
    z = radar_readings(random)
    result = kfbank.filter(
        z[None],
        motion=kfbank.ConstantVelocity(2, q=0.3),
        sensor=kfbank.RangeBearing(sigma=(1, 0.01)),
        mean=peer.x,
        covariance=peer.P,
        dt=0.5,
        backend=backend,
    )
    for step, reading in enumerate(z):
        if step > 0:
            peer.predict()
        peer.update(reading, jacobian, polar)
        close(result.mean[0, step], peer.x)
        close(result.covariance[0, step], peer.P)


def test_filterpy_ukf(random, backend):
    """FilterPy lays its sigma points only in predict(), so it is compared with a Bank's steps.

    Versions up to 1.4.5 did not lay them again after adding Q, and so left Q out of the update.
    """

    def turn(state, dt):
        x, y, vx, vy, rate = state
        sine, cosine = np.sin(rate * dt), np.cos(rate * dt)
        ahead, aside = sine / rate, (1 - cosine) / rate
        moved = [x + ahead * vx - aside * vy, y + aside * vx + ahead * vy]
        return np.array([*moved, cosine * vx - sine * vy, sine * vx + cosine * vy, rate])

    spread = {"alpha": 0.5, "beta": 2, "kappa": 1}
    points = kalman.MerweScaledSigmaPoints(5, **spread)
    peer = kalman.UnscentedKalmanFilter(5, 2, 1, polar, turn, points)
    peer.Q = np.diag([0, 0, 0, 0, 1e-3])
    peer.Q[:4, :4] = velocity_model(0.3, 1)[1]
    peer.x, peer.P = np.array([98.0, 47, 2, 3, 0.05]), np.diag([25, 25, 4, 4, 0.01])
    peer.R = np.diag([1, 1e-4])

    motion = kfbank.CoordinatedTurn(q=0.3, q_turn=1e-3)
    bank = kfbank.Bank(motion, 1, method="ukf", ukf=spread, backend=backend)
    bank.reset(peer.x, peer.P)
    for z in radar_readings(random):
        peer.predict()
        peer.update(z)
        innovation = bank.step(1, kfbank.RangeBearing(sigma=(1, 0.01)), z[None], innovation=True)
        close(innovation.residual[0], peer.y, 1e-8)
        close(bank.mean[0], peer.x, 1e-8)
        close(bank.covariance[0], peer.P, 1e-8)


def test_filterpy_imm(random, backend):
    """FilterPy applies the transition matrix in a first update too, though nothing has moved."""
    chances, start = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.6, 0.4])
    filters = [kalman.KalmanFilter(4, 2), kalman.KalmanFilter(4, 2)]
    for each, q in zip(filters, (0.01, 5), strict=True):
        each.F, each.Q = velocity_model(q, 1)
        each.x, each.P, each.H, each.R = np.zeros(4), 9 * np.eye(4), np.eye(2, 4), 4 * np.eye(2)
    peer = kalman.IMMEstimator(filters, start, chances)

    z = random.normal(size=(20, 2)).cumsum(axis=0).cumsum(axis=0)
    models = [kfbank.ConstantVelocity(2, q) for q in (0.01, 5)]
    result = kfbank.filter(
        z[None],
        motion=kfbank.Imm(models, chances, start @ chances),
        sensor=kfbank.Position(sigma=2),
        mean=np.zeros(4),
        covariance=9 * np.eye(4),
        backend=backend,
    )
    for step, reading in enumerate(z):
        if step > 0:
            peer.predict()
        peer.update(reading)
        close(result.mean[0, step], peer.x)
        close(result.covariance[0, step], peer.P)
        close(result.weights[0, step], peer.mu)


def test_simdkalman(linear, random, backend):
    """Its log-likelihood leaves out the terms with 2 pi, and it drops a row that has any NaN."""
    linear.z[random.random((5, 12)) < 0.2] = np.nan
    peer = simdkalman.KalmanFilter(linear.F, linear.Q, linear.H, linear.R).compute(
        linear.z, 0, linear.x0, linear.P0, filtered=True, log_likelihood=True
    )
    constant = -0.5 * np.log(2 * np.pi) * np.isfinite(linear.z).sum(axis=(1, 2))
    for job, expected in ((kfbank.filter, peer.filtered), (kfbank.smooth, peer.smoothed)):
        result = job(linear.z, backend=backend, **linear.models)
        close(result.mean, expected.states.mean)
        close(result.covariance, expected.states.cov)
        close(result.log_likelihood, peer.log_likelihood + constant)


@pytest.mark.parametrize("form", ["standard", "square_root", "information"])
def test_statsmodels_with_matrices_by_step_and_missing_components(linear, random, backend, form):
    """Its matrices have time last, and its transition k leads out of step k, not into it."""
    F = linear.F + 0.05 * random.normal(size=(12, 4, 4))
    H = linear.H + 0.3 * random.normal(size=(5, 12, 2, 4))
    linear.z[random.random(linear.z.shape) < 0.2] = np.nan
    models = {
        **linear.models,
        "motion": kfbank.LinearMotion(kfbank.per_step(F), linear.Q),
        "sensor": kfbank.LinearSensor(kfbank.per_series_and_step(H), linear.R),
    }
    filtered = kfbank.filter(linear.z, backend=backend, form=form, **models)
    smoothed = kfbank.smooth(linear.z, backend=backend, form=form, **models)
    for series, z in enumerate(linear.z):
        peer = KalmanSmoother(2, 4, tolerance=0)
        peer.bind(np.ascontiguousarray(z))
        peer["transition"] = np.roll(F, -1, axis=0).transpose(1, 2, 0)
        peer["design"] = H[series].transpose(1, 2, 0)
        peer["selection"], peer["state_cov"], peer["obs_cov"] = np.eye(4), linear.Q, linear.R
        peer.initialize_known(linear.x0, linear.P0)
        expected = peer.smooth()
        close(filtered.mean[series], expected.filtered_state.T)
        close(filtered.log_likelihood[series], expected.llf_obs.sum())
        close(smoothed.mean[series], expected.smoothed_state.T)
        close(smoothed.covariance[series], expected.smoothed_state_cov.transpose(2, 0, 1))


def test_statsmodels_fit_of_the_nile(backend):
    """By default statsmodels leaves the first term out of the likelihood; here it keeps it."""
    flow = nile.load_pandas().data["volume"].to_numpy()
    peer = UnobservedComponents(flow, "local level", loglikelihood_burn=0)
    peer.initialize_known(np.zeros(1), np.array([[1e7]]))
    peer.loglikelihood_burn = 0
    expected = peer.fit(method="nm", xtol=1e-8, ftol=1e-12, maxiter=5000, disp=False)

    prior = {"mean": [0], "covariance": [[1e7]]}
    found = kfbank.fit(
        flow[None, :, None],
        motion=kfbank.LinearMotion(1, 500),
        sensor=kfbank.LinearSensor(1, 5000),
        parameters=["motion.Q", "sensor.R"],
        backend=backend,
        **prior,
    )
    assert found.converged
    close([found.parameters["sensor.R"], found.parameters["motion.Q"]], expected.params, 1e-3)
    again = kfbank.filter(flow[None, :, None], motion=found.motion, sensor=found.sensor, **prior)
    close([found.log_likelihood, again.log_likelihood[0]], expected.llf, 1e-8)
