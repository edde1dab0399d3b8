"""Alebraheem, 2025: a Crowley-Martin response, with a prey refuge and immigration of both."""

from __future__ import annotations

from functools import partial

from ..checks import equilibria, outcomes, solutions
from ..checks.formulas import given
from ..checks.outcomes import FALLS, RISES, mean_density, trend
from ..claim import Claim
from . import methods

POSITIVE = ("r", "zeta", "delta", "v", "x", "y")
# Immigration is left to the figures, so that the sample has cases with it and without.
_SPANS = {
    "r": (0.5, 2),
    "K": (2, 12),
    "zeta": (1.5, 6),
    "gamma": (0.4, 2),
    "d": (0.2, 1.5),
    "delta": (0.25, 0.9),
    "v": (0.3, 1),
    "m": (0, 0.9),
}

_PREY, _PREDATOR = "(1 + gamma*(1 - m)*x)", "(1 + d*y)"
_SQUARE = f"({_PREY}*{_PREDATOR})^2"
_LOSS = f"2*r*x/K + zeta*(1 - m)*y*{_PREDATOR}/{_SQUARE}"
_GAIN = f"v*zeta*(1 - m)*x*{_PREY}/{_SQUARE}"
_DIAGONAL = [f"r < {_LOSS}", f"{_GAIN} < delta"]  # (22) and (23)
_TWENTY_SIX = (
    f"r/(K*y) + v*zeta*(1 - m)*d*{_PREY}/{_SQUARE} + eta1/(y*x^2) + eta2/(x*y^2) "
    f"< zeta*(1 - m)^2*gamma*{_PREDATOR}/{_SQUARE}"
)
_BEST_C = "min(delta, sqrt(r^2 + 4*r*(eta1 + eta2/v)/K))"
_BOUND = f"(K*({_BEST_C} + r)^2/(4*r) + eta1 + eta2/v)/{_BEST_C}"
_NO_IMMIGRATION, _IMMIGRATION = ["eta1 = 0", "eta2 = 0"], ["eta1 > 0", "eta2 > 0"]
_TRACE = f"r + {_GAIN} < delta + {_LOSS}"

_FIGURES = ("fig1", "fig2", "fig3", "fig5", "fig7", "fig8", "fig9", "fig10", "fig11", "fig12")
_theorem = partial(Claim, presets=_FIGURES, search=_SPANS, samples=30)
_conclusion = partial(Claim, place="Section 5", method=methods.TREND, hypothesis=methods.ANY)

