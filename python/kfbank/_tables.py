"""The program's jobs on tables: rows in any order, and series of any lengths."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _core
from ._arrays import Array, on_host
from ._fit import Fit, read_fits
from ._frames import Columns, Table, columns_of
from ._functions import MotionFunction
from ._models import Imm, Motion, Sensor, motion_config, sensor_table, states_of
from ._options import Options, Placement, split
from ._tracker import TrackedSensor

if TYPE_CHECKING:
    from typing_extensions import Unpack

Names = str | Sequence[str]
Sensors = Sensor | Sequence[Sensor] | Mapping[str, Sensor]
WHOLE_SERIES = 2**62


class TableOptions(Options, total=False):
    """Options, and the keys of a config's [data].

    time_unit: What times count if they are numbers; by default seconds. Dates count in seconds.
    date_order: For dates that are text.
    latitude, longitude: Columns in degrees. They are read as the columns x and y, in metres from
        `origin`, which is by default their centre.
    fill_gaps: Absent rows of a regular series count as missing.
    sensor_column: The one that says which sensor a row is from. `sensor` then maps its names.
    """

    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "day"]
    date_order: Literal["dmy", "mdy", "ymd"]
    latitude: str
    longitude: str
    origin: tuple[float, float]
    fill_gaps: bool
    sensor_column: str


def _listed(names: Any) -> list[str]:
    if names is None:
        return []
    return [str(names)] if np.ndim(names) == 0 else [str(name) for name in names]


def _with_columns(table: dict[str, Any], columns: Names | None) -> dict[str, Any]:
    """A sensor's angles go by the names of its columns."""
    if columns is None:
        return table
    names = _listed(columns)
    own = table.get("columns") or [f"z{k}" for k in range(len(names))]
    renamed = dict(zip(own, names, strict=False))
    angles = [renamed.get(angle, angle) for angle in table.get("angles") or ()]
    return table | {"columns": names, "angles": angles or None}


class _Job:
    """A config for the columns of a table."""

    def __init__(self, name: str, table: Table, options: Mapping[str, Any]) -> None:
        self.name = name
        self.columns: Columns = columns_of(table)
        own = TableOptions.__optional_keys__ - Options.__optional_keys__
        self.config: dict[str, Any]
        self.placement: Placement
        self.config, self.placement = split(
            {k: v for k, v in options.items() if k not in own}, others=own
        )
        self.data = {k.removesuffix("_column"): v for k, v in options.items() if k in own}
        self.config["data"] = self.data
        self.ids: list[str] = []

    def set_series(self, id: Names | None, time: str | None, dt: Any) -> None:
        self.ids = _listed(id)
        for name in [*self.ids, *_listed(time)]:
            self.columns[name]
        if self.ids:
            self.data["id"] = self.ids[0] if len(self.ids) == 1 else self.columns.join(self.ids)
        self.data["time"] = None if time is None else str(time)
        self.config["dt"] = (
            float(on_host("dt", dt)) if isinstance(dt, (timedelta, np.timedelta64)) else dt
        )

    def set_models(
        self, motion: Motion | Imm, sensor: Any, columns: Any, control: Names | None = None
    ) -> None:
        constant_for = f"{self.name}, apart from columns and `series`,"
        self.config |= motion_config(motion, constant_for)
        tables = (
            self.config["imm"]["motion"] if isinstance(motion, Imm) else [self.config["motion"]]
        )
        if control is not None and isinstance(motion, MotionFunction):
            raise ValueError("control is given, but a MotionFunction's `controls` name its columns")
        for table in tables if control is not None else ():
            table["control"] = _listed(control)
        states = states_of(motion, self.name)
        is_one = isinstance(sensor, (Sensor, TrackedSensor))
        named = (
            sensor.items()
            if isinstance(sensor, Mapping)
            else [(None, s) for s in ([sensor] if is_one else sensor)]
        )
        has_own_columns = not is_one and columns is not None and not isinstance(columns[0], str)
        if has_own_columns and len(columns) != len(named):
            raise ValueError(f"columns has {len(columns)} lists; expected one for each sensor")
        sensors = []
        for k, (name, each) in enumerate(named):
            table = (
                each._table(states)
                if isinstance(each, TrackedSensor)
                else sensor_table(each, states, constant_for)
            )
            table = table if name is None else table | {"name": str(name)}
            sensors.append(_with_columns(table, columns[k] if has_own_columns else columns))
        self.config["sensor"] = sensors[0] if is_one else sensors

    def set_prior(self, mean: Array, covariance: Array) -> None:
        if (mean is None) != (covariance is None):
            raise ValueError("only one of mean and covariance is given; expected both, or neither")
        if mean is not None:
            self.config["prior"] = {
                "mean": on_host("mean", mean),
                "covariance": on_host("covariance", covariance),
            }

    def build(self, columns: Sequence[tuple[str, Any]], *, has_same_rows: bool) -> Table:
        names = [name for name, _ in columns]
        for name in {name for name in names if names.count(name) > 1}:
            raise ValueError(f"the result would have two columns {name!r}; rename the table's")
        return self.columns.build(dict(columns), has_same_rows=has_same_rows)

    def estimates(self, result: Mapping[str, Any]) -> list[tuple[str, Any]]:
        values = result["values"].astype(self.placement.dtype, copy=False)
        return [
            *zip(result["names"], values, strict=True),
            ("status", self.columns.categories(*result["status"])),
        ]


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        warnings.warn(text, RuntimeWarning, stacklevel=3)


