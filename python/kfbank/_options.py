"""The options that all jobs share, and where a job runs."""

from __future__ import annotations

import enum
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypedDict

from . import _core
from ._arrays import Array
from ._core import DeviceArray


class FilterOptions(TypedDict, total=False):
    """How a filter works, in the words of a config.

    method: "ekf" by default. "kf" is the same, but refuses models that are not linear.
    form: How the covariance is kept: by default "standard" in f64, and "square_root" in f32.
        filter(), smooth() and fit() also take "square_root" for a wide prior.
    gate: The share of true measurements that a chi-squared gate lets through, such as 0.999.
    ukf: The sigma points' alpha, beta and kappa; by default 1, 2 and 0.
    iekf: The iterated EKF's iterations and tolerance.
    """

    method: Literal["kf", "ekf", "ukf", "iekf"]
    form: Literal["standard", "square_root", "information"]
    gate: float | None
    ukf: dict[str, float]
    iekf: dict[str, float]


class Options(FilterOptions, total=False):
    """The keyword arguments of every job: FilterOptions, and where it runs.

    backend: "auto" takes a GPU if there is one and the job repays it, or the data is on it.
    precision: "f64" by default. Data on a GPU is never converted, and so sets its own default.
    threads: For the CPU. 0 takes them all.
    recover: With a gate, a filter restarts from gated measurements that agree with each other. It
        is on in filter() and smooth(), and off in a Bank.
    """

    backend: Literal["auto", "cuda", "cpu", "reference"]
    precision: Literal["f64", "f32"]
    threads: int
    recover: bool


class Status(enum.IntFlag):
    """The bits of a status array. Test them as in `result.status & Status.FAILED`."""

    OK = 0
    MISSED = 1
    GATED = 2
    PREDICTION_FAILED = 4
    UPDATE_FAILED = 8
    BAD_INPUT = 16
    NOT_POSITIVE_DEFINITE = 32
    NOT_FINITE = 64
    IMPRECISE = 128
    INACTIVE = 256
    UNCONVERGED = 512
    RESTARTED = 1024
    FAILED = BAD_INPUT | NOT_POSITIVE_DEFINITE | NOT_FINITE


class Device(NamedTuple):
    """A back end, and what it is or why it is not available."""

    backend: str
    available: bool
    description: str


def devices() -> list[Device]:
    """What kfbank can run on here: each GPU (or why there is none), the CPU and the reference."""
    return [Device(*each) for each in _core.devices()]


@dataclass(frozen=True)
class Placement:
    backend: str
    dtype: str
    threads: int
    device: int
    """The GPU that the data is on, or -1."""

    @property
    def where(self) -> tuple[str, bool, int]:
        return self.backend, self.dtype == "float32", self.threads


def split(
    options: Mapping[str, Any],
    data: Array = None,
    work: tuple[int, float, int, float] | None = None,
    others: Iterable[str] = (),
) -> tuple[dict[str, Any], Placement]:
    """The keys for a config, and the rest.

    `work` is a job's filters, filter steps, states, and numbers in and out for each step.
    `others` are keys that the caller has taken out.
    """
    for key in options:
        if key not in Options.__optional_keys__:
            known = ", ".join(sorted({*Options.__optional_keys__, *others}))
            raise TypeError(f"unexpected keyword argument {key!r}; the options are: {known}")
    config = dict(options)
    backend = config.pop("backend", "auto")
    on_gpu = isinstance(data, DeviceArray)
    precision = config.pop("precision", "f32" if on_gpu and data.dtype == "float32" else "f64")
    if precision not in ("f32", "f64"):
        raise ValueError(f"precision is {precision!r}; expected 'f32' or 'f64'")
    if on_gpu and backend not in ("auto", "cuda"):
        raise ValueError(f"z is in device memory, but backend is {backend!r}; expected 'cuda'")
    if on_gpu:
        backend = "cuda"
    threads = config.pop("threads", 0)
    if work is not None and not on_gpu:
        backend, obstacle = _core.choose_backend((backend, precision == "f32", threads), *work)
        if obstacle:
            warnings.warn(f"not on the GPU: {obstacle}", RuntimeWarning, stacklevel=3)
    return config, Placement(
        backend, f"float{precision[1:]}", threads, data.device if on_gpu else -1
    )
