"""Checks on equilibria: that they exist, and that they attract, nearby or from everywhere."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecosde.deterministic.equilibria.stability import Equilibrium
from ecosde.deterministic.model import Model, scales_of
from ecosde.deterministic.model.numeric import NEARLY_ZERO
from ecosde.deterministic.solving.field import Field
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Finding, Trial
from ..judging import weightiest
from .base import (
    ABSENT,
    Which,
    attractor,
    dulac,
    equilibria,
    exact,
    from_afar,
    holds,
    interior,
    point,
    ranges,
)
from .formulas import Sides, unmet


@exact
def exists(model: Model, which: Which = interior, *, unique: bool = False) -> Finding:
    """There is such an equilibrium, or exactly one."""
    found = which(model)
    evidence = {"equilibria": len(found), **(found[0].state if len(found) == 1 else {})}
    listed = ", ".join(point(each.state) for each in found)
    reason = {0: "There is no such equilibrium.", 1: f"There is one such equilibrium, {listed}."}
    return Finding(
        holds(len(found) == 1 if unique else found),
        reason.get(len(found), f"There are {len(found)} such equilibria: {listed}."),
        evidence,
    )


@exact
def at_most(model: Model, most: int, which: Which = equilibria) -> Finding:
    """There are no more than this many such equilibria."""
    found = which(model)
    listed = ", ".join(point(each.state) for each in found) or "none"
    reason = f"The equilibria number {len(found)}: {listed}."
    return Finding(holds(len(found) <= most), reason, {"equilibria": len(found)})


@exact
def origin_is_no_equilibrium(model: Model) -> Finding:
    field = Field.of(model).averaged()
    drift = field.named(field.rates(np.zeros(len(model.states))))
    evidence = {f"drift_{state}": rate for state, rate in drift.items()}
    return Finding(
        holds(any(drift.values())), f"The drift at the origin is {point(drift)}.", evidence
    )


@exact
def origin_is_saddle(model: Model) -> Finding:
    """By the growth per head along each axis, which stands where the Jacobian is undefined."""
    field, zero = Field.of(model).averaged(), np.zeros(len(model.states))
    drift = field.named(field.rates(zero))
    for state, rate in drift.items():
        if rate:
            reason = f"The origin is not an equilibrium: {state} changes there at rate {rate:.4g}."
            return Finding(REFUTED, reason, {f"drift_{state}": rate})
    growth = np.diag(field.rates(NEARLY_ZERO * np.eye(len(zero)))) / NEARLY_ZERO
    growth = np.where(np.abs(growth) > 1e30, np.copysign(np.inf, growth), growth)
    named = field.named(growth)
    listed = " and ".join(
        f"{rate:.4g} for {state}".replace("inf ", "unbounded ", 1) for state, rate in named.items()
    )
    return Finding(
        holds(growth.max() > 0 > growth.min()),
        f"The origin is an equilibrium, where growth per head is {listed}.",
        {f"growth_{state}": rate for state, rate in named.items()},
    )


@exact
def stability(
    model: Model,
    conditions: Sequence[str],
    which: Which = interior,
    *,
    met: bool | None = True,
    otherwise: bool | None = None,
) -> Finding:
    """Whether each equilibrium is stable where the conditions are `met`, and `otherwise`.

    None stands for a case about which nothing is claimed.
    """
    findings = []
    for each in which(model):
        sides = [Sides.of(model, text, each.state) for text in conditions]
        expected = met if all(sides) else otherwise
        if any(side.tied for side in sides):
            findings.append(Finding(NOT_APPLICABLE, "A condition is on its very edge."))
        elif expected is None:
            silent = Finding(NOT_APPLICABLE, "The conditions hold, and the claim is about failure.")
            findings.append(unmet(model, conditions, each.state) or silent)
        else:
            shown = next((side for side in sides if not side), sides[0])
            status = "meets the conditions" if shown else f"fails a condition ({shown} is false)"
            evidence = _evidence(each) | {"left_less_right": shown.left - shown.right}
            reason = f"The equilibrium {point(each.state)} {status} and is {_described(each)}."
            findings.append(Finding(holds(each.stable == expected), reason, evidence))
    return weightiest(findings or [ABSENT])


@exact
def trace_is_negative(model: Model, condition: str) -> Finding:
    """At each interior equilibrium, the condition holds just if the trace is negative."""
    findings = []
    for each in interior(model):
        sides, trace = Sides.of(model, condition, each.state), sum(each.eigenvalues).real
        reason = (
            f"At {point(each.state)} the condition {'holds' if sides else 'fails'} ({sides}), and "
            f"the trace is {trace:.4g}."
        )
        verdict = NOT_APPLICABLE if sides.tied else holds(bool(sides) == (trace < 0))
        findings.append(Finding(verdict, reason, each.state | {"trace": trace}))
    return weightiest(findings or [ABSENT])


@exact
def attracts_all(model: Model, conditions: Sequence[str] = (), which: Which = interior) -> Finding:
    """Each equilibrium that meets the conditions attracts every positive start, in the plane."""
    findings = [
        unmet(model, conditions, each.state) or _attracts_all(model, each) for each in which(model)
    ]
    # Of several counterexamples, one that is at least locally stable says the most.
    findings.sort(key=lambda finding: finding.evidence.get("largest_real_part", 0.0))
    return weightiest(findings or [ABSENT])


def _attracts_all(model: Model, target: Equilibrium) -> Finding:
    evidence, name = _evidence(target), f"The equilibrium {point(target.state)}"
    if not target.stable:
        return Finding(
            REFUTED, f"{name} meets the hypothesis but is {_described(target)}.", evidence
        )
    rivals = [
        each
        for each in equilibria(model)
        if each is not target and (each.stable or each in interior(model))
    ]
    if rivals:
        listed = " and ".join(point(each.state) for each in rivals)
        reason = f"{name} meets the hypothesis, but other solutions rest at {listed}."
        return Finding(REFUTED, reason, evidence | {"other_equilibria": len(rivals)})
    # A cycle would enclose the one interior equilibrium, and catch a path that comes from afar.
    distant = from_afar(model)
    reached, kind = ranges(distant), attractor(distant).kind
    rest, sizes = np.c_[list(target.state.values())], np.c_[scales_of(model).sizes]
    if np.allclose(list(reached.values()), rest, 1e-5, 1e-12 * sizes):
        reason = (
            f"{name} is stable, has no rival, and attracts the path from {point(distant.start)}."
        )
        return Finding(SUPPORTED, reason, evidence)
    state, (low, high) = next(iter(reached.items()))
    return Finding(
        REFUTED,
        f"{name} meets the hypothesis and is locally stable, but the path from "
        f"{point(distant.start)} ends on a {kind} with {state} from {low:.3g} to {high:.3g}.",
        evidence | {f"{state}_low": low, f"{state}_high": high},
        model=distant,
    )


def if_unique(check: Check) -> Check:
    """`check`, where there is exactly one interior equilibrium."""

    def guarded(model: Model, trial: Trial) -> Finding:
        if (found := len(interior(model))) != 1:
            return Finding(NOT_APPLICABLE, f"There are {found} coexistence equilibria, not one.")
        return check(model, trial)

    return guarded


def if_dulac(check: Check) -> Check:
    """`check`, where Dulac's divergence is negative at every positive state."""

    def guarded(model: Model, trial: Trial) -> Finding:
        if (sign := dulac(model).sign) != "negative":
            return Finding(NOT_APPLICABLE, f"Dulac's divergence is {sign}.")
        return check(model, trial)

    return guarded