CLAIMS = [
    _theorem(
        "positive",
        "Solutions exist for all time and stay positive.",
        solutions.stays_positive(),
        place="Theorem 3.1",
        hypothesis=methods.ANY,
        method=methods.POSITIVE,
        samples=10,
    ),
    _theorem(
        "bounded",
        "x + y/v ends below alpha/c.",
        solutions.bounded({"y": "1/v"}, _BOUND),
        place="Theorem 3.2",
        hypothesis="0 < c < delta. The check takes the c that gives the least bound.",
        method=methods.BOUNDED,
        samples=10,
        headline=True,
    ),
    _theorem(
        "extinction-without-immigration",
        "With a refuge and no immigration, one or both species die out.",
        given(["m > 0", *_NO_IMMIGRATION], outcomes.coexist(expected=False)),
        place="Remark 3.2.2",
        hypothesis="m > 0 and eta1 = eta2 = 0.",
        method=methods.FATE,
        presets=("fig2", "fig3", "fig4"),
        correction="Extinction is possible, not certain: the predator dies out once the refuge is "
        "so "
        "large that (1 - m) K (v zeta - delta gamma) <= delta. Figures 2 and 3 show coexistence.",
        corrected=given(
            [*_NO_IMMIGRATION, "(1 - m)*K*(v*zeta - delta*gamma) <= delta"],
            outcomes.coexist(expected=False),
        ),
    ),
    _theorem(
        "survival-with-immigration",
        "With immigration of both species, neither dies out, however large the refuge.",
        given(_IMMIGRATION, outcomes.coexist()),
        place="Remark 3.2.2",
        hypothesis="eta1 > 0 and eta2 > 0.",
        method=methods.ATTRACTOR,
        presets=("fig5", "fig11", "fig12"),
        samples=8,
        headline=True,
    ),
    _theorem(
        "local-stability",
        "The coexistence equilibrium is locally stable.",
        equilibria.stability(_DIAGONAL),
        place="Theorem 3.3",
        hypothesis="(22) and (23): both diagonal entries of the Jacobian are negative.",
        method=methods.LOCAL,
    ),
    _theorem(
        "unstable-otherwise",
        "The coexistence equilibrium is unstable if (22) or (23) fails.",
        equilibria.stability(_DIAGONAL, met=None, otherwise=False),
        place="Corollary 3.3.1",
        hypothesis="A diagonal entry of the Jacobian is positive.",
        method=methods.LOCAL,
        correction="The two conditions are sufficient, not necessary. It is unstable if the sum of "
        "the diagonal entries is positive.",
        corrected=equilibria.stability([_TRACE], met=None, otherwise=False),
    ),
    _theorem(
        "global-stability",
        "The coexistence equilibrium attracts every positive start.",
        equilibria.attracts_all([_TWENTY_SIX]),
        place="Theorem 3.4",
        hypothesis="(26), at the equilibrium.",
        method=methods.GLOBAL,
        correction="(26) is the wrong way round: at the equilibrium it says that the trace is "
        "positive. Reversed, it must hold at every positive state, and the equilibrium be the only "
        "one.",
        corrected=equilibria.attracts_all_by_dulac(),
        headline=True,
    ),
    _conclusion(
        "single-equilibrium",
        "With a refuge and immigration, there is one coexistence equilibrium.",
        given(_IMMIGRATION, equilibria.exists(unique=True)),
        place="Sections 3.3.2 and 5",
        hypothesis="eta1 > 0 and eta2 > 0.",
        method=methods.EXISTS,
        presets=("fig5", "fig11", "fig12"),
        correction="Section 3.3.2 claims this only where the prey's nullcline falls.",
    ),
    _conclusion(
        "stabilises",
        "A larger refuge shrinks the cycle and then removes it.",
        outcomes.stabilises("m", (0, 0.1, 0.5)),
        hypothesis="There is a cycle to shrink.",
        presets=("fig7",),
    ),
    _conclusion(
        "large-refuge",
        "Without immigration, a large enough refuge starves the predator.",
        given(_NO_IMMIGRATION, outcomes.starves("m", (0.9, 0.99, 0.999))),
        hypothesis="eta1 = eta2 = 0.",
        presets=("fig4", "fig10"),
    ),
    _conclusion(
        "raises-prey",
        "In the steady case, a larger refuge raises the density of the prey.",
        trend("m", (0, 0.1, 0.5, 0.9), mean_density, {"x": RISES}),
        presets=("fig1",),
    ),
    _conclusion(
        "lowers-predator",
        "In the steady case, a larger refuge lowers the density of the predator.",
        trend("m", (0, 0.1, 0.5, 0.9), mean_density, {"y": FALLS}),
        presets=("fig1",),
        correction="The predator first gains, as Figures 1 to 3 show, and falls only in a large "
        "refuge.",
        corrected=trend("m", (0.5, 0.7, 0.9), mean_density, {"y": FALLS}),
    ),
    _conclusion(
        "raises-densities",
        "Immigration of both species raises both densities.",
        trend("eta1,eta2", (0, 0.5), mean_density),
        presets=("fig10",),
        correction="This is said of the second set. From Figure 4 to Figure 5 the prey falls.",
    ),
    _conclusion(
        "prey-immigration",
        "Immigration of prey raises both densities.",
        trend("eta1", (0.1, 0.5, 1), mean_density),
        place="Figure 12",
        presets=("fig12",),
        correction="At eta1 = 0 itself, the immigrant predators wipe out the prey.",
    ),
    _conclusion(
        "predator-immigration",
        "Immigration of predators raises their density and lowers that of the prey.",
        trend("eta2", (0, 0.5, 1), mean_density, {"x": FALLS, "y": RISES}),
        place="Figure 13",
        presets=("fig13",),
    ),
]
