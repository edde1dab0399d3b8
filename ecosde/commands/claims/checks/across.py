"""One check, made at several values of a parameter."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ecosde.deterministic.model import Model
from ..claim import SUPPORTED, Check, Finding, Trial
from .base import on


def also_at(name: str, steps: Sequence[float], check: Check) -> Check:
    """`check`, at the model's own value of the parameter and at each of these."""
    return on(lambda model: [model, *(model.with_params({name: step}) for step in steps)], check)


def at_some(name: str, steps: Sequence[float], check: Check) -> Check:
    """`check` holds at one of these values of the parameter, which must reach its limit."""

    def tried(model: Model, trial: Trial) -> Finding:
        for step in steps:
            finding = check(model.with_params({name: step}), trial)
            if finding.verdict == SUPPORTED:
                break
        opening = "At" if finding.verdict == SUPPORTED else "Even at"
        reason = f"{opening} {name} = {step:.10g}, {finding.reason[0].lower()}{finding.reason[1:]}"
        return dataclasses.replace(
            finding,
            reason=reason,
            evidence={name: step, **finding.evidence},
            model=model.with_params({name: step}),
        )

    return tried
