"""The ODE at given parameters, ready to evaluate, and the coordinates that its solvers share.

Solvers work on positions: the logarithm of a density (-inf when it is absent) and asinh of a
signed state over its scale. Errors in a position are relative errors in the state, in any units.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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
from ..model.equations import TIME, derivative
from ..model.forcing import Forcing, find_forcing
from ..model.numeric import NEARLY_ZERO, Function, numpy_function
from ..model.timetable import event_times, inputs_end
from . import wide
from .code import Code, code_of
from .phases import Phases
from .surface import Surface

MAX_STATES = 30


@functools.lru_cache(maxsize=64)
def _slopes(code: Code, varied: tuple[tuple[int, ...], ...]) -> Function:
    symbols = code.equations.parameters
    rows = [sum(derivative(f, symbols[i]) for i in tied) for f in code.drift for tied in varied]
    return numpy_function(code.equations, rows)


def _forcing(code: Code, values: Array) -> Forcing | None:
    return find_forcing(code.equations, code.equations.parts + code.equations.columns, values)


def _within(model: Model, spans: Sequence[Span], share: float) -> Model:
    for place, span in enumerate(spans):
        model = span.applied(model, span.low + share / (1 + 0.3 * place) * (span.high - span.low))
    return model


def _laws(models: Sequence[Model], lasting: bool) -> tuple[Array, bool]:
    """Those of the first of two models, and whether the second has other weights."""
    laws, others = (conservation_laws(each, False, lasting) for each in models)
    return laws, laws.shape == others.shape and not np.allclose(laws, others, rtol=1e-9, atol=0)


@dataclass(frozen=True, eq=False)
class Field:
    """dx/dt = rates(x, t). States run along the first axis, and further axes broadcast."""

    code: Code
    names: tuple[str, ...]
    signed: Array
    start: Array
    scale: Array  # a typical size for each state, to centre searches on
    time: float  # in which the fastest term changes a state by that size
    laws: Array  # the weights [law, state] of the conserved totals
    laws_vary: bool  # whether those change along the spans
    later_laws: tuple[Array, bool]  # both, once the events at set times are over
    parameters: Array
    forcing: Forcing | None
    varied: tuple[tuple[int, ...], ...] = ()
    lengths: tuple[float, ...] = ()  # of the spans
    phases: Phases | None = None  # if set, the field is the mean over these
    beyond: Field | None = None  # the drift to take where this one, a branch of it, is undefined

    @classmethod
    def of(cls, model: Model, spans: Sequence[Span] = (), *, outputs: bool = False) -> Field:
        """The model's ODE. The parameters in `spans` can then be moved with `at`.

        With `outputs`, their switches and inputs count too, and a path can report them.
        """
        equations, order = equations_of(model), list(model.parameters)
        varied = tuple(tuple(order.index(name) for name in span.names) for span in spans)
        for span in spans:
            model = span.applied(model, max(span.low, span.high, key=abs))
        values = parameter_vector(model)
        code = code_of(equations, tuple(np.flatnonzero(values == 0).tolist()), outputs)
        forcing = _forcing(code, values)
        signed, start = np.array(equations.signed), start_vector(model)
        # Round values are where a model has a law by accident, or a parameter cancels.
        inner = [_within(model, spans, share) for share in (0.7071, 0.3819)]
        scales = scales_of(inner[0], False)
        laws = _laws(inner, False)
        later = _laws(inner, True) if any(event.at for event in equations.events) else laws
        units = scales.sizes, scales.time
        spanned = varied, tuple(span.high - span.low for span in spans)
        return cls(
            code, model.states, signed, start, *units, *laws, later, values, forcing, *spanned
        )

    def lasting(self) -> Field:
        """In the long run: without the events at set times, and with no wait for the others."""
        code = self.code.lasting
        if code is self.code:
            return self
        (laws, vary), forcing = self.later_laws, _forcing(code, self.parameters)
        return dataclasses.replace(self, code=code, forcing=forcing, laws=laws, laws_vary=vary)

    @property
    def end(self) -> float:
        """The time up to which its inputs last."""
        return inputs_end(self.code.equations)

    @property
    def why_no_average(self) -> str:
        """What leaves it without equilibria, even on average; nothing if it has them."""
        equations = self.code.equations
        if names := [event.name for event in equations.events]:
            subject = "events {} make" if len(names) > 1 else "event {} makes"
            return f"the {subject.format(', '.join(names))} the state jump"
        if self.forcing and not self.forcing.period:
            return "the drift depends on time, but not periodically"
        if any(switch.has(TIME) for switch in self.code.state_switches):
            return "a switch in the drift depends on both time and the state"
        return ""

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
        usual = max(1e3 * self.time, 2 * max(moments, default=0.0))
        return self.end if self.end < np.inf else usual

    @property
    def onset(self) -> float:
        """The time from which it is the same as `lasting`."""
        equations = self.code.equations
        values = dict(zip(equations.parameters, self.parameters.tolist(), strict=True))
        named = (e for e in equations.events if e.at or e.first is not None)
        return float(max((t for event in named for t in event_times(event, values)[0]), default=0))

    def seasons(self) -> Array:
        """A time in each stretch between the drift's jumps, so that samples miss no short one."""
        if not (self.forcing and self.code.timing):
            return np.zeros(0)
        length = self.forcing.period or self.horizon
        return Phases.between_jumps(self.code.equations, self.parameters, length, 1).times

    def is_on_an_edge(self, x: Array) -> bool:
        """Whether the drift switches at this state."""
        if not self.code.state_switches:
            return False
        gaps, sizes = self._mean(self.code.edge_gaps, x, 0.0).reshape(2, -1)
        return bool((np.abs(gaps) <= 1e-9 * sizes).any())

    def at(self, *values: ArrayLike) -> Field:
        """The field with a value for each span. Arrays of values run beside those of states."""
        shape = np.broadcast(*values).shape
        parameters = np.multiply.outer(self.parameters, np.ones(shape))
        for tied, value in zip(self.varied, values, strict=True):
            parameters[list(tied)] = value
        return self._with(parameters)

    def columns(self, chosen: Array) -> Field:
        """The field for some of the points, where each point has its own parameters."""
        if self.parameters.ndim == 1:
            return self
        phases = self.phases
        if phases and phases.weights is not None and phases.times.ndim > 1:
            phases = dataclasses.replace(
                phases, times=phases.times[chosen], weights=phases.weights[chosen]
            )
        return dataclasses.replace(self, parameters=self.parameters[:, chosen], phases=phases)

    def _with(self, parameters: Array) -> Field:
        """The period and the times of the jumps move with their parameters."""
        equations, phases, forcing = self.code.equations, self.phases, self.forcing
        moved = {equations.parameters[index] for tied in self.varied for index in tied}
        if phases and phases.order and moved & self.code.timing:
            phases = Phases.between_jumps(equations, parameters, phases.period, phases.order)
        if forcing and any(equations.names[p] in forcing.frequencies for p in moved):
            forcing = _forcing(self.code, parameters)
        return dataclasses.replace(self, parameters=parameters, phases=phases, forcing=forcing)

    def frozen(self, *times: float) -> Field:
        """The autonomous field that is the mean of this one over `times`."""
        return dataclasses.replace(self, phases=Phases(np.array(times)), forcing=None)

    def averaged(self) -> Field:
        """The time-averaged system."""
        if reason := self.why_no_average:
            raise EcosdeError(f"{reason}, so the system has no average")
        return self.averaged_drift()

    def averaged_drift(self) -> Field:
        """The mean of the drift over a period, whatever the events do."""
        if self.forcing is None:
            return self
        assert self.forcing.period is not None
        probes = np.outer(self.scale, [0.13, 0.9, 4.7])
        for pair in self._rules(self.forcing.period):
            one, other = (dataclasses.replace(self, phases=each, forcing=None) for each in pair)
            gap = np.abs(one.rates(probes) - other.rates(probes))
            if not np.any(gap > 1e-14 * one.sizes(probes)):
                break
        return one

    def _rules(self, period: float) -> Iterator[tuple[Phases, ...]]:
        """Ever finer phases, each with others to check them against."""
        if not self.code.timing:  # the trapezoid rule is exact for a sinusoid
            for count in 2 ** np.arange(1, 11):
                times = period / count * np.arange(count)
                yield Phases(times), Phases(times + 0.382 * times[1])
            return
        rule = functools.partial(Phases.between_jumps, self.code.equations, self.parameters, period)
        is_curved = any(derivative(rate, TIME) != 0 for rate in self.code.drift)
        for order in (16, 32, 64, 128, 256) if is_curved else (1,):
            yield rule(order), rule(order // 2 + 1)

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def rates(self, x: Array, t: ArrayLike = 0.0) -> Array:
        """The drift. Where an absent species makes it 0/0, it is the limit."""
        return self._mean(self.code.rates, x, t)

    def outputs(self, x: Array, t: ArrayLike = 0.0) -> Array:
        return self._mean(self.code.outputs, x, t)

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
        if self.code.state_switches:  # an absent species can only rise, past a switch such as x > 0
            inside = self._mean(self.code.linear, np.where(self.absent(x), NEARLY_ZERO, x), t)
            both = np.where(np.isfinite(both), inside, both)
        return rates, both[n:].reshape(n, n, *both.shape[1:])

    def slopes(self, x: Array) -> Array:
        """The derivative of each rate along each span."""
        slopes = self._mean(_slopes(self.code, self.varied), x, 0.0).reshape(len(self.names), -1)
        for span, tied in enumerate(self.varied):
            # A parameter that moves a jump changes the average without showing in the derivative.
            if self.phases and any(
                self.code.equations.parameters[i] in self.code.timing for i in tied
            ):
                step = 1e-5 * self.lengths[span]
                nudge = step * np.isin(np.arange(len(self.parameters)), tied)
                up, down = (self._with(self.parameters + each).rates(x) for each in (nudge, -nudge))
                felt = np.abs(up - down) > 1e-13 * self.sizes(x)
                slopes[:, span] = felt * (up - down) / (2 * step)
        return slopes

    def on_floats(self, *, linear: bool = False) -> Callable[[float, list[float]], list[float]]:
        """f(t, x) on plain floats, for integrators. With `linear`, the Jacobian's rows follow."""
        generated = self.code.point_linear if linear else self.code.point_rates
        values = self.parameters.tolist()
        phases = self.phases

        def evaluate(t: float, x: list[float]) -> list[float]:
            try:
                if phases is None:
                    return list(map(float, generated(t, x, values)))
                if len(phases.times) <= 16:
                    return list(map(float, phases.mean_of(generated, x, values)))
            except (ArithmeticError, TypeError, ValueError):
                pass  # NumPy gives an infinity or NaN where plain floats raise
            rates, jacobian = self.linear(np.array(x), t)
            if self.beyond and np.isnan(rates).any():
                rates, jacobian = self.beyond.linear(np.array(x), t)
            return [*rates.tolist(), *(jacobian.ravel().tolist() if linear else ())]

        return evaluate

    def on_wide(self, t: float, x: Sequence[wide.Wide | float], linear: bool) -> list[Any]:
        """What `on_floats` gives, for densities too small for floats. It may raise as they do."""
        generated = self.code.wide_linear if linear else self.code.wide_rates
        values = self.parameters.tolist()
        return self.phases.mean_of(generated, x, values) if self.phases else generated(t, x, values)

    def position(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.signed, np.arcsinh(x.T / self.scale), np.log(x.T)).T

    def state(self, position: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.signed, self.scale * np.sinh(position.T), np.exp(position.T)).T

    def tidy_state(self, position: Array) -> Array:
        """The state, as 990 and not 989.9999999999999, since a floor or a threshold would tell."""
        x = self.state(position)
        with np.errstate(all="ignore"):
            places = 11 - np.floor(np.log10(np.abs(x)))
            up, down = 10.0 ** places.clip(0), 10.0 ** (-places).clip(0)
            tidy = np.rint(x * up / down) * down / up
            return np.where(np.abs(tidy / x - 1) <= 5e-16 * (1 + np.abs(position)), tidy, x)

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
        if self.phases is None:
            return function(t, x, self.parameters)
        with np.errstate(all="ignore"):
            values = function(self.phases.times, x[..., None], self.parameters[..., None])
            return self.phases.mean(values)
