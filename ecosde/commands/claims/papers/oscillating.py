"""Alebraheem, Diversity 13(1) 23, 2021. Its theorems are about the model without immigration."""

from __future__ import annotations

from functools import partial

from ecosde.deterministic.model import Model
from ..checks import equilibria, formulas, long_run, solutions
from ..checks.base import all_of, holds, interior, on, predator_free
from ..checks.formulas import given, given_at_one, true_at
from ..checks.long_run import ends_on
from ..checks.outcomes import (
    FALLS,
    RISES,
    highest_equilibrium,
    lowest_density,
    swing,
    trend,
)
from ..claim import Check, Claim, Finding, Trial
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
# From where (25) holds everywhere in the first set, to where the second has three equilibria.
_POOR_TO_RICH = {"k": (0.3, 6)}
# Where the predator can hardly feed itself.
_LEAN = _SPANS | {"k": (0.3, 2), "c": (0.5, 3)}
# Where the predator cannot last, though it would if it spent no time on handling.
_SLOW = {"gamma": (0.1, 0.25), "sigma": (0.3, 2)}
# Where the species come to rest in damped swings, at about the pace of the forcing.
_RESONANT = {
    "zeta": (0.6, 0.9),
    "k": (1.5, 3),
    "c": (3, 5),
    "h": (0.3, 0.5),
    "sigma": (0.5, 0.9),
    "mu": (0.5, 0.7),
    "gamma": (0.4, 0.6),
}

_INVADES = "k*gamma*c > mu + k*mu*h"  # (14)
_DECLINES = "mu + mu*h*k > gamma*c*k"  # (24)
_SPREADS = "h*c*x*y/((1 + h*x)^2*(1 + sigma*y))"
_DAMPS = "zeta*x/k + gamma*c*sigma*x*y/((1 + h*x)*(1 + sigma*y)^2)"
_TRACE = f"{_SPREADS} < {_DAMPS}"  # (25)
_DETERMINANT = "zeta*sigma*x*(1 + h*x)^2*(1 + sigma*y)/k + c > c*h*sigma*x*y"
_UNIQUE = [  # (19), (22), (23) and (20)
    "c > zeta*sigma",
    "gamma*c > mu*h",
    "mu/(gamma*c - h*mu) < k",
    "zeta*(1 + h*x)^2*(1 + sigma*y) > c*h*k*y",
]
_WEIGHTS, _BOUND = {"y": "1/gamma"}, "k*(zeta + mu)^2/(4*zeta*mu)"
_STEPS = (0, 0.1, 0.5, 3)  # of i, in the figures
_FORCED = ("fig3", "fig2", "fig4", "fig7", "fig8", "fig9")
_DISTANCE = (
    "The likelihood of coexistence is read as the orbit's distance from the axes, as Section 5 "
    "reads Figures 6 to 10."
)


def _of_model_1(check: Check) -> Check:
    return on(lambda model: [model.with_params(i=0)], check)


def _one_to_three(model: Model, trial: Trial) -> Finding:
    found = equilibria.exists()(model, trial)
    return Finding(holds(1 <= len(interior(model)) <= 3), found.reason, found.evidence)


def _stable_if_no_saddle(model: Model, trial: Trial) -> Finding:
    conditions = [_TRACE] + [_DETERMINANT] * (len(interior(model)) > 1)
    return equilibria.stability(conditions)(model, trial)


def _further_from_zero(*states: str) -> Check:
    return trend("i", _STEPS, lowest_density, dict.fromkeys(states, RISES))


