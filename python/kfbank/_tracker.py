"""Tracks from scans of unlabelled detections. docs/tracking.md explains the settings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Array, Frame, as_array, on_host
from ._models import Imm, Motion, Sensor, motion_config, sensor_table, states_of
from ._options import Options, split
from ._plots import plot_tracks

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False)
class Tracks:
    """The confirmed tracks, a row for each, in order of id.

    detection: The track's row in that scan's call, or -1.
    existence: The chance that it is a target, and is still there.
    detection_number: That detection's place among all that the tracker was given.
    weights: Of an Imm's models.
    """

    id: NDArray[np.int64]
    detection: NDArray[np.int64]
    score: NDArray[np.float64]
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]
    time: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    existence: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    detection_number: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    class_id: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    weights: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.id)

    def plot(self, axes: Any = None) -> Any:
        """Draws the first two states of each track, and returns Matplotlib's axes."""
        return plot_tracks(self, axes)


@dataclass(frozen=True, eq=False)
class GlobalHypothesis:
    """One way to explain the open detections of a cluster.

    probability: Among those that are listed with it.
    tracks: One that is not confirmed has the id -1.
    exact: False if only the nearest 64 trees were searched, or solver_work ran out.
    """

    score: float
    probability: float
    tracks: Tracks
    exact: bool


@dataclass(frozen=True, eq=False)
class TrackedSensor:
    """One of a Tracker's sensors. What it leaves out is the Tracker's.

    field_of_view: [least, greatest] of each component. A target outside it is not missed.
    """

    sensor: Sensor
    name: str | None = None
    _: KW_ONLY
    detection_probability: float | None = None
    clutter_density: float | None = None
    birth_density: float | None = None
    initial_density: float | None = None
    field_of_view: Array | None = None
    scan_time: float | None = None

    def _table(self, states: Sequence[str]) -> dict[str, Any]:
        own = {key: value for key, value in vars(self).items() if key != "sensor"}
        return sensor_table(self.sensor, states, "a Tracker") | own


def _one_each(name: str, given: Array | None, count: int) -> list[Any]:
    if given is None:
        return []
    array = on_host(name, given)
    if array.shape != (count,):
        raise ValueError(f"{name} has shape {array.shape}; expected {(count,)}")
    return list(array.tolist())


def _whole(classes: list[Any]) -> list[int]:
    if any(each % 1 != 0 or abs(each) >= 2**31 for each in classes):
        raise ValueError("classes holds a number that is no class; expected whole ones from -1 up")
    return [int(each) for each in classes]


