"""Runs a NumPy function on symbols."""

from __future__ import annotations

import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ._symbols import Symbol, Traced, TraceError, apply, sinc, symbols

Function = Callable[..., Any]


def _where(condition: Any, a: Any, b: Any) -> Any:
    return apply("if({0}, {1}, {2})", lambda holds, x, y: x if holds else y, condition, a, b)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    least, greatest = (a_min if min is None else min), (a_max if max is None else max)
    x = x if least is None else np.maximum(x, least)
    return x if greatest is None else np.minimum(x, greatest)


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    if ord is not None and (ord != 2 or (axis is None and np.ndim(x) > 1)):
        raise TraceError(f"np.linalg.norm cannot be traced with ord={ord}; write out its sum")
    squares = np.sum(symbols(x) ** 2, axis=axis, keepdims=keepdims)
    return _where(squares > 0, np.sqrt(squares), squares)  # As hypot() in a formula.


def _solve(matrix: Any, right: Any) -> Any:
    """Gauss-Jordan elimination, in which each filter has its own pivots."""
    rows = [symbols(row) for row in np.column_stack([symbols(matrix), symbols(right)])]
    for j in range(len(rows)):
        for i in range(j + 1, len(rows)):
            swap = abs(rows[i][j]) > abs(rows[j][j])
            rows[i], rows[j] = _where(swap, rows[j], rows[i]), _where(swap, rows[i], rows[j])
        pivot = rows[j] / rows[j][j]
        rows = [pivot if i == j else row - row[j] * pivot for i, row in enumerate(rows)]
    return symbols([row[len(rows) :] for row in rows]).reshape(np.shape(right))


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    result = _where(x < xp[-1], fp[0], fp[-1] + (x - x))  # A NaN comes through.
    for k in range(len(xp) - 1):
        line = fp[k] + (x - xp[k]) * ((fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k]))
        result = _where((x >= xp[k]) & (x < xp[-1]), line, result)
    return result


def _polyval(coefficients: Any, x: Any) -> Any:
    return functools.reduce(lambda total, each: total * x + each, coefficients, 0.0)


Traced.functions = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.polyval: _polyval,
    np.sinc: sinc,
    np.round: lambda x, decimals=0: np.rint(x * 10.0**decimals) / 10.0**decimals,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda matrix: _solve(matrix, np.eye(len(matrix))),
}


def _maker(make: Function) -> Function:
    """A function that makes arrays of floats, as one that makes room for symbols."""

    def traced(*arguments: Any, **options: Any) -> Any:
        if any(each is float or each is np.float64 for each in arguments[1:]):
            arguments = arguments[:1]
        if np.dtype(options.get("dtype") or float).kind == "f":
            options.pop("dtype", None)
        array = np.asarray(make(*arguments, **options))
        return symbols(array) if array.dtype.kind in "fO" else array

    return traced


class _Rebinder:
    """Copies of functions in which NumPy's arrays of floats can take symbols, as in F[0, 1] = dt.

    The functions themselves, and NumPy, stay as they are.
    """

    MAKERS = "array asarray zeros ones eye identity full diag zeros_like ones_like copy"

    def __init__(self) -> None:
        makers = {name: _maker(getattr(np, name)) for name in self.MAKERS.split()}
        makers |= {"empty": makers["zeros"], "empty_like": makers["zeros_like"]}
        numpy = types.ModuleType("numpy")
        vars(numpy).update(makers, __getattr__=lambda name: getattr(np, name))
        self._copies: dict[int, Any] = {id(getattr(np, name)): new for name, new in makers.items()}
        self._copies[id(np)] = numpy

    def __call__(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *value.args, **value.keywords)
        if isinstance(value, types.MethodType):
            return types.MethodType(self(value.__func__), value.__self__)
        if isinstance(value, types.FunctionType) and not str(value.__module__).startswith("numpy"):
            return self._copy(value)
        return value

    def _copy(self, function: types.FunctionType) -> Function:
        names = dict(function.__globals__)
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        self._copies[id(function)] = copy
        names.update(
            {name: self(names[name]) for name in _names_in(function.__code__) & set(names)}
        )
        for cell, old in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self(old.cell_contents)
        return copy


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def trace(function: Function, call: Callable[[Function], Any]) -> Any:
    """call(function), as an array. Where that fails, a copy gets arrays with room for symbols."""
    try:
        result = call(function)
    except (TypeError, ValueError, AttributeError):
        result = None
    if result is None:
        try:
            result = call(_Rebinder()(function))
        except ValueError as error:  # NumPy wraps what an element raises.
            raise error.__cause__ if isinstance(error.__cause__, TraceError) else error from None
    if result is None:
        raise TraceError(
            f"{getattr(function, '__name__', function)} returns nothing; expected an array"
        )
    entries = np.array(result, dtype=object)
    for index in np.ndindex(entries.shape):
        if not isinstance(entries[index], Symbol) and np.size(entries[index]) == 1:
            entries[index] = np.ravel(entries[index])[0]
    return entries
