"""Alebraheem, AIMS Mathematics 10(3), 2025: the claims about the model without noise."""

from __future__ import annotations

from functools import partial

from ..checks import conditions, equilibria, hopf, solutions
from ..checks.base import all_of, predator_free
from ..checks.formulas import given
from ..claim import Claim
from . import methods

POSITIVE = ("r", "alpha", "delta", "beta", "N", "P")
SPANS = {
    "r": (0.5, 2),
    "k": (0.5, 15),
    "alpha": (0.5, 3),
    "h": (0.1, 1),
    "delta": (0.25, 1.2),
    "beta": (0.4, 1.5),
    "mu": (0, 1),
}
# Where the predator can hardly feed itself, and where a Hopf point is in range.
_LEAN = SPANS | {"k": (0.3, 3), "alpha": (0.2, 1.5), "beta": (0.3, 1)}
_CYCLING = {"r": (0.7, 1.3), "k": (3.5, 6), "alpha": (1.2, 2), "delta": (0.5, 0.7)}
_BOTH_SIDES = {"k": (3, 7), "delta": (0.5, 1.45)}  # of h delta = beta/2
LOCAL = "r + mu/(2*sqrt(N)) < 2*r*N/k + alpha*P/(1 + alpha*h*N)^2"  # (3.8)
GLOBAL = "sqrt(k) + sqrt(N) < r/k*(k - N)^2"  # (6.2), with the zeta that removes its term
ZETA = (
    "The paper never defines zeta. It is read as the value that makes its term zero, "
    "which makes the condition easiest to meet."
)

_HOPF = "4*r*N*sqrt(N)/k - 2*r*sqrt(N) + 2*delta*sqrt(N)"
_MISSIGNED = "2*alpha*sqrt(N)*(P/(1 + h*alpha*N)^2 - beta*N/(1 + h*alpha*N))"

_theorem = partial(Claim, presets=("fig3", "fig2", "fig1"), search=SPANS, samples=30)
_hopf = partial(_theorem, presets=("fig3",), search=_CYCLING, samples=2, method=methods.HOPF)
_WITHIN_RANGE = "The threshold lies in the paper's range of mu, 0 to 1."
_ROOTS = "Our copy may be garbled: sqrt(N P) and sqrt(N N) are read as sqrt(N) P and sqrt(N) N."

