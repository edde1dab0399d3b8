"""The equilibrium equations for one set of species, in the unknowns that continuation uses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..equilibria.roots import spread
from ..errors import EcosdeError
from ..model import Array, Model, Span, equations_of
from ..model.timetable import check_schedules
from ..solving.field import Field
from ..solving.long_run import long_run
from .arclength import POSITIONS_A_SPAN, Curve

FADED = 18.0  # a branch ends once a position has moved this far towards zero or infinity


def varied_field(model: Model, spans: Sequence[Span]) -> Field:
    """The model's time-averaged ODE in the long run, once it is clear that each span changes it.

    Along one span, a periodic system that has no average is given as it is.
    """
    for span in spans:
        for end in (span.low, span.high):
            check_schedules(span.applied(model, end))
    field = long_run(Field.of(model, spans), spans)
    field.check_size()
    equations, reason = field.code.equations, field.why_no_average
    if reason and not (field.forcing and field.forcing.period):
        raise EcosdeError(
            f"{reason}{', and the system has no period' * bool(equations.events)}, so there are no "
            "equilibria or forced orbits to follow; use the response of `analyze` "
            "(--show response --vary ...), or `sweep`"
        )
    if reason and len(spans) > 1:
        raise EcosdeError(
            f"{reason}, so there are no equilibria to map; vary one parameter to follow the "
            "forced orbits, or use `sweep`"
        )
    schedules = (part for e in equations.events for part in (e.every, e.first) if part is not None)
    symbols, parts = equations.parameters, (*equations.parts, *schedules)
    for span, tied in zip(spans, field.varied, strict=True):
        if field.forcing and set(span.names) & set(field.forcing.frequencies):
            _check_period(field, span)
        if not any(part.has(symbols[index]) for part in parts for index in tied):
            passing = ", ".join(event.name for event in equations_of(model).events if event.at)
            hint = f"; for its effect through {passing}, use the response of `analyze`"
            raise EcosdeError(
                f"{span.label} has no effect on the drift at these parameters{hint * bool(passing)}"
            )
    return field if reason else field.averaged()


def _check_period(field: Field, span: Span) -> None:
    """Only the orbits of a system without an average are followed along their period."""
    fault = "which the time-averaged system does not feel"
    if field.code.timing:
        fault = "over which the average is taken"
    if field.why_no_average:
        fault = "whose parts then have no common period"
        inner = field.at(span.low + (span.high - span.low) / math.pi).forcing
        if inner and inner.period:
            return
    raise EcosdeError(
        f"{span.label} sets the period of the forcing, {fault}; use the response of `analyze`"
    )


def feels(averaged: Field, spans: Sequence[Span]) -> list[bool]:
    """Whether each span still changes the drift, once averaging has removed what it can."""
    felt = np.zeros(len(spans), bool)
    widths = np.array([span.high - span.low for span in spans])
    for x in (averaged.scale[:, None] * 10 ** (4 * spread(8, len(averaged.names)) - 2)).T:
        felt |= (np.abs(averaged.slopes(x)) * widths > 1e-11 * averaged.sizes(x)[:, None]).any(
            axis=0
        )
    return [bool(each) for each in felt]


@dataclass(frozen=True, eq=False)
class Face:
    """The unknowns z are the positions of the species present, then a share of each span."""

    field: Field
    spans: Sequence[Span]
    present: Array

    def values(self, z: Array) -> list[float]:
        shares = z[-len(self.spans) :].tolist()
        return [(1 - q) * s.low + q * s.high for s, q in zip(self.spans, shares, strict=True)]

    def position(self, z: Array) -> Array:
        position = np.full(len(self.present), -np.inf)
        position[self.present] = POSITIONS_A_SPAN * z[: self.present.sum()]
        return position

    def unpack(self, z: Array) -> tuple[Field, Array]:
        return self.field.at(*self.values(z)), self.field.state(self.position(z))

    def pack(self, x: Array, *values: float) -> Array:
        shares = [(v - s.low) / (s.high - s.low) for s, v in zip(self.spans, values, strict=True)]
        return np.append(self.field.position(x)[self.present] / POSITIONS_A_SPAN, shares)

    def balance(self, z: Array) -> tuple[Array, Array]:
        """The equations of an equilibrium, and their derivatives along z."""
        return self.with_totals(z, *self.speeds(z))

    def with_totals(self, z: Array, misses: Array, jacobian: Array) -> tuple[Array, Array]:
        """An equation for each species present, with each law in place of one that it implies."""
        if not len(self.field.laws):
            return misses, jacobian
        field, x = self.unpack(z)
        widths = field.widths(x)
        gaps, gradients = field.surface.gaps(x, widths)
        rows = np.zeros((len(gaps), len(z)))
        rows[:, : self.present.sum()] = POSITIONS_A_SPAN * gradients[:, self.present]
        for k in range(-len(self.spans), 0) if field.laws_vary else ():
            nudge = 1e-6 * np.eye(len(z))[k]
            ahead, behind = (
                self.unpack(z + s * nudge)[0].surface.gaps(x, widths)[0] for s in (1, -1)
            )
            rows[:, k] = (ahead - behind) / 2e-6
        if not np.isfinite(rows).all():
            return misses * np.nan, jacobian
        # Where some species are absent, fewer laws may be left that differ.
        fixed = ~field.chart(x)[0] & self.present
        mix = np.linalg.pinv(gradients[:, fixed])
        misses, jacobian = misses.copy(), jacobian.copy()
        misses[fixed[self.present]], jacobian[fixed[self.present]] = mix @ gaps, mix @ rows
        return misses, jacobian

    def speeds(self, z: Array) -> tuple[Array, Array]:
        """The rates per head, and their derivatives along z."""
        field, x = self.unpack(z)
        speeds, matrix = field.in_positions(x, *field.linear(x))
        with np.errstate(all="ignore"):
            slopes = (
                field.slopes(x) / field.widths(x)[:, None] * [s.high - s.low for s in self.spans]
            )
        jacobian = np.hstack([POSITIONS_A_SPAN * matrix[:, self.present], slopes])
        return speeds[self.present], jacobian[self.present]

    def jacobian(self, z: Array) -> Array:
        """On the surface of the totals, and in widths."""
        field, x = self.unpack(z)
        return field.on_surface(x)

    def trace(self, curve: Curve, seed: Array) -> tuple[Array, Array, list[Array]]:
        """The curve both ways from `seed`: points, tangents, and any end at which it was lost."""
        tangent = curve.tangent(seed)
        if tangent is None:
            return seed[None], np.zeros((1, len(seed))), [seed]
        count, halves, lost = self.present.sum(), [], []
        for sign in (1, -1):
            half = [(seed, sign * tangent)]
            for z, heading in curve.follow(seed, sign * tangent, most=3000):
                half.append((z, heading))
                if POSITIONS_A_SPAN * np.abs(z - seed)[:count].max(initial=0.0) > FADED:
                    moving = np.abs(heading[count:]).max() > 1e-6
                    if not moving or np.abs(z[:count]).max() * POSITIONS_A_SPAN > 4 * FADED:
                        break
            else:
                end = half[-1][0]
                inside = np.abs(end[count:] - 0.5).max() < 0.5 - 1e-5
                if inside and (len(half) == 1 or end is not seed):
                    lost.append(end)
            halves.append(half)
            if len(half) > 1 and half[-1][0] is seed:
                break  # a closed loop
        behind = [(z, -heading) for half in halves[1:] for z, heading in half[:0:-1]]
        points, tangents = zip(*behind, *halves[0], strict=True)
        return np.array(points), np.array(tangents), lost
