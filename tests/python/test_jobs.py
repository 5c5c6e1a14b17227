"""Bank, fit(), study(), Tracker, the built-in models and the program."""

import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import kfbank
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

CRUISE = {
    "motion": kfbank.ConstantVelocity(2, q=0.5),
    "sensor": kfbank.Position(sigma=2),
    "mean": np.zeros(4),
    "covariance": np.eye(4),
}

# Each with a state, and its image after dt = 2 under the control, worked out by hand.
MOTIONS = [
    (kfbank.RandomWalk(1, 1), [3], None, [3]),
    (kfbank.ConstantVelocity(3, 1), [0, 0, 0, 1, 2, 3], None, [2, 4, 6, 1, 2, 3]),
    (kfbank.ConstantAcceleration(1, 1), [0, 1, 3], None, [8, 7, 3]),
    (kfbank.CoordinatedTurn(1, 1), [0, 0, np.pi, 0, np.pi / 2], None, [0, 4, -np.pi, 0, np.pi / 2]),
    (kfbank.MovingBox(1, 1, 1), [0, 0, 1, 1, 2, 3], None, [4, 6, 1, 1, 2, 3]),
    (kfbank.VelocityMotion([0.1] * 4), [0, 0, 0], [np.pi, np.pi / 4], [4, 4, np.pi / 2]),
    (kfbank.WheelOdometry(1, 1), [0, 0, 0], [3, 0.5], [6, 0, 1]),
    (kfbank.PoseStep(), [0, 0, np.pi / 2], [2, 1, 0.5], [-1, 2, np.pi / 2 + 0.5]),
]
SPACE, BOX, ROBOT = MOTIONS[1][0], MOTIONS[4][0], MOTIONS[7][0]
SENSORS = [
    (SPACE, kfbank.Position(1), [3, 4, 5, 0, 0, 0], [3, 4, 5]),
    (SPACE, kfbank.RangeBearing([1, 1], [3, 1]), [3, 4, 5, 0, 0, 0], [3, np.pi / 2]),
    (SPACE, kfbank.RangeBearingRate([1, 1, 1]), [0, 4, 0, 1, 2, 0], [4, np.pi / 2, 2]),
    (SPACE, kfbank.RangeAzimuthElevation([1] * 3), [1, 0, 1, 0, 0, 0], [2**0.5, 0, np.pi / 4]),
    (BOX, kfbank.BoxDetector(0.1), [1, 2, 3, 4, 0, 0], [1, 2, 3, 4]),
    (ROBOT, kfbank.LandmarkSensor([1, 1], [0, 2]), [0, 0, 1], [2, np.pi / 2 - 1]),
    (ROBOT, kfbank.RelativePose([1] * 3, [0, 2, 2]), [0, 0, np.pi / 2], [2, 0, 2 - np.pi / 2]),
]


@pytest.mark.parametrize(("motion", "state", "control", "expected"), MOTIONS)
def test_motion_models(motion, state, control, expected):
    bank = kfbank.Bank(motion, 1)
    bank.reset(state, np.eye(len(state)))
    bank.predict(2, control=control)
    assert_allclose(bank.mean[0], expected, atol=1e-12)


@pytest.mark.parametrize(("motion", "sensor", "state", "expected"), SENSORS)
def test_sensors(motion, sensor, state, expected):
    bank = kfbank.Bank(motion, 1)
    bank.reset(state, np.eye(len(state)))
    assert_allclose(bank.update(sensor, [expected], innovation=True).residual, 0, atol=1e-12)


def test_a_bank_steps_as_filter_does_and_forecasts_and_gathers(linear, backend):
    expected = kfbank.filter(linear.z, history=("nis",), **linear.models)
    bank = kfbank.Bank(linear.models["motion"], 5, backend=backend)
    bank.reset(linear.x0, linear.P0)
    bank.update(linear.models["sensor"], linear.z[:, 0])
    for step in range(1, 12):
        seen = bank.step(1, linear.models["sensor"], linear.z[:, step], innovation=True)
        assert_allclose(seen.nis, expected.nis[:, step], 1e-9)
    with pytest.raises(ValueError, match=r"\(4, 2\); expected \(5, 2\)"):
        bank.step(1, linear.models["sensor"], linear.z[:4, 0])
    assert_allclose(bank.forecast(2).mean[:, 1], bank.mean @ (linear.F @ linear.F).T, 1e-9)
    bank.gather([4, 0, 0])
    assert_allclose(bank.log_likelihood, expected.log_likelihood[[4, 0, 0]], 1e-9)
    assert (len(bank), bank.variance.shape, bank.weights) == (3, (3, 4), None)


