"""Alebraheem et al., Math. Comput. Model. Dyn. Syst. 30(1), 2024. Its type I system is h = 0."""

from __future__ import annotations

import dataclasses
from functools import partial

import numpy as np

from ecosde.deterministic.model import Model
from ..checks import equilibria, formulas, hopf, long_run, solutions
from ..checks.base import all_of, attractor, dulac, from_afar, interior, predator_free
from ..checks.formulas import given, true_at, unmet
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Claim, Finding, Trial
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
CYCLING = {"k": (6, 14), "alpha": (5, 10), "h": (0.4, 0.6), "u": (0.3, 0.5), "m": (0, 0.1)}
# Where immigration can outweigh predation although (6) holds.
_CROWDED = {"k": (1, 1.3), "m": (0.7, 0.99), "alpha": (1, 3), "h": (2, 4), "u": (0.02, 0.05)}
_FIGURES = tuple(f"fig{number}" for number in (5, 1, 2, 3, 4, 6, 7, 8, 9))

TYPE_I, TYPE_II = ["h = 0"], ["h > 0"]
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
_ROOT = (
    "Our copy of (19) may have a bracket out of place, so zeta is taken as the positive root of "
    "(26), which is how the paper defines it."
)
_FEEDS = "e > u h, since the paper takes the break-even density to be positive just before (23)."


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


def _cycles_if_mixed(model: Model, trial: Trial) -> Finding:
    """There is a cycle wherever Dulac's divergence changes sign."""
    if (sign := dulac(model).sign) != "mixed":
        return Finding(NOT_APPLICABLE, f"Dulac's divergence is {sign}.")
    mixed = "Dulac's divergence changes sign"
    if period := attractor(from_afar(model)).period:
        reason = f"{mixed}, and there is a cycle of period {period:.5g}."
        return Finding(SUPPORTED, reason, {"period": period})
    settled = equilibria.attracts_all()(model, trial)
    if settled.verdict != SUPPORTED:
        return Finding(INCONCLUSIVE, f"{mixed}, and no cycle was found.")
    return Finding(REFUTED, f"{mixed}, but there is no cycle. {settled.reason}", settled.evidence)


def _at_hopf_point(check: Check) -> Check:
    """`check`, with m moved to the Hopf point."""

    def moved(model: Model, trial: Trial) -> Finding:
        found = hopf.stable_side("m", "k", "above")(model, trial)
        if "hopf_point" not in found.evidence:
            return found
        finding = check(model.with_params(m=found.evidence["hopf_point"]), trial)
        reason = f"The Hopf point is m = {found.evidence['hopf_point']:.7g}. {finding.reason}"
        return dataclasses.replace(finding, reason=reason)

    return given(TYPE_II, moved)


_type_i = partial(Claim, presets=("fig2", "fig1", "fig3"), search=_SPANS_I, samples=12)
_type_ii = partial(
    Claim, presets=("fig5", "fig4", "fig6", "fig7", "fig8", "fig9"), search=_SPANS_II, samples=12
)
_hopf = partial(
    Claim,
    presets=("fig8",),
    search=CYCLING,
    samples=3,
    hypothesis="Type II, with the threshold in the paper's range of m, 0 to k.",
    method=methods.HOPF,
)

