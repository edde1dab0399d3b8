"""What the paper on oscillating immigration concludes from its simulations."""

from __future__ import annotations

from functools import partial

from ..checks import equilibria
from ..checks.base import all_of, interior
from ..checks.formulas import given, true_at
from ..checks.long_run import ends_on
from ..checks.outcomes import (
    FALLS,
    RISES,
    highest_equilibrium,
    lowest_density,
    swing,
    trend,
)
from ..claim import Check, Claim
from . import methods
from .oscillating import DAMPS, SPANS, SPREADS, TRACE, UNIQUE, of_model_1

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

_STEPS = (0, 0.1, 0.5, 3)  # of i, in the figures
_FORCED = ("fig3", "fig2", "fig4", "fig7", "fig8", "fig9")
_DISTANCE = (
    "The likelihood of coexistence is read as the orbit's distance from the axes, as Section 5 "
    "reads Figures 6 to 10."
)


def _further_from_zero(*states: str) -> Check:
    return trend("i", _STEPS, lowest_density, dict.fromkeys(states, RISES))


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
    _of_the_figures(
        "first-set-steady",
        "Without immigration the first set meets the conditions of Proposition 2 and (25), and "
        "its coexistence equilibrium attracts every positive start.",
        of_model_1(all_of(equilibria.attracts_all(), true_at([*UNIQUE, TRACE], interior))),
        hypothesis="The first set.",
        method=methods.GLOBAL,
        presets=("fig1",),
    ),
    _of_the_figures(
        "second-set-cycles",
        "Without immigration the second set fails (25), and its species share a cycle.",
        of_model_1(all_of(ends_on("cycle"), true_at([f"{SPREADS} > {DAMPS}"], interior))),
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
        search=SPANS,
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
