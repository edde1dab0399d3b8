"""Alebraheem et al., Math. Comput. Model. Dyn. Syst. 30(1), 2024. Its type I system is h = 0."""

from __future__ import annotations

from functools import partial

import numpy as np

from ecosde.deterministic.model import Model
from ..checks import equilibria, formulas, hopf, outcomes, solutions
from ..checks.base import interior, predator_free
from ..checks.formulas import given, unmet
from ..claim import NOT_APPLICABLE, Claim, Finding, Trial
from . import methods

POSITIVE = ("r", "alpha", "u", "e", "x", "y")
_SPANS_I = {
    "r": (0.5, 2),
    "k": (1, 12),
    "alpha": (0.3, 8),
    "u": (0.2, 1.2),
    "e": (0.15, 0.9),
    "m": (0, 1),
}
_SPANS_II = _SPANS_I | {"h": (0.1, 0.8)}
# Where the predator can hardly feed itself.
_LEAN = {"k": (0.5, 4), "alpha": (0.2, 1.5), "u": (0.3, 0.9), "m": (0, 0.5)}
_CYCLING = {"k": (6, 14), "alpha": (5, 10), "h": (0.4, 0.6), "u": (0.3, 0.5), "m": (0, 0.1)}
# Where immigration can outweigh predation although (6) holds.
_CROWDED = {"k": (1, 1.5), "m": (0.7, 0.99), "alpha": (0.7, 2), "h": (1, 3), "u": (0.02, 0.1)}

_TYPE_I, _TYPE_II = ["h = 0"], ["h > 0"]
_SIX, _FIVE = "alpha*x^2*y - m", "alpha*x^2*y - m*(1 + h*alpha*x)"
_LOGISTIC = "r*x*(1 - x/k)"
_SELF_LIMITED = "2*r*x/k + m/x^2 > r"  # (30)
_A11 = "r + alpha^2*h*x*y/(1 + h*alpha*x)^2 < 2*r*x/k + alpha*y/(1 + h*alpha*x) + m/x^2"  # (41)
_A22 = "e*alpha*(x - 2*y)/(1 + h*alpha*x) < u"  # (42)
_M_HOPF = (
    "x^2*(r - 2*r*x/k - alpha*y/(1 + h*alpha*x) + alpha^2*h*x*y/(1 + h*alpha*x)^2 - u "
    "+ e*alpha*(x - 2*y)/(1 + h*alpha*x))"
)
_ZETA = "zeta, the prey's equilibrium without predators,"
_FEEDS = "The paper takes the break-even density to be positive, which needs e > u h."


def _exists_if(condition: str, model: Model, trial: Trial) -> Finding:
    """`condition` is on the x at which the nullclines cross, whatever the sign of y there."""
    r, k, alpha, h, u, e, m = (
        model.parameters[name] for name in ("r", "k", "alpha", "h", "u", "e", "m")
    )
    crossing = np.polysub(np.polymul([-r / k, r + u / e, 0, m], [h * alpha, 1]), [alpha, 0, 0, 0])
    positive = [root.real for root in np.roots(crossing) if root.real > 0 and not root.imag]
    if not positive:
        return Finding(NOT_APPLICABLE, "The nullclines do not cross.")
    failure = unmet(model, [condition], {"x": max(positive), "y": 0.0})
    return failure or equilibria.exists(unique=True)(model, trial)


_type_i = partial(Claim, presets=("fig2", "fig1", "fig3"), search=_SPANS_I, samples=12)
_type_ii = partial(
    Claim, presets=("fig5", "fig4", "fig6", "fig7", "fig8", "fig9"), search=_SPANS_II, samples=12
)
_hopf = partial(
    Claim,
    presets=("fig8",),
    search=_CYCLING,
    samples=3,
    hypothesis="Type II, with the threshold in the paper's range of m, 0 to k.",
    method=methods.HOPF,
)

