"""Models from plain NumPy functions. Each is traced once into formulas; see docs/formulas.md."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ._arrays import Array, Shape, Varying
from ._models import Model, Motion, Sensor, check_deviations, frozen_copy
from ._symbols import Recording, symbols, text_of
from ._tracing import Function, trace

if TYPE_CHECKING:
    from typing_extensions import Self

LARGEST_NOISE_PARAMETER = 144


def _shape(value: Array) -> Shape:
    return value.item_shape if isinstance(value, Varying) else np.shape(value)


class _Caller:
    """Gives a model's functions the arguments that they ask for."""

    def __init__(
        self,
        states: Sequence[str],
        controls: Sequence[str],
        parameters: Mapping[str, Array],
        has_dt: bool,
    ) -> None:
        self.recording = Recording()
        self.asked_for: set[str] = set()
        self._lists = {"x": states} | ({"u": controls} if controls else {})
        self._shapes: dict[str, Shape] = {"t": ()} | ({"dt": ()} if has_dt else {})
        self._shapes |= {name: _shape(value) for name, value in parameters.items()}
        self._keywords = [*parameters, *self._lists.keys() - {"x"}]
        self._leading = ["x", "dt"] if has_dt else ["x"]

    def __call__(self, function: Function, is_noise: bool = False) -> Any:
        slots = inspect.signature(function).parameters.values()
        names = {slot.name for slot in slots}
        waiting = [key for key in self._leading if not (key == "dt" and key in names)]
        positional: list[str] = []
        keywords: list[str] = []
        for slot in slots:
            known = slot.name in self._shapes or slot.name in self._keywords
            by_place = slot.kind <= slot.POSITIONAL_OR_KEYWORD and not keywords
            if slot.kind == slot.VAR_POSITIONAL:
                positional += waiting
            elif slot.kind == slot.VAR_KEYWORD:
                keywords += [key for key in self._keywords if key not in names]
            elif known:
                (positional if slot.kind == slot.POSITIONAL_ONLY else keywords).append(slot.name)
            elif waiting and by_place and not (is_noise and slot.default is not slot.empty):
                positional.append(waiting.pop(0))
            elif slot.default is slot.empty:
                offered = ", ".join(sorted({*self._lists, *self._shapes}))
                raise TypeError(
                    f"a model's function needs {slot.name!r}; expected one of {offered}, so list "
                    "it in `parameters`, or for u give `controls`"
                )
        self.asked_for.update(positional, keywords)
        return trace(
            function,
            lambda run: run(
                *map(self._input, positional), **{key: self._input(key) for key in keywords}
            ),
        )

    def _input(self, key: str) -> Any:
        if key in self._lists:
            return symbols([self.recording.input(name) for name in self._lists[key]])
        return self.recording.input(key, self._shapes[key])


class _FromFunctions(Model):
    _name = "formula"
    _noise_name: ClassVar[str]
    noise: Array | Function
    parameters: Mapping[str, Array]

    def _freeze(self) -> None:
        copies = {name: frozen_copy(name, value) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", MappingProxyType(copies))
        if not callable(self.noise):
            object.__setattr__(self, "noise", frozen_copy("noise", self.noise))

    def _noise_is_parameter(self) -> bool:
        """So that a new noise compiles nothing, and can be fitted."""
        return (
            not callable(self.noise)
            and self._noise_name not in self.parameters
            and (isinstance(self.noise, Varying) or np.size(self.noise) <= LARGEST_NOISE_PARAMETER)
        )

    def _values(self) -> dict[str, Any]:
        noise = {self._noise_name: self.noise} if self._noise_is_parameter() else {}
        return {**self.parameters, **noise}

    def _with(self, changes: Mapping[str, Any]) -> Self:
        parameters = {name: changes.get(name, value) for name, value in self.parameters.items()}
        is_fitted = self._noise_is_parameter() and self._noise_name in changes
        noise = changes[self._noise_name] if is_fitted else self.noise
        return replace(self, parameters=parameters, noise=noise)  # type: ignore[call-arg]

    def _stand_ins(self) -> dict[str, Any]:
        table = self._values()
        for key, value in self._varying().items():
            check_deviations(key, value)
            shape = value.item_shape
            table[key] = np.eye(*shape) if len(shape) == 2 else np.ones(shape)
        return table

    def _formulas(
        self, caller: _Caller, function: Function, key: str, names: Sequence[str]
    ) -> dict[str, Any]:
        values = caller(function).ravel()
        if len(names) not in (0, len(values)):
            raise ValueError(
                f"the function returns {len(values)} numbers; expected one each for {', '.join(names)}"
            )
        noise = self._traced_noise(caller, len(values))
        for name in self.parameters.keys() - caller.asked_for:
            raise TypeError(f"the parameter {name!r} is no argument of the function or of `noise`")
        return {
            key: [text_of(value) for value in values],
            "noise": np.vectorize(text_of, otypes=[object])(noise).tolist(),
            "let": caller.recording.values(),
        }

    def _traced_noise(self, caller: _Caller, n: int) -> Any:
        if callable(self.noise):
            noise = caller(self.noise, is_noise=True)
        elif self._noise_is_parameter():
            noise = np.array(
                caller.recording.input(self._noise_name, _shape(self.noise)), dtype=object
            )
        else:
            noise = np.array(self.noise, dtype=object)
        if noise.shape not in ((), (n,), (n, n)):
            raise ValueError(f"noise has shape {noise.shape}; expected {(n, n)}, or its diagonal")
        if not callable(self.noise) and not isinstance(self.noise, Varying):
            _check_covariance(np.asarray(self.noise))
            noise = np.where(np.equal(self.noise, 0), 0.0, noise)
        return noise if noise.ndim else np.broadcast_to(noise, n)


def _check_covariance(noise: Array) -> None:
    matrix = noise if noise.ndim == 2 else np.diag(np.ravel(noise))
    scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1e-300))
    scaled = matrix / np.outer(scale, scale)
    is_symmetric = np.isfinite(scaled).all() and np.allclose(scaled, scaled.T, rtol=0, atol=1e-7)
    if not is_symmetric or np.linalg.eigvalsh(scaled)[0] < -1e-7:
        raise ValueError(
            "noise is no covariance; expected it finite, symmetric and positive semi-definite"
        )


