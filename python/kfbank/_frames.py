"""The columns of pandas, Polars and Arrow tables. A library is imported when its table comes."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Table = Any
"""A pandas or Polars DataFrame, or an Arrow table."""

COUNTS_IN_A_DAY = {"day": 1, **{u: 86400 * 1000**k for k, u in enumerate(("s", "ms", "us", "ns"))}}
NO_COUNT = np.iinfo(np.int64).min


class Labels(NamedTuple):
    codes: NDArray[Any]
    names: list[str]


class Times(NamedTuple):
    values: NDArray[Any]
    """Numbers, or counts with NO_COUNT for none."""
    counts_in_a_day: int | None = None
    """None if the time_unit says what they count."""
    zone: float | None = None
    """Of dates: how many seconds the latest one's clock is ahead of UTC."""


def _zone_of(latest: Any) -> float:
    offset = latest.utcoffset() if isinstance(latest, datetime) and latest.tzinfo else None
    return offset.total_seconds() if offset else 0.0


def _labels(codes: NDArray[Any], values: Sequence[Any]) -> Labels:
    """From codes with -1 for none."""
    names = [str(value) for value in values]
    if codes.min() < 0:
        codes, names = np.where(codes < 0, len(names), codes), [*names, ""]
    return Labels(codes.astype(np.uint32), names)


class Columns(ABC):
    """What the library reads of a table, and how results become one of the same kind."""

    def __init__(self, table: Table, columns: Sequence[tuple[Any, Any]], library: str) -> None:
        self.table = table
        self.rows = len(table)
        self.names = [str(name) for name, _ in columns]
        self.library = importlib.import_module(library)
        self._columns = {str(name): column for name, column in columns}
        self._joined: dict[str, Labels] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            raise ValueError(
                f"there is no column {name!r}; expected one of: {', '.join(self.names)}"
            )
        return self._columns[name]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """With NaN for none."""
        column = self[name]
        try:
            return np.ascontiguousarray(self._numbers(column), np.float64)
        except (TypeError, ValueError, NotImplementedError) as error:
            raise ValueError(f"column {name!r} is no column of numbers: {error}") from None

    def labels(self, name: str) -> Labels:
        return self._joined[name] if name in self._joined else _labels(*self._factors(self[name]))

    def times(self, name: str) -> Times | Labels:
        """Labels are texts, for the library to read."""
        times = self._times(self[name])
        if times is None:
            return self.labels(name)
        return times._replace(values=np.ascontiguousarray(times.values))

    def join(self, names: Sequence[str]) -> str:
        """Adds a column of labels that tells apart what any of these does, and gives its name."""
        parts = [self.labels(name) for name in names]
        codes = np.zeros(self.rows, np.int64)
        for part in parts:
            _, first, codes = np.unique(
                codes * len(part.names) + part.codes, return_index=True, return_inverse=True
            )
        texts = ([part.names[part.codes[row]] for part in parts] for row in first)
        name = ", ".join(names)
        self.names.append(name)
        self._joined[name] = _labels(codes, [", ".join(each) * all(each) for each in texts])
        return name

    def is_index(self, name: str) -> bool:
        return False

    @abstractmethod
    def _numbers(self, column: Any) -> NDArray[Any]: ...
    @abstractmethod
    def _factors(self, column: Any) -> tuple[NDArray[Any], Sequence[Any]]: ...
    @abstractmethod
    def _times(self, column: Any) -> Times | None: ...

    # These give columns for build().

    @abstractmethod
    def take(self, name: str, rows: NDArray[Any] | None) -> Any: ...
    @abstractmethod
    def like_times(self, name: str, values: Any) -> Any:
        """From values as times() gave them."""

    @abstractmethod
    def categories(self, codes: NDArray[Any], names: list[str]) -> Any:
        """-1 is none."""

    @abstractmethod
    def ids(self, values: NDArray[Any]) -> Any:
        """-1 is none."""

    @abstractmethod
    def build(self, columns: Mapping[str, Any], *, has_same_rows: bool) -> Table: ...


