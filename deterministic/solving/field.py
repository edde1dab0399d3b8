"""The ODE at given parameters, ready to evaluate, and the coordinates that its solvers share.

Solvers work on positions: the logarithm of a density (-inf when it is absent) and asinh of a
signed state over its scale. Errors in a position are relative errors in the state, in any units.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.codegen.cfunctions import expm1

from ..errors import EcosdeError
from ..model import (
    Array,
    Model,
    Span,
    conservation_laws,
    equations_of,
    parameter_vector,
    scales_of,
    start_vector,
)
from ..model.equations import TIME, Equations, derivative, magnitude, terms_of
from ..model.expressions import Expr
from ..model.forcing import Forcing, find_forcing
from ..model.numeric import NEARLY_ZERO, Function, numpy_function, with_limits
from . import wide
from .surface import Surface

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
        return numpy_function(self.equations, [magnitude(f) for f in self.drift])

    @functools.cached_property
    def terms(self) -> list[Function]:
        return [numpy_function(self.equations, [*map(magnitude, terms_of(f))]) for f in self.drift]

    @functools.cached_property
    def linear(self) -> Function:
        return numpy_function(self.equations, self.drift + self.jacobian)

    @functools.cached_property
    def point_rates(self) -> Callable[..., list[float]]:
        return self._on_floats(self.drift)

    @functools.cached_property
    def point_linear(self) -> Callable[..., list[float]]:
        return self._on_floats(self.drift + self.jacobian)

    @functools.cached_property
    def wide_rates(self) -> Callable[..., list[Any]]:
        return self._on_floats(self.drift, wide.FUNCTIONS)

    @functools.cached_property
    def wide_linear(self) -> Callable[..., list[Any]]:
        return self._on_floats(self.drift + self.jacobian, wide.FUNCTIONS)

    def _on_floats(self, expressions: Sequence[Expr], *own: object) -> Callable[..., list[float]]:
        arguments = [TIME, self.equations.states, self.equations.parameters]
        generated: Callable[..., list[float]]
        generated = sympy.lambdify(arguments, list(expressions), [*own, "math"], cse=True)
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
    return _Code(
        equations, tuple(f.replace(lambda e: e.is_Add, _without_cancelling) for f in drift)
    )


def _without_cancelling(total: Expr) -> Expr:
    """1 - exp(-x) as -expm1(-x), which keeps its rate per head at densities below 1e-16."""
    for term in total.args:
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if not power.is_number and base.is_positive and -(rest := term / factor) in total.args:
                return total - term + rest + rest * expm1(power * sympy.log(base))
    return total


@functools.lru_cache(maxsize=64)
def _slopes(code: _Code, varied: tuple[tuple[int, ...], ...]) -> Function:
    symbols = code.equations.parameters
    rows = [sum(derivative(f, symbols[i]) for i in tied) for f in code.drift for tied in varied]
    return numpy_function(code.equations, rows)


def _within(model: Model, spans: Sequence[Span], share: float) -> Model:
    for place, span in enumerate(spans):
        model = span.applied(model, span.low + share / (1 + 0.3 * place) * (span.high - span.low))
    return model


@dataclass(frozen=True, eq=False)
class Field:
    """dx/dt = rates(x, t). States run along the first axis, and further axes broadcast."""

    code: _Code
    names: tuple[str, ...]
    signed: Array
    start: Array
    scale: Array  # a typical size for each state, to centre searches on
    time: float  # in which the fastest term changes a state by that size
    laws: Array  # the weights [law, state] of the conserved totals
    laws_vary: bool  # whether those change along the spans
    parameters: Array
    forcing: Forcing | None
    varied: tuple[tuple[int, ...], ...] = ()
    times: Array | None = None  # if set, the field is the mean over these times

    @classmethod
    def of(cls, model: Model, spans: Sequence[Span] = ()) -> Field:
        """The model's ODE. The parameters in `spans` can then be moved with `at`."""
        equations, order = equations_of(model), list(model.parameters)
        varied = tuple(tuple(order.index(name) for name in span.names) for span in spans)
        for span in spans:
            model = span.applied(model, max(span.low, span.high, key=abs))
        values = parameter_vector(model)
        code = _code(equations, tuple(np.flatnonzero(values == 0).tolist()))
        forcing = find_forcing(equations, code.drift, values)
        signed, start = np.array(equations.signed), start_vector(model)
        # Round values are where a model has a law by accident, or a parameter cancels.
        inner = [_within(model, spans, share) for share in (0.7071, 0.3819)]
        scales = scales_of(inner[0], False)
        laws, others = (conservation_laws(each, False) for each in inner)
        vary = laws.shape == others.shape and not np.allclose(laws, others, rtol=1e-9, atol=0)
        units = scales.sizes, scales.time
        return cls(code, model.states, signed, start, *units, laws, vary, values, forcing, varied)

    @functools.cached_property
    def surface(self) -> Surface:
        """Where the conserved totals are those of `start`."""
        weights = self._refitted_laws() if self.laws_vary else self.laws
        return Surface(weights, np.einsum("li...,i->l...", weights, self.start))

    def check_size(self) -> None:
        """Any model can be integrated, but searches grow too fast with its states."""
        if len(self.names) > MAX_STATES:
            raise EcosdeError(
                f"the deterministic analysis takes at most {MAX_STATES} states, "
                f"and this model has {len(self.names)}"
            )

    def through(self, start: Array) -> Field:
        """The field on the surface of another start."""
        return dataclasses.replace(self, start=start)

    def onto(self, x: Array) -> Array:
        """A state or columns of states, moved to the surface; NaN where there is no way."""
        return self.surface.onto(x.reshape(len(x), -1), self.signed, self.scale).reshape(x.shape)

    def chart(self, x: Array) -> tuple[Array, Array]:
        """The states that are free on the surface, and how all move with them, in widths."""
        return self.surface.chart(self.widths(x), self.absent(x))

    def on_surface(self, x: Array, at: Array | None = None) -> Array:
        """The Jacobian of the free states, in widths. It lacks the zero eigenvalue of each law.

        Given `at`, it is taken there, but with the free states and the widths of `x`.
        """
        widths = self.widths(x)
        with np.errstate(all="ignore"):
            matrix = self.linear(x if at is None else at)[1] * widths / widths[:, None]
            if not len(self.laws):
                return np.asarray(matrix)
            free, lift = self.chart(x)
            return np.asarray(matrix[free] @ lift)

    def gaps(self, x: Array) -> tuple[Array, Array]:
        """How far each total is from the start's, and its gradient in the positions present."""
        return self.surface.gaps(x, np.where(self.absent(x), 0.0, self.widths(x)))

    @property
    def horizon(self) -> float:
        """A time by which a forcing that is not periodic has shown all that it does."""
        moments = self.forcing.moments if self.forcing else ()
        return max(1e3 * self.time, 2 * max(moments, default=0.0))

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

    def finest(self, x: Array) -> Array:
        """The size of each rate's smallest term, other than one that is zero."""
        sizes = [self._mean(terms, x, 0.0) for terms in self.code.terms]
        return np.array([np.where(each > 0, each, np.inf).min(axis=0) for each in sizes])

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

    def on_wide(self, t: float, x: Sequence[wide.Wide | float], linear: bool) -> list[Any]:
        """What `on_floats` gives, for densities too small for floats. It may raise as they do."""
        generated = self.code.wide_linear if linear else self.code.wide_rates
        values = self.parameters.tolist()
        if self.times is None:
            return generated(t, x, values)
        columns = zip(*[generated(each, x, values) for each in self.times.tolist()], strict=True)
        return [sum(column) / len(self.times) for column in columns]

    def position(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.signed, np.arcsinh(x.T / self.scale), np.log(x.T)).T

    def state(self, position: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.signed, self.scale * np.sinh(position.T), np.exp(position.T)).T

    def widths(self, x: Array) -> Array:
        """The change of each state for a unit change of its position; an absent one's scale."""
        widths = np.where(x.T == 0, self.scale, x.T)
        if self.signed.any():
            widths = np.where(self.signed, np.hypot(self.scale, x.T), widths)
        return widths.T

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

    def _refitted_laws(self) -> Array:
        """The laws at these parameters: each keeps its leading 1, and the rates fix the rest."""
        n, random = len(self.names), np.random.default_rng(0)
        x = self.scale[:, None] * 10 ** random.uniform(-1, 1, (n, 4 * n + 8))
        span = (self.forcing and self.forcing.period) or 10 * self.time
        t = span * random.uniform(size=x.shape[1])
        rates = self.code.rates(t, x, self.parameters[..., None])
        rates = np.nan_to_num(np.moveaxis(rates, 0, -1) / self.scale, posinf=0.0, neginf=0.0)
        weights = np.zeros((*self.parameters.shape[1:], *self.laws.shape))
        for law, known in enumerate(self.laws):
            lead, *rest = np.flatnonzero(known)
            fitted = np.linalg.pinv(rates[..., rest]) @ rates[..., [lead]]
            weights[..., law, lead] = 1.0
            weights[..., law, rest] = -fitted[..., 0] * self.scale[lead] / self.scale[rest]
        return np.moveaxis(weights, (-2, -1), (0, 1))

    def _mean(self, function: Function, x: Array, t: ArrayLike) -> Array:
        if self.times is None:
            return function(t, x, self.parameters)
        with np.errstate(all="ignore"):
            values = function(self.times, x[..., None], self.parameters[..., None])
            return np.asarray(values.mean(axis=-1))