_theorem = partial(
    Claim, presets=("fig1", "fig6"), search=_SPANS, samples=24, hypothesis=methods.ANY
)
_if_several = partial(_theorem, search=_POOR_TO_RICH, samples=32)
_of_the_figures = partial(Claim, place="Section 6", method=methods.TREND, presets=("fig3", "fig8"))
_equilibrium_rises = trend("i", _STEPS, highest_equilibrium)
_of_coexistence = partial(
    _of_the_figures,
    place="Abstract",
    hypothesis=f"Both species are present. {_DISTANCE} The abstract sets no limit, but may mean "
    "only the paper's two sets, which `favours-coexistence` judges.",
    search=_RESONANT,
    samples=4,
    correction="More immigration raises both densities at the highest coexistence equilibrium, "
    "taken at the mean immigration. That is the measure that Section 5 uses for the first set.",
    corrected=_equilibrium_rises,
)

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
        samples=8,
        fault="proof",
        correction="It ends below k (zeta + mu)^2/(4 zeta mu), which is what the proof gives if "
        "(4) keeps a term mu x.",
        corrected=_of_model_1(solutions.bounded(_WEIGHTS, _BOUND)),
    ),
    _theorem(
        "coexistence",
        "Both species last.",
        _of_model_1(given([_INVADES], long_run.coexist())),
        place="Proposition 1",
        hypothesis="(14): k (gamma c - mu h) > mu.",
        method=methods.FATE,
        samples=12,
    ),
    _theorem(
        "extinction",
        "The predator dies out.",
        _of_model_1(given([_INVADES.replace(">", "<=")], long_run.coexist(expected=False))),
        place="Corollary 1",
        hypothesis="(15): k (gamma c - mu h) <= mu.",
        method=methods.FATE,
        search=_LEAN,
        samples=12,
    ),
    _if_several(
        "three-equilibria",
        "Besides the origin there are two equilibria: one with prey alone, one with both species.",
        _of_model_1(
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
        corrected=_of_model_1(given([_INVADES], _one_to_three)),
    ),
    _if_several(
        "unique-equilibrium",
        "If a coexistence equilibrium meets the conditions, it is the only one.",
        _of_model_1(given_at_one(_UNIQUE, equilibria.exists(unique=True), interior)),
        place="Proposition 2",
        hypothesis="(19), (20), (22) and (23). Like (25), (20) is read at the equilibrium: Section "
        "5 applies the proposition to the first set, where (20) fails elsewhere on the nullcline.",
        method=methods.EXISTS,
        correction="It is enough that (20) holds at every coexistence equilibrium. So the "
        "proposition is true if (20) is meant all along the prey's nullcline, as in its proof.",
        corrected=_of_model_1(given(_UNIQUE, equilibria.exists(unique=True), interior)),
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
        correction="It holds if the Jacobian's determinant is positive too, or if the coexistence "
        "equilibrium is the only one.",
        corrected=_of_model_1(_stable_if_no_saddle),
    ),
    _if_several(
        "cycles",
        "There is a stable cycle.",
        _of_model_1(equilibria.cycles_if_unstable(_TRACE)),
        place="Corollary 2",
        hypothesis="(25) fails at a coexistence equilibrium.",
        method=methods.CYCLES,
        correction="It holds where the coexistence equilibrium is the only one, and (25) is "
        "strictly reversed.",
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
    ),
    _theorem(
        "lyapunov-falls",
        "The function L of (26) rises at no positive state.",
        _of_model_1(given([_DECLINES], formulas.never_rises(["1 - k/x", "1/gamma"]))),
        place="Proof of Theorem 5",
        hypothesis="(24): a rare predator declines.",
        method=methods.POINTWISE,
        search=_SLOW,
        samples=12,
        fault="proof",
        correction="It holds if L weights y by (1 + h k)/gamma, in place of 1/gamma.",
        corrected=_of_model_1(
            given([_DECLINES], formulas.never_rises(["1 - k/x", "(1 + h*k)/gamma"]))
        ),
    ),
    _if_several(
        "global-stability",
        "The coexistence equilibrium attracts every positive start.",
        _of_model_1(equilibria.attracts_all([_TRACE])),
        place="Theorem 6",
        hypothesis="(25), at the equilibrium.",
        method=methods.GLOBAL,
        correction="It is enough that (25) holds at every positive state, as it does when "
        "c h k <= zeta sigma.",
        corrected=_of_model_1(
            given(
                [_INVADES, "c*h*k <= zeta*sigma"],
                all_of(
                    equilibria.attracts_all(),
                    formulas.never_negative(f"({_DAMPS})/({_SPREADS}) - 1"),
                ),
            )
        ),
        headline=True,
    ),
    _of_the_figures(
        "first-set-steady",
        "Without immigration the first set meets the conditions of Proposition 2 and (25), and "
        "its coexistence equilibrium attracts every positive start.",
        _of_model_1(all_of(equilibria.attracts_all(), true_at([*_UNIQUE, _TRACE], interior))),
        hypothesis="The first set.",
        method=methods.GLOBAL,
        presets=("fig1",),
    ),
    _of_the_figures(
        "second-set-cycles",
        "Without immigration the second set fails (25), and its species share a cycle.",
        _of_model_1(all_of(ends_on("cycle"), true_at([f"{_SPREADS} > {_DAMPS}"], interior))),
        hypothesis="The second set.",
        method=methods.ATTRACTOR,
        presets=("fig6",),
    ),
    _of_the_figures(
        "stable-fluctuations",
        "In the paper's two sets, an oscillating immigration leads both species to a stable "
        "periodic orbit.",
        given(["i > 0", "epsilon > 0"], ends_on("forced")),
        place="Abstract and Section 6",
        hypothesis="i > 0 and epsilon > 0.",
        method=methods.ATTRACTOR,
        presets=_FORCED,
        correction="Section 6 says this of each set. At other parameters the forcing can bring "
        "chaos.",
    ),
    _of_the_figures(
        "fluctuations-grow",
        "In the paper's two sets, the swing of each species grows as i goes from 0.1 to 0.5 to 3.",
        trend("i", _STEPS[1:], swing),
        hypothesis="epsilon > 0. Section 6 says this of each set, once it has immigration.",
        correction="It does not hold from i = 0: the second set's own cycle, in Figure 6, is wider "
        "than the orbit of Figure 7.",
    ),
    _of_the_figures(
        "fluctuations-grow-with-epsilon",
        "In the paper's two sets, the swing of each species grows with epsilon, up to 0.75.",
        given(["i > 0"], trend("epsilon", (0, 0.4, 0.75), swing)),
        hypothesis="i > 0.",
        method="The attractor at epsilon = 0, 0.4 and 0.75.",
        presets=_FORCED,
    ),
    _of_coexistence(
        "favours-coexistence-in-general",
        "In general, more immigration keeps both species further from zero.",
        _further_from_zero("x", "y"),
    ),
    _of_coexistence(
        "favours-prey",
        "In general, more immigration keeps the prey further from zero.",
        _further_from_zero("x"),
    ),
    _of_coexistence(
        "favours-predator",
        "In general, more immigration keeps the predator further from zero.",
        _further_from_zero("y"),
    ),
    _of_the_figures(
        "favours-coexistence",
        "In the paper's two sets, both species keep further from zero as i goes from 0 to 0.1, "
        "0.5 and 3.",
        _further_from_zero("x", "y"),
        hypothesis=f"Both species are present. {_DISTANCE}",
        correction="The second set's more stable coexistence is read in the same way.",
        place="Abstract and Section 6",
        headline=True,
    ),
    _of_the_figures(
        "raises-equilibrium",
        "More immigration raises both densities at the coexistence equilibrium.",
        _equilibrium_rises,
        place="Section 5",
        hypothesis="The immigration is taken at its mean, and of several equilibria the highest.",
        method="The equilibrium at each of the paper's values of i.",
        search=_SPANS,
        samples=8,
    ),
    _of_the_figures(
        "steady-is-safer",
        "In the paper's two sets, a steady immigration keeps both species further from zero than "
        "an oscillating one.",
        given(["i > 0"], trend("epsilon", (0, 0.75), lowest_density, FALLS)),
        hypothesis=f"i > 0, and both species are present. {_DISTANCE}",
        presets=("fig4", "fig9", "fig2", "fig3", "fig7", "fig8"),
    ),
    _of_the_figures(
        "stabilises",
        "In the paper's two sets, a steady immigration of i = 3 leaves both species at rest.",
        given(["i > 0", "epsilon = 0"], ends_on("equilibrium")),
        hypothesis="i > 0 and epsilon = 0.",
        method=methods.ATTRACTOR,
        presets=("fig10", "fig5"),
    ),
]
