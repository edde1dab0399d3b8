"""Find a step whose bias is small beside the sampling error, and measure the bias of any step.

A pilot runs the same Brownian paths at a step and at half of it, down a ladder of steps. Each rung
costs about the same, so the coarse ones, where the bias is large, have the most paths. What they
show is carried down at the order that the ladder measures. The pilot has its own seed and counts
its work in steps, so the choice depends on neither the user's seed nor the machine.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, equations_of, scales_of
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.timetable import timetable
from ecosde.stochastic.plan import Batch, Plan
from ecosde.stochastic.schemes import EXACT, HALFLINE, LSODA, SCHEMES, choose_scheme
from ..running.cautions import cut_paths, failed_paths, opening_rate
from ..running.reaction_checks import check_course, check_rates, check_work, jumps_a_path
from ..running.request import Request, Runner
from .ladder import Ladder
from .watched import Watch

FEWEST_STEPS = 200
_SEED, _FIRST_PATH = 0, 2**49
BIAS_SHARE = 1 / 3  # of a standard error, that the bias may be
# Work is counted in steps of a path of a small model, of which a core takes about 1e8 a second.
_RUNG_WORK, _RUNG_SHARE = 250, 1 / 40  # for each of the run's first 10,000 paths; or of its work
_MOST_WORK, _ALWAYS_ALLOWED = 5e9, 20_000  # the latter in steps, however many the paths
_ON_TRUST = 8  # times the first rung's steps, that a bias may ask for which no rung has shown
_STRIDE = 2  # time scales; two longer steps can agree on nonsense
_SLIGHT_WORK = 1e6  # a rung this cheap is always worth taking
_MOST_VALUES = 200_000  # paths times states, in a rung
_MOST_CELLS = 2000
_PRINTED = 1e-6  # a smaller share of a value is not seen


@dataclass(frozen=True)
class StepChoice:
    plan: Plan
    errors: dict[str, dict[str, float]]  # the estimated bias, by statistic and state
    margins: dict[str, float]  # what to widen an interval by, under a label such as mean.N
    orders: dict[str, float]  # as measured, under the same labels
    caution: str | None

    @property
    def report(self) -> dict[str, Any]:
        return {
            "step_error": self.errors,
            "step_margins": self.margins,
            "step_caution": self.caution,
        }


def choose_step(
    plan: Plan,
    paths: int,
    watch: Watch,
    run: Runner,
    targets: Mapping[str, float] | None = None,
    *,
    least: int = FEWEST_STEPS,
    spare: float = _RUNG_WORK,
) -> StepChoice:
    """The step for so many paths, if the plan leaves it free, and else the bias of its own.

    `targets` are standard errors that paths will be added for. A free step is one of `least`
    steps or more. `spare` is the work for each path that a rung may take, however short the run.
    """
    check_rates(plan)
    check_exact_work([plan], paths)
    if plan.is_stepless:
        return _without_bias(_in_cells(plan, least), watch)
    if plan.scheme == LSODA:
        from ecosde.stochastic.ode_engine import is_solved

        if not plan.free_step or is_solved(plan):
            return _Pilot(plan, paths, watch, run, {}, steady=1).at_tolerance()
        plan = dataclasses.replace(plan, scheme=choose_scheme(plan.model, "auto").name)
        return _Pilot(plan, paths, watch, run, {}, steady=1).descend(least, spare)
    return _Pilot(plan, paths, watch, run, targets or {}).descend(least, spare)


def check_exact_work(plans: Sequence[Plan], paths: int) -> None:
    """Of so many paths in all, shared evenly among plans such as these.

    One that cannot run counts for no work, unless none can.
    """
    jumps = []
    for plan in (plan for plan in plans if plan.scheme == EXACT):
        try:
            check_rates(plan)
            jumps.append(jumps_a_path(_in_cells(plan, FEWEST_STEPS)))
        except EcosdeError:
            if not jumps and plan is plans[-1]:
                raise
    if jumps:
        check_work(plans[0], paths, sum(jumps) / len(plans))


def _in_cells(plan: Plan, least: int) -> Plan:
    """Steps of a jump process only end where it is looked at, and bound its rates over time."""
    if not plan.free_step:
        return plan
    resolved = min(plan.t_end * opening_rate(plan.model), _MOST_CELLS)
    return plan.with_steps(tidy_steps(plan, max(least, FEWEST_STEPS, resolved)))


def _without_bias(plan: Plan, watch: Watch) -> StepChoice:
    looked_at = dataclasses.replace(plan, records=min(watch.records, plan.steps + 1))
    blank = Batch.empty(looked_at, 0, 1, 1)
    blank.outcomes[:], blank.samples[:] = 1.0, 1.0
    with np.errstate(all="ignore"):
        watched = watch.measure(looked_at, blank)
    errors = {name: dict.fromkeys(plan.columns, 0.0) for name in watched if watched[name].listed}
    orders = {f"{name}.{column}": 1.0 for name in watched for column in plan.columns}
    return StepChoice(plan, errors, {}, orders, None)


class _Pilot:
    def __init__(
        self,
        plan: Plan,
        paths: int,
        watch: Watch,
        run: Runner,
        targets: Mapping[str, float],
        steady: float = 100,
    ) -> None:
        self.steady = steady  # times its floor, that the bias may be of what no noise reaches
        self.plan, self.watch, self.run, self.targets = plan, watch, run, targets
        self.noisy, self.ladder = plan.is_random, Ladder()
        self.asked = self.paths = paths if self.noisy else 1
        self.cost, self.block = step_cost(plan), 8 if plan.engine == "sdeint" else 64

    def at_tolerance(self) -> StepChoice:
        self._rung(self.plan.steps, 1, 1)
        return self._choice(self.plan, 0)

    def descend(self, least: int, spare: float) -> StepChoice:
        plan, free = self.plan, self.plan.free_step
        resolved = max(FEWEST_STEPS, plan.t_end * opening_rate(plan.model))
        if free and resolved > _STRIDE * self._most():
            return self._blind(resolved)
        if free:
            stops = len(
                timetable(plan.model, plan.t_end).times
            )  # no step is longer than their gaps
            steps = 10 * math.ceil(min(max(resolved, stops), self._most() / 4) / 10)
        else:
            steps = max(plan.steps >> max(int(math.log2(max(plan.steps / resolved, 1))), 2), 1)
        needed: float = max(least, steps) if free else plan.steps
        rungs, doublings, self.on_trust = 0, 1, _ON_TRUST * steps
        while True:
            most = self._most() if free else plan.steps
            work = max(
                spare * min(self.paths, 10_000) / self.cost,
                _RUNG_SHARE * self.paths * min(needed, most, 8 * steps),
            )
            sound = self._rung(steps, self._affordable(work, steps), doublings)
            sound &= _STRIDE * steps >= resolved
            needed, rungs = self._needed(steps) if sound else 8 * steps, rungs + 1
            enough = max(2 * steps, least) if free else plan.steps
            run = max(self.paths, self.block) * min(needed, most)
            too_dear = 6 * steps * self.block > max(run / 4, _SLIGHT_WORK / self.cost)
            if rungs > 1 and sound and (needed <= enough or (free and too_dear)):
                break
            if 2 * steps > most * (0.6 if free else 1):
                break
            doublings = 2 if min(needed, most) > 32 * steps else 1
            steps <<= doublings
        if free:
            plan = plan.with_steps(tidy_steps(plan, min(max(needed, steps, least), self._most())))
        return self._choice(plan, needed, steps)

    def _blind(self, resolved: float) -> StepChoice:
        """No step that can be afforded resolves the model, so a bias may be of any size."""
        plan = self.plan.with_steps(tidy_steps(self.plan, _ALWAYS_ALLOWED / 2))
        self._rung(plan.steps, self.block if self.noisy else 1, 1)
        choice, scales = self._choice(plan, resolved, plan.steps), scales_of(plan.model)
        sizes = np.fmax(
            abs(self.ladder.mean),
            np.r_[scales.sizes, np.zeros(len(equations_of(plan.model).outputs))],
        )
        whole = {"growth": 1 / scales.time, "extinction": 1, "cv": 1, "mean_time": plan.t_end}
        margins = {
            label: float(whole.get(label.partition(".")[0], sizes[at]))
            for at, label in self._labels().items()
        }
        errors = {
            name: {state: margins[f"{name}.{state}"] for state in own}
            for name, own in choice.errors.items()
        }
        caution = (
            f"a step that is short enough would take too long: t_end = {plan.t_end:g} is "
            f"{resolved:.1e} of the model's fastest time scale. At dt = {plan.dt:.3g} the bias may "
            "be as large as the values themselves, and the intervals are widened by that. Give a "
            f"shorter --t-end, or --dt {0.1 * plan.t_end / resolved:.1e}"
        )
        return StepChoice(plan, errors, margins, choice.orders, caution)

    def _most(self) -> float:
        lanes = max(self.paths, 8 * self.block)
        allowed = _ALWAYS_ALLOWED if self.plan.engine == "numba" else _ALWAYS_ALLOWED / 2
        return max(_MOST_WORK / self.cost / lanes, allowed)

    def _affordable(self, work: float, steps: int) -> int:
        most = min(max(self.paths, 4 * self.block), _MOST_VALUES / len(self.plan.columns))
        blocks = max(int(min(work / (3 * steps), most) / self.block), 1)
        return blocks * self.block if self.noisy else 1

    def _rung(self, steps: int, paths: int, doublings: int) -> bool:
        """Add a rung to the ladder. False if the step is too long for it to mean anything."""
        plan = self.plan.with_steps(steps)
        plan = dataclasses.replace(plan, seed=_SEED, records=min(self.watch.records, steps + 1))
        plans = plan, plan.halved()
        batches = [self.run(Request(each, paths, _FIRST_PATH, paths)) for each in plans]
        self.finest = plans[1], batches[1]
        with np.errstate(all="ignore"):
            coarse, self.watched = (
                self.watch.measure(*pair) for pair in zip(plans, batches, strict=True)
            )
        nominal, *usual = orders_of(plan)
        if nominal == 1 and cut_paths(batches[1].outcomes).mean() > 0.2:
            usual = [0.25, 0.25]  # Euler's cut at zero
        orders = [usual[each.is_crossing] for each in self.watched.values()]
        long, short = ([each.values for each in own.values()] for own in (coarse, self.watched))
        self.ladder.add(np.array(long), np.array(short), np.c_[orders], nominal, doublings)
        for (row, column), label in self._labels().items():
            if label in self.targets:
                wanted = np.nan_to_num(self.ladder.sd[row, column] / self.targets[label])
                if min(wanted, 1e50) ** 2 * steps < max(1e11, 100 * self.asked * steps):
                    self.paths = max(self.paths, math.ceil(1.1 * wanted**2))
        return _fail_alike(*batches)

    def _labels(self) -> dict[tuple[int, int], str]:
        states = self.plan.columns
        return {
            (row, column): f"{name}.{state}"
            for row, name in enumerate(self.watched)
            for column, state in enumerate(states)
        }

    def _tolerances(self, share: float, steady: float) -> Array:
        """This share of each standard error; and `steady` floors where no noise reaches."""
        sd = np.hypot(self.ladder.sd, [[each.hidden_sd] for each in self.watched.values()])
        floors = np.array([np.broadcast_to(w.floor, sd.shape[1]) for w in self.watched.values()])
        smooth = np.array([[not each.is_crossing] for each in self.watched.values()])
        floors = np.where(smooth & ~(sd > floors), steady * floors, floors)
        tolerances = np.fmax(share * sd / math.sqrt(self.paths), floors + 1e-300)
        drives = np.array([[each.drives] for each in self.watched.values()])
        return np.where(drives, tolerances, math.inf)

    def _wanted(self) -> Array:
        return self._tolerances(BIAS_SHARE, self.steady)

    def _needed(self, steps: int) -> float:
        bias, doubt = self.ladder.bias(1)
        with np.errstate(all="ignore"):
            factors = (np.hypot(bias, doubt) / self._wanted()) ** (1 / self.ladder.order)
        needs = steps * np.nan_to_num(factors).clip(0, 1e9)
        # What one path in a thousand carries is all scatter, which no step would shrink.
        return float(np.where(self.ladder.shown, needs, needs.clip(0, self.on_trust)).max())

    def _choice(self, plan: Plan, needed: float, rung: int | None = None) -> StepChoice:
        check_course(*self.finest)
        ladder, labels = self.ladder, self._labels()
        bias, doubt = ladder.bias(plan.steps / (rung or plan.steps))
        bound, errors = abs(bias) + doubt, ladder.sd / math.sqrt(self.paths)
        if plan.free_step or plan.scheme == LSODA:
            tolerances = self._wanted()
            left = np.hypot(bias, doubt) > 1.01 * np.fmax(
                BIAS_SHARE * errors, _PRINTED * abs(ladder.mean)
            )
            left &= ladder.shown
            faulty = left & (abs(bias) > 1.01 * tolerances) & (abs(bias) > 2 * doubt)
        else:
            tolerances = self._tolerances(1, 1000)
            left = np.zeros(bias.shape, bool)
            faulty = (abs(bias) - doubt > tolerances) & (abs(bias) > 3 * doubt)
        caution = None
        if faulty.any():
            worst = np.unravel_index(
                np.where(faulty, abs(bias) / tolerances, 0).argmax(), bias.shape
            )
            name, state = labels[int(worst[0]), int(worst[1])].split(".")
            words = self.watched[name].words
            caution = bias_caution(plan, needed, words, state, bias[worst], errors[worst])
        return StepChoice(
            plan,
            {
                name: dict(zip(plan.columns, bias[row].tolist(), strict=True))
                for row, (name, each) in enumerate(self.watched.items())
                if each.listed
            },
            {label: float(bound[at]) for at, label in labels.items() if left[at]},
            {label: float(ladder.order[at]) for at, label in labels.items()},
            caution,
        )


def orders_of(plan: Plan) -> tuple[float, float, float]:
    """The weak order in theory; and those to assume, for a mean and for a crossing."""
    scheme = SCHEMES.get(HALFLINE.name if plan.scheme == EXACT else plan.scheme)
    nominal = scheme.weak_order if scheme else 2 if plan.scheme == LSODA else 1
    # Under the order in theory, for safety. A wall lowers it, and most of all for crossings.
    smooth = min(nominal, 1.6)
    return (nominal, 1.5, 1.0) if scheme and scheme.has_walls else (nominal, smooth, smooth)


def bias_caution(plan: Plan, needed: float, words: str, state: str, bias: float, se: float) -> str:
    beside = f", or {abs(bias) / se:,.1f} standard errors," if abs(bias) < 1e6 * se else ""
    found = f"a bias of about {bias:.2g}{beside} in the {words} of {state}"
    if plan.scheme == LSODA:
        return f"the solution is so sensitive that the solver's tolerance leaves {found}"
    if not plan.free_step:
        return f"dt = {plan.dt:.3g} leaves {found}: use a smaller dt, or leave it out"
    return (
        f"a step that is short enough would take too long. dt = {plan.dt:.3g} leaves {found}, and "
        f"the intervals are widened by such biases. To remove them, give --dt "
        f"{plan.t_end / needed:.1e}, which is {needed / plan.steps:,.1f} times the work, or a "
        "shorter --t-end"
    )


def _fail_alike(coarse: Batch, fine: Batch) -> bool:
    """Whether paths fail as often and as soon at both steps, as they do if the model blows up."""
    one, other = (b.outcomes["failed_at"][failed_paths(b.outcomes), 0] for b in (coarse, fine))
    if len(one) > 1.2 * len(other):
        return False
    return not len(one) or abs(np.median(one) - np.median(other)) <= 0.1 * np.median(other)


def tidy_steps(plan: Plan, steps: float) -> int:
    """So many steps, or a few more, such that the burn-in and the usual records fall on steps."""
    unit = math.lcm(FEWEST_STEPS, plan.steps // math.gcd(plan.steps, plan.burn_in_steps))
    unit = unit if unit <= max(steps, 10_000) else FEWEST_STEPS
    return unit * math.ceil(max(steps, plan.records - 1) / unit - 1e-9)


def step_cost(plan: Plan) -> float:
    """The work of one step of one path."""
    has_walls = plan.scheme in SCHEMES and SCHEMES[plan.scheme].has_walls
    factor = 2000 if plan.engine == "sdeint" else 3 if has_walls else 1
    return factor * _cost(equations_of(plan.model))


@functools.lru_cache(maxsize=64)
def _cost(equations: Equations) -> float:
    parts = {*equations.drift, *sum(equations.noise, ())}
    operations = {each for part in parts for each in sympy.preorder_traversal(part) if each.args}
    size = sum(len(each.args) for each in operations)
    return max((size + 15 * len(equations.states) + 15 * len(equations.processes)) / 120, 0.5)


def margin_of(report: Mapping[str, Any], statistic: str, state: str) -> float:
    """The bias that is left in a statistic, if it is too large to leave out of its error."""
    return float(report.get("step_margins", {}).get(f"{statistic}.{state}", 0.0))
