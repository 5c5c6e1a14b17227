"""Maximum-likelihood parameters."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _core
from ._arrays import Array, Frame, Varying, on_host
from ._models import Imm, Model, Motion, Sensor, motion_config, sensor_table
from ._options import Options, split
from ._padding import beyond, padded
from ._system import System, measured, series_and_steps

if TYPE_CHECKING:
    from typing_extensions import Unpack

AnyModel = TypeVar("AnyModel", bound=Model)


@dataclass(frozen=True, eq=False)
class Fit:
    """What fit() gives. With per_series, each figure is an array of (series,).

    motion, sensor: The models with the fitted values, for filter() and smooth().
    parameters, standard_errors: By name, such as "motion.q" or "sensor.R[1]".
    outliers: The readings that a gate has kept out of the fit.
    """

    motion: Any  # A Motion or an Imm, as it was given.
    sensor: Sensor
    parameters: dict[str, Array]
    standard_errors: dict[str, Array]
    log_likelihood: Array
    converged: Array
    backend: str
    outliers: Array = field(default=0, kw_only=True)


def fit(
    z: Array,
    *,
    motion: Motion | Imm,
    sensor: Sensor,
    mean: Array | None = None,
    covariance: Array | None = None,
    parameters: Sequence[str],
    per_series: bool = False,
    iterations: int | None = None,
    dt: Array = 1.0,
    control: Array | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Finds the parameters under which z is likeliest, for all series or for each.

    `parameters` names them, as in ["motion.Q", "sensor.sigma[0]"]; the models hold the first
    guesses. A matrix keeps its correlations. The rest is as for filter(), except that the models
    and the prior are the same for all series and steps, and that arrays are taken to the host.
    Without a prior, each series starts from its first reading. An Imm's parameters are named like
    "imm.motion[0].q". A fit that did not converge gives a RuntimeWarning.
    """
    z, dt, lengths = padded(z, dt)
    z = on_host("z", z)
    series, steps = series_and_steps(z)
    if z.size == 0 or np.isinf(z).any():
        raise ValueError("z is empty or has infinite values; expected numbers, or NaN for none")
    config, placement = split(options)
    system = System("fit()", motion, config, placement)
    frame = Frame(series, steps, "float64", -1)
    measured(frame, z, sensor, system.sensor(sensor).size)
    if (mean is None) != (covariance is None):
        raise ValueError("only one of mean and covariance is given; expected both or neither")
    if mean is not None:
        prior = system.prior(frame, mean, covariance)
        if any(given.by_series for given in prior.values()):
            raise ValueError("the prior varies by series; fit() takes one for all")
        config["prior"] = {key: on_host(key, given.array) for key, given in prior.items()}

    config |= motion_config(motion, "fit()")
    config["sensor"] = sensor_table(sensor, system.states, "fit()")
    config["fit"] = {"parameters": parameters, "per_series": per_series, "iterations": iterations}
    times, controls = _times_and_controls(system, frame, dt, control, lengths)
    names, fits, problems, backend = _core.fit(
        config, placement.where, times, np.ascontiguousarray(z, np.float64), controls
    )
    for problem in problems:
        warnings.warn(problem, RuntimeWarning, stacklevel=2)
    return read_fits(motion, sensor, names, fits, backend, per_series)


def read_fits(
    motion: Motion | Imm,
    sensor: Sensor,
    names: list[str],
    fits: list[tuple[Any, ...]],
    backend: str,
    per_series: bool,
) -> Fit:
    *columns, tables, _ids, _first_rows = zip(*fits, strict=True)
    values, errors, log_likelihood, converged, outliers = (
        np.array(column) if per_series else np.array(column)[0] for column in columns
    )
    if isinstance(motion, Imm):
        models = [
            _fitted(model, f"imm.motion[{k}]", names, [tables[0]["imm"]["motion"][k]], False)
            for k, model in enumerate(motion.models)
        ]
        motion = replace(motion, models=models)
    else:
        motion = _fitted(motion, "motion", names, [each["motion"] for each in tables], per_series)
    return Fit(
        motion,
        _fitted(sensor, "sensor", names, [each["sensor"] for each in tables], per_series),
        dict(zip(names, values.T, strict=True)),
        dict(zip(names, errors.T, strict=True)),
        log_likelihood,
        converged,
        backend,
        outliers=outliers,
    )


def _times_and_controls(
    system: System, frame: Frame, dt: Array, control: Array, lengths: NDArray[Any] | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    def in_full(given: Varying, width: int) -> NDArray[Any]:
        series = frame.series if given.by_series else 1
        steps = frame.steps or 1
        array = on_host("array", given.array).reshape(series, steps if given.by_step else 1, width)
        full = np.broadcast_to(array, (frame.series, steps, width)).copy()
        full[:, 0] = 0  # No prediction leads to the first step.
        return full

    shared_dt, operands = system.prediction(frame, dt, control)
    width = system.models.controls
    intervals = in_full(operands.get("dt", Varying(shared_dt, False, False)), 1)
    controls = in_full(operands.get("control", Varying(np.zeros(width), False, False)), width)
    if lengths is not None:
        controls[beyond(lengths, controls.shape[1])] = 0
    if not (np.isfinite(intervals).all() and (intervals >= 0).all()):
        raise ValueError("dt is negative or not finite; expected 0 or more")
    return intervals.cumsum(axis=1), controls


def _fitted(
    model: AnyModel, kind: str, names: list[str], tables: Sequence[Any], per_series: bool
) -> AnyModel:
    changes = {}
    for key in {name.split(".")[-1].split("[")[0] for name in names if name.startswith(kind)}:
        values = np.array([table.get("parameters", table)[key] for table in tables])
        is_diagonal = key in ("Q", "R") and values.ndim < 3 and model._name == "linear"
        if per_series and is_diagonal:
            values = np.array([np.diag(np.ravel(each)) for each in values])
        changes[key] = _arrays.per_series(values) if per_series else values[0]
    return model._with(changes)
