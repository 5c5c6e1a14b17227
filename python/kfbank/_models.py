"""The built-in models. Their fields are the keys of a config; docs/models.md defines them.

A number, vector or matrix in a model may be wrapped in per_series(), per_step() or
per_series_and_step(). For a table, a column's name may stand for any number.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from . import _core
from ._arrays import Array, Varying, on_host
from ._core import DeviceArray

if TYPE_CHECKING:
    from typing_extensions import Self

NOT_NUMBERS = ("dimensions", "states", "angles", "squared_sum")


def _names_columns(value: Any) -> bool:
    return isinstance(value, str) or (
        isinstance(value, (list, tuple)) and any(map(_names_columns, value))
    )


def frozen_copy(key: str, value: Array) -> Array:
    """So that a model stays what it was made as."""
    if isinstance(value, Varying):
        return value
    if _names_columns(value):
        return value if isinstance(value, str) else tuple(frozen_copy(key, each) for each in value)
    array = on_host(key, value).astype(np.float64)
    array.flags.writeable = False
    return array if array.ndim else float(array)


def check_deviations(key: str, value: Varying) -> None:
    if key.startswith("sigma") and not isinstance(value.array, DeviceArray):
        least = np.fmin.reduce(value.array, axis=None, initial=0)
        if least < 0:
            raise ValueError(f"{key} holds {least}; expected deviations of 0 or more")


@dataclass(frozen=True, eq=False)
class Model:
    _name: ClassVar[str]

    def __post_init__(self) -> None:
        for key, value in self._values().items():
            if key not in NOT_NUMBERS:
                object.__setattr__(self, key, frozen_copy(key, value))

    def _with(self, changes: Mapping[str, Any]) -> Self:
        return replace(self, **changes)

    def _values(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: value for key, value in values.items() if value is not None}

    def _varying(self) -> dict[str, Varying]:
        return {key: value for key, value in self._values().items() if isinstance(value, Varying)}

    def _table(self, states: Sequence[str] = ()) -> dict[str, Any]:
        """The model as a config's table, with stand-ins in the place of what varies.

        A sensor gets the states of its motion model.
        """
        table = self._values()
        for key, value in table.items():
            varies = isinstance(value, Varying)
            shape = value.item_shape if varies else np.shape(value)
            if len(shape) > 2 or (varies and key.isupper() and len(shape) < 2):
                raise ValueError(
                    f"{key} has shape {value.array.shape if varies else shape}; expected a matrix, "
                    "or per_series(), per_step() or per_series_and_step() around matrices"
                )
            if varies:
                check_deviations(key, value)
                table[key] = np.eye(*shape) if key.isupper() else np.ones(shape)
        return {"model": self._name, **table}

    def _constant_table(self, job: str, states: Sequence[str] = ()) -> dict[str, Any]:
        for key in self._varying():
            raise ValueError(f"{key} varies by series or step; {job} takes one value for all")
        return self._table(states)


class Motion(Model):
    """Any motion model."""


class Sensor(Model):
    """Any sensor. All but LinearSensor find the states that they read by name."""


@dataclass(frozen=True, eq=False)
class LinearMotion(Motion):
    """x <- F x + B u with noise Q, once a step whatever dt is. At most 32 states.

    `states` names the entries, by default x0, x1, ...; `angles` names those that wrap.
    """

    _name = "linear"
    F: Array
    Q: Array
    B: Array | None = None
    _: KW_ONLY
    states: Sequence[str] | None = None
    angles: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class _Kinematic(Motion):
    dimensions: int
    q: Array


class RandomWalk(_Kinematic):
    """x, y, z in 1 to 3 dimensions, driven by white velocity of spectral density q."""

    _name = "random_walk"


class ConstantVelocity(_Kinematic):
    """x, y, z, vx, vy, vz in 1 to 3 dimensions. q is the density of white acceleration."""

    _name = "constant_velocity"


class ConstantAcceleration(_Kinematic):
    """Positions, velocities and accelerations. q is the density of white jerk."""

    _name = "constant_acceleration"


@dataclass(frozen=True, eq=False)
class CoordinatedTurn(Motion):
    """x, y, vx, vy, turn_rate: constant speed on a circle."""

    _name = "coordinated_turn"
    q: Array
    q_turn: Array


@dataclass(frozen=True, eq=False)
class MovingBox(Motion):
    """x, y, log_width, log_height, vx, vy of a box in an image. Noises are in box heights."""

    _name = "box"
    q: Array
    q_drift: Array
    q_size: Array


@dataclass(frozen=True, eq=False)
class VelocityMotion(Motion):
    """x, y, heading of a robot under the control (speed, turn_rate), with noise in the control."""

    _name = "velocity"
    alpha: Array
    floor: Array = (0, 0)
    squared_sum: bool = False
    noise_time: Array = 0
    offset: Array = (0, 0)


@dataclass(frozen=True, eq=False)
class WheelOdometry(Motion):
    """x, y, heading of a robot, by an Euler step with the measured control (speed, turn_rate)."""

    _name = "odometry"
    sigma_speed: Array
    sigma_turn_rate: Array


@dataclass(frozen=True, eq=False)
class PoseStep(Motion):
    """x, y, heading of a robot, moved by the control (ahead, left, turn)."""

    _name = "pose_step"
    sigma_position: Array | None = None
    sigma_heading: Array | None = None


@dataclass(frozen=True, eq=False)
class Imm:
    """Interacting multiple models, in place of a motion model. States are matched by name.

    transition[i, j] is the chance to go from model i to model j in a step; `probabilities` are
    those at the start, by default equal. The prior is for all states that any model has, in the
    order that they first appear. Results are for those that all models have.
    """

    models: Sequence[Motion]
    transition: Array
    probabilities: Array | None = None


@dataclass(frozen=True, eq=False)
class LinearSensor(Sensor):
    """z = H x with noise R. `angles` names the components that wrap, from z0, z1, ..."""

    _name = "linear"
    H: Array
    R: Array
    _: KW_ONLY
    angles: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Position(Sensor):
    """Reads x, y and z, as many as there are. sigma is one deviation for all, or one for each."""

    _name = "position"
    sigma: Array


@dataclass(frozen=True, eq=False)
class BoxDetector(Sensor):
    """Reads x, y, log_width, log_height. sigma is in box heights, and shares of the sides."""

    _name = "box"
    sigma: Array


@dataclass(frozen=True, eq=False)
class _Placed(Sensor):
    sigma: Array
    position: Array | None = None


class RangeBearing(_Placed):
    """Range and bearing from `position`, with a sigma for each. Angles are radians from x."""

    _name = "range_bearing"


class RangeBearingRate(_Placed):
    """Range, bearing and range rate from `position`, with a sigma for each."""

    _name = "range_bearing_rate"


class RangeAzimuthElevation(_Placed):
    """Range, azimuth and elevation from `position`, with a sigma for each."""

    _name = "range_azimuth_elevation"


class LandmarkSensor(_Placed):
    """A robot's range and bearing to the landmark at `position`, with a sigma for each."""

    _name = "landmark"


class RelativePose(_Placed):
    """The pose `position` (x, y, heading) in a robot's frame, with a sigma for each component."""

    _name = "relative_pose"


def motion_config(motion: Motion | Imm, constant_for: str | None = None) -> dict[str, Any]:
    """A config's [motion] or [imm]. `constant_for` names a job in which nothing may vary."""
    if isinstance(motion, Imm):
        return {
            "imm": {
                "motion": [motion_config(each, "an Imm")["motion"] for each in motion.models],
                "transition": motion.transition,
                "probabilities": motion.probabilities,
            }
        }
    if not isinstance(motion, Motion):
        raise TypeError(f"motion is a {type(motion).__name__}; expected a motion model")
    return {"motion": motion._constant_table(constant_for) if constant_for else motion._table()}


def states_of(motion: Motion | Imm, job: str) -> list[str]:
    return _core.states_of(motion_config(motion), job)


def sensor_table(
    sensor: Sensor, states: Sequence[str], constant_for: str | None = None
) -> dict[str, Any]:
    if not isinstance(sensor, Sensor):
        raise TypeError(f"sensor is a {type(sensor).__name__}; expected a sensor")
    return sensor._constant_table(constant_for, states) if constant_for else sensor._table(states)
