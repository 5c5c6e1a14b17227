"""A motion model with its options, and the arrays that its filters take and give."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, Frame, Shape, Varying, as_array, on_host
from ._core import DeviceArray
from ._models import (
    Imm,
    LinearMotion,
    LinearSensor,
    Model,
    Motion,
    Sensor,
    motion_config,
    sensor_table,
)
from ._options import Placement

Operands = dict[str, Varying]


class System:
    def __init__(
        self, job: str, motion: Motion | Imm, config: dict[str, Any], placement: Placement
    ) -> None:
        self.motion = motion
        self.placement = placement
        config = {**config, **motion_config(motion)}
        if isinstance(motion, LinearMotion):
            table = config["motion"]
            n, controls = len(np.atleast_2d(table["F"])), np.atleast_2d(table.get("B", 0)).shape[1]
            check_matrices(table, F=(n, n), Q=(n, n), B=(n, controls))
        self.models = _core.Models(config, job, placement.where)
        self.states = tuple(self.models.states)

    def frame(self, series: int, steps: int | None = None) -> Frame:
        return Frame(series, steps, self.placement.dtype, self.placement.device)

    def filters(self, size: int, max_lag: int = 0) -> _core.Filters:
        return _core.Filters(self.models, size, max_lag, self.placement.device)

    def sensor(self, sensor: Sensor) -> _core.Sensor:
        table = sensor_table(sensor, self.states)
        if isinstance(sensor, LinearSensor):
            m = len(np.atleast_2d(table["H"]))
            check_matrices(table, H=(m, len(self.states)), R=(m, m))
        return self.models.read_sensor(table)

    def prior(self, frame: Frame, mean: Array, covariance: Array) -> Operands:
        """A covariance that all share is refused if it is none; one series' own gives a status."""
        n = len(self.models.prior_states)
        frame = replace(frame, steps=None)
        prior = {
            "mean": frame.take("mean", mean, (n,), bare=True),
            "covariance": frame.take("covariance", covariance, (n, n), bare=True),
        }
        table = {"mean": np.zeros(n), "covariance": np.eye(n)}
        for key, given in prior.items():
            if not given.by_series and not isinstance(given.array, DeviceArray):
                table[key] = given.array
        self.models.check_prior(table)
        return prior

    def prediction(self, frame: Frame, dt: Array, control: Array) -> tuple[float, Operands]:
        """The dt that all share, and the arrays."""
        operands = {} if isinstance(self.motion, Imm) else varying("motion", self.motion, frame)
        if control is not None:
            if self.models.controls == 0:
                raise ValueError("control is given, but the motion model takes none")
            operands["control"] = frame.take("control", control, (self.models.controls,), bare=True)
        if isinstance(dt, (int, float)):
            return dt, operands
        interval = frame.take("dt", dt, (), bare=frame.steps is None)
        if interval.by_series or interval.by_step or isinstance(interval.array, DeviceArray):
            return 0.0, {**operands, "dt": interval}
        return float(on_host("dt", dt)), operands

    def times(self, frame: Frame, dt: Array, sensor: _core.Sensor) -> Operands:
        """For the models that read it: the time since the first step."""
        kinds = ["motion"] * self.models.reads_time + ["sensor"] * sensor.reads_time
        if not kinds:
            return {}
        given = dt if isinstance(dt, Varying) else Varying(dt, False, False)
        steps = frame.steps or 0
        shape = (frame.series if given.by_series else 1, steps if given.by_step else 1)
        intervals = np.broadcast_to(on_host("dt", given.array).reshape(shape), (shape[0], steps))
        times = np.zeros(intervals.shape)
        times[:, 1:] = np.cumsum(intervals[:, 1:], axis=1, dtype=np.float64)
        each = Varying(times if given.by_series else times[0], given.by_series, True)
        return {f"{kind}.t": frame.take("t", each, ()) for kind in kinds}

    def outputs(self, frame: Frame, names: Iterable[str], measurements: int = 0) -> Operands:
        n = len(self.states)
        shapes: dict[str, Shape] = {
            "mean": (n,),
            "covariance": (n, n),
            "variance": (n,),
            "innovation": (measurements,),
            "nis": (),
            "log_likelihood": (),
            "status": (),
        }
        if isinstance(self.motion, Imm):
            shapes["weights"] = (len(self.motion.models),)
        dtypes = {"log_likelihood": "float64", "status": "uint32"}
        return {name: frame.empty(shapes[name], dtypes.get(name)) for name in names}


def check_matrices(table: dict[str, Any], **expected: Shape) -> None:
    """The library checks these too, but does not speak of shapes as NumPy does."""
    for key, shape in expected.items():
        if np.ndim(table.get(key, 0)) == 2 and np.shape(table[key]) != shape:
            raise ValueError(f"{key} has shape {np.shape(table[key])}; expected {shape}")


def varying(kind: str, model: Model, frame: Frame) -> Operands:
    """The parameters that vary. The model's own checks have seen the shapes of their values."""
    return {
        f"{kind}.{key}": frame.take(key, given, given.item_shape)
        for key, given in model._varying().items()
    }


def measured(frame: Frame, z: Array, sensor: Sensor, size: int) -> Operands:
    array = as_array("z", z)
    expected = (frame.series, size) if frame.steps is None else (frame.series, frame.steps, size)
    if array.shape != expected:
        axes = "series, components" if frame.steps is None else "series, steps, components"
        raise ValueError(f"z has shape {array.shape}; expected {expected}, as ({axes})")
    return {"z": frame.take("z", array, (size,), bare=True), **varying("sensor", sensor, frame)}


def series_and_steps(z: Array) -> tuple[int, int]:
    if len(z.shape) != 3:
        raise ValueError(
            f"z has shape {z.shape}; expected (series, steps, components), "
            "so z[None] for one series and z[..., None] for one component"
        )
    return z.shape[0], z.shape[1]