def _check_count(name: str, value: int, most: int) -> None:
    if not isinstance(value, (int, np.integer)) or not 0 <= value <= most:
        raise ValueError(f"{name} is {value!r}; expected a whole number from 0 to {most}")


def filter_table(
    table: Table,
    *,
    motion: Motion | Imm,
    sensor: Sensors,
    id: Names | None = None,
    time: str | None = None,
    columns: Names | Sequence[Names] | None = None,
    mean: Array | None = None,
    covariance: Array | None = None,
    control: Names | None = None,
    smooth: bool = False,
    lag: int | None = None,
    forecast: int = 0,
    dt: Any = None,
    series: Mapping[Any, Mapping[str, Any]] | None = None,
    **options: Unpack[TableOptions],
) -> Table:
    """Filters each series of a pandas, Polars or Arrow table, as `kfbank filter` does a file.

    id: The column, or columns, that tell series apart.
    time: A column of numbers, dates or durations. Without it, rows are `dt` apart.
    columns: Those that the sensor reads; by default its components' names. A null is missing.
    motion, sensor: A column's name may stand for any of their numbers. Several sensors update each
        row in turn, and `columns` may have a list for each.
    mean, covariance: The prior at each series' first row. Without one, it starts from that row.
    control: The columns of the motion model's control.
    smooth, lag: Each estimate takes in its whole series, or that many later rows.
    forecast: Rows to add after the table's, for each series. The index then counts the rows.
    series: Other numbers for some ids, as in {"a": {"motion": {"q": 2}}}; or a TableFit's.

    The result is a table of the same kind, rows and index: the id and time, each state, var_ and
    each state, `nis` and `status`. Signs of trouble give a RuntimeWarning.
    """
    _check_count("lag", lag or 0, 10**9)
    _check_count("forecast", forecast, 10**6)
    if isinstance(motion, Imm) and (smooth or lag):
        raise ValueError("an Imm cannot be smoothed")
    job = _Job("filter_table()", table, options)
    job.set_series(id, time, dt)
    job.set_models(motion, sensor, columns, control)
    job.set_prior(mean, covariance)
    if series:
        job.config["series"] = [
            {"id": ", ".join(_listed(key)), **own} for key, own in series.items()
        ]
    steps_back = WHOLE_SERIES * bool(smooth) if lag is None else lag
    result = _core.filter_table(job.config, job.placement.where, job.columns, steps_back, forecast)
    _warn(result["warnings"])

    given = job.columns
    if forecast == 0:
        keys = [
            (name, given.take(name, None))
            for name in [*job.ids, *_listed(time)]
            if not given.is_index(name)
        ]
    else:
        keys = [(name, given.take(name, result["source"])) for name in job.ids]
        keys += [(name, given.like_times(name, result["times"])) for name in _listed(time)]
        keys.append(("ahead", result["ahead"]))
    return job.build([*keys, *job.estimates(result)], has_same_rows=forecast == 0)


@dataclass(frozen=True, eq=False)
class TableFit(Fit):
    """What fit_table() gives. With per_series, figures are in the order of `table`.

    table: A row for each fit: its id, each parameter, error_ and each, log_likelihood, converged.
    series: With per_series: the values for filter_table(), beside the models that the fit was given.
    """

    table: Table
    series: dict[str, dict[str, Any]]