class _Pandas(Columns):
    def __init__(self, table: Table) -> None:
        self._levels = [n for n in table.index.names if n is not None and n not in table.columns]
        levels = [(name, table.index.get_level_values(name).to_series()) for name in self._levels]
        super().__init__(table, [*table.items(), *levels], "pandas")

    def is_index(self, name: str) -> bool:
        return name in map(str, self._levels)

    def _numbers(self, column: Any) -> Any:
        if column.dtype.kind in "mMc":
            raise TypeError(f"its type is {column.dtype}")
        return column.to_numpy(np.float64, na_value=np.nan)

    def _factors(self, column: Any) -> tuple[NDArray[Any], Sequence[Any]]:
        codes, values = self.library.factorize(column)
        return codes, values.tolist()

    def _dates(self, column: Any) -> Any:
        """A column of dates or durations as one of pandas' own; else None."""
        pd = self.library
        if isinstance(column.dtype, pd.PeriodDtype):
            return pd.DatetimeIndex(column.dt.start_time)
        if column.dtype.kind == "m":
            return pd.TimedeltaIndex(column)
        has_objects = column.dtype == object and pd.api.types.infer_dtype(column).startswith("date")
        if has_objects and getattr(column.iloc[0], "tzinfo", None):
            return pd.DatetimeIndex(pd.to_datetime(column, utc=True))
        return pd.DatetimeIndex(column) if has_objects or column.dtype.kind == "M" else None

    def _times(self, column: Any) -> Times | None:
        if (dates := self._dates(column)) is not None:
            zone = _zone_of(dates.max()) if dates.dtype.kind == "M" else None
            return Times(dates.asi8, COUNTS_IN_A_DAY[getattr(dates, "unit", "ns")], zone)
        if column.dtype.kind in "iu":
            return Times(column.to_numpy(np.int64, na_value=NO_COUNT))
        return Times(self._numbers(column)) if column.dtype.kind == "f" else None

    def take(self, name: str, rows: NDArray[Any] | None) -> Any:
        return self[name].array.copy() if rows is None else self[name].array.take(rows)

    def like_times(self, name: str, values: Any) -> Any:
        pd, column = self.library, self[name]
        if (dates := self._dates(column)) is None:
            return values
        times = pd.Index(values.view(dates.values.dtype))
        if getattr(dates, "tz", None) is not None:
            return times.tz_localize("UTC").tz_convert(dates.tz).array
        is_period = isinstance(column.dtype, pd.PeriodDtype)
        return (times.to_period(column.dtype.freq) if is_period else times).array

    def categories(self, codes: NDArray[Any], names: list[str]) -> Any:
        return self.library.Categorical.from_codes(codes, names)

    def ids(self, values: NDArray[Any]) -> Any:
        return self.library.arrays.IntegerArray(values, values < 0)

    def build(self, columns: Mapping[str, Any], *, has_same_rows: bool) -> Table:
        frame = self.library.DataFrame(columns, copy=False)
        if has_same_rows:
            frame.index = self.table.index
        return frame


class _Polars(Columns):
    def __init__(self, table: Table) -> None:
        table = table.collect() if hasattr(type(table), "collect") else table
        super().__init__(table, [(each.name, each) for each in table.get_columns()], "polars")

    def _numbers(self, column: Any) -> Any:
        if not column.dtype.is_numeric() and column.dtype not in (
            self.library.Boolean,
            self.library.Null,
        ):
            raise TypeError(f"its type is {column.dtype}")
        return column.cast(self.library.Float64).to_numpy()

    def _factors(self, column: Any) -> tuple[NDArray[Any], Sequence[Any]]:
        pl = self.library
        if column.dtype.is_float():
            column = column.fill_nan(None)
        texts = column.cast(pl.String)
        values = texts.drop_nulls().unique()
        codes = texts.cast(pl.Enum(values)).to_physical().cast(pl.Int64).fill_null(-1)
        return codes.to_numpy(), values.to_list()

    def _times(self, column: Any) -> Times | None:
        pl, dtype = self.library, column.dtype
        if not dtype.is_integer() and not dtype.is_temporal():
            return Times(self._numbers(column)) if dtype.is_numeric() else None
        counts = column.to_physical().cast(pl.Int64).fill_null(NO_COUNT).to_numpy()
        if dtype.is_integer():
            return Times(counts)
        unit = "day" if dtype == pl.Date else getattr(dtype, "time_unit", "ns")
        is_dated = dtype in (pl.Date, pl.Datetime)
        return Times(counts, COUNTS_IN_A_DAY[unit], _zone_of(column.max()) if is_dated else None)

    def take(self, name: str, rows: NDArray[Any] | None) -> Any:
        return self[name] if rows is None else self[name].gather(rows)

    def like_times(self, name: str, values: Any) -> Any:
        times, dtype = self.library.Series(values), self[name].dtype
        return times.cast(dtype) if dtype.is_temporal() else times

    def categories(self, codes: NDArray[Any], names: list[str]) -> Any:
        pl = self.library
        return (
            pl.Series(names, dtype=pl.String)
            .cast(pl.Categorical)
            .gather(self.ids(codes.astype(np.int64)))
        )

    def ids(self, values: NDArray[Any]) -> Any:
        return self.library.Series(values).replace(-1, None)

    def build(self, columns: Mapping[str, Any], *, has_same_rows: bool) -> Table:
        return self.library.DataFrame(columns)


