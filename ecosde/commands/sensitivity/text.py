"""What must be said beside a ranking."""

from __future__ import annotations

import math

import numpy as np

from ecosde.deterministic.model import Model, priors_of
from ecosde.ensembles.sensitivity.effort import Effort
from ecosde.ensembles.sensitivity.findings import Findings
from ecosde.ensembles.sensitivity.sobol import COVERAGE
from ecosde.results.settings import run_notes
from ecosde.results.text import with_error

_FEW_CARRIERS = 10


def subject(found: Findings) -> str:
    """The statistic in words, with the times and the threshold that define it."""
    statistic, plan = found.statistic, found.step.plan
    if statistic.name == "extinction":
        level = plan.below[statistic.column]
        fall = f"falls below {level:g}" if level else "reaches zero"
        return f"the risk that {statistic.state} {fall} by t = {plan.t_end:.6g}"
    if statistic.name in ("mean", "sd", "cv"):
        return f"the {statistic.words.removeprefix('final ')} at t = {plan.t_end:.6g}"
    return f"the {statistic.words} from t = {plan.settings['burn_in']:.6g} to {plan.t_end:.6g}"


def setting_notes(model: Model, found: Findings, fallen: float) -> list[str]:
    """`fallen` is the share of the box in which the start is below the threshold."""
    plan, state = found.step.plan, found.statistic.state
    is_risk = found.statistic.name == "extinction"
    notes = [
        note
        for note in run_notes(plan, [state] * (is_risk and not fallen))
        if not note.startswith("Each path draws")
    ]
    if fallen and is_risk:
        notes.append(
            f"In about {fallen:.0%} of the sets {state} starts below its threshold, so their risk "
            "is 1."
        )
    if fixed := [name for name in priors_of(model) if name not in plan.drawn_names]:
        notes.append(f"The priors of {', '.join(fixed)} are not used: the model's own values are.")
    return notes


def cautions(found: Findings, effort: Effort) -> list[str]:
    indices, said = found.indices, [found.step.caution, _failures(found)]
    if not indices.varies:
        said.append(flatness(found))
    elif indices.carriers < _FEW_CARRIERS:
        said.append(
            f"a few sets carry most of the variance of the {found.statistic.words}, so the indices "
            "are unsure, and their errors are widened. The rank correlations suffer less. Narrow "
            "the ranges, or ask for a steadier statistic, such as a growth rate or a risk"
        )
    elif (worst := indices.errors.max()) > effort.target * (1 if effort.precision else 2):
        missed = f"miss the {effort.target:g} that was asked for" if effort.precision else ""
        more = "give more sets" if effort.sets else "give --precision, which allows more work"
        said.append(
            f"the indices have standard errors of up to {worst:.2g}, "
            + (f"which {missed}" if missed else f"so small ones cannot be ranked: {more}")
        )
    if found.halved is not None and indices.varies:
        change, error = abs(found.halved)
        if (change > np.maximum(3 * error, indices.errors.max())).any():
            said.append("half the step moves an index by more than its error: use a smaller dt")
    return [each for each in said if each]


def flatness(found: Findings) -> str:
    """Why there are no indices."""
    indices, words = found.indices, f"the {found.statistic.words}"
    if math.isnan(indices.mean):
        return f"{words} has a value in too few sets, so there are no indices"
    is_risk = found.statistic.name == "extinction"
    advice = ""
    if is_risk and indices.mean < 0.01:
        advice = (
            ". Too few paths fall: raise --below or --t-end, rank by the growth rate, or follow "
            "a tiny risk with sweep --method splitting"
        )
    if indices.is_constant:
        return (
            f"{words} is {with_error(indices.mean, indices.mean_se)} in every set, so there is no "
            f"variance to share out, and no indices{advice}"
        )
    cause = "the paths' own noise hides any effect" if indices.noise else "the sets are too few"
    if indices.wild or indices.carriers < _FEW_CARRIERS:
        return (
            f"a few {'paths' if indices.noise else 'sets'} carry most of the variance of {words}, "
            "so it cannot be shared out, and there are no indices"
            + (advice or ". Narrow the ranges, or ask for a steadier statistic, such as growth")
        )
    return (
        f"{words} does not vary detectably over these ranges: its sd is under "
        f"{indices.sd_high:.2g}, and {cause}. So there are no indices"
        + (advice or ". Widen the ranges, or look harder with --sets and --paths")
    )


def _failures(found: Findings) -> str | None:
    failures, words = found.failures, found.statistic.words
    if not failures.sets:
        return None
    what = f"{failures.paths:,} paths failed, by a blow-up or an undefined value,"
    what = what if failures.paths else f"the {words} is infinite or undefined"
    spans = [f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in failures.where.items()]
    text = f"{what} in {failures.sets:,} of {found.sets:,} sets"
    text += f", most of which have {' and '.join(spans[:3])}. " if spans else ". "
    if failures.paths and failures.left_out < 1 and found.paths_a_set > 1:
        text += "A set's statistic leaves out its failed paths, and is biased. "
    if 0 < failures.left_out < 1:
        text += (
            f"Sets with no value take {100 * failures.left_out:.2g}% of the sample with them, so "
            "the indices describe only the rest of the ranges. "
        )
    return text + "Narrow the ranges" + ", or try a smaller dt" * bool(failures.paths)


def verdict(found: Findings) -> str:
    """Who leads, and who plays no part."""
    total, error = found.indices.values[1], found.indices.errors[1]
    order, labels = np.argsort(-total, kind="stable"), found.box.labels
    top = order[0]
    level = [
        labels[i]
        for i in order
        if total[top] - total[i] <= COVERAGE * np.hypot(error[top], error[i])
    ]
    text = f"{level[0]} matters most" if len(level) == 1 else f"{_listed(level)} lead, within error"
    if slight := [labels[i] for i in order if total[i] + COVERAGE * error[i] < 0.01]:
        text += (
            f"; {_listed(slight)} {'accounts' if len(slight) == 1 else 'each account'} for under 1%"
        )
    return f"{text}."


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