@exact
def no_cycles(model: Model, function: str | None = None) -> Finding:
    """By Dulac's criterion, with this `function` or 1/(x y); failing that, a cycle is sought."""
    found = dulac(model, function)
    if found.sign in ("negative", "positive"):
        reason = (
            f"With Dulac's function {found.function} the divergence is {found.sign} throughout."
        )
        return Finding(SUPPORTED, reason, {"divergence_sign": 1 if found.positive_at else -1})
    period = attractor(model).period
    if period:
        return Finding(REFUTED, f"There is a cycle of period {period:.5g}.", {"period": period})
    return Finding(INCONCLUSIVE, f"Dulac's divergence is {found.sign}, and no cycle was found.")


@exact
def cycles_if_unstable(model: Model, condition: str | None = None) -> Finding:
    """Where an interior equilibrium is unstable, or fails `condition`, there is a stable cycle."""
    findings = []
    for each in interior(model):
        sides = None if condition is None else Sides.of(model, condition, each.state)
        if each.stable if sides is None else (sides or sides.tied):
            findings.append(Finding(NOT_APPLICABLE, f"The equilibrium is {_described(each)}."))
            continue
        nudged = {state: float(f"{1.05 * x:.3g}") for state, x in each.state.items()}
        for start in (from_afar(model), model.with_start(nudged)):
            reached, found = ranges(start), attractor(start)
            if found.period:
                break
        name = f"The equilibrium {point(each.state)} is {_described(each)}"
        if found.period:
            reason = f"{name}, and paths end on a cycle of period {found.period:.5g}."
            findings.append(Finding(SUPPORTED, reason, _evidence(each) | {"period": found.period}))
        else:
            rest = point({state: low for state, (low, _) in reached.items()})
            reason = f"{name}, but paths from beside it and from afar come to rest, as at {rest}."
            findings.append(Finding(REFUTED, reason, _evidence(each), model=start))
    return weightiest(findings or [ABSENT])


def _evidence(each: Equilibrium) -> dict[str, Any]:
    largest = {"largest_real_part": each.eigenvalues[0].real} if each.eigenvalues else {}
    return each.state | largest


def _described(each: Equilibrium) -> str:
    word = "stable" if each.stable else "a saddle" if "saddle" in each.kind else "unstable"
    if not each.eigenvalues:
        return word
    return f"{word} (largest real part {each.eigenvalues[0].real:.3g})"