CLAIMS = [
    _theorem(
        "positive",
        "Solutions exist for all time and are never negative.",
        solutions.stays_positive(),
        place="Theorem 2.1",
        hypothesis=methods.ANY,
        method=methods.POSITIVE,
        samples=6,
        correction="The proof's uniqueness needs N(0) > 0, since sqrt(N) is not Lipschitz at zero.",
    ),
    _theorem(
        "bounded",
        "N + P/beta ends below gamma/rho.",
        solutions.bounded(
            {"P": "1/beta"},
            proved=partial(solutions.best_quotient, gain="mu*sqrt(N) + r*N - r*N^2/k", top="delta"),
        ),
        place="Theorem 2.2",
        hypothesis="0 < rho < delta, and gamma is the peak of mu sqrt(N) + (r + rho) N - r N^2/k.",
        method="The least gamma/rho that the hypothesis allows, against the peak of the sum on the "
        "attractor from a distant start.",
        samples=6,
        headline=True,
    ),
    _theorem(
        "predator-free-exists",
        "There is always an equilibrium with prey alone.",
        equilibria.exists(predator_free),
        place="Lemma 3.1",
        hypothesis=methods.ANY,
        method=methods.EXISTS,
    ),
    _theorem(
        "coexistence-exists",
        "There is an equilibrium with both species, under (3.1) and a repaired (3.2).",
        given(
            [
                "beta > delta*h",
                "r/alpha + mu*sqrt((beta - h*delta)/(alpha*delta)) "
                "> r*delta/(k*alpha^2*(beta - delta*h))",
            ],
            equilibria.exists(),
        ),
        place="Lemma 3.1",
        hypothesis="beta > h delta, and (3.2) with mu sqrt((beta - h delta)/(alpha delta)) for its "
        "term in mu. It then says that the equilibrium's P is positive.",
        method=methods.EXISTS,
        correction="Our copy of (3.2) may be garbled: it has sqrt(delta) over sqrt(delta). Taken "
        "literally it is not sufficient, so only the repaired condition is judged.",
    ),
    _theorem(
        "origin-saddle",
        "The origin is a saddle.",
        equilibria.origin_is_saddle(),
        place="Theorem 3.2",
        hypothesis=methods.ANY,
        method=methods.SADDLE,
        correction="It behaves as a saddle, but with mu > 0 it has no eigenvalue r: the term "
        "mu sqrt(N), which the proof drops, is the largest near zero.",
    ),
    _theorem(
        "predator-free-stability",
        "The equilibrium with prey alone is locally stable.",
        equilibria.stability(
            ["2*r*N/k > r + mu/(2*sqrt(N))", "delta > alpha*beta*N/(1 + alpha*h*N)"], predator_free
        ),
        place="Theorem 3.3",
        hypothesis="(3.5) and (3.6): the prey limits itself, and a rare predator declines.",
        method=methods.LOCAL,
        search=_LEAN,
        samples=8,
    ),
    _theorem(
        "local-stability",
        "The coexistence equilibrium is locally stable under (3.8), and unstable if that fails.",
        equilibria.stability([LOCAL], otherwise=False),
        place="Theorem 3.4 and Corollary 3.4.1",
        hypothesis="The equilibrium exists.",
        method=methods.LOCAL,
        headline=True,
    ),
    _hopf(
        "hopf",
        "The coexistence equilibrium has a Hopf point in mu, at the printed threshold with its "
        "signs repaired, where the Jacobian's trace is zero.",
        hopf.hopf_at("mu", "1", f"{_HOPF} + {_MISSIGNED}"),
        place="Theorem 3.5",
        hypothesis=f"{_WITHIN_RANGE} {_ROOTS}",
    ),
    _hopf(
        "hopf-value",
        "The Hopf point is given by the printed formula for mu_H.",
        hopf.hopf_at("mu", "1", f"{_HOPF} - {_MISSIGNED}"),
        place="Theorem 3.5",
        hypothesis=f"{_WITHIN_RANGE} {_ROOTS}",
        fault="misprint",
        correction="Each of the two terms in alpha needs its sign reversed.",
        corrected=hopf.hopf_at("mu", "1", f"{_HOPF} + {_MISSIGNED}"),
    ),
    _hopf(
        "hopf-direction",
        "The coexistence equilibrium is unstable above the Hopf point.",
        hopf.stable_side("mu", "1", "below"),
        place="Proof of Theorem 3.5",
        hypothesis=_WITHIN_RANGE,
        fault="proof",
        search=_BOTH_SIDES,
        samples=4,
        correction="It is stable above the Hopf point where h delta < beta/2, and unstable above "
        "it where h delta > beta/2.",
        corrected=all_of(
            given(["h*delta < beta/2"], hopf.stable_side("mu", "5", "above")),
            given(["h*delta > beta/2"], hopf.stable_side("mu", "5", "below")),
        ),
    ),
    _theorem(
        "hopf-transversality",
        "The Jacobian's trace changes with mu at the rate 1/sqrt(N).",
        hopf.trace_changes_at("mu", "1/sqrt(N)"),
        place="Proof of Theorem 3.5",
        hypothesis="The equilibrium exists. The rate is the same at every mu.",
        method="The sum of the eigenvalues, at the equilibria of nearby values of mu.",
        samples=10,
        fault="proof",
        correction="The rate is (alpha h N - 1)/(2 sqrt(N) (1 + alpha h N)). The proof needs only "
        "that it is not zero.",
        corrected=hopf.trace_changes_at("mu", "(alpha*h*N - 1)/(2*sqrt(N)*(1 + alpha*h*N))"),
    ),
    _theorem(
        "global-stability",
        "Without noise, the coexistence equilibrium attracts every positive start.",
        equilibria.attracts_all([LOCAL, GLOBAL]),
        place="Theorem 6.2",
        hypothesis=f"(3.8) and (6.2). {ZETA}",
        method=methods.GLOBAL,
        correction="The proof does not establish this: it puts k for N in a term that must be "
        "negative at every N.",
    ),
    Claim(
        "fig3-condition",
        "Figure 3 meets condition (6.2), for some value of the undefined zeta.",
        conditions.met_for_some(
            GLOBAL, "zeta", "alpha^2*h*N/((1 + h*alpha*N)*(1 + h*alpha*k))", "P*k/N"
        ),
        place="Section 7.1",
        hypothesis=ZETA,
        method="Both sides of (6.2) at the computed equilibrium.",
        presets=("fig3",),
    ),
]