CLAIMS = [
    _type_i(
        "growth-limit-type-i",
        "In type I, the prey grows no faster than it would logistically.",
        given(TYPE_I, formulas.drift_at_most("x", _LOGISTIC, _SIX)),
        place="Lemma 1(i)",
        hypothesis="(6): alpha x^2 y >= m.",
        method=methods.POINTWISE,
    ),
    _type_ii(
        "growth-limit-type-ii",
        "In type II, the prey grows no faster than it would logistically.",
        given(TYPE_II, formulas.drift_at_most("x", _LOGISTIC, _SIX)),
        place="Lemma 1(ii)",
        hypothesis="(6): alpha x^2 y >= m.",
        method=methods.POINTWISE,
        correction="It holds if the paper's (5), alpha x^2 y >= m (1 + h alpha x), takes the place "
        "of (6).",
        corrected=formulas.drift_at_most("x", _LOGISTIC, _FIVE),
    ),
    _type_ii(
        "bounded",
        "Solutions of both types are ultimately bounded.",
        solutions.bounded({}),
        place="Theorem 2",
        hypothesis="The paper assumes (6). The check does without it.",
        method=methods.BOUNDED_BY_PATHS,
        presets=_FIGURES,
        samples=3,
        correction="Our copy of (12) to (15) may be garbled, so the value of their bound is not "
        "judged.",
        headline=True,
    ),
    _type_ii(
        "prey-below-k",
        "The prey ends up no higher than k.",
        given(["m < k", "alpha*x^2*y >= m"], long_run.ends_below("x", "k"), interior),
        place="Proof of Theorem 2, (9)",
        hypothesis="m < k, and (6) holds at the coexistence equilibrium, and so near it.",
        method=methods.ATTRACTOR,
        presets=_FIGURES,
        search=_CROWDED,
        fault="proof",
        correction=f"The prey ends up no higher than {_ZETA} which is above k when m > 0.",
        corrected=all_of(
            long_run.ends_below("x", "x", predator_free),
            given(["m > 0"], true_at(["x > k"], predator_free)),
        ),
    ),
    _type_i(
        "coexistence-type-i",
        "In type I, both species last.",
        given([*TYPE_I, "x > u/(e*alpha)"], long_run.coexist(), predator_free),
        place="Proposition 3",
        hypothesis=f"(21): {_ZETA} is above u/(e alpha).",
        method=methods.FATE,
        correction=_ROOT,
    ),
    _type_i(
        "extinction-type-i",
        "In type I, the predator dies out.",
        given([*TYPE_I, "x <= u/(e*alpha)"], long_run.coexist(expected=False), predator_free),
        place="Corollary 4",
        hypothesis=f"(22): {_ZETA} is at most u/(e alpha).",
        method=methods.FATE,
        correction=_ROOT,
        search=_LEAN,
        samples=8,
    ),
    _type_ii(
        "coexistence-type-ii",
        "In type II, both species last.",
        given(
            [*TYPE_II, "e > u*h", "x > u/(e*alpha - u*h*alpha)"], long_run.coexist(), predator_free
        ),
        place="Proposition 5",
        hypothesis=f"(24): {_ZETA} is above u/(alpha (e - u h)); and {_FEEDS}",
        method=methods.FATE,
        correction=_ROOT,
    ),
    _type_ii(
        "extinction-type-ii",
        "In type II, the predator dies out.",
        given(
            [*TYPE_II, "e > u*h", "x <= u/(e*alpha - u*h*alpha)"],
            long_run.coexist(expected=False),
            predator_free,
        ),
        place="Corollary 6",
        hypothesis=f"(25): {_ZETA} is at most u/(alpha (e - u h)); and {_FEEDS}",
        method=methods.FATE,
        correction=_ROOT,
        search=_LEAN,
        samples=8,
    ),
    _type_ii(
        "predator-free-exists",
        "Each type has one equilibrium with prey alone.",
        equilibria.exists(predator_free, unique=True),
        place="Sections 3.3 and 5",
        hypothesis=methods.ANY,
        method=methods.EXISTS,
        presets=_FIGURES,
    ),
    _type_i(
        "equilibrium-type-i",
        "Type I has one coexistence equilibrium.",
        given(TYPE_I, partial(_exists_if, "e*alpha*x > u")),
        place="Proposition 7",
        hypothesis="(29): e alpha x > u where the nullclines cross.",
        method=methods.EXISTS,
    ),
    _type_i(
        "predator-free-type-i",
        "In type I, the equilibrium with prey alone is locally stable.",
        given(TYPE_I, equilibria.stability([_SELF_LIMITED, "u > e*alpha*x"], predator_free)),
        place="Theorem 8",
        hypothesis="(30) and (31): the prey limits itself, and a rare predator declines.",
        method=methods.LOCAL,
        search=_LEAN,
        samples=8,
    ),
    _type_i(
        "global-stability",
        "In type I, the coexistence equilibrium attracts every positive start.",
        given(TYPE_I, equilibria.attracts_all()),
        place="Theorem 9",
        hypothesis="The equilibrium exists.",
        method=methods.GLOBAL,
    ),
    _type_i(
        "no-cycles",
        "Type I has no cycle, and so no Hopf point.",
        given(TYPE_I, equilibria.no_cycles()),
        place="Theorem 10",
        hypothesis=methods.ANY,
        method=methods.NO_CYCLES,
        samples=10,
        headline=True,
    ),
    _type_ii(
        "equilibrium-type-ii",
        "Type II has one coexistence equilibrium.",
        given(TYPE_II, partial(_exists_if, "k > x")),
        place="Proposition 11",
        hypothesis="(39): x < k where the nullclines cross.",
        method=methods.EXISTS,
        correction="Our copy of (37) and (38) may be garbled, so the crossing is worked out from "
        "the equations of system (2).",
    ),
    _type_ii(
        "predator-free-type-ii",
        "In type II, the equilibrium with prey alone is locally stable.",
        given(
            TYPE_II,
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
        given(TYPE_II, equilibria.stability([_A11, _A22])),
        place="Theorem 13",
        hypothesis="(41) and (42): both diagonal entries of the Jacobian are negative.",
        method=methods.LOCAL,
    ),
    _type_ii(
        "cycles",
        "Type II can cycle: it has a stable cycle where its coexistence equilibrium is unstable.",
        given(TYPE_II, equilibria.cycles_if_unstable()),
        place="Theorem 14",
        hypothesis="The equilibrium is unstable. This condition is ours: the theorem states none.",
        method=methods.CYCLES,
        search=CYCLING,
        samples=3,
        correction="The theorem is read as saying that cycles occur, not that they always do, "
        "since Sections 3.4 and 4 give type II a steady case too.",
    ),
    _type_ii(
        "cycles-by-dulac",
        "Type II has a cycle wherever Dulac's divergence changes sign.",
        given(TYPE_II, _cycles_if_mixed),
        place="Proof of Theorem 14",
        hypothesis="(46) takes both signs.",
        method="The sign of Dulac's divergence over the whole quadrant, against the attractor from "
        "a distant start.",
        search=CYCLING,
        samples=3,
        fault="proof",
        correction="It is enough for a cycle that the coexistence equilibrium is unstable.",
        corrected=given(TYPE_II, equilibria.cycles_if_unstable()),
    ),
    _hopf(
        "hopf",
        "Where the stability of type II changes with m, it does so at a Hopf point, m = m_H.",
        given(TYPE_II, hopf.hopf_at("m", "k", _M_HOPF)),
        place="Theorem 15",
        correction="Our copy of m_H has a stray x in its denominators. They are read as "
        "1 + h alpha x, as in (41) and (42).",
    ),
    _hopf(
        "hopf-direction",
        "The coexistence equilibrium is unstable above the Hopf point.",
        given(TYPE_II, hopf.stable_side("m", "k", "below")),
        place="Proof of Theorem 15",
        fault="proof",
        correction="It is stable above the Hopf point, and unstable below it.",
        corrected=hopf.stable_side("m", "k", "above"),
    ),
    _hopf(
        "hopf-transversality",
        "At the Hopf point, the Jacobian's trace changes with m at the rate -1/x^2.",
        _at_hopf_point(hopf.trace_changes_at("m", "-1/x^2")),
        place="Proof of Theorem 15",
        method="The trace at the equilibria of values of m beside the Hopf point.",
        fault="proof",
        correction="With the equilibrium's own movement counted, the rate is still negative. The "
        "proof needs only that it is not zero.",
        corrected=_at_hopf_point(hopf.trace_changes_at("m", "-1", sign_only=True)),
    ),
]
