"""The ODE at given parameters, ready to evaluate, and the coordinates that its solvers share.

Solvers work on positions: the logarithm of a density (-inf when it is absent) and asinh of a
signed state. Errors in a position are relative errors in the state, at any scale.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..errors import EcosdeError
from ..model import Array, Model, Span, equations_of, parameter_vector, start_vector
from ..model.equations import TIME, Equations, derivative
from ..model.expressions import Expr
from ..model.forcing import Forcing, find_forcing
from ..model.numeric import NEARLY_ZERO, Function, numpy_function, with_limits

MAX_STATES = 30
_MOST_PHASES = 1024


class _Code:
    """Functions generated from a drift, each when it is first needed."""

    def __init__(self, equations: Equations, drift: tuple[Expr, ...]) -> None:
        self.equations, self.drift = equations, drift

    @functools.cached_property
    def jacobian(self) -> tuple[Expr, ...]:
        return tuple(derivative(f, x) for f in self.drift for x in self.equations.states)

    @functools.cached_property
    def rates(self) -> Function:
        return with_limits(numpy_function(self.equations, self.drift))

    @functools.cached_property
    def sizes(self) -> Function:
        return numpy_function(self.equations, [_magnitude(f) for f in self.drift])

    @functools.cached_property
    def linear(self) -> Function:
        return numpy_function(self.equations, self.drift + self.jacobian)

    @functools.cached_property
    def point_rates(self) -> Callable[..., list[float]]:
        return self._on_floats(self.drift)

    @functools.cached_property
    def point_linear(self) -> Callable[..., list[float]]:
        return self._on_floats(self.drift + self.jacobian)

    def _on_floats(self, expressions: Sequence[Expr]) -> Callable[..., list[float]]:
        arguments = [TIME, self.equations.states, self.equations.parameters]
        generated: Callable[..., list[float]]
        generated = sympy.lambdify(arguments, list(expressions), "math", cse=True)
        return generated


@functools.lru_cache(maxsize=256)
def _code(equations: Equations, zeros: tuple[int, ...]) -> _Code:
    """Only zeros are written into the code, since they remove terms such as m/x."""
    removed = {equations.parameters[index]: sympy.S.Zero for index in zeros}
    drift = tuple(f.xreplace(removed) for f in equations.drift)
    for state, written, rate in zip(equations.states, equations.drift, drift, strict=True):
        if rate.has(sympy.zoo, sympy.nan):
            names = ", ".join(equations.names[p] for p in removed if written.has(p))
            raise EcosdeError(f"drift.{equations.names[state]} is undefined with {names} at zero")
    return _Code(equations, drift)


@functools.lru_cache(maxsize=64)
def _slopes(code: _Code, varied: tuple[tuple[int, ...], ...]) -> Function:
    symbols = code.equations.parameters
    rows = [sum(derivative(f, symbols[i]) for i in tied) for f in code.drift for tied in varied]
    return numpy_function(code.equations, rows)


def _magnitude(expression: Expr) -> Expr:
    """The expression with no cancellation between its terms: the scale of its rounding error."""
    if isinstance(expression, sympy.Add | sympy.Min | sympy.Max):
        return sympy.Add(*map(_magnitude, expression.args))
    if expression.is_Mul:
        return sympy.Mul(*map(_magnitude, expression.args))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return _magnitude(expression.base) ** expression.exp
    return sympy.Abs(expression, evaluate=expression.is_Atom)


def _scale(code: _Code, start: Array, parameters: Array) -> Array:
    """The start, except that a tiny one is taken for a rare species and not for a size.

    If all are tiny and so is every density at which a rate changes sign, the units are small.
    """
    sizes = np.abs(start)
    if 0 < sizes.max() <= 1e-6:
        ladder = np.geomspace(1e-3 * sizes.max(), 1e12, 400)
        rising = code.rates(0.0, np.tile(ladder, (len(start), 1)), parameters) > 0
        turns = ladder[1:][np.diff(rising).any(axis=0)]
        if len(turns) and turns[-1] < 1e-3:
            return np.full(len(start), turns[-1])
    return np.where(sizes > 1e-6, sizes, 1.0)


@dataclass(frozen=True, eq=False)
class Field:
    """dx/dt = rates(x, t). States run along the first axis, and further axes broadcast."""

    code: _Code
    names: tuple[str, ...]
    signed: Array
    start: Array
    scale: Array  # a typical size for each state, to centre searches on
    parameters: Array
    forcing: Forcing | None
    varied: tuple[tuple[int, ...], ...] = ()
    times: Array | None = None  # if set, the field is the mean over these times

    @classmethod
    def of(cls, model: Model, spans: Sequence[Span] = ()) -> Field:
        """The model's ODE. The parameters in `spans` can then be moved with `at`."""
        equations, order = equations_of(model), list(model.parameters)
        if len(model.states) > MAX_STATES:
            raise EcosdeError(
                f"the deterministic analysis takes at most {MAX_STATES} states, "
                f"and this model has {len(model.states)}"
            )
        values = parameter_vector(model)
        varied = tuple(tuple(order.index(name) for name in span.names) for span in spans)
        for span, tied in zip(spans, varied, strict=True):
            values[list(tied)] = max(span.low, span.high, key=abs)
        code = _code(equations, tuple(np.flatnonzero(values == 0).tolist()))
        forcing = find_forcing(equations, code.drift, values)
        signed, start = np.array(equations.signed), start_vector(model)
        scale = _scale(code, start, values)
        return cls(code, model.states, signed, start, scale, values, forcing, varied)

    def at(self, *values: ArrayLike) -> Field:
        """The field with a value for each span. Arrays of values run beside those of states."""
        shape = np.broadcast(*values).shape
        parameters = np.multiply.outer(self.parameters, np.ones(shape))
        for tied, value in zip(self.varied, values, strict=True):
            parameters[list(tied)] = value
        return dataclasses.replace(self, parameters=parameters)

    def frozen(self, *times: float) -> Field:
        """The autonomous field that is the mean of this one over `times`."""
        return dataclasses.replace(self, times=np.array(times), forcing=None)

    def averaged(self) -> Field:
        """The time-averaged system, by the trapezoid rule, which is exact for a sinusoid."""
        if self.forcing is None:
            return self
        if self.forcing.period is None:
            raise EcosdeError("time enters the drift, but not periodically, so it has no average")
        probes = np.outer(self.scale, [0.13, 0.9, 4.7])
        phases = 2
        while True:
            times = self.forcing.period / phases * np.arange(phases)
            one, other = (self.frozen(*(times + lag * times[1])) for lag in (0.0, 0.382))
            gap = np.abs(one.rates(probes) - other.rates(probes))
            if phases >= _MOST_PHASES or not np.any(gap > 1e-14 * one.sizes(probes)):
                return one
            phases *= 2

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def rates(self, x: Array, t: ArrayLike = 0.0) -> Array:
        """The drift. Where an absent species makes it 0/0, it is the limit."""
        return self._mean(self.code.rates, x, t)

    def sizes(self, x: Array, t: ArrayLike = 0.0) -> Array:
        """The summed size of each rate's terms, against which a rate counts as zero."""
        return self._mean(self.code.sizes, np.where(x == 0, NEARLY_ZERO, x), t)

    def linear(self, x: Array, t: ArrayLike = 0.0) -> tuple[Array, Array]:
        """The rates and the exact Jacobian, which is not finite where it is undefined."""
        n = len(self.names)
        both = self._mean(self.code.linear, x, t)
        rates = self.rates(x, t) if np.isnan(both[:n]).any() else both[:n]
        return rates, both[n:].reshape(n, n, *both.shape[1:])

    def slopes(self, x: Array) -> Array:
        """The derivative of each rate along each span."""
        return self._mean(_slopes(self.code, self.varied), x, 0.0).reshape(len(self.names), -1)

    def on_floats(self, *, linear: bool = False) -> Callable[[float, list[float]], list[float]]:
        """f(t, x) on plain floats, for integrators. With `linear`, the Jacobian's rows follow."""
        generated = self.code.point_linear if linear else self.code.point_rates
        values = self.parameters.tolist()
        times = None if self.times is None else self.times.tolist()

        def evaluate(t: float, x: list[float]) -> list[float]:
            try:
                if times is None:
                    return list(map(float, generated(t, x, values)))
                if len(times) <= 16:
                    columns = zip(*[generated(each, x, values) for each in times], strict=True)
                    return [float(sum(column)) / len(times) for column in columns]
            except (ArithmeticError, TypeError, ValueError):
                pass  # NumPy gives an infinity or NaN where plain floats raise
            rates, jacobian = self.linear(np.array(x), t)
            return [*rates.tolist(), *(jacobian.ravel().tolist() if linear else ())]

        return evaluate

    def position(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.signed, np.arcsinh(x.T), np.log(x.T)).T

    def state(self, position: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.signed, np.sinh(position.T), np.exp(position.T)).T

    def widths(self, x: Array) -> Array:
        """The change of each state for a unit change of its position; 1 for an absent one."""
        widths = x + (x == 0)
        if self.signed.any():
            widths[self.signed] = np.hypot(1.0, x[self.signed])
        return np.asarray(widths)

    def absent(self, x: Array) -> Array:
        return np.asarray(((x.T == 0) & ~self.signed).T)

    def in_positions(self, x: Array, rates: Array, jacobian: Array) -> tuple[Array, Array]:
        """Rates and Jacobian, carried over to positions."""
        widths, diagonal = self.widths(x), np.arange(len(x))
        with np.errstate(all="ignore"):
            speeds = rates / widths
            scaled = jacobian * widths[None] / widths[:, None]
            scaled[diagonal, diagonal] -= speeds * (x / widths)
        return speeds, scaled

    def _mean(self, function: Function, x: Array, t: ArrayLike) -> Array:
        if self.times is None:
            return function(t, x, self.parameters)
        with np.errstate(all="ignore"):
            values = function(self.times, x[..., None], self.parameters[..., None])
            return np.asarray(values.mean(axis=-1))