def test_a_fit_for_each_series_finds_the_closed_form(random):
    """Of a state that is known, the likeliest R is the mean square of the readings."""
    z = random.normal(size=(3, 50, 2)) * [[[1, 2]], [[3, 4]], [[5, 6]]]
    known = {"mean": [0, 0], "covariance": np.zeros((2, 2))}
    found = kfbank.fit(
        z,
        motion=kfbank.LinearMotion(np.eye(2), [0, 0]),
        sensor=kfbank.LinearSensor(np.eye(2), [1, 1]),
        parameters=["sensor.R"],
        per_series=True,
        **known,
    )
    assert found.converged.all()
    assert_allclose(found.parameters["sensor.R[1]"], np.mean(z[..., 1] ** 2, axis=1), 1e-3)
    again = kfbank.filter(z, motion=found.motion, sensor=found.sensor, **known)
    assert_allclose(again.log_likelihood, found.log_likelihood, 1e-10)


def test_a_fit_takes_dt_and_warns_when_it_stops_early(random):
    z, dt = random.normal(size=(2, 30, 2)).cumsum(axis=1), kfbank.per_step(random.random(30))
    with pytest.warns(RuntimeWarning, match="did not converge"):
        found = kfbank.fit(z, parameters=["motion.q"], iterations=1, dt=dt, **CRUISE)
    again = kfbank.filter(z, dt=dt, **{**CRUISE, "motion": found.motion})
    assert_allclose(again.log_likelihood.sum(), found.log_likelihood, 1e-10)


def test_a_study_tells_a_right_filter_from_a_wrong_one(backend):
    stiff = kfbank.Candidate("stiff", motion=kfbank.ConstantVelocity(2, q=0.05))
    result = kfbank.study(
        filters=[kfbank.Candidate("right"), stiff], runs=400, steps=20, backend=backend, **CRUISE
    )
    right, wrong = result.filters
    assert (right.verdict, wrong.verdict) == ("consistent", "overconfident")
    assert right.nees_band[0] < right.mean_nees < right.nees_band[1]
    assert_allclose(right.nees.mean(), 4, 0.05)
    assert (result.most_accurate, result.backend, right.rmse.shape) == (right, backend, (20, 4))
    assert "stiff" in str(result)
    assert "<svg" in result.report()


def test_a_bank_and_a_tracker_go_on_from_checkpoints(random, backend, tmp_path):
    bank, resumed = (kfbank.Bank(CRUISE["motion"], size, backend=backend) for size in (3, 1))
    bank.step(1, CRUISE["sensor"], random.normal(size=(3, 2)))
    bank.save(tmp_path / "bank")
    resumed.load(str(tmp_path / "bank"))
    assert_array_equal(resumed.mean, bank.mean)

    densities = {"birth_density": 1e-6, "clutter_density": 1e-6, "max_speed": 20}
    tracker, later = (
        kfbank.Tracker(CRUISE["motion"], CRUISE["sensor"], backend=backend, **densities)
        for _ in "ab"
    )
    for second in range(5):
        tracker.scan(second, [[second, 0]])
    tracker.save(tmp_path / "tracker")
    later.load(tmp_path / "tracker")
    assert list(later.tracks().id) == [1]
    assert_array_equal(later.tracks().mean, tracker.tracks().mean)
    with pytest.raises(ValueError, match="checkpoint of a 'tracker'"):
        bank.load(tmp_path / "tracker")
    with pytest.raises(OSError, match="cannot be written"):
        bank.save("/dev/full")


