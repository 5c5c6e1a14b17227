"""Global nearest neighbour on the standard scene, by kfbank and by Stone Soup.

Each function takes the scans, and returns a row of time, track, x and y for each estimate.
"""

from datetime import UTC, datetime, timedelta
from importlib import import_module
from typing import Any

import numpy as np

Rows = list[tuple[float, int, float, float]]

DETECTION, CLUTTER, MAX_SPEED = 0.9, 2.5e-5, 35


def kfbank_gnn(scans: list[Any]) -> Rows:
    kfbank = import_module("kfbank")
    tracker = kfbank.Tracker(
        kfbank.ConstantVelocity(2, q=1),
        kfbank.Position(sigma=5),
        association="gnn",
        detection_probability=DETECTION,
        clutter_density=CLUTTER,
        birth_density=1e-6,
        max_speed=MAX_SPEED,
        backend="cpu",
    )
    rows: Rows = []
    for time, detections in enumerate(scans):
        tracker.scan(time, detections)
        tracks = tracker.tracks()
        rows += [(time, k, x[0], x[1]) for k, x in zip(tracks.id, tracks.mean, strict=True)]
    return rows


def stone_soup_gnn(scans: list[Any]) -> Rows:
    """A k-d tree spares it most pairs. Tracks start after 4 detections and end after 3 misses."""

    def part(path: str) -> Any:
        module, name = path.rsplit(".", 1)
        return getattr(import_module(f"stonesoup.{module}"), name)

    axis = part("models.transition.linear.ConstantVelocity")(1.0)
    motion = part("models.transition.linear.CombinedLinearGaussianTransitionModel")([axis, axis])
    sensor = part("models.measurement.linear.LinearGaussian")(4, (0, 2), 25 * np.eye(2))
    predictor = part("predictor.kalman.KalmanPredictor")(motion)
    updater = part("updater.kalman.KalmanUpdater")(sensor)
    distance = part("measures.Mahalanobis")()
    hypothesiser = part("hypothesiser.distance.DistanceHypothesiser")(
        predictor, updater, distance, 4
    )
    tree = part("dataassociator.tree.DetectionKDTreeMixIn")
    gnn = type("Gnn", (tree, part("dataassociator.neighbour.GNNWith2DAssignment")), {})
    associator = gnn(
        hypothesiser=hypothesiser, predictor=predictor, updater=updater, max_distance=100
    )
    deleter = part("deleter.time.UpdateTimeStepsDeleter")
    prior = part("types.state.GaussianState")(np.zeros(4), np.diag([0, 64.0, 0, 64.0]))
    initiator = part("initiator.simple.MultiMeasurementInitiator")(
        prior, deleter(1), associator, updater, measurement_model=sensor, min_points=4
    )

    detection = part("types.detection.Detection")
    times = [datetime(2000, 1, 1, tzinfo=UTC) + timedelta(seconds=k) for k in range(len(scans))]
    feed = [
        (time, {detection(z, timestamp=time, measurement_model=sensor) for z in scan})
        for time, scan in zip(times, scans, strict=True)
    ]
    tracker = part("tracker.simple.MultiTargetTracker")(
        initiator, deleter(3), feed, associator, updater
    )
    numbers: dict[str, int] = {}
    return [
        (time, numbers.setdefault(track.id, len(numbers)), x, y)
        for time, (_, tracks) in enumerate(tracker)
        for track in tracks
        for x, y in [track.state_vector[[0, 2], 0]]
    ]
