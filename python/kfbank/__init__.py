"""Many small Kalman filters at once, on CUDA and SIMD.

filter(), smooth() and fit() take whole series as arrays; filter_table(), fit_table() and
track_table() take pandas, Polars or Arrow tables. A Bank goes step by step, a Tracker takes unlabelled
detections, and study() checks filters by Monte Carlo.
"""

from . import _core
from ._arrays import Varying, per_series, per_series_and_step, per_step
from ._bank import Bank, Forecast, Innovation
from ._core import DeviceArray, DeviceError
from ._fit import Fit, fit
from ._functions import MotionFunction, SensorFunction
from ._models import (
    BoxDetector,
    ConstantAcceleration,
    ConstantVelocity,
    CoordinatedTurn,
    Imm,
    LandmarkSensor,
    LinearMotion,
    LinearSensor,
    Motion,
    MovingBox,
    PoseStep,
    Position,
    RandomWalk,
    RangeAzimuthElevation,
    RangeBearing,
    RangeBearingRate,
    RelativePose,
    Sensor,
    VelocityMotion,
    WheelOdometry,
)
from ._options import Device, FilterOptions, Options, Status, devices
from ._series import Result, filter, smooth
from ._study import Candidate, FilterScore, StudyResult, study
from ._tables import TableFit, TableOptions, filter_table, fit_table, track_table
from ._tracker import GlobalHypothesis, TrackedSensor, Tracker, Tracks

__version__: str = _core.version

__all__ = [
    "Bank",
    "BoxDetector",
    "Candidate",
    "ConstantAcceleration",
    "ConstantVelocity",
    "CoordinatedTurn",
    "Device",
    "DeviceArray",
    "DeviceError",
    "FilterOptions",
    "FilterScore",
    "Fit",
    "Forecast",
    "GlobalHypothesis",
    "Imm",
    "Innovation",
    "LandmarkSensor",
    "LinearMotion",
    "LinearSensor",
    "Motion",
    "MotionFunction",
    "MovingBox",
    "Options",
    "PoseStep",
    "Position",
    "RandomWalk",
    "RangeAzimuthElevation",
    "RangeBearing",
    "RangeBearingRate",
    "RelativePose",
    "Result",
    "Sensor",
    "SensorFunction",
    "Status",
    "StudyResult",
    "TableFit",
    "TableOptions",
    "TrackedSensor",
    "Tracker",
    "Tracks",
    "Varying",
    "VelocityMotion",
    "WheelOdometry",
    "devices",
    "filter",
    "filter_table",
    "fit",
    "fit_table",
    "per_series",
    "per_series_and_step",
    "per_step",
    "smooth",
    "study",
    "track_table",
]