def fit_table(
    table: Table,
    *,
    motion: Motion | Imm,
    sensor: Sensor,
    parameters: Sequence[str],
    id: Names | None = None,
    time: str | None = None,
    columns: Names | None = None,
    mean: Array | None = None,
    covariance: Array | None = None,
    control: Names | None = None,
    per_series: bool = False,
    iterations: int | None = None,
    dt: Any = None,
    **options: Unpack[TableOptions],
) -> TableFit:
    """As fit(), for a table that filter_table() would take."""
    if not isinstance(sensor, Sensor):
        raise TypeError(f"sensor is a {type(sensor).__name__}; expected one sensor")
    job = _Job("fit_table()", table, options)
    job.set_series(id, time, dt)
    job.set_models(motion, sensor, columns, control)
    job.set_prior(mean, covariance)
    per_series = per_series and bool(job.ids)
    job.config["fit"] = {
        "parameters": parameters,
        "per_series": per_series,
        "iterations": iterations,
    }
    names, fits, problems, backend = _core.fit_table(job.config, job.placement.where, job.columns)
    _warn(problems)

    fit = read_fits(motion, sensor, names, fits, backend, per_series)
    first_rows = np.array([each[-1] for each in fits])
    figures = {**fit.parameters, **{f"error_{name}": e for name, e in fit.standard_errors.items()}}
    figures |= {"log_likelihood": fit.log_likelihood, "converged": fit.converged}
    listed = [(name, job.columns.take(name, first_rows)) for name in job.ids if per_series]
    listed += [(name, np.atleast_1d(values)) for name, values in figures.items()]
    series = {
        key: {kind: config[kind] for kind in ("motion", "sensor")}
        for *_, config, key, _ in fits
        if per_series
    }
    return TableFit(**vars(fit), table=job.build(listed, has_same_rows=False), series=series)


def track_table(
    table: Table,
    *,
    motion: Motion | Imm,
    sensor: Sensors | TrackedSensor | Sequence[TrackedSensor],
    birth_density: float,
    time: str = "time",
    columns: Names | Sequence[Names] | None = None,
    classes: str | None = None,
    clutter_density: float = 0.0,
    detection_probability: float = 0.9,
    max_speed: float | None = None,
    birth: tuple[Array, Array] | None = None,
    association: Literal["mht", "gnn", "nn", "pda", "jpda"] = "mht",
    scan_time: float | None = None,
    initial_density: float = 0.0,
    tuning: Mapping[str, Any] | None = None,
    lag: int = 0,
    smooth: bool = False,
    labelled: bool = False,
    **options: Unpack[TableOptions],
) -> Table:
    """Finds the tracks in a table of detections, as `kfbank track` does in a file.

    The settings are a Tracker's, and the columns as for filter_table(). `classes` is the column of
    the targets' kinds. The result has a row for each track and scan: the time, `track`, each state,
    var_ and each state, `score`, `existence`, `status`, and the position `row` of its detection.

    lag: Each scan is given as decided that many scans later.
    smooth: Whole tracks are given, smoothed, from their first detection.
    labelled: The result is the table itself with a column `track`, which is null for clutter.
    """
    _check_count("lag", lag, 10_000)
    if smooth + labelled + (lag > 0) > 1:
        raise ValueError("more than one of lag, smooth and labelled is given; expected one")
    job = _Job("track_table()", table, options)
    job.set_series(None, time, None)
    job.set_models(motion, sensor, columns)
    job.set_prior(*(birth or (None, None)))
    job.data["class"] = classes or False
    job.config["tracker"] = {
        "association": association,
        "birth_density": birth_density,
        "clutter_density": clutter_density,
        "detection_probability": detection_probability,
        "max_speed": max_speed,
        "scan_time": scan_time,
        "initial_density": initial_density,
        **(tuning or {}),
    }
    given = job.columns
    result = _core.track_table(
        job.config, job.placement.where, given, lag, bool(smooth), bool(labelled)
    )
    _warn(result["warnings"])

    if labelled:
        kept = [
            ("input_track" if name == "track" else name, given.take(name, None))
            for name in given.names
            if not given.is_index(name)
        ]
        return job.build([*kept, ("track", given.ids(result["track"]))], has_same_rows=True)
    listed = [(str(time), given.like_times(str(time), result["times"])), ("track", result["track"])]
    listed += [(classes, given.categories(*result["class"]))] if classes else []
    listed += [*job.estimates(result), ("row", given.ids(result["row"]))]
    return job.build(listed, has_same_rows=False)
