"""From the repeats to what a user is told."""

from __future__ import annotations

import math

from ..estimators.sample import mean_of
from . import findings
from .cautions import diffusion_caution, doubts
from .findings import RareRisk
from .repeat import Course, Repeat
from .step import Step
from .tuning import Tuning

REACH = 1e-14  # no bound under this is claimed for a fall that was never seen
_UNSEEN = 3.7  # so many plain paths' worth is the 95% bound of what none of them showed


def summarise(
    tuning: Tuning, course: Course, step: Step, repeats: list[Repeat], target: float | None
) -> RareRisk:
    plan, column, risks = course.plan, course.terrain.column, findings.risks_of(repeats)
    name, paths, (risk, error, _) = plan.columns[column], len(risks) * course.lanes, mean_of(risks)
    beside, samples, rows = 0.0, len(risks), math.inf
    if risk:
        share = step.widened(error / risk)
        cautions = [step.caution(name, risk, error)]
        if plan.deck:
            drawn, families, rows = findings.family_error(plan.deck, repeats)
            samples = min(samples, families) if drawn > share else samples
            share = math.hypot(share, drawn)
        beside = math.sqrt(max(share**2 - (error / risk) ** 2, 0))
        low, high = findings.interval(risk, share, samples)
        low, error = min(low, 1 - _UNSEEN / paths), share * risk  # if all fall, repeats agree
    else:
        # A tenth of the paths go as they come, and the others were followed much further.
        low, high = 0.0, min(max(100 * tuning.nearest, REACH), 10 * _UNSEEN / paths)
        error, cautions = math.nan, []
    found = list(doubts(plan, name, repeats, tuning.risks, high, rows))
    high = min(max([high, *(doubt.most for doubt in found)]), 1.0)
    cautions += [doubt.words for doubt in found] + [diffusion_caution(plan, risk)]
    times, mean_time = findings.fall_times(repeats)
    window = 3 * course.terrain.time_scale
    return RareRisk(
        plan=plan,
        column=column,
        probability=min(risk, 1.0),
        error=error,
        low=float(min([low, *(doubt.least for doubt in found)])),
        high=float(high),
        trusted=not found,
        cautions=tuple(filter(None, cautions)),
        bias=step.bias * risk,
        repeats=risks,
        paths=paths,
        events=sum(each.events for each in repeats),
        curve=findings.risk_curve(plan, repeats, beside, high),
        approach=findings.approach(repeats, plan, column, window),
        times=times,
        mean_time=mean_time,
        target=target,
        check=_check(repeats, step.order),
    )


def _check(repeats: list[Repeat], order: float) -> dict[str, float]:
    """Richardson's extrapolation, from twins at half the step."""
    coarse, fine = findings.twin_risks(repeats)
    value, change, share = mean_of(coarse), mean_of(coarse - fine), 1 - 0.5**order
    biases = {"bias": change.mean / share, "bias_se": change.se / share}
    return {"value": value.mean, "se": value.se, "half_step": float(fine.mean())} | biases
