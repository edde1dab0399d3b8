"""Alebraheem, Diversity 13(1) 23, 2021. Its theorems are about the model without immigration."""

from __future__ import annotations

from functools import partial

from ecosde.deterministic.model import Model
from ..checks import equilibria, formulas, long_run, solutions
from ..checks.base import all_of, holds, interior, on, predator_free
from ..checks.formulas import given, given_at_one
from ..claim import Check, Claim, Finding, Trial
from . import methods

POSITIVE = ("zeta", "c", "mu", "gamma", "x", "y")
SPANS = {
    "zeta": (0.7, 3),
    "k": (0.5, 8),
    "c": (1, 12),
    "h": (0.3, 3),
    "sigma": (0.3, 2.5),
    "mu": (0.3, 1.2),
    "gamma": (0.4, 1.5),
}
# From where (25) holds everywhere in the first set, to where the second has three equilibria.
_POOR_TO_RICH = {"k": (0.3, 6)}
# Where the predator can hardly feed itself.
_LEAN = SPANS | {"k": (0.3, 2), "c": (0.5, 3)}
# Where the predator cannot last, though it would if it spent no time on handling.
_SLOW = {"gamma": (0.1, 0.25), "sigma": (0.3, 2)}
_INVADES = "k*gamma*c > mu + k*mu*h"  # (14)
_DECLINES = "mu + mu*h*k > gamma*c*k"  # (24)
SPREADS = "h*c*x*y/((1 + h*x)^2*(1 + sigma*y))"
DAMPS = "zeta*x/k + gamma*c*sigma*x*y/((1 + h*x)*(1 + sigma*y)^2)"
TRACE = f"{SPREADS} < {DAMPS}"  # (25)
_DETERMINANT = "zeta*sigma*x*(1 + h*x)^2*(1 + sigma*y)/k + c > c*h*sigma*x*y"
UNIQUE = [  # (19), (22), (23) and (20)
    "c > zeta*sigma",
    "gamma*c > mu*h",
    "mu/(gamma*c - h*mu) < k",
    "zeta*(1 + h*x)^2*(1 + sigma*y) > c*h*k*y",
]
_WEIGHTS, _BOUND = {"y": "1/gamma"}, "k*(zeta + mu)^2/(4*zeta*mu)"


def of_model_1(check: Check) -> Check:
    return on(lambda model: [model.with_params(i=0)], check)


def _one_to_three(model: Model, trial: Trial) -> Finding:
    found = equilibria.exists()(model, trial)
    return Finding(holds(1 <= len(interior(model)) <= 3), found.reason, found.evidence)


def _stable_if_no_saddle(model: Model, trial: Trial) -> Finding:
    conditions = [TRACE] + [_DETERMINANT] * (len(interior(model)) > 1)
    return equilibria.stability(conditions)(model, trial)


_theorem = partial(
    Claim, presets=("fig1", "fig6"), search=SPANS, samples=24, hypothesis=methods.ANY
)
_if_several = partial(_theorem, search=_POOR_TO_RICH, samples=32)