class Tracker:
    """A stream of scans in, tracks out. Printing it gives a summary of its work.

    The densities are per scan and unit of measurement volume. `birth` is a new target's mean and
    covariance, in place of max_speed. `tuning` holds any other keys of a config's [tracker].
    max_lag is how many past scans tracks() can be asked about. `device` is a GPU's number.

    scan_time: For reports at their own times: the time that counts as one scan.
    initial_density: Of the targets that are there at the start.
    max_delay: How late detections may come. Each scan waits that long; see flush().
    keep_history: For labels() and smoothed().

    A RuntimeWarning says when the settings do not seem to fit the data.
    """

    def __init__(
        self,
        motion: Motion | Imm,
        sensor: Sensor | TrackedSensor | Sequence[Sensor | TrackedSensor],
        *,
        birth_density: float,
        clutter_density: float = 0.0,
        detection_probability: float = 0.9,
        max_speed: float | None = None,
        birth: tuple[Array, Array] | None = None,
        association: Literal["mht", "gnn", "nn", "pda", "jpda"] = "mht",
        max_lag: int = 0,
        scan_time: float | None = None,
        initial_density: float = 0.0,
        max_delay: float = 0.0,
        keep_history: bool = False,
        tuning: Mapping[str, Any] | None = None,
        device: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        config, self._placement = split(options)
        config |= motion_config(motion, "a Tracker")
        given = sensor if isinstance(sensor, Sequence) else [sensor]
        sensors = [s if isinstance(s, TrackedSensor) else TrackedSensor(s) for s in given]
        self._names = [each.name for each in sensors]
        tables = [each._table(states_of(motion, "Tracker")) for each in sensors]
        config["sensor"] = tables[0] if len(tables) == 1 else tables
        config["prior"] = birth and {"mean": birth[0], "covariance": birth[1]}
        config["tracker"] = {
            "association": association,
            "birth_density": birth_density,
            "clutter_density": clutter_density,
            "detection_probability": detection_probability,
            "max_speed": max_speed,
            "scan_time": scan_time,
            "initial_density": initial_density,
            "max_delay": max_delay,
            **(tuning or {}),
        }
        gpu = -1 if device is None else device
        self._tracker = _core.Tracker(config, self._placement.where, max_lag, keep_history, gpu)
        self._next_check = 16.0

    def __repr__(self) -> str:
        return self._tracker.summary()[1]

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._tracker.states)

    @property
    def backend(self) -> str:
        return self._tracker.summary()[0]

    @property
    def warnings(self) -> list[str]:
        """Signs that the settings do not fit the data so far, each with the likely setting."""
        return self._tracker.warnings()

    def scan(
        self,
        time: float,
        detections: Array,
        evidence: Array | None = None,
        *,
        sensor: int | str = 0,
        times: Array | None = None,
        classes: Array | None = None,
        parameters: Mapping[str, Array] | None = None,
    ) -> None:
        """Takes one sensor's scan of (detections, m). Time must not go back by over max_delay.

        evidence: For each detection, the logarithm of how much likelier the detector's rating of
            it is from a target than from clutter.
        times: With scan_time: for each, its own time, up to `time`.
        classes: For each, a number; a track keeps to one. -1 goes with any.
        parameters: Of the sensor, by their C++ names: a row for each detection, or one for all.
        """
        which = self._position_of(sensor)
        z = as_array("detections", detections)
        m = self._tracker.measurements(which)
        if z.shape == (0,):
            z = np.empty((0, m))
        if len(z.shape) != 2 or z.shape[1] != m:
            raise ValueError(f"detections has shape {z.shape}; expected (detections, {m})")
        count = z.shape[0]
        frame = Frame(count, None, self._placement.dtype, -1)
        scans = self._tracker.scan(
            time,
            frame.take("detections", z, (m,), bare=True),
            count,
            which,
            _one_each("times", times, count),
            _whole(_one_each("classes", classes, count)),
            _one_each("evidence", evidence, count),
            {key: on_host(key, rows).ravel().tolist() for key, rows in (parameters or {}).items()},
        )
        if scans >= self._next_check:
            found = self.warnings
            self._next_check = np.inf if found else 2 * scans
            for text in found:
                warnings.warn(text, RuntimeWarning, stacklevel=2)

    def flush(self) -> None:
        """Runs the scans that are still waiting for their end, or for late detections."""
        self._tracker.flush()

    def set_sensor(self, sensor: Sensor, which: int | str = 0) -> None:
        """New parameters for the scans to come, such as the position of a sensor that moves."""
        table = sensor_table(sensor, self.states, "a Tracker")
        self._tracker.set_sensor(table, self._position_of(which))

    def labels(self) -> NDArray[np.int64]:
        """For each detection so far, in the order given: its track's id, or -1."""
        return self._tracker.labels()

    def smoothed(self) -> Tracks:
        """Every track from its first detection to its last, by time and id."""
        return Tracks(*self._tracker.smoothed())

    def best_hypotheses(self, track: int, count: int) -> list[GlobalHypothesis]:
        """An MHT's best global hypotheses for the cluster of a confirmed track, the best first."""
        exact, best = self._tracker.best_hypotheses(track, count)
        return [
            GlobalHypothesis(score, chance, Tracks(*rows), exact) for score, chance, rows in best
        ]

    def _position_of(self, sensor: int | str) -> int:
        if isinstance(sensor, str) and self._names.count(sensor) == 1:
            return self._names.index(sensor)
        if not isinstance(sensor, str) and 0 <= sensor < len(self._names):
            return sensor
        known = [name or k for k, name in enumerate(self._names)]
        raise ValueError(f"sensor is {sensor!r}; expected just one of {known}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint of all hypotheses and ids, whole or not at all."""
        self._tracker.save(os.fspath(path))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Goes on from a checkpoint. The models and settings stay."""
        self._tracker.load(os.fspath(path))

    def tracks(self, lag: int = 0) -> Tracks:
        """The best hypothesis for the latest scan, or for the one `lag` scans before it."""
        return Tracks(*self._tracker.tracks(lag))