def test_two_tracks_have_equal_chances_of_a_detection_between_them(backend):
    densities = {"birth_density": 1e-6, "clutter_density": 1e-5, "max_speed": 20}
    tracker = kfbank.Tracker(
        CRUISE["motion"], kfbank.Position(sigma=5), backend=backend, **densities
    )
    for second in range(8):
        tracker.scan(second, [[0, -12], [0, 12]])
    tracker.scan(8, [[0, 0]])
    first, second = tracker.best_hypotheses(1, 2)
    assert first.exact
    assert first.probability == pytest.approx(0.5, abs=1e-5)
    assert sorted([list(first.tracks.detection), list(second.tracks.detection)]) == [
        [-1, 0],
        [0, -1],
    ]


def test_a_tracker_follows_two_targets(random, backend):
    tracker = kfbank.Tracker(
        CRUISE["motion"],
        CRUISE["sensor"],
        birth_density=1e-6,
        clutter_density=1e-6,
        max_speed=20,
        max_lag=1,
        backend=backend,
    )
    assert tracker.tracks().mean.shape == (0, 4)
    for second in range(10):
        truth = np.array([[10 * second, 0], [500, -5 * second]])
        tracker.scan(second, (truth + random.normal(size=(2, 2)))[::-1])
    tracker.scan(10, [])
    tracks = tracker.tracks(lag=1)
    assert sorted(tracks.id) == [1, 2]
    assert_allclose(tracks.mean[:, :2], truth[::-1][tracks.detection], atol=4)
    assert (tracker.backend, tracks.covariance.shape) == (backend, (2, 4, 4))
    with pytest.raises(ValueError, match=r"\(2, 3\); expected \(detections, 2\)"):
        tracker.scan(11, np.zeros((2, 3)))


ENDLESS = np.broadcast_to(0.0, (64, 10**10, 2))


@pytest.mark.parametrize(
    "job",
    [
        lambda: kfbank.filter(ENDLESS, history=False, backend="cpu", **CRUISE),
        lambda: kfbank.study(runs=4 * 10**9, backend="cpu", **CRUISE),
    ],
)
def test_other_threads_run_and_ctrl_c_ends_a_job_of_hours(job):
    """The interrupting thread can only run if the job has let go of the GIL."""

    def interrupt():
        time.sleep(0.2)
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        job()


