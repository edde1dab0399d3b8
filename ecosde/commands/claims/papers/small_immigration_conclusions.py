"""What the paper on small immigration concludes from its simulations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ecosde.deterministic.equilibria.stability import Equilibrium
from ecosde.deterministic.model import Model
from ..checks import equilibria, figures, formulas, outcomes
from ..checks.base import attractor, interior
from ..checks.formulas import given
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Claim, Finding, Trial
from .small_immigration import CYCLING, TYPE_II

# Steady and cycling alike. The handling time, and with it the type, comes from each set in turn.
_EITHER = {"r": (0.7, 2), "k": (5, 16), "alpha": (3, 10), "u": (0.2, 0.5), "e": (0.25, 0.6)}
# Where the prey is so plentiful that m/x counts for little.
_RICH = {
    "r": (3, 5),
    "k": (40, 60),
    "alpha": (3, 6),
    "h": (0.15, 0.25),
    "u": (0.1, 0.25),
    "e": (0.1, 0.16),
}

_STEPS = ("0", "k/100", "k/5")  # of m, where the paper has no figures
_PLENTY = "k^2/h"  # an m that puts the equilibrium beyond k, where the Jacobian's trace is negative
_OWN_M = "each set's own values of m, and beyond the figures at m = 0, k/100 and k/5."


def _stabilises(model: Model, trial: Trial) -> Finding:
    """A cycle that outlasts the steps is given one more, however large that may be."""
    steps = figures.steps_of(model, "m", _STEPS)
    if model.parameters["h"] and attractor(model.with_params(m=steps[-1])).period:
        steps.append(max(formulas.value(model, _PLENTY), 2 * steps[-1]))
    return outcomes.stabilises("m", steps)(model, trial)


def _cycle_gone_at(*steps: str) -> Check:
    """An equilibrium that is unstable at m = 0 attracts every start at one of these values of m."""

    def check(model: Model, trial: Trial) -> Finding:
        if all(each.stable for each in interior(model.with_params(m=0))):
            return Finding(NOT_APPLICABLE, "No coexistence equilibrium is unstable at m = 0.")
        for step in steps:
            fed = model.with_params(m=formulas.value(model, step))
            m, settled = fed.parameters["m"], equilibria.attracts_all()(fed, trial)
            if settled.verdict == SUPPORTED:
                reason = f"At m = {m:.4g} there is no cycle. {settled.reason}"
                return Finding(SUPPORTED, reason, {"m": m})
        swing = outcomes.swing(fed)["x"]
        return Finding(
            REFUTED if swing else INCONCLUSIVE,
            f"No m tried brings every start to rest: at m = {m:.4g}, x swings by {swing:.4g}.",
            {"m": m, "swing_x": swing},
            command=f"bifurcate --vary m=0:{m:g}",
        )

    return check


def _raises(measure: outcomes.Measure) -> Check:
    def trend(name: str, steps: Sequence[float]) -> Check:
        return outcomes.trend(name, steps, measure)

    return figures.stepping("m", _STEPS, trend)


def _without_immigration(model: Model) -> list[Equilibrium]:
    return interior(model.with_params(m=0))


_conclusion = partial(
    Claim,
    place="Abstract and Section 5",
    presets=("fig4", "fig1", "fig7"),
    search=_EITHER,
    samples=9,
    method=f"The attractor at {_OWN_M}",
)

CLAIMS = [
    _conclusion(
        "stabilises",
        "Immigration never sets a steady state cycling. It shrinks a cycle, and enough of it "
        "removes the cycle.",
        _stabilises,
        hypothesis="There is a cycle at some m. Here m may exceed k.",
        method=f"The attractor at {_OWN_M} If a cycle is left, then at m = k^2/h too.",
        headline=True,
    ),
    _conclusion(
        "small-is-enough",
        "An immigration within the paper's range, m < k, is enough to remove a cycle.",
        given(TYPE_II, _cycle_gone_at("k/5", "k/2", "k")),
        place="Section 5",
        hypothesis="Type II, with a coexistence equilibrium that is unstable at m = 0.",
        method="Whether the equilibrium attracts every start at m = k/5, k/2 or k.",
        presets=("fig7",),
        search=_RICH,
        samples=4,
        correction="If m may exceed k, then m = k^2/h is enough.",
        corrected=given(TYPE_II, _cycle_gone_at(_PLENTY)),
    ),
    _conclusion(
        "raises-densities",
        "Immigration raises both densities at the coexistence equilibrium.",
        given(["y > 0"], _raises(outcomes.equilibrium_density), _without_immigration),
        place="Sections 4 and 5",
        hypothesis="The equilibrium exists at m = 0. It need not be stable.",
        method=f"The equilibrium at {_OWN_M}",
        correction="Section 4 reads the densities off the crossing of the nullclines. The mean "
        "over a cycle is another matter: the prey's falls from Figure 7 to Figure 8.",
    ),
    _conclusion(
        "favours-coexistence",
        "Immigration favours the survival of both species: it raises the lowest density of each "
        "in the long run.",
        _raises(outcomes.lowest_density),
        hypothesis="Both species are present at some m.",
        correction="The model has no chance in it, so the probability of coexistence is read as "
        "distance from the axes, as Section 4 reads Figures 7 and 8.",
    ),
    _conclusion(
        "sensitivity",
        "The same step in m moves a cycle further, in proportion, than it moves a steady state.",
        figures.stepping("m", _STEPS, figures.cycles_respond_more),
        hypothesis="There is a cycle at one m and a steady state at another. The paper's figures "
        "are all compared with one another, and other parameters only with themselves.",
        method=f"The relative change in the extremes of the attractor, at {_OWN_M}",
        presets=("fig7",),
        search=CYCLING,
        samples=4,
    ),
]
