"""Filters that go one step at a time."""

from __future__ import annotations

import math
import operator
import os
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import _core
from ._arrays import Array
from ._core import Arrays
from ._models import Imm, Motion, Sensor
from ._options import Options, split
from ._system import Operands, System, measured

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Innovation(NamedTuple):
    """z less its prediction as (size, m), and its normalised square as (size,)."""

    residual: Array
    nis: Array


class Forecast(NamedTuple):
    """(size, steps, n) and (size, steps, n, n)."""

    mean: Array
    covariance: Array


class Bank:
    """`size` independent filters with one motion model. Each starts as N(0, I).

    With `device`, a GPU's number, results are DeviceArrays on that GPU; without, they are NumPy
    arrays. A bank on CUDA takes both kinds. For the other options see Options.

    A call with bad arguments raises ValueError and changes nothing.
    """

    def __init__(
        self,
        motion: Motion | Imm,
        size: int,
        *,
        device: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        size = operator.index(size)
        if device is not None and options.setdefault("backend", "cuda") != "cuda":
            raise ValueError(f"device is {device}, but backend is {options['backend']!r}")
        config, placement = split(options, work=(size, math.inf, 1, 1))
        placement = replace(placement, device=-1 if device is None else device)
        self._system = System("Bank", motion, config, placement)
        if self._system.models.reads_time:
            raise ValueError(
                "the motion model reads t, but a Bank keeps no time; make it a control"
            )
        self._filters = self._system.filters(size)
        self._latest: tuple[Sensor, _core.Sensor] | None = None

    def __len__(self) -> int:
        return self._filters.size

    def __repr__(self) -> str:
        return f"<kfbank.Bank of {len(self)} filters of {', '.join(self.states)} on {self.backend}>"

    @property
    def states(self) -> tuple[str, ...]:
        return self._system.states

    @property
    def backend(self) -> str:
        return self._system.placement.backend

    def reset(self, mean: Array, covariance: Array) -> None:
        """Starts afresh, from (n,) and (n, n) for all filters, or with a leading axis of them."""
        prior = self._system.prior(self._system.frame(len(self)), mean, covariance)
        self._filters.reset(self._arrays(prior))

    def predict(self, dt: Array = 1.0, *, control: Array | None = None) -> None:
        """dt is a number or (size,); control is (controls,) or (size, controls)."""
        shared_dt, operands = self._system.prediction(self._system.frame(len(self)), dt, control)
        self._filters.advance(self._arrays(operands), shared_dt, None)

    def update(self, sensor: Sensor, z: Array, *, innovation: bool = False) -> Innovation | None:
        """z is (size, m), and NaN is missing. Returns the innovation if it is asked for."""
        return self._measure(None, {}, sensor, z, innovation)

    def step(
        self,
        dt: Array,
        sensor: Sensor,
        z: Array,
        *,
        control: Array | None = None,
        innovation: bool = False,
    ) -> Innovation | None:
        """predict() and then update(), in one pass."""
        shared_dt, operands = self._system.prediction(self._system.frame(len(self)), dt, control)
        return self._measure(shared_dt, operands, sensor, z, innovation)

    def forecast(self, steps: int, dt: Array = 1.0, *, control: Array | None = None) -> Forecast:
        """The next predictions. The bank stays as it is."""
        if steps < 0:
            raise ValueError(f"steps is {steps}; expected 0 or more")
        frame = self._system.frame(len(self), steps)
        shared_dt, operands = self._system.prediction(frame, dt, control)
        outputs = self._system.outputs(frame, Forecast._fields)
        self._filters.forecast(self._arrays(operands | outputs, steps), shared_dt)
        return Forecast(*(output.array for output in outputs.values()))

    def gather(self, sources: Array) -> None:
        """Makes filter i a copy of filter sources[i]: reorders, drops and branches at once."""
        positions = np.asarray(sources)
        if positions.ndim != 1 or (positions.size > 0 and positions.dtype.kind not in "iu"):
            raise ValueError(
                f"sources is {positions.dtype} of shape {positions.shape}; expected integers, (size,)"
            )
        self._filters.gather(positions.tolist())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint of the filters, whole or not at all."""
        self._filters.save(os.fspath(path))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Replaces the filters by those of a checkpoint. The model and options stay."""
        self._filters.load(os.fspath(path))

    @property
    def mean(self) -> Array:
        """(size, n). Like the other results it is a copy."""
        return self._read("mean")

    @property
    def covariance(self) -> Array:
        """(size, n, n)"""
        return self._read("covariance")

    @property
    def variance(self) -> Array:
        """(size, n)"""
        return self._read("variance")

    @property
    def log_likelihood(self) -> Array:
        """(size,), since the last reset."""
        return self._read("log_likelihood")

    @property
    def status(self) -> Array:
        """(size,), the bits of Status."""
        return self._read("status")

    @property
    def restarts(self) -> Array:
        """(size,), on the host: how often each has restarted since the last reset."""
        return np.array(self._filters.restarts(), dtype=np.int64)

    @property
    def weights(self) -> Array:
        """(size, models) for an Imm, and else None."""
        return self._read("weights") if isinstance(self._system.motion, Imm) else None

    def _arrays(self, operands: Operands, steps: int = 1) -> Arrays:
        return Arrays(operands, (0, len(self), 0, steps))

    def _read(self, name: str) -> Array:
        outputs = self._system.outputs(self._system.frame(len(self)), [name])
        self._filters.read(self._arrays(outputs))
        return outputs[name].array

    def _measure(
        self, dt: float | None, operands: Operands, sensor: Sensor, z: Array, innovation: bool
    ) -> Innovation | None:
        latest = self._latest
        if latest is None or latest[0] is not sensor:
            latest = self._latest = sensor, self._system.sensor(sensor)
        reader = latest[1]
        frame = self._system.frame(len(self))
        outputs = self._system.outputs(frame, ("innovation", "nis") * innovation, reader.size)
        operands = operands | measured(frame, z, sensor, reader.size) | outputs
        self._filters.advance(self._arrays(operands), dt, reader)
        return Innovation(*(output.array for output in outputs.values())) if innovation else None