def test_threads_can_share_a_bank():
    bank = kfbank.Bank(kfbank.RandomWalk(1, q=1), 5000, backend="cpu")
    threads = [threading.Thread(target=lambda: [bank.predict(1) for _ in range(200)]) for _ in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_array_equal(bank.variance, 401)


def test_the_program_comes_with_the_package():
    config = Path(__file__).parents[2] / "examples/configs/mistuned.toml"
    command = [sys.executable, "-m", "kfbank", "study", config, "--runs=100", "--json"]
    assert json.loads(subprocess.check_output(command))["runs"] == 100


def test_all_that_is_public_has_a_docstring():
    assert [name for name in kfbank.__all__ if not getattr(kfbank, name).__doc__] == []


def test_a_series_that_the_gate_has_lost_restarts_with_a_warning(backend):
    z = np.zeros((3, 30, 2))
    z[1, 8:] += 500
    with pytest.warns(RuntimeWarning, match="series 1 restarted"):
        out = kfbank.smooth(z, **CRUISE, gate=0.999, backend=backend)
    assert_array_equal(out.restarts, [0, 1, 0])
    assert_allclose(out.mean[..., :2], z, atol=1e-3)

    lost = kfbank.filter(z, **CRUISE, gate=0.999, recover=False, backend=backend)
    assert lost.status[1] == kfbank.Status.GATED

    for recover in (False, True):
        bank = kfbank.Bank(CRUISE["motion"], 3, gate=0.999, recover=recover, backend=backend)
        for step in range(30):
            bank.step(1.0, CRUISE["sensor"], z[:, step])
        assert_array_equal(bank.restarts, [0, recover, 0])


def test_a_wide_prior_is_right_by_default(backend, random):
    z = random.normal(size=(2, 20, 2))
    wide = CRUISE | {"covariance": 1e14 * np.eye(4), "backend": backend}
    unknown = wide | {"covariance": np.diag([np.inf] * 4), "form": "information"}
    got, expected = kfbank.smooth(z, **wide), kfbank.smooth(z, **unknown)
    assert_array_equal(got.status, 0)
    assert_allclose(got.mean, expected.mean, atol=1e-7)
    assert_allclose(got.covariance, expected.covariance, atol=1e-7)


@pytest.mark.parametrize("sigma", [-1, kfbank.per_series([1, -1]), kfbank.per_step([np.nan, -1])])
def test_a_negative_sigma_is_refused(sigma):
    with pytest.raises(ValueError, match="sigma.*-1"):
        kfbank.filter(np.zeros((2, 2, 2)), **CRUISE | {"sensor": kfbank.Position(sigma=sigma)})


def test_a_tracker_of_real_sensors(backend, random):
    """Two targets, reported by turns by two sensors, late and each with its own noise."""
    steady, agile = kfbank.ConstantVelocity(2, 0.1), kfbank.ConstantVelocity(2, 5)
    far = kfbank.TrackedSensor(kfbank.Position(2), "far", field_of_view=[[-99, 999], [-99, 999]])
    tracker = kfbank.Tracker(
        kfbank.Imm([steady, agile], [[0.9, 0.1], [0.1, 0.9]]),
        [kfbank.Position(1), far],
        birth_density=1e-7,
        max_speed=20,
        scan_time=2,
        max_delay=1.5,
        keep_history=True,
        backend=backend,
    )
    times = np.arange(1, 21).reshape(10, 2)[:, ::-1].ravel() * 0.7
    for k, t in enumerate(times):
        z = [[10 * t, 0], [10 * t, 500]]
        sigma = random.uniform(1, 2, (2, 2))
        tracker.scan(t, z, sensor=[0, "far"][k % 2], classes=[4, 5], parameters={"sigma": sigma})
    tracker.flush()
    assert tracker.labels().tolist() == [1, 2] * 20
    tracks = tracker.tracks()
    assert tracks.class_id.tolist() == [4, 5]
    assert (tracks.existence > 0.99).all()
    assert (tracks.weights[:, 0] > 0.5).all()
    rows = tracker.smoothed()
    assert rows.time.tolist() == np.repeat(np.sort(times), 2).tolist()
    np.testing.assert_allclose(rows.mean[:, 0], 10 * rows.time, atol=0.3)
    with pytest.raises(ValueError, match="'near'; expected just one of"):
        tracker.scan(20, [], sensor="near")


def test_a_tracker_warns_of_reports_at_their_own_times():
    motion, sensor = kfbank.ConstantVelocity(2, 1), kfbank.Position(5)
    tracker = kfbank.Tracker(motion, sensor, birth_density=1e-8, max_speed=20, backend="cpu")
    for k in range(15):
        tracker.scan(k / 10, [[1000.0 * (k % 10), k]])
    with pytest.warns(RuntimeWarning, match="scan_time"):
        tracker.scan(1.5, [[5000.0, 15]])


def test_a_fit_without_a_prior_leaves_out_what_its_gate_rejects():
    z = np.random.default_rng(1).normal(5, 2, (1, 200, 1))
    clean = np.delete(z, [50, 120])
    z[0, [50, 120]] = 300
    fit = kfbank.fit(
        z,
        motion=kfbank.LinearMotion(1, 0),
        sensor=kfbank.LinearSensor(1, 1),
        parameters=["sensor.R"],
        gate=0.9999,
    )
    assert fit.outliers == 2
    assert fit.parameters["sensor.R"] == pytest.approx(clean.var(ddof=1), rel=1e-3)


def test_a_fitted_imm_has_its_likelihood_in_a_filter():
    random = np.random.default_rng(1)
    steps = np.where(np.arange(200) // 20 % 2, 5, 0.2) * random.normal(size=(10, 200))
    z = (steps.cumsum(axis=1) + random.normal(size=(10, 200)))[..., None]
    models = [kfbank.LinearMotion(1, 1), kfbank.LinearMotion(1, 3)]
    rest = {"sensor": kfbank.LinearSensor(1, 1), "mean": [0], "covariance": [[4]]}
    imm = kfbank.Imm(models, [[0.95, 0.05], [0.05, 0.95]])
    fit = kfbank.fit(z, motion=imm, parameters=["imm.motion[0].Q", "imm.motion[1].Q"], **rest)
    assert fit.parameters["imm.motion[1].Q"] == pytest.approx(25, rel=0.2)
    again = kfbank.filter(z, motion=fit.motion, **rest)
    assert again.log_likelihood.sum() == pytest.approx(fit.log_likelihood, abs=1e-6)
