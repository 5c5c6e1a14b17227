"""Numbers and arrays that write down, as formulas, what NumPy code does to them."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

# A formula for each ufunc, by its name.
UFUNCS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "floor_divide": "floor({0} / {1})",
    "remainder": "mod({0}, {1})",
    "fmod": "sign({0}) * mod(abs({0}), abs({1}))",
    "power": "{0} ^ {1}",
    "float_power": "{0} ^ {1}",
    "negative": "-{0}",
    "positive": "{0}",
    "conjugate": "{0}",
    "reciprocal": "1 / {0}",
    "square": "{0} * {0}",
    "cbrt": "sign({0}) * abs({0}) ^ (1 / 3)",
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "copysign": "if({1} < 0, -abs({0}), abs({0}))",
    "heaviside": "if({0} == 0, {1}, {0} > 0)",
    "rint": "round({0})",
    "trunc": "sign({0}) * floor(abs({0}))",
    "exp2": "2 ^ {0}",
    "logaddexp": "if({0} > {1}, {0} + log1p(exp({1} - {0})), {1} + log1p(exp({0} - {1})))",
    "expit": "if({0} < 0, exp({0}) / (1 + exp({0})), 1 / (1 + exp(-{0})))",
    "arcsin": "asin({0})",
    "arccos": "acos({0})",
    "arctan": "atan({0})",
    "arctan2": "atan2({0}, {1})",
    "arcsinh": "if({0} < 0, -1, 1) * log1p(abs({0}) + {0}^2 / (1 + hypot(1, {0})))",
    "arccosh": "log({0} + sqrt(({0} - 1) * ({0} + 1)))",
    "arctanh": "log1p(2 * {0} / (1 - {0})) / 2",
    "hypot": "hypot({0}, {1})",
    "minimum": "min({0}, {1})",
    "maximum": "max({0}, {1})",
    "fmin": "if({0} < {1} or {1} != {1}, {0}, {1})",
    "fmax": "if({0} > {1} or {1} != {1}, {0}, {1})",
    "clip": "clamp({0}, {1}, {2})",
    "isnan": "{0} != {0}",
    "isfinite": "abs({0}) < inf",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "greater": "{0} > {1}",
    "greater_equal": "{0} >= {1}",
    "equal": "{0} == {1}",
    "not_equal": "{0} != {1}",
    **dict.fromkeys(("logical_and", "bitwise_and"), "{0} and {1}"),
    **dict.fromkeys(("logical_or", "bitwise_or"), "{0} or {1}"),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), "({0} != 0) != ({1} != 0)"),
    **dict.fromkeys(("logical_not", "invert"), "not {0}"),
    **dict.fromkeys(("deg2rad", "radians"), f"{{0}} * {math.pi / 180!r}"),
    **dict.fromkeys(("rad2deg", "degrees"), f"{{0}} * {180 / math.pi!r}"),
    **{
        name: name + "({0})"
        for names in (
            "sin cos tan sinh cosh tanh exp expm1 log log1p log2 log10",
            "sqrt sign floor ceil",
        )
        for name in names.split()
    },
}


class TraceError(TypeError):
    """A model's function has done something that cannot be written as a formula."""


