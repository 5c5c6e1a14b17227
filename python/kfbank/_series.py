"""Filters and smoothers for whole series."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array, Varying, as_array, on_host
from ._core import Arrays, DeviceArray, Filters
from ._models import Imm, Motion, Sensor
from ._options import Options, split
from ._padding import beyond, padded
from ._plots import plot_series
from ._system import Operands, System, measured, series_and_steps

if TYPE_CHECKING:
    from typing_extensions import Unpack

ESTIMATES = ("mean", "covariance", "variance")
DIAGNOSTICS = ("innovation", "nis")

# Work goes to the library in pieces, between which Ctrl-C is heard. A piece is about this many
# filter steps times states squared; a smoother's also bounds the memory for its way back.
PIECE = {"cpu": 1 << 26, "cuda": 1 << 31, "reference": 1 << 20}
SMOOTHED_PIECE = {"cpu": 1 << 21, "cuda": 1 << 26, "reference": 1 << 20}


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What filter() and smooth() give. Arrays are on the GPU if z was.

    The histories, None unless they were kept:
        mean, variance: (series, steps, n)
        covariance: (series, steps, n, n)
        innovation: (series, steps, m), z less its prediction; NaN where z is missing
        nis: (series, steps), the normalised innovation squared
        weights: (series, steps, models), of an Imm

    Always there:
        final_mean, final_covariance: (series, n) and (series, n, n), after the last step
        log_likelihood: (series,), the total over all steps, with 2 pi
        status: (series,), the bits of Status. A failed step leaves the last good estimate.
        restarts: (series,), on the host: how often each has restarted from gated measurements
        lengths: (series,), if they differ. The histories are NaN beyond them.
        states: the names of the n entries
        backend: the one that ran
    """

    mean: Array = None
    covariance: Array = None
    variance: Array = None
    innovation: Array = None
    nis: Array = None
    weights: Array = None
    final_mean: Array
    final_covariance: Array
    log_likelihood: Array
    status: Array
    restarts: Array = None
    states: tuple[str, ...]
    backend: str
    lengths: Array = None

    def plot(
        self,
        series: int = 0,
        *,
        states: Sequence[str] | None = None,
        times: Array = None,
        axes: Any = None,
    ) -> Any:
        """Draws one series' states with their 3-sigma bands, and returns Matplotlib's axes."""
        return plot_series(self, series, states, times, axes)


def filter(
    z: Array,
    *,
    motion: Motion | Imm,
    sensor: Sensor,
    mean: Array,
    covariance: Array,
    dt: Array = 1.0,
    control: Array | None = None,
    history: bool | Sequence[str] = True,
    **options: Unpack[Options],
) -> Result:
    """Filters each series on its own.

    z: (series, steps, m), or a list of series of any lengths. NaN is missing.
    mean, covariance: The prior, which holds at the first step: (n,) and (n, n) for all series, or
        with a leading axis of series.
    dt: The time from the step before; a number or a timedelta, or per_step() and the like. A
        series ends where all that follows is NaN in both z and dt.
    control: (series, steps, controls), (controls,) for all, or per_step() and the like.
    history: What to keep of each step. True is the mean, the covariance and an Imm's weights, and
        False is nothing. Or name them, from those, "variance", "innovation" and "nis".
    options: See Options.

    Bad arguments raise ValueError. Numerical trouble is one series' status. Series that restart
    give a RuntimeWarning.
    """
    return _run(False, z, motion, sensor, (mean, covariance), dt, control, history, options)


def smooth(
    z: Array,
    *,
    motion: Motion,
    sensor: Sensor,
    mean: Array,
    covariance: Array,
    dt: Array = 1.0,
    control: Array | None = None,
    history: bool | Sequence[str] = True,
    **options: Unpack[Options],
) -> Result:
    """As filter(), but each step's estimate takes in the whole series."""
    if isinstance(motion, Imm):
        raise ValueError("an Imm cannot be smoothed")  # noqa: TRY004
    return _run(True, z, motion, sensor, (mean, covariance), dt, control, history, options)


def _kept(history: bool | Sequence[str], motion: Motion | Imm) -> tuple[str, ...]:
    weights = ("weights",) if isinstance(motion, Imm) else ()
    if not isinstance(history, Sequence):
        return ("mean", "covariance", *weights) if history else ()
    names = (history,) if isinstance(history, str) else tuple(history)
    known = ESTIMATES + DIAGNOSTICS + weights
    for name in names:
        if name not in known:
            raise ValueError(f"history has {name!r}; expected some of: {', '.join(known)}")
    return names


def _widest(covariance: Varying) -> list[float]:
    """Each state's greatest variance in any series; none if that would take a large copy."""
    if covariance.by_series and isinstance(covariance.array, DeviceArray):
        return []
    variances = np.atleast_2d(np.einsum("...ii->...i", on_host("covariance", covariance.array)))
    return list(np.fmax.reduce(variances, axis=0, initial=0).astype(np.float64))