class _Arrow(Columns):
    def __init__(self, table: Table) -> None:
        super().__init__(
            table, list(zip(table.column_names, table.columns, strict=True)), "pyarrow"
        )
        self._compute = importlib.import_module("pyarrow.compute")

    def _numbers(self, column: Any) -> Any:
        return column.cast("float64", safe=False).to_numpy(zero_copy_only=False)

    def _factors(self, column: Any) -> tuple[NDArray[Any], Sequence[Any]]:
        types, compute = self.library.types, self._compute
        if types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if str(column.type) == "string_view":
            column = column.cast("large_string")
        values = compute.unique(column)
        values = values.filter(compute.invert(compute.is_null(values, nan_is_null=True)))
        codes = compute.index_in(column, values).fill_null(-1)
        return codes.to_numpy(zero_copy_only=False), values.to_pylist()

    def _times(self, column: Any) -> Times | None:
        types, kind = self.library.types, column.type
        if not types.is_integer(kind) and not types.is_temporal(kind):
            is_number = types.is_floating(kind) or types.is_decimal(kind)
            return Times(self._numbers(column)) if is_number else None
        whole = column if types.is_integer(kind) else column.cast(f"int{kind.bit_width}")
        counts = whole.cast("int64").fill_null(NO_COUNT).to_numpy(zero_copy_only=False)
        if types.is_integer(kind):
            return Times(counts)
        unit = "day" if types.is_date32(kind) else getattr(kind, "unit", "ms")
        zone = 0.0 if types.is_date(kind) else None
        if types.is_timestamp(kind):
            seconds = self.library.timestamp("s", kind.tz)
            zone = _zone_of(self._compute.max(column.cast(seconds, safe=False)).as_py())
        return Times(counts, COUNTS_IN_A_DAY[unit], zone)

    def take(self, name: str, rows: NDArray[Any] | None) -> Any:
        column = self[name]
        if rows is not None and str(column.type) == "string_view":
            column = column.cast("large_string")
        return column if rows is None else column.take(rows)

    def like_times(self, name: str, values: Any) -> Any:
        times, kind = self.library.array(values), self[name].type
        is_temporal = self.library.types.is_temporal(kind)
        return times.cast(f"int{kind.bit_width}").cast(kind) if is_temporal else times

    def categories(self, codes: NDArray[Any], names: list[str]) -> Any:
        pa = self.library
        return pa.DictionaryArray.from_arrays(self.ids(codes), pa.array(names, "string"))

    def ids(self, values: NDArray[Any]) -> Any:
        return self.library.array(values, mask=values < 0)

    def build(self, columns: Mapping[str, Any], *, has_same_rows: bool) -> Table:
        return type(self.table).from_pydict(dict(columns))


def columns_of(table: Table) -> Columns:
    readers: dict[tuple[str, str], Callable[[Table], Columns]] = {
        ("pandas", "DataFrame"): _Pandas,
        ("polars", "DataFrame"): _Polars,
        ("polars", "LazyFrame"): _Polars,
        ("pyarrow", "Table"): _Arrow,
        ("pyarrow", "RecordBatch"): _Arrow,
    }
    for kind in type(table).__mro__:
        if reader := readers.get((kind.__module__.split(".")[0], kind.__name__)):
            return reader(table)
    raise TypeError(
        f"table is a {type(table).__name__}; expected a pandas or Polars DataFrame, or an Arrow table"
    )
