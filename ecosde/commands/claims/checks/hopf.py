"""Checks on a Hopf point, and on the trace whose change of sign makes one."""

from __future__ import annotations

import functools

import numpy as np

from ecosde.deterministic.continuation.branches import Diagram, Point
from ecosde.deterministic.continuation.faces import varied_field
from ecosde.deterministic.model import Model, Span
from ecosde.deterministic.solving.field import Field
from ..claim import NOT_APPLICABLE, REFUTED, Finding
from ..judging import weightiest
from .base import ABSENT, exact, holds, interior
from .formulas import value

_NUDGE = 1e-5


@exact
def hopf_at(model: Model, name: str, top: str, formula: str) -> Finding:
    """Between 0 and `top`, a Hopf point lies where the parameter equals `formula`."""
    span = _span(model, name, top)
    findings = []
    for each in _hopf_points(model, span):
        stated = value(span.applied(model, each.value), formula, each.state)
        reason = (
            f"Continuation finds a {each.criticality} Hopf point at {name} = {each.value:.7g}, "
            f"where the formula gives {stated:.7g}."
        )
        verdict = holds(np.isclose(stated, each.value, rtol=1e-5, atol=1e-6 * span.high))
        evidence = _evidence(each) | {"formula": stated}
        findings.append(Finding(verdict, reason, evidence, command=_command(span)))
    if findings:
        return weightiest(findings)
    ends = [span.applied(model, end) for end in (span.low, span.high)]
    gaps = [value(m, f"{formula} - {name}", each.state) for m in ends for each in interior(m)]
    if len(gaps) == 2 and gaps[0] * gaps[1] < 0:
        reason = f"{name} passes the stated threshold, but continuation finds no Hopf point."
        return Finding(REFUTED, reason, {"hopf_points": 0}, command=_command(span))
    return _none_within(span)


@exact
def stable_side(model: Model, name: str, top: str, side: str) -> Finding:
    """The equilibrium is stable on this `side` of each Hopf point between 0 and `top`."""
    span = _span(model, name, top)
    findings = [
        Finding(
            holds(each.stable_side == side),
            f"The equilibrium is stable {each.stable_side or 'on neither side of'} the Hopf point "
            f"{name} = {each.value:.7g}.",
            _evidence(each),
            command=_command(span),
        )
        for each in _hopf_points(model, span)
    ]
    return weightiest(findings or [_none_within(span)])


@exact
def trace_changes_at(model: Model, name: str, rate: str, *, sign_only: bool = False) -> Finding:
    """Along the one interior equilibrium, the Jacobian's trace has this slope in the parameter."""
    if len(found := interior(model)) != 1:
        return ABSENT
    level, x = model.parameters[name], np.array(list(found[0].state.values()))
    step, traces = _NUDGE * max(level, 1), []
    for shift in range(3):
        field = Field.of(model.with_params({name: level + shift * step})).averaged()
        for _ in range(2):  # Newton's method, from so near that two steps reach rounding
            rates, jacobian = field.linear(x)
            x = x - np.linalg.lstsq(jacobian, rates)[0]
        traces.append(np.trace(field.linear(x)[1]))
    slope = float(np.gradient(traces, step, edge_order=2)[0])
    stated = value(model, rate, found[0].state)
    if sign_only and abs(slope) < 1e-7:
        return Finding(NOT_APPLICABLE, f"The trace hardly changes with {name}.")
    agrees = slope * stated > 0 if sign_only else np.isclose(slope, stated, 1e-5, 1e-7)
    return Finding(
        holds(agrees),
        f"The trace changes with {name} at the rate {slope:.4g}, and {rate} is {stated:.4g}.",
        {"trace_slope": slope, "formula": stated},
        command=_command(_span(model, name, "1")),
    )


def _span(model: Model, name: str, top: str) -> Span:
    return Span((name,), 0.0, max(value(model, top), model.parameters[name]))


@functools.lru_cache(maxsize=64)
def _hopf_points(model: Model, span: Span) -> list[Point]:
    diagram = Diagram(varied_field(model, [span]), span, searches=3)
    return [each for each in diagram.points if each.kind == "hopf"]


def _evidence(each: Point) -> dict[str, object]:
    return {
        "hopf_point": each.value,
        "lyapunov_coefficient": each.lyapunov_coefficient,
        "period": each.period,
    }


def _command(span: Span) -> str:
    return f"bifurcate --vary {span.label}=0:{span.high:g}"


def _none_within(span: Span) -> Finding:
    reason = f"No Hopf point lies between {span.label} = 0 and {span.high:g}."
    return Finding(NOT_APPLICABLE, reason, {"hopf_points": 0})