CLAIMS = [
    _theorem(
        "positive",
        "Solutions stay positive.",
        of_model_1(solutions.stays_positive()),
        place="Theorem 1",
        method=methods.POSITIVE,
        samples=8,
    ),
    _theorem(
        "bounded",
        "Solutions are ultimately bounded.",
        of_model_1(solutions.bounded(_WEIGHTS)),
        place="Theorem 1",
        method=methods.BOUNDED,
        samples=8,
        headline=True,
    ),
    _theorem(
        "bound-value",
        "x + y/gamma ends below zeta k/(4 mu).",
        of_model_1(solutions.bounded(_WEIGHTS, "zeta*k/(4*mu)")),
        place="Proof of Theorem 1",
        method=methods.BOUNDED,
        samples=8,
        fault="proof",
        correction="It ends below k (zeta + mu)^2/(4 zeta mu), which is what the proof gives if "
        "(4) keeps a term mu x.",
        corrected=of_model_1(solutions.bounded(_WEIGHTS, _BOUND)),
    ),
    _theorem(
        "coexistence",
        "Both species last.",
        of_model_1(given([_INVADES], long_run.coexist())),
        place="Proposition 1",
        hypothesis="(14): k (gamma c - mu h) > mu.",
        method=methods.FATE,
        samples=12,
    ),
    _theorem(
        "extinction",
        "The predator dies out.",
        of_model_1(given([_INVADES.replace(">", "<=")], long_run.coexist(expected=False))),
        place="Corollary 1",
        hypothesis="(15): k (gamma c - mu h) <= mu.",
        method=methods.FATE,
        search=_LEAN,
        samples=12,
    ),
    _if_several(
        "three-equilibria",
        "Besides the origin there are two equilibria: one with prey alone, one with both species.",
        of_model_1(
            given(
                [_INVADES],
                all_of(
                    equilibria.exists(unique=True), equilibria.exists(predator_free, unique=True)
                ),
            )
        ),
        place="Sections 3.2 and 6",
        hypothesis="(14), under which the paper has the last of them exist.",
        method=methods.EXISTS,
        correction="Under (14) there are from one to three equilibria with both species.",
        corrected=of_model_1(given([_INVADES], _one_to_three)),
    ),
    _if_several(
        "unique-equilibrium",
        "If a coexistence equilibrium meets the conditions, it is the only one.",
        of_model_1(given_at_one(UNIQUE, equilibria.exists(unique=True), interior)),
        place="Proposition 2",
        hypothesis="(19), (20), (22) and (23). Like (25), (20) is read at the equilibrium: Section "
        "5 applies the proposition to the first set, where (20) fails elsewhere on the nullcline.",
        method=methods.EXISTS,
        correction="It is enough that (20) holds at every coexistence equilibrium. So the "
        "proposition is true if (20) is meant all along the prey's nullcline, as in its proof.",
        corrected=of_model_1(given(UNIQUE, equilibria.exists(unique=True), interior)),
    ),
    _theorem(
        "origin-saddle",
        "The origin is a saddle.",
        of_model_1(equilibria.origin_is_saddle()),
        place="Theorem 2",
        method=methods.SADDLE,
    ),
    _theorem(
        "predator-free-stability",
        "The equilibrium with prey alone is locally stable under (24), and a saddle if that fails.",
        of_model_1(equilibria.stability([_DECLINES], predator_free, otherwise=False)),
        place="Theorem 3",
        method=methods.LOCAL,
    ),
    _if_several(
        "local-stability",
        "The coexistence equilibrium is locally stable.",
        of_model_1(equilibria.stability([TRACE])),
        place="Theorem 4",
        hypothesis="(25): the trace of the Jacobian is negative.",
        method=methods.LOCAL,
        correction="It holds if the Jacobian's determinant is positive too, or if the coexistence "
        "equilibrium is the only one.",
        corrected=of_model_1(_stable_if_no_saddle),
    ),
    _if_several(
        "cycles",
        "There is a stable cycle.",
        of_model_1(equilibria.cycles_if_unstable(TRACE)),
        place="Corollary 2",
        hypothesis="(25) fails at a coexistence equilibrium.",
        method=methods.CYCLES,
        correction="It holds where the coexistence equilibrium is the only one, and (25) is "
        "strictly reversed.",
        corrected=of_model_1(equilibria.if_unique(equilibria.cycles_if_unstable(TRACE))),
    ),
    _theorem(
        "predator-free-global",
        "The equilibrium with prey alone attracts every positive start.",
        of_model_1(equilibria.attracts_all([_DECLINES], predator_free)),
        place="Theorem 5",
        hypothesis="(24): a rare predator declines.",
        method=methods.GLOBAL,
        search=_LEAN,
        samples=12,
    ),
    _theorem(
        "lyapunov-falls",
        "The function L of (26) rises at no positive state.",
        of_model_1(given([_DECLINES], formulas.never_rises(["1 - k/x", "1/gamma"]))),
        place="Proof of Theorem 5",
        hypothesis="(24): a rare predator declines.",
        method=methods.POINTWISE,
        search=_SLOW,
        samples=12,
        fault="proof",
        correction="It holds if L weights y by (1 + h k)/gamma, in place of 1/gamma.",
        corrected=of_model_1(
            given([_DECLINES], formulas.never_rises(["1 - k/x", "(1 + h*k)/gamma"]))
        ),
    ),
    _if_several(
        "global-stability",
        "The coexistence equilibrium attracts every positive start.",
        of_model_1(equilibria.attracts_all([TRACE])),
        place="Theorem 6",
        hypothesis="(25), at the equilibrium.",
        method=methods.GLOBAL,
        correction="It is enough that (25) holds at every positive state, as it does when "
        "c h k <= zeta sigma.",
        corrected=of_model_1(
            given(
                [_INVADES, "c*h*k <= zeta*sigma"],
                all_of(
                    equilibria.attracts_all(),
                    formulas.never_negative(f"({DAMPS})/({SPREADS}) - 1"),
                ),
            )
        ),
        headline=True,
    ),
]
