"""Monte Carlo consistency studies. docs/studies.md defines the figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._arrays import Array, on_host
from ._models import Imm, Motion, Sensor, motion_config, sensor_table, states_of
from ._options import FilterOptions, Options, split
from ._plots import plot_study

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Candidate:
    """A filter under test. What it leaves out is the truth's, or the study's own option."""

    def __init__(
        self,
        name: str,
        *,
        motion: Motion | Imm | None = None,
        sensor: Sensor | Sequence[Sensor] | None = None,
        mean: Array | None = None,
        covariance: Array | None = None,
        **options: Unpack[FilterOptions],
    ) -> None:
        self._motion, self._sensor = motion, sensor
        self._keys: dict[str, Any] = {"name": name, **options}
        if motion is not None:
            self._keys |= motion_config(motion, "a study")
        if mean is not None or covariance is not None:
            self._keys["prior"] = {"mean": mean, "covariance": covariance}

    def _table(self, truth: Motion) -> dict[str, Any]:
        if self._sensor is None:
            return self._keys
        return {**self._keys, "sensor": _sensor_tables(self._sensor, self._motion or truth)}


def _sensor_tables(given: Sensor | Sequence[Sensor], motion: Motion | Imm) -> Any:
    states = states_of(motion, "study()")
    sensors = given if isinstance(given, Sequence) else [given]
    tables = [sensor_table(sensor, states, "a study") for sensor in sensors]
    return tables[0] if len(tables) == 1 else tables


@dataclass(frozen=True, eq=False)
class FilterScore:
    """One candidate's figures. NEES and NIS are not divided by their dimensions.

    verdict: "consistent", "overconfident", "underconfident" or "failed"
    nees_band, nis_band: Where a consistent filter's means would lie.
    failed, diverged: Numbers of runs.
    nees, nis: (steps,)
    rmse, sigma, bias: (steps, states); sigma is the filter's own idea of its RMSE.
    bound: (steps, states); the posterior Cramér-Rao bound, which no filter's RMSE can beat.
    drifts: The first and last step, from 1, and the verdict of each stretch outside the bands.
    """

    name: str
    verdict: str
    explanation: str
    states: list[str]
    mean_nees: float
    nees_band: tuple[float, float]
    mean_nis: float
    nis_band: tuple[float, float]
    whiteness: float
    failed: int
    diverged: int
    nees: Array = field(repr=False)
    nis: Array = field(repr=False)
    rmse: Array = field(repr=False)
    sigma: Array = field(repr=False)
    bias: Array = field(repr=False)
    drifts: list[tuple[int, int, str]] = field(default_factory=list)
    bound: Array = field(default=None, repr=False)


class StudyResult:
    """A FilterScore for each candidate, in `filters`. Printing it gives a table."""

    def __init__(self, finished: _core.Study) -> None:
        self._finished = finished
        self.backend = finished.backend
        self.filters = [FilterScore(**fields) for fields in finished.filters()]
        self.most_consistent = self.filters[finished.most_consistent]
        self.most_accurate = self.filters[finished.most_accurate]

    def __repr__(self) -> str:
        return self._finished.summary()

    def report(self) -> str:
        """A self-contained HTML page."""
        return self._finished.html()

    def plot(self, axes: Any = None) -> Any:
        """Draws each filter's NEES and NIS, and returns Matplotlib's two axes."""
        return plot_study(self, axes)


def study(
    *,
    motion: Motion,
    sensor: Sensor | Sequence[Sensor],
    mean: Array,
    covariance: Array,
    filters: Sequence[Candidate] = (),
    runs: int = 1000,
    steps: int = 100,
    dt: float = 1.0,
    seed: int = 0,
    control: Array | None = None,
    detection_probability: float = 1.0,
    outlier_probability: float = 0.0,
    outlier_scale: float = 10.0,
    tolerance: float = 0.02,
    every: int | Sequence[int] = 1,
    draw: Mapping[str, Mapping[str, Any]] | None = None,
    bound: bool = True,
    **options: Unpack[Options],
) -> StudyResult:
    """Simulates runs of the truth, and says whether each filter's covariance can be trusted.

    The models and the prior are the truth. Each run starts from a draw of the prior, and a step is
    a prediction and then an update. Without `filters`, the truth's own filter is tested.
    control is (steps, controls), or (controls,) for all steps. A covariance within the share
    `tolerance` of the right size counts as consistent.

    With several sensors, `every` says for each how many steps apart its readings are. `draw` names
    parameters of the truth that each run draws anew, as in {"motion.q": {"sigma": 1, "log": True}}.
    """
    config, placement = split(options)
    config |= motion_config(motion, "a study")
    tables = _sensor_tables(sensor, motion)
    each = tables if isinstance(tables, list) else [tables]
    rates = np.ravel(every) if np.ndim(every) else [every] * len(each)
    if len(rates) != len(each):
        raise ValueError(f"every has {len(rates)} numbers; expected one for each sensor")
    for table, rate in zip(each, rates, strict=True):
        table["every"] = rate
    config |= {
        "sensor": tables,
        "bound": bound,
        "prior": {"mean": on_host("mean", mean), "covariance": on_host("covariance", covariance)},
        "filter": [candidate._table(motion) for candidate in filters] or None,
        "runs": runs,
        "steps": steps,
        "dt": dt,
        "seed": seed,
        "control": control,
        "tolerance": tolerance,
        "truth": {
            "detection_probability": detection_probability,
            "outlier_probability": outlier_probability,
            "outlier_scale": outlier_scale,
            "draw": draw and {name: dict(law) for name, law in draw.items()},
        },
    }
    return StudyResult(_core.Study(config, placement.where))
