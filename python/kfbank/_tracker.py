"""Tracks from scans of unlabelled detections. docs/tracking.md explains the settings."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Array, Frame, as_array, on_host
from ._models import Motion, Sensor, motion_config, sensor_table, states_of
from ._options import Options, split

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False)
class Tracks:
    """The confirmed tracks, a row for each, in order of id.

    detection: The track's row in that scan, or -1.
    """

    id: NDArray[np.int64]
    detection: NDArray[np.int64]
    score: NDArray[np.float64]
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.id)


class Tracker:
    """A stream of scans in, tracks out. Printing it gives a summary of its work.

    The densities are per scan and unit of measurement volume. `birth` is a new target's mean and
    covariance, in place of max_speed. `tuning` holds any other keys of a config's [tracker].
    max_lag is how many past scans tracks() can be asked about. `device` is a GPU's number.
    """

    def __init__(
        self,
        motion: Motion,
        sensor: Sensor,
        *,
        birth_density: float,
        clutter_density: float = 0.0,
        detection_probability: float = 0.9,
        max_speed: float | None = None,
        birth: tuple[Array, Array] | None = None,
        association: Literal["mht", "gnn", "nn", "pda", "jpda"] = "mht",
        max_lag: int = 0,
        tuning: Mapping[str, Any] | None = None,
        device: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        config, self._placement = split(options)
        config |= motion_config(motion, "a Tracker")
        config["sensor"] = sensor_table(sensor, states_of(motion, "Tracker"), "a Tracker")
        config["prior"] = birth and {"mean": birth[0], "covariance": birth[1]}
        config["tracker"] = {
            "association": association,
            "birth_density": birth_density,
            "clutter_density": clutter_density,
            "detection_probability": detection_probability,
            "max_speed": max_speed,
            **(tuning or {}),
        }
        gpu = -1 if device is None else device
        self._tracker = _core.Tracker(config, self._placement.where, max_lag, gpu)

    def __repr__(self) -> str:
        return self._tracker.summary()[1]

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._tracker.states)

    @property
    def backend(self) -> str:
        return self._tracker.summary()[0]

    def scan(self, time: float, detections: Array, evidence: Array | None = None) -> None:
        """Takes one scan of (detections, m). Time must not go backwards.

        evidence: For each detection, the logarithm of how much likelier the detector's rating of
            it is from a target than from clutter.
        """
        z = as_array("detections", detections)
        m = self._tracker.measurements
        if z.shape == (0,):
            z = np.empty((0, m))
        if len(z.shape) != 2 or z.shape[1] != m:
            raise ValueError(f"detections has shape {z.shape}; expected (detections, {m})")
        frame = Frame(z.shape[0], None, self._placement.dtype, -1)
        ratings = []
        if evidence is not None:
            given = on_host("evidence", evidence)
            if given.shape != z.shape[:1]:
                raise ValueError(f"evidence has shape {given.shape}; expected {z.shape[:1]}")
            ratings = given.tolist()
        self._tracker.scan(time, frame.take("detections", z, (m,), bare=True), z.shape[0], ratings)

    def set_sensor(self, sensor: Sensor) -> None:
        """New parameters for the scans to come, such as the position of a sensor that moves."""
        self._tracker.set_sensor(sensor_table(sensor, self.states, "a Tracker"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint of all hypotheses and ids, whole or not at all."""
        self._tracker.save(os.fspath(path))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Goes on from a checkpoint. The models and settings stay."""
        self._tracker.load(os.fspath(path))

    def tracks(self, lag: int = 0) -> Tracks:
        """The best hypothesis for the latest scan, or for the one `lag` scans before it."""
        return Tracks(*self._tracker.tracks(lag))
