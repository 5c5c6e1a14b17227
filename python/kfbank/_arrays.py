"""Arrays on their way in and out: their types, their shapes and what they vary by."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import DeviceArray, allocate

Array = Any
"""In: anything that NumPy or DLPack takes. Out: a NumPy array, or on a GPU a DeviceArray."""

Shape = tuple[int, ...]

DLPACK_GPUS = (2, 13)  # CUDA memory, and CUDA managed memory.


def _aligned(shape: Shape, dtype: Any) -> NDArray[Any]:
    """An empty array. A large one starts on a cache line, so that no SIMD store straddles two."""
    line, size = 64, math.prod(shape) * np.dtype(dtype).itemsize
    if size < 1 << 20:
        return np.empty(shape, dtype)
    room = np.empty(size + line, np.uint8)
    return np.ndarray(shape, dtype, room, offset=-room.ctypes.data % line)


class Varying(NamedTuple):
    """An array whose leading axes are series, steps or both. See per_series()."""

    array: Array
    by_series: bool
    by_step: bool

    @property
    def item_shape(self) -> Shape:
        """The shape of the value for one series and step."""
        return tuple(self.array.shape[self.by_series + self.by_step :])


def per_series(array: Array) -> Varying:
    """One value for each series, as (series, ...). It holds for all steps."""
    return _varying("per_series()", array, True, False)


def per_step(array: Array) -> Varying:
    """One value for each step, as (steps, ...). All series share it.

    For a prediction, entry k leads from step k - 1 to step k, so entry 0 is not used.
    """
    return _varying("per_step()", array, False, True)


def per_series_and_step(array: Array) -> Varying:
    """One value for each step of each series, as (series, steps, ...) or a list of series."""
    return _varying("per_series_and_step()", array, True, True)


def _varying(name: str, given: Array, by_series: bool, by_step: bool) -> Varying:
    array = as_array(name, given, pads=by_series and by_step)
    if len(array.shape) < by_series + by_step:
        axes = "series, " * by_series + "steps, " * by_step
        raise ValueError(f"{name} was given shape {array.shape}; expected ({axes}...)")
    return Varying(array, by_series, by_step)


def lengths_of(given: Array) -> NDArray[np.int64] | None:
    """Of a list of arrays, if they differ."""
    if not isinstance(given, (list, tuple)) or not all(hasattr(each, "__len__") for each in given):
        return None
    lengths = np.array([len(each) if getattr(each, "ndim", 1) else -1 for each in given], np.int64)
    return lengths if len(given) > 0 and 0 <= lengths.min() < lengths.max() else None


def _stacked(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    longest = max(arrays, key=len)
    stack = np.full((len(arrays), *longest.shape), np.nan)
    for k, array in enumerate(arrays):
        if array.size > 0 and array.shape[1:] != longest.shape[1:]:
            raise ValueError(f"entry {k} has shape {array.shape}, and another {longest.shape}")
        stack[k, : len(array)] = array.reshape(len(array), *longest.shape[1:])
    return stack


def as_array(name: str, given: Array, *, pads: bool = False) -> NDArray[Any] | DeviceArray:
    """An array of real numbers, where it is and with no copy if it is one already.

    Durations become seconds. With `pads`, series of unequal length are filled up with NaN.
    """
    if isinstance(given, DeviceArray):
        return given
    if hasattr(given, "__dlpack_device__") and given.__dlpack_device__()[0] in DLPACK_GPUS:
        return DeviceArray(given)
    if not hasattr(given, "__dlpack_device__") and hasattr(given, "__cuda_array_interface__"):
        return DeviceArray(given)
    if np.ma.isMaskedArray(given) and given.dtype.kind in "biuf":
        return np.where(np.ma.getmaskarray(given), np.nan, np.ma.getdata(given))
    try:
        only_dlpack = hasattr(given, "__dlpack__") and not hasattr(given, "__array__")
        if pads and lengths_of(given) is not None:
            return _stacked([on_host(name, each) for each in given])
        array: NDArray[Any] = np.from_dlpack(given) if only_dlpack else np.asarray(given)
        if array.dtype == object and array.size > 0 and isinstance(array.flat[0], timedelta):
            array = array.astype("timedelta64[us]")
        if array.dtype.kind == "m":
            array = np.asarray(array / np.timedelta64(1, "s"))
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is no array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} has dtype {array.dtype}; expected real numbers")
    return array


def on_host(name: str, given: Array) -> NDArray[Any]:
    array = as_array(name, given)
    return array.to_numpy() if isinstance(array, DeviceArray) else array


@dataclass(frozen=True)
class Frame:
    """What the arrays of one call must fit."""

    series: int
    steps: int | None
    """None for a call of one step, whose arrays have no such axis."""
    dtype: str
    device: int
    """The GPU that results go to, or -1 for the host."""

    def take(self, name: str, given: Array, item: Shape, *, bare: bool = False) -> Varying:
        """Checks an array with values of shape `item`, and converts it if it must.

        One that does not say what it varies by is one value for all. With `bare`, it may also have
        all of this frame's axes: its number of axes tells which, and its lengths never do.
        """
        if not isinstance(given, Varying):
            array = as_array(name, given, pads=bare and self.steps is not None)
            full = bare and len(array.shape) != len(item)
            return self._take(
                name, Varying(array, full, full and self.steps is not None), item, bare
            )
        return self._take(name, given, item, bare)

    def _take(self, name: str, given: Varying, item: Shape, bare: bool) -> Varying:
        if given.by_step and self.steps is None:
            raise ValueError(f"{name} is given by step; expected one value, or per_series()")
        expected = (self.series,) * given.by_series + (self.steps,) * given.by_step + item
        if given.array.shape != expected:
            raise ValueError(self._mismatch(name, given, item, bare))
        return given._replace(array=self._converted(name, given))

    def empty(self, item: Shape, dtype: str | None = None) -> Varying:
        """An array for results, with all of this frame's axes."""
        shape = (self.series, *item) if self.steps is None else (self.series, self.steps, *item)
        dtype = dtype or self.dtype
        array = _aligned(shape, dtype) if self.device < 0 else allocate(shape, dtype, self.device)
        return Varying(array, True, self.steps is not None)

    def _mismatch(self, name: str, given: Varying, item: Shape, bare: bool) -> str:
        start = f"{name} has shape {given.array.shape}; expected"
        if not given.by_series and not given.by_step:
            ways = "per_series()" if self.steps is None else "per_series() or per_step()"
            return f"{start} {item}, or {ways} around an array of those"
        shape = (self.series,) * given.by_series + (self.steps,) * given.by_step + item
        axes = " and ".join(["series"] * given.by_series + ["step"] * given.by_step)
        return f"{start} {shape}, by {axes}" + f", or {item} for all" * bare

    def _converted(self, name: str, given: Varying) -> Array:
        array = given.array
        if isinstance(array, DeviceArray):
            if array.dtype != self.dtype:
                raise ValueError(f"{name} is {array.dtype} on a GPU; expected {self.dtype}")
            if self.device not in (-1, array.device):
                raise ValueError(f"{name} is on GPU {array.device}; expected GPU {self.device}")
            return array
        array = np.require(array, self.dtype, "A")
        item = given.item_shape
        by_rows = len(item) < 2 or array.strides[-2] == item[1] * array.strides[-1]
        return array if by_rows else np.ascontiguousarray(array)
