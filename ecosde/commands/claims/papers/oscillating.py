"""Alebraheem, Diversity 13(1) 23, 2021. Its theorems are about the model without immigration."""

from __future__ import annotations

from functools import partial

from ..checks import equilibria, outcomes, solutions
from ..checks.base import interior, on, predator_free
from ..checks.formulas import given
from ..checks.outcomes import FALLS, lowest_density, swing, trend
from ..claim import Check, Claim
from . import methods

POSITIVE = ("zeta", "c", "mu", "gamma", "x", "y")
_SPANS = {
    "zeta": (0.7, 3),
    "k": (0.5, 8),
    "c": (1, 12),
    "h": (0.3, 3),
    "sigma": (0.3, 2.5),
    "mu": (0.3, 1.2),
    "gamma": (0.4, 1.5),
}
# The second set is close to having three coexistence equilibria.
_RICHER = {"k": (3, 4)}
# Where the predator can hardly feed itself.
_LEAN = _SPANS | {"k": (0.3, 2), "c": (0.5, 3)}

_INVADES = "k*gamma*c > mu + k*mu*h"  # (14)
_DECLINES = "mu + mu*h*k > gamma*c*k"  # (24)
_TRACE = (  # (25)
    "h*c*x*y/((1 + h*x)^2*(1 + sigma*y)) < zeta*x/k + gamma*c*sigma*x*y/((1 + h*x)*(1 + sigma*y)^2)"
)
_UNIQUE = [  # (19), (20), (22) and (23)
    "c > zeta*sigma",
    "zeta*(1 + h*x)^2*(1 + sigma*y) > c*h*k*y",
    "gamma*c > mu*h",
    "mu/(gamma*c - h*mu) < k",
]
_WEIGHTS, _BOUND = {"y": "1/gamma"}, "k*(zeta + mu)^2/(4*zeta*mu)"


def _of_model_1(check: Check) -> Check:
    return on(lambda model: [model.with_params(i=0)], check)


_theorem = partial(
    Claim, presets=("fig1", "fig6"), search=_SPANS, samples=24, hypothesis=methods.ANY
)
_if_several = partial(_theorem, search=_RICHER, samples=60)
_conclusion = partial(Claim, place="Section 6", method=methods.TREND, presets=("fig3", "fig8"))

CLAIMS = [
    _theorem(
        "positive",
        "Solutions stay positive.",
        _of_model_1(solutions.stays_positive()),
        place="Theorem 1",
        method=methods.POSITIVE,
        samples=8,
    ),
    _theorem(
        "bounded",
        "Solutions are ultimately bounded.",
        _of_model_1(solutions.bounded(_WEIGHTS)),
        place="Theorem 1",
        method=methods.BOUNDED,
        samples=8,
        headline=True,
    ),
    _theorem(
        "bound-value",
        "x + y/gamma ends below zeta k/(4 mu).",
        _of_model_1(solutions.bounded(_WEIGHTS, "zeta*k/(4*mu)")),
        place="Proof of Theorem 1",
        method=methods.BOUNDED,
        fault="proof",
        correction="Step (4) drops a term mu x. The bound is k (zeta + mu)^2/(4 zeta mu), and the "
        "theorem stands.",
        corrected=_of_model_1(solutions.bounded(_WEIGHTS, _BOUND)),
    ),
    _theorem(
        "coexistence",
        "Both species last.",
        _of_model_1(given([_INVADES], outcomes.coexist())),
        place="Proposition 1",
        hypothesis="(14): k (gamma c - mu h) > mu.",
        method=methods.FATE,
        samples=12,
    ),
    _theorem(
        "extinction",
        "The predator dies out.",
        _of_model_1(given([_INVADES.replace(">", "<=")], outcomes.coexist(expected=False))),
        place="Corollary 1",
        hypothesis="(15): k (gamma c - mu h) <= mu.",
        method=methods.FATE,
        search=_LEAN,
        samples=12,
    ),
    _theorem(
        "unique-equilibrium",
        "There is exactly one coexistence equilibrium.",
        _of_model_1(given(_UNIQUE, equilibria.exists(unique=True), interior)),
        place="Proposition 2",
        hypothesis="(19), (20), (22) and (23), with (20) read as holding wherever the nullclines "
        "cross.",
        method=methods.EXISTS,
        correction="It is not enough that (20) holds at one equilibrium.",
    ),
    _theorem(
        "origin-saddle",
        "The origin is a saddle.",
        _of_model_1(equilibria.origin_is_saddle()),
        place="Theorem 2",
        method=methods.SADDLE,
    ),
    _theorem(
        "predator-free-stability",
        "The equilibrium with prey alone is locally stable under (24), and a saddle if that fails.",
        _of_model_1(equilibria.stability([_DECLINES], predator_free, otherwise=False)),
        place="Theorem 3",
        method=methods.LOCAL,
    ),
    _if_several(
        "local-stability",
        "The coexistence equilibrium is locally stable.",
        _of_model_1(equilibria.stability([_TRACE])),
        place="Theorem 4",
        hypothesis="(25): the trace of the Jacobian is negative.",
        method=methods.LOCAL,
        correction="It holds where the coexistence equilibrium is the only one. Otherwise the "
        "determinant must be positive too.",
        corrected=_of_model_1(equilibria.if_unique(equilibria.stability([_TRACE]))),
    ),
    _if_several(
        "cycles",
        "There is a stable cycle.",
        _of_model_1(equilibria.cycles_if_unstable(_TRACE)),
        place="Corollary 2",
        hypothesis="(25) fails at a coexistence equilibrium.",
        method=methods.CYCLES,
        correction="It holds where the coexistence equilibrium is the only one.",
        corrected=_of_model_1(equilibria.if_unique(equilibria.cycles_if_unstable(_TRACE))),
    ),
    _theorem(
        "predator-free-global",
        "The equilibrium with prey alone attracts every positive start.",
        _of_model_1(equilibria.attracts_all([_DECLINES], predator_free)),
        place="Theorem 5",
        hypothesis="(24): a rare predator declines.",
        method=methods.GLOBAL,
        search=_LEAN,
        samples=12,
        correction="The proof's Lyapunov function need not fall at small x. That x ends below k "
        "gives the result.",
    ),
    _if_several(
        "global-stability",
        "The coexistence equilibrium attracts every positive start.",
        _of_model_1(equilibria.attracts_all([_TRACE])),
        place="Theorem 6",
        hypothesis="(25), at the equilibrium.",
        method=methods.GLOBAL,
        correction="(25) must hold at every positive state, and the equilibrium be the only one.",
        headline=True,
    ),
    _conclusion(
        "fluctuations-grow",
        "With an oscillating immigration both species fluctuate, the more so the larger it is.",
        trend("i", (0.1, 0.5, 3), swing),
        hypothesis="epsilon > 0.",
    ),
    _conclusion(
        "favours-coexistence",
        "More immigration keeps both species further from zero.",
        trend("i", (0, 0.1, 0.5, 3), lowest_density),
        hypothesis="Both species are present.",
        headline=True,
    ),
    _conclusion(
        "steady-is-safer",
        "A steady immigration keeps both species further from zero than an oscillating one.",
        given(["i > 0"], trend("epsilon", (0, 0.75), lowest_density, FALLS)),
        hypothesis="i > 0, and both species are present.",
        presets=("fig4", "fig9"),
    ),
]