def _warn_of(restarts: Array) -> None:
    named = 5
    series = np.flatnonzero(restarts)
    if series.size > 0:
        rest = f" and {series.size - named} more" if series.size > named else ""
        warnings.warn(
            f"series {', '.join(map(str, series[:named]))}{rest} restarted from gated measurements "
            "that agreed with each other and not with the filter",
            RuntimeWarning,
            stacklevel=4,
        )


def _pieces(start: int, stop: int, length: int) -> Iterator[tuple[int, int]]:
    for first in range(start, stop, length):
        yield first, min(length, stop - first)


def _read_final(bank: Filters, final: Operands, first: int, chosen: Array) -> None:
    """Of all the bank's series, or of those that `chosen` marks."""
    if chosen is None:
        bank.read(Arrays(final, (first, bank.size, 0, 1)))
        return
    part = slice(first, first + bank.size)
    now = {
        name: each._replace(array=np.empty_like(each.array[part])) for name, each in final.items()
    }
    bank.read(Arrays(now, (0, bank.size, 0, 1)))
    for name, each in final.items():
        each.array[part][chosen] = now[name].array[chosen]


def _run(
    smoothing: bool,
    z: Array,
    motion: Motion | Imm,
    sensor: Sensor,
    prior: tuple[Array, Array],
    dt: Array,
    control: Array,
    history: bool | Sequence[str],
    options: Mapping[str, Any],
) -> Result:
    z, dt, lengths = padded(z, dt)
    series, steps = series_and_steps(z)
    job = "smooth()" if smoothing else "filter()"
    n = (
        as_array("mean", prior[0].array if isinstance(prior[0], Varying) else prior[0]).shape
        or (1,)
    )[-1]
    sizes = {"mean": n, "variance": n, "covariance": n * n}
    moved = z.shape[2] + sum(sizes.get(name, 1) for name in _kept(history, motion))
    passes = 4 if smoothing else 1
    config, placement = split(options, z, (series, passes * series * steps, n, moved / passes))
    config.setdefault("recover", config.get("gate") is not None)
    system = System(job, motion, config, placement)
    reader = system.sensor(sensor)
    frame = system.frame(series, steps)
    start = system.prior(frame, *prior)
    if config.get("form") is None and system.models.is_wide(reader, _widest(start["covariance"])):
        system = System(job, motion, config | {"form": "square_root"}, placement)
    shared_dt, operands = system.prediction(frame, dt, control)
    operands |= measured(frame, z, sensor, reader.size) | system.times(frame, dt, reader)

    kept = system.outputs(frame, _kept(history, motion), reader.size)
    smoothed = {name: kept[name] for name in ESTIMATES if smoothing and name in kept}
    operands |= {name: array for name, array in kept.items() if name not in smoothed}
    final = system.outputs(system.frame(series), ("mean", "covariance", "log_likelihood", "status"))

    backend = system.placement.backend
    piece = (SMOOTHED_PIECE if smoothed else PIECE)[backend] // (len(system.states) + 1) ** 2
    together = max(piece // max(steps, 1), 16 if smoothed else 4096) // 16 * 16
    restarts = np.zeros(series, dtype=np.int64)
    bank = None
    for first, count in _pieces(0, series, together):
        if bank is None or bank.size != count:
            bank = system.filters(count, max(steps - 1, 0) if smoothed else 0)
        bank.reset(Arrays(start, (first, count, 0, 1)))
        ends = None if lengths is None else lengths[first : first + count]
        done = 0
        for end in [steps] if ends is None else sorted({*ends.tolist(), steps}):
            if done == 0 and end > 0:
                bank.advance(Arrays(operands, (first, count, 0, 1)), None, reader)
            for step, length in _pieces(max(done, 1), end, max(piece // max(count, 16), 1)):
                bank.advance(Arrays(operands, (first, count, step, length)), shared_dt, reader)
            done = end
            _read_final(bank, final, first, None if ends is None else ends == end)
        if smoothed:
            bank.smoothed_path(Arrays(smoothed, (first, count, 0, steps)))
        if config["recover"]:
            restarts[first : first + count] = bank.restarts()

    _warn_of(restarts)
    if lengths is not None:
        for output in kept.values():
            output.array[beyond(lengths, steps)] = np.nan
    return Result(
        **{name: output.array for name, output in kept.items()},
        final_mean=final["mean"].array,
        final_covariance=final["covariance"].array,
        log_likelihood=final["log_likelihood"].array,
        status=final["status"].array,
        restarts=restarts,
        states=system.states,
        backend=backend,
        lengths=lengths,
    )
