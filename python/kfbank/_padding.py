"""Series of unequal length in one array."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array, Varying, as_array, lengths_of, per_series_and_step


def padded(z: Array, dt: Array) -> tuple[Array, Array, NDArray[np.int64] | None]:
    """z as one array, dt with 0 beyond each series' end, and their lengths unless all are full.

    A series ends with its list, or where all that follows is NaN in both z and dt.
    """
    lengths = lengths_of(z)
    z = as_array("z", z, pads=True)
    if lengths is not None and isinstance(dt, (list, tuple)):
        dt = per_series_and_step(dt)
    is_full = isinstance(dt, Varying) and dt.by_series and dt.by_step
    on_host = is_full and isinstance(z, np.ndarray) and isinstance(dt.array, np.ndarray)
    if not on_host or len(z.shape) != 3 or dt.array.shape != z.shape[:2]:
        return z, dt, lengths
    if lengths is None and np.isnan(dt.array[:, 1:][:, -1:]).any():
        is_step = ~(np.isnan(dt.array) & np.isnan(np.asarray(z)).all(axis=2))
        is_step[:, 0] = True
        lengths = z.shape[1] - is_step[:, ::-1].argmax(axis=1)
    if lengths is None:
        return z, dt, None
    return z, dt._replace(array=np.where(beyond(lengths, z.shape[1]), 0.0, dt.array)), lengths


def beyond(lengths: NDArray[np.int64], steps: int) -> NDArray[Any]:
    """Which steps of each series are past its end."""
    return np.arange(steps) >= lengths[:, None]