CLAIMS = [
    _type_i(
        "growth-limit-type-i",
        "In type I, the prey grows no faster than it would logistically.",
        given(_TYPE_I, formulas.drift_at_most("x", _LOGISTIC, _SIX)),
        place="Lemma 1(i)",
        hypothesis="(6): alpha x^2 y >= m.",
        method=methods.POINTWISE,
    ),
    _type_ii(
        "growth-limit-type-ii",
        "In type II, the prey grows no faster than it would logistically.",
        given(_TYPE_II, formulas.drift_at_most("x", _LOGISTIC, _SIX)),
        place="Lemma 1(ii)",
        hypothesis="(6): alpha x^2 y >= m.",
        method=methods.POINTWISE,
        correction="It needs the paper's (5), alpha x^2 y >= m (1 + h alpha x), which (6) does not "
        "imply.",
        corrected=formulas.drift_at_most("x", _LOGISTIC, _FIVE),
    ),
    _type_ii(
        "bounded",
        "Solutions of both types are ultimately bounded.",
        solutions.bounded({}),
        place="Theorem 2",
        hypothesis="The paper assumes (6). The check does without it.",
        method=methods.BOUNDED_BY_PATHS,
        presets=("fig5", "fig2", "fig8"),
        samples=4,
        headline=True,
    ),
    _type_ii(
        "prey-below-k",
        "The prey ends up no higher than k.",
        given(["alpha*x^2*y >= m", "m < k"], outcomes.ends_below("x", "k"), interior),
        place="Proof of Theorem 2, (9)",
        hypothesis="m < k, and (6) holds at the coexistence equilibrium.",
        method=methods.ATTRACTOR,
        presets=("fig5", "fig2", "fig9"),
        search=_CROWDED,
        samples=200,
        fault="proof",
        correction=f"The prey ends up no higher than {_ZETA} which is above k when m > 0. Theorem "
        "2 stands.",
        corrected=outcomes.ends_below("x", "x", predator_free),
    ),
    _type_i(
        "coexistence-type-i",
        "In type I, both species last.",
        given([*_TYPE_I, "x > u/(e*alpha)"], outcomes.coexist(), predator_free),
        place="Proposition 3",
        hypothesis=f"(21): {_ZETA} is above u/(e alpha).",
        method=methods.FATE,
    ),
    _type_i(
        "extinction-type-i",
        "In type I, the predator dies out.",
        given([*_TYPE_I, "x <= u/(e*alpha)"], outcomes.coexist(expected=False), predator_free),
        place="Corollary 4",
        hypothesis=f"(22): {_ZETA} is at most u/(e alpha).",
        method=methods.FATE,
        search=_LEAN,
        samples=8,
    ),
    _type_ii(
        "coexistence-type-ii",
        "In type II, both species last.",
        given(
            [*_TYPE_II, "e > u*h", "x > u/(e*alpha - u*h*alpha)"], outcomes.coexist(), predator_free
        ),
        place="Proposition 5",
        hypothesis=f"(24): {_ZETA} is above u/(alpha (e - u h)). {_FEEDS}",
        method=methods.FATE,
        correction="With e < u h, (24) holds trivially and the predator dies out.",
    ),
    _type_ii(
        "extinction-type-ii",
        "In type II, the predator dies out.",
        given(
            [*_TYPE_II, "x <= u/(e*alpha - u*h*alpha)"],
            outcomes.coexist(expected=False),
            predator_free,
        ),
        place="Corollary 6",
        hypothesis=f"(25): {_ZETA} is at most u/(alpha (e - u h)).",
        method=methods.FATE,
        search=_LEAN,
        samples=8,
    ),
    _type_i(
        "equilibrium-type-i",
        "Type I has one coexistence equilibrium.",
        given(_TYPE_I, partial(_exists_if, "e*alpha*x > u")),
        place="Proposition 7",
        hypothesis="(29): e alpha x > u where the nullclines cross.",
        method=methods.EXISTS,
    ),
    _type_i(
        "predator-free-type-i",
        "In type I, the equilibrium with prey alone is locally stable.",
        given(_TYPE_I, equilibria.stability([_SELF_LIMITED, "u > e*alpha*x"], predator_free)),
        place="Theorem 8",
        hypothesis="(30) and (31): the prey limits itself, and a rare predator declines.",
        method=methods.LOCAL,
        search=_LEAN,
        samples=8,
    ),
    _type_i(
        "global-stability",
        "In type I, the coexistence equilibrium attracts every positive start.",
        given(_TYPE_I, equilibria.attracts_all()),
        place="Theorem 9",
        hypothesis="The equilibrium exists.",
        method=methods.GLOBAL,
    ),
    _type_i(
        "no-cycles",
        "Type I has no cycle, and so no Hopf point.",
        given(_TYPE_I, equilibria.no_cycles()),
        place="Theorem 10",
        hypothesis=methods.ANY,
        method=methods.NO_CYCLES,
        samples=10,
        headline=True,
    ),
    _type_ii(
        "equilibrium-type-ii",
        "Type II has one coexistence equilibrium.",
        given(_TYPE_II, partial(_exists_if, "k > x")),
        place="Proposition 11",
        hypothesis="(39): x < k where the nullclines cross.",
        method=methods.EXISTS,
    ),
    _type_ii(
        "predator-free-type-ii",
        "In type II, the equilibrium with prey alone is locally stable.",
        given(
            _TYPE_II,
            equilibria.stability([_SELF_LIMITED, "u > e*alpha*x/(1 + h*alpha*x)"], predator_free),
        ),
        place="Theorem 12",
        hypothesis="(30) and (40): the prey limits itself, and a rare predator declines.",
        method=methods.LOCAL,
        search=_LEAN,
        samples=8,
    ),
    _type_ii(
        "local-stability",
        "In type II, the coexistence equilibrium is locally stable.",
        given(_TYPE_II, equilibria.stability([_A11, _A22])),
        place="Theorem 13",
        hypothesis="(41) and (42): both diagonal entries of the Jacobian are negative.",
        method=methods.LOCAL,
    ),
    _type_ii(
        "cycles",
        "Type II has periodic dynamics.",
        given(_TYPE_II, equilibria.cycles_if_unstable()),
        place="Theorem 14",
        hypothesis="The theorem states none. It is read as: where the equilibrium is unstable.",
        method=methods.CYCLES,
        search=_CYCLING,
        samples=3,
        correction="Not at all parameters: Figures 4 to 6 and 9 are steady. That Dulac's "
        "divergence "
        "changes sign, as the proof notes, allows a cycle but does not prove one.",
    ),
    _hopf(
        "hopf",
        "Type II has a Hopf point at m = m_H.",
        given(_TYPE_II, hopf.hopf_at("m", "k", _M_HOPF)),
        place="Theorem 15",
    ),
    _hopf(
        "hopf-direction",
        "The coexistence equilibrium is unstable above the Hopf point.",
        given(_TYPE_II, hopf.stable_side("m", "k", "below")),
        place="Proof of Theorem 15",
        fault="proof",
        correction="It is stable above the Hopf point, as Figures 7 to 9 show. The theorem stands.",
        corrected=hopf.stable_side("m", "k", "above"),
    ),
    Claim(
        "stabilises",
        "A small immigration shrinks the cycle and then removes it.",
        outcomes.stabilises("m", (0, 0.1, 1.5)),
        place="Section 5",
        hypothesis="There is a cycle to shrink.",
        method=methods.TREND,
        presets=("fig7",),
        headline=True,
    ),
    Claim(
        "raises-densities",
        "Immigration raises the densities of both species, and so favours coexistence.",
        outcomes.trend("m", (0, 0.5, 2), outcomes.lowest_density),
        place="Section 5",
        hypothesis="Both species are present.",
        method=methods.TREND,
        presets=("fig4", "fig1", "fig7"),
    ),
    Claim(
        "sensitivity",
        "A cycle responds to immigration more strongly than a steady state does.",
        outcomes.cycles_respond_more("m", steady=1.5, step=0.1),
        place="Section 5",
        hypothesis="There is a cycle at m = 0 and a steady state at m = 1.5.",
        method="The relative change of each attractor's extremes, for the same step in m.",
        presets=("fig7",),
    ),
]