class Recording:
    """Each operation so far, as a named value."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def input(self, name: str, shape: tuple[int, ...] = ()) -> Any:
        if not shape:
            return Symbol(self, f"`{name}`")
        texts = [f"`{name}`" + "".join(f"[{k}]" for k in index) for index in np.ndindex(shape)]
        return symbols([Symbol(self, text) for text in texts]).reshape(shape)

    def add(self, formula: str) -> Symbol:
        name = self._names.setdefault(formula, f"#{len(self._names)}")
        return Symbol(self, f"`{name}`", formula)

    def values(self) -> dict[str, str]:
        return {name: formula for formula, name in self._names.items()}


def text_of(number: Any) -> str:
    if isinstance(number, Symbol):
        return number.text
    if isinstance(number, np.ndarray) and number.ndim == 0:
        return text_of(number[()])
    if not isinstance(number, (Real, np.bool_)) or math.isnan(number):
        raise TraceError(f"a model's function works with {number!r}; expected real numbers")
    return f"({float(number)!r})"


def apply(pattern: str, plain: Callable[..., Any], *operands: Any) -> Any:
    """Entry by entry. `plain` takes the entries in which no operand is a symbol."""

    def entry(*numbers: Any) -> Any:
        for number in numbers:
            if isinstance(number, Symbol):
                return number.recording.add(pattern.format(*map(text_of, numbers)))
        return plain(*numbers)

    return _each(entry, *operands)


def sinc(x: Any) -> Any:
    """NumPy's is of π x. Where x is an angle over π, the angle's sine may be known already."""

    def entry(number: Any) -> Any:
        over_pi = f" / {text_of(math.pi)}"
        if isinstance(number, Symbol) and number.formula.endswith(over_pi):
            return number.recording.add(f"sinc({number.formula.removesuffix(over_pi)})")
        return apply("sinc({0} * " + text_of(math.pi) + ")", np.sinc, number)

    return _each(entry, x)


def _each(entry: Callable[..., Any], *operands: Any) -> Any:
    arrays = np.broadcast_arrays(*(np.asarray(operand, dtype=object) for operand in operands))
    result = np.empty(arrays[0].shape, dtype=object)
    for index in np.ndindex(result.shape):
        result[index] = entry(*(array[index] for array in arrays))
    return symbols(result) if result.ndim else result[()]


def symbols(given: Any) -> Symbols:
    return np.array(given, dtype=object).view(Symbols)


def _viewed(result: Any) -> Any:
    if isinstance(result, (list, tuple)):
        return type(result)(_viewed(each) for each in result)
    is_objects = isinstance(result, np.ndarray) and result.dtype == object
    return result.view(Symbols) if is_objects else result


def _plain(given: Any) -> Any:
    if isinstance(given, (list, tuple)):
        return type(given)(_plain(each) for each in given)
    return np.asarray(given, dtype=object) if isinstance(given, (Symbol, Symbols)) else given


class Traced:
    """NumPy's ufuncs and functions, for a symbol or an array of them."""

    functions: dict[Callable[..., Any], Callable[..., Any]] = {}  # noqa: RUF012

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", None)
        options.pop("dtype", None)
        if ufunc is np.matmul:
            result = _viewed(np.matmul(*(np.asarray(each, dtype=object) for each in inputs)))
        elif ufunc.__name__ not in UFUNCS:
            raise TraceError(
                f"{ufunc.__name__} cannot be traced; write it with others of NumPy's ufuncs"
            )
        elif method == "__call__" and options.get("where", True) is True:
            result = apply(UFUNCS[ufunc.__name__], ufunc, *inputs)
        else:
            one = np.frompyfunc(lambda *x: apply(UFUNCS[ufunc.__name__], ufunc, *x), ufunc.nin, 1)
            if options.get("axis", 0) is None:
                inputs, options["axis"] = (np.ravel(inputs[0]),), 0
            result = _viewed(getattr(one, method)(*_plain(inputs), **options))
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in self.functions:
            return self.functions[function](*arguments, **options)
        return _viewed(function._implementation(*arguments, **options))


class Symbol(Traced, np.lib.mixins.NDArrayOperatorsMixin):
    """A number that has no value yet."""

    __array_ufunc__ = Traced.__array_ufunc__
    shape, ndim, size = (), 0, 1

    def __init__(self, recording: Recording, text: str, formula: str = "") -> None:
        self.recording = recording
        self.text = text
        self.formula = formula

    def __repr__(self) -> str:
        return f"<traced {self.text}>"

    def __getattr__(self, name: str) -> Any:
        """A ufunc on a plain array of objects calls the method of its name."""
        if name not in UFUNCS:
            raise AttributeError(f"a traced number has no attribute {name!r}")
        return lambda *others: apply(UFUNCS[name], getattr(np, name), self, *others)

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "a model's function is traced once for all values, so it cannot branch on one: write "
            "np.where(x[0] > 0, a, b) for `if`, np.maximum and np.minimum for max and min, and & or | "
            "for `and` or `or`"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "a traced number has no value to give to the math module, to float() or to an array of "
            "floats: write np.sin for math.sin, and so on, and make such an array within the function"
        )

    __int__ = __index__ = __trunc__ = __floor__ = __ceil__ = __float__

    def __round__(self, digits: int | None = None) -> Any:
        return np.rint(self * 10.0 ** (digits or 0)) / 10.0 ** (digits or 0)

    def item(self) -> Symbol:
        return self


# A number is never changed in place, so Python is to fall back on the plain operators.
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    setattr(Symbol, f"__i{_name}__", getattr(Symbol, f"__{_name}__"))


class Symbols(Traced, np.ndarray[Any, Any]):
    """An array of symbols and plain numbers."""

    def astype(self, *_: Any, **__: Any) -> NDArray[Any]:
        return self.copy()
