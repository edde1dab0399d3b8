"""The step's bias in a tiny risk, which is far larger than in a mean, and the step that it needs.

Twins at a step and at half of it share their noise and are split together, so their difference is
far surer than either risk.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ecosde.stochastic.plan import Plan
from ..estimators.ladder import Ladder
from ..estimators.step_choice import BIAS_SHARE, bias_caution, orders_of, tidy_steps
from .findings import twin_risks
from .tuning import Tuning

_REPEATS, _SCATTER = 16, 0.25  # enough to tell a bias from chance; and the scatter of each
_MOST_RUNGS, _ON_TRUST = 3, 4  # the latter times a rung's steps


class Step(NamedTuple):
    plan: Plan
    needed: float = 0.0  # steps
    order: float = 1.0
    bias: float = 0.0  # as a share of the risk
    doubt: float = 0.0
    shown: bool = False  # whether chance cannot give that bias

    def widened(self, error: float) -> float:
        """A relative error, with what a step of our own choice may have left."""
        left = math.hypot(self.bias, self.doubt) * self.plan.free_step
        if self.shown and left > BIAS_SHARE * error:
            return error + abs(self.bias) + self.doubt
        return math.hypot(error, left)

    def caution(self, name: str, risk: float, error: float) -> str | None:
        too_long = not self.plan.free_step or self.needed > self.plan.steps
        if self.shown and too_long and (abs(self.bias) - self.doubt) * risk > error:
            return bias_caution(self.plan, self.needed, "risk", name, self.bias * risk, error)
        return None


def settle_step(tuning: Tuning, error: float, most: float) -> Step:
    """For this relative error, within `most` steps."""
    course, plan, ladder = tuning.course, tuning.course.plan, Ladder()
    if plan.is_stepless or not tuning.risk:
        return Step(plan)
    lanes = course.lanes // (2 if tuning.variance > _SCATTER**2 * course.lanes / 4 else 4)
    nominal, _, usual = orders_of(plan)
    for rung in range(_MOST_RUNGS):
        steps = plan.steps * _ON_TRUST**rung
        twins = dataclasses.replace(course, plan=plan.with_steps(steps), lanes=lanes, paired=True)
        coarse, fine = twin_risks(tuning.trial(twins, _REPEATS, teachers=0)) / tuning.risk
        ladder.add(coarse[None, :, None], fine[None, :, None], np.c_[usual], nominal, 2)
        risk, order, shown = ladder.mean.item() or 1.0, ladder.order.item(), ladder.shown.item()
        size = np.hypot(*ladder.bias(1)).item() / risk
        needed = steps * max(size / (BIAS_SHARE * error), 1) ** (1 / order)
        needed = needed if shown else min(needed, _ON_TRUST * steps)
        if not plan.free_step or min(needed, most) <= 2 * _ON_TRUST * steps:
            break
    if plan.free_step and min(needed, most) > plan.steps:
        plan = plan.with_steps(tidy_steps(plan, min(needed, most)))
    bias, doubt = (each.item() / risk for each in ladder.bias(plan.steps / steps))
    return Step(plan, needed, order, bias, doubt, shown)
