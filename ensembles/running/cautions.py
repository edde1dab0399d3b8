"""What a user must be told about a set of paths."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.model import Array, Model, equations_of, scales_of, start_vector
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.ito import covariance, ito_drift
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT, LSODA
from .reactions import reaction_changes, reaction_rates

_HUGE = 1e9  # times a state's size
_ENDS = 200  # final states that are looked at, or fewer in a large model


def failed_paths(outcomes: Array) -> Array:
    return np.asarray(np.isfinite(outcomes["failed_at"][:, 0]))


def cut_paths(outcomes: Array) -> Array:
    return np.asarray(outcomes["cut"].any(axis=1))


def stepping_cautions(plan: Plan, outcomes: Array) -> list[str]:
    """Failed paths, cuts at zero, and a step of the user's that is too long."""
    cautions = []
    paths, failed = len(outcomes), failed_paths(outcomes)
    if failed.any():
        times = outcomes["failed_at"][failed, 0]
        when = f"near t = {np.median(times):.3g}"
        if times.min() < times.max():
            when += f", the first at t = {times.min():.3g}"
        rest = "There is no final state" if failed.all() else "Means leave them out, and are biased"
        blame = "The" if plan.is_stepless else "If a smaller dt does not cure it, the"
        blame = _runaway(plan, float(times.min())) + blame
        drawn = " at some of the values drawn" * plan.uncertain
        cautions.append(
            f"{failed.sum():,} of {paths:,} paths failed: a blow-up or an undefined value {when}. "
            f"{rest}. {blame} model itself blows up{drawn}, or leaves "
            "the domain of a term: for sqrt(1 - x), write sqrt(max(1 - x, 0))"
        )
    states = len(plan.model.states)
    cautions += _undefined_outputs(plan, outcomes[~failed])
    ends = outcomes["final"][np.flatnonzero(~failed)[: max(_ENDS // states, 4)], :states]
    cautions += _cuts(plan, outcomes[:, :states], ends)
    if not plan.free_step and plan.scheme != LSODA and not plan.is_stepless:
        decay = _eigenvalues(plan.model, plan.t_end, ends)
        late = np.maximum(-decay.real, abs(decay.imag)).max(axis=1)
        rate = max(opening_rate(plan.model), np.quantile(late, 0.75) if len(late) else 0)
        if rate * plan.dt > 1:
            cautions.append(
                f"dt = {plan.dt:.3g} is long beside the model's fastest time scale, "
                f"{1 / rate:.3g}, so the numbers may be far off: use a smaller dt, or leave it out"
            )
    return cautions


def _runaway(plan: Plan, t: float) -> str:
    """A sentence on the reaction that adds the most to a count that grows however large it is."""
    model = plan.model
    if not equations_of(model).reactions:
        return ""
    flows = reaction_changes(model).T * reaction_rates(model, _HUGE * scales_of(model).sizes, t)
    state = int(np.nan_to_num(flows.sum(axis=1)).argmax())
    if not flows[state].sum() > 0:
        return ""
    name = equations_of(model).reactions[flows[state].argmax()].name
    return f"Nothing checks reactions.{name} at large counts, so its rate may explode. "


@np.errstate(invalid="ignore")
def _undefined_outputs(plan: Plan, outcomes: Array) -> list[str]:
    lacking = (~np.isfinite(outcomes["final"] + outcomes["time_mean"])).sum(axis=0)
    return [
        f"the output {name} is at times undefined or infinite in {count:,} paths, so its means "
        "leave them out, or have no value. Give it one with ifelse, as in ifelse(N > 0, I/N, 0)"
        for name, count in zip(plan.columns, lacking.tolist(), strict=True)
        if count and name not in plan.model.states
    ]


def _cuts(plan: Plan, outcomes: Array, ends: Array) -> list[str]:
    """A cut is the model's doing where, at zero, the noise is alive or the drift points down."""
    model, cautions, stepped = plan.model, [], []
    equations, paths = equations_of(model), len(outcomes)
    for state in np.flatnonzero(outcomes["cut"].any(axis=0)).tolist():
        name, count = model.states[state], int(outcomes["cut"][:, state].sum())
        x = np.vstack([ends, start_vector(model)]).T.repeat(4, axis=1)
        x[state] = 0.0
        t = plan.t_end * np.linspace(0, 1, x.shape[1])
        parts = ito_drift(equations)[state], covariance(equations, state, state)
        drift, variance = probe(model, parts, x, t)[0]
        share, advice = (
            f"{count:,} of {paths:,} paths",
            "If it may be negative, list it in `signed`",
        )
        own = [r for r in equations.reactions if state in dict(r.change)]
        flows = probe(model, [r.rate * dict(r.change)[state] for r in own], x, t)[0]
        if taking := [r.name for r, flow in zip(own, flows, strict=True) if (flow < 0).any()]:
            cautions.append(
                f"the reaction {taking[0]} goes on taking {name} when there is none, in {share}, "
                f"and {name} is cut at zero. Make its rate vanish there, as with "
                f"ifelse({name} > 0, rate, 0). {advice}"
            )
        elif (variance > 0).any():
            advice = f"Use --scheme {EXACT}" if (flows > 0).any() else advice
            cautions.append(
                f"the noise on {name} does not vanish at zero, and pushes it through zero in "
                f"{share}, where it is kept from going below. No diffusion fits a density there, "
                f"so the numbers depend on that rule. {advice}"
            )
        elif (drift < 0).any() or plan.scheme in ("split", LSODA):
            cautions.append(
                f"the drift pushes {name} through zero in {share}, and it is cut at zero. {advice}"
            )
        else:
            stepped.append(state)
    if stepped:
        reacting = equations.reactions and plan.scheme != EXACT
        cautions.append(
            f"{outcomes['cut'][:, stepped].any(axis=1).sum():,} of {paths:,} paths stepped below "
            "zero and were cut at zero. That is step error, for which use a smaller dt or the "
            f"scheme auto{f' or {EXACT}' if reacting else ''}; unless the state may be negative, "
            "and then list it in `signed`"
        )
    return cautions


def opening_rate(model: Model) -> float:
    """The fastest rate of the forcing, and of the drift at the start."""
    forcing, equations, start = model_forcing(model), equations_of(model), start_vector(model)
    # A rare species soon leaves the stiffness of a term such as m/x or sqrt(x) behind.
    present = (start > 0) | (probe(model, equations.drift, start)[0] > 0)
    sizes = np.where(present | equations.signed, scales_of(model).sizes, 0.0)
    x = np.where(equations.signed, start, np.maximum(start, sizes / 10))
    # A start can be flat, as half a carrying capacity is, so the model's own sizes count a little.
    rates = abs(_eigenvalues(model, 0.0, np.array([x, sizes]))).max(axis=1) * [1, 0.25]
    return float(max(*rates, forcing.fastest if forcing else 0.0))


def _eigenvalues(model: Model, t: float, x: Array) -> Array:
    """Of the drift's Jacobian at each row of `x`. An absent species has no dynamics to resolve."""
    equations, sizes = equations_of(model), scales_of(model).sizes
    widths = np.where(equations.signed, np.maximum(abs(x), sizes), x * (x > 1e-30 * sizes))
    nudged = x[:, None] + 1e-6 * widths[:, None] * np.eye(len(sizes) + 1, len(sizes))
    rates = np.moveaxis(probe(model, equations.drift, np.moveaxis(nudged, -1, 0), t)[0], 0, 1)
    with np.errstate(all="ignore"):
        matrices = (rates[..., :-1] - rates[..., -1:]) / (1e-6 * widths[..., None])
    return np.asarray(np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0)))
