"""Results in Matplotlib, which is imported when the first is drawn."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array, on_host

if TYPE_CHECKING:
    from ._series import Result
    from ._study import StudyResult
    from ._tracker import Tracks


def _axes(given: Any, count: int) -> Any:
    if given is not None:
        if np.size(given) != count:
            raise ValueError(f"axes has {np.size(given)} axes; expected {count}")
        return np.ravel(given)
    try:
        pyplot = importlib.import_module("matplotlib.pyplot")
    except ImportError:
        raise ImportError("plot() needs Matplotlib: pip install matplotlib") from None
    size = (8, max(4, 1 + 1.7 * count))
    return np.ravel(pyplot.subplots(count, sharex=True, figsize=size, layout="constrained")[1])


def _leave_out_start(axis: Any, mean: Array, deviation: Array) -> None:
    """A prior's wide band would flatten the rest."""
    known = np.isfinite(deviation) & np.isfinite(mean)
    if not known.any():
        return
    mean, deviation = mean[known], deviation[known]
    first = np.argmax(deviation <= 3 * np.median(deviation[len(deviation) // 2 :]))
    low, high = (mean - 3 * deviation)[first:].min(), (mean + 3 * deviation)[first:].max()
    if high > low:
        axis.set_ylim(low - (high - low) / 20, high + (high - low) / 20)


def plot_series(
    result: Result, series: int, states: Sequence[str] | None, times: Array, axes: Any
) -> Any:
    if result.mean is None:
        raise ValueError("the result has no history of means; keep it with history=True")
    names = [states] if isinstance(states, str) else list(states or result.states)
    for name in set(names) - set(result.states):
        raise ValueError(
            f"there is no state {name!r}; expected some of: {', '.join(result.states)}"
        )
    steps = slice(None if result.lengths is None else result.lengths[series])
    mean = on_host("mean", result.mean)[series, steps]
    variance = np.full_like(mean, np.nan)
    if result.variance is not None:
        variance = on_host("variance", result.variance)[series, steps]
    elif result.covariance is not None:
        variance = np.einsum("kii->ki", on_host("covariance", result.covariance)[series, steps])
    x = np.arange(len(mean)) if times is None else np.asarray(times)[steps]

    axes = _axes(axes, len(names))
    for axis, name in zip(axes, names, strict=True):
        k = result.states.index(name)
        deviation = np.sqrt(variance[:, k])
        (line,) = axis.plot(x, mean[:, k], label="estimate")
        low, high = mean[:, k] - 3 * deviation, mean[:, k] + 3 * deviation
        axis.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0, label="3σ")
        axis.set_ylabel(name)
        _leave_out_start(axis, mean[:, k], deviation)
    axes[0].legend()
    axes[-1].set_xlabel("step" if times is None else "time")
    return axes


def plot_study(result: StudyResult, axes: Any) -> Any:
    axes = _axes(axes, 2)
    for axis, name in zip(axes, ("nees", "nis"), strict=True):
        for score in result.filters:
            values = getattr(score, name)
            axis.semilogy(
                1 + np.arange(len(values)), values, label=f"{score.name}: {score.verdict}"
            )
        expected = np.mean(getattr(result.most_consistent, f"{name}_band"))
        axis.axhline(expected, color="grey", linestyle="--", label="expected")
        axis.set_ylabel(name.upper())
    axes[0].legend()
    axes[1].set_xlabel("step")
    return axes


def plot_tracks(tracks: Tracks, axes: Any) -> Any:
    (axis,) = _axes(axes, 1)
    is_planar = tracks.mean.ndim == 2 and tracks.mean.shape[1] > 1
    order = np.argsort(tracks.id, kind="stable")
    ids, starts = np.unique(tracks.id[order], return_index=True)
    for track, rows in zip(ids, np.split(order, starts[1:]), strict=False):
        x, y = tracks.mean[rows, :2].T if is_planar else (tracks.time[rows], tracks.mean[rows, 0])
        axis.plot(x, y, marker="o", markersize=4, markevery=[-1])
        axis.annotate(str(track), (x[-1], y[-1]), fontsize="small")
    axis.set(
        xlabel="first state" if is_planar else "time",
        ylabel="second state" if is_planar else "state",
    )
    return axis