def _check_names(names: Sequence[str], caller: _Caller) -> None:
    for name in {"inf", "dt", "t"} & ({"inf"} | caller.asked_for) & set(names):
        raise ValueError(
            f"a state or control is called {name!r}, like an argument; expected another name"
        )


@dataclass(frozen=True, eq=False)
class MotionFunction(_FromFunctions, Motion):
    """x <- f(x, dt), for a plain NumPy function of one state.

    noise: The step's covariance, its diagonal, or a function that gives either.
    parameters: Values that f and `noise` take by keyword. They can be fitted, and can vary.
    controls: Names for the entries of the keyword u. The keyword t is the time.
    substeps: If given, f(x) is the rate of change and `noise` a spectral density, and a step is
        this many of the Runge-Kutta method.
    """

    _noise_name = "Q"
    f: Function
    noise: Array | Function
    states: Sequence[str]
    _: KW_ONLY
    angles: Sequence[str] = ()
    controls: Sequence[str] = ()
    parameters: Mapping[str, Array] = field(default_factory=dict)
    substeps: int | None = None

    def __post_init__(self) -> None:
        self._freeze()
        caller = _Caller(self.states, self.controls, self.parameters, self.substeps is None)
        key = "transition" if self.substeps is None else "derivative"
        table = self._formulas(caller, self.f, key, self.states)
        _check_names([*self.states, *self.controls], caller)
        table |= {"states": list(self.states), "angles": list(self.angles)}
        table |= {"control": list(self.controls), "substeps": self.substeps}
        object.__setattr__(self, "_traced", table)

    def _table(self, states: Sequence[str] = ()) -> dict[str, Any]:
        return {"model": self._name, "parameters": self._stand_ins(), **vars(self)["_traced"]}


@dataclass(frozen=True, eq=False)
class SensorFunction(_FromFunctions, Sensor):
    """z = h(x), for a plain NumPy function of the motion model's whole state.

    `noise` and `parameters` are as for MotionFunction. `outputs` names the components, by default
    z0, z1, ..., and `angles` those that wrap. h is traced when it first meets a motion model.
    """

    _noise_name = "R"
    h: Function
    noise: Array | Function
    outputs: Sequence[str] = ()
    _: KW_ONLY
    angles: Sequence[str] = ()
    parameters: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._freeze()
        object.__setattr__(self, "_traced", {})

    def _table(self, states: Sequence[str] = ()) -> dict[str, Any]:
        traced = vars(self)["_traced"]
        if tuple(states) not in traced:
            caller = _Caller(states, (), self.parameters, False)
            table = self._formulas(caller, self.h, "measure", self.outputs)
            _check_names(states, caller)
            outputs = list(self.outputs) or [f"z{k}" for k in range(len(table["measure"]))]
            traced[tuple(states)] = table | {"columns": outputs, "angles": list(self.angles)}
        return {"model": self._name, "parameters": self._stand_ins(), **traced[tuple(states)]}
