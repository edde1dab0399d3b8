"""What the paper on a prey refuge concludes from its simulations."""

from __future__ import annotations

from functools import partial

from ..checks import equilibria, outcomes
from ..checks.across import also_at, at_some
from ..checks.base import all_of
from ..checks.formulas import given
from ..checks.long_run import comes_to_rest, ends_on
from ..checks.outcomes import FALLS, RISES, highest_density, mean_density, trend
from ..checks.responses import raised_by, responds, steady_trend
from ..claim import Claim
from . import methods
from .refuge import IMMIGRATION, NO_IMMIGRATION, OPEN, SPANS, TWENTY_TWO

_BOTH = "eta1,eta2"
_REFUGES, _LARGE = (0, 0.1, 0.5, 0.9), (0.9, 0.99, 0.999, 1 - 1e-9)
_INFLOWS = (0, 0.01, 0.1, 0.5)  # the paper has only the first and the last
_CLOSED = ("fig4", "fig10", "fig1", "fig2", "fig3", "fig7", "fig8", "fig9")

# Each of these is aimed at where a counterexample is likely.
_KEEN_PREDATOR = {
    "K": (7, 11),
    "zeta": (4, 5.2),
    "gamma": (2.1, 2.7),
    "d": (0.09, 0.13),
    "delta": (0.16, 0.22),
    "v": (0.3, 0.4),
    _BOTH: (0.025, 0.036),
}
_POOR_CONVERTER = {
    "K": (7, 10),
    "zeta": (3.4, 4.4),
    "gamma": (1.15, 1.45),
    "d": (0.17, 0.22),
    "delta": (0.385, 0.435),
    "v": (0.175, 0.2),
    "m": (0, 0.15),
}
_SHORT_LIVED = {
    "r": (1.2, 1.4),
    "K": (11, 14),
    "zeta": (3.7, 4.3),
    "gamma": (0.75, 0.9),
    "d": (0.28, 0.36),
    "delta": (0.89, 1.01),
    "v": (0.335, 0.38),
    "m": (0.05, 0.25),
}
_FAST_PREY = {
    "r": (1.3, 2.5),
    "K": (5, 10),
    "zeta": (1.6, 2.4),
    "gamma": (0.5, 0.9),
    "v": (0.6, 0.9),
}
_HABITATS = {name: span for name, span in SPANS.items() if name != "m"}

# This makes the prey's growth, divided by a lone predator's intake, fall at every x.
_NO_HUMP = "r*(gamma*(1 - m)*K - 1)^3 < 27*eta1*K*(gamma*(1 - m))^2"
_NO_CYCLE = given([_NO_HUMP], equilibria.no_cycles("(1 + gamma*(1 - m)*x)/(x*y)"))
_ENOUGH = (
    "To rule out a cycle, it is enough that r (gamma (1 - m) K - 1)^3 < 27 eta1 K gamma^2 (1 - m)^2"
)
_PEAK = (
    "At a stable coexistence equilibrium, a larger refuge raises the prey. It raises the predator "
    "too while the prey is below K/2, and lowers it once the prey is above."
)
_PEAKS = all_of(responds("m", {"y": RISES}, where="x < K/2"), responds("m", {"x": RISES}))
_TUG = (
    "At a stable coexistence equilibrium, immigration of prey raises both densities. Immigration "
    "of predators lowers the prey, and raises the predator just where (22) holds."
)
_TUGS = all_of(
    responds("eta2", {"x": FALLS}),
    responds("eta2", {"y": RISES}, where=TWENTY_TWO),
    responds("eta1", {"x": RISES, "y": RISES}),
)


_STEADY = "No cycle at any of the paper's values of m, with or without immigration."
_SET_2 = "The second set of values, of which alone it is said."
_RANGE = "The figure's values. Our copy lacks its axes, so the range from 0 to 1 is ours."
_FROM_AFAR = "The attractor from a distant start, as the refuge nears 1."
_conclusion = partial(Claim, place="Section 5", method=methods.TREND, hypothesis=methods.ANY)
_general = partial(_conclusion, place="Abstract and Section 5")

CLAIMS = [
    _general(
        "stabilises",
        "A larger refuge stabilises: it damps a cycle, and never turns a steady state into one.",
        outcomes.never_destabilises("m", _REFUGES),
        hypothesis="With or without immigration.",
        presets=("fig7", "fig1", "fig5", "fig11"),
        search=_KEEN_PREDATOR,
        samples=6,
        correction=f"{_ENOUGH}, which a large enough refuge brings about.",
        corrected=also_at("m", (0.9, 0.99), _NO_CYCLE),
    ),
    _conclusion(
        "refuge-ends-cycle",
        "In the second set, a larger refuge shrinks the cycle and then removes it.",
        outcomes.stabilises("m", _REFUGES),
        hypothesis=_SET_2,
        presets=("fig7",),
    ),
    _general(
        "immigration-stabilises",
        "Immigration stabilises: it damps a cycle, and never turns a steady state into one.",
        outcomes.never_destabilises(_BOTH, _INFLOWS),
        hypothesis="eta1 = eta2, as in the figures.",
        method="The attractor at rising immigration, up to the paper's value.",
        presets=("fig7", "fig8"),
        search=_POOR_CONVERTER,
        samples=8,
        correction=f"{_ENOUGH}, which enough immigration of prey brings about.",
        corrected=also_at("eta1", (5,), _NO_CYCLE),
    ),
    _general(
        "immigration-ends-cycle",
        "In the second set, immigration shrinks the cycle and then removes it.",
        outcomes.stabilises(_BOTH, _INFLOWS),
        hypothesis="The second set of values, and eta1 = eta2.",
        method="The attractor at rising immigration, up to the paper's value.",
        presets=("fig7", "fig8"),
    ),
    _general(
        "large-refuge",
        "Without immigration, a large enough refuge starves the predator.",
        given(NO_IMMIGRATION, outcomes.starves("m", _LARGE[:-1])),
        hypothesis="eta1 = eta2 = 0.",
        method=_FROM_AFAR,
        presets=("fig4", "fig10"),
        search=_HABITATS,
        samples=3,
    ),
    _conclusion(
        "prey-at-capacity",
        "Without immigration, a large enough refuge lets the prey reach its carrying capacity.",
        given(NO_IMMIGRATION, at_some("m", _LARGE, comes_to_rest({"x": "K"}))),
        hypothesis="eta1 = eta2 = 0.",
        method=_FROM_AFAR,
        presets=("fig4", "fig10"),
        search=_HABITATS,
        samples=3,
    ),
    _conclusion(
        "steady-with-immigration",
        "With immigration, both species coexist steadily in a large enough refuge.",
        given(IMMIGRATION, at_some("m", _LARGE, ends_on("equilibrium"))),
        hypothesis="eta1 > 0 and eta2 > 0.",
        method="The attractor from the start, as the refuge nears 1.",
        presets=("fig5", "fig11"),
        search=_HABITATS | {"eta1": (0.01, 2), "eta2": (0.01, 2)},
        samples=4,
    ),
    _conclusion(
        "raises-prey",
        "In the steady case, a larger refuge raises the density of the prey.",
        steady_trend("m", _REFUGES, {"x": RISES}),
        hypothesis=_STEADY,
        presets=("fig1", "fig5", "fig11"),
        search=_HABITATS,
        samples=3,
    ),
    _conclusion(
        "lowers-predator",
        "In the steady case, a larger refuge lowers the density of the predator.",
        steady_trend("m", _REFUGES, {"y": FALLS}),
        hypothesis=_STEADY,
        presets=("fig1", "fig5", "fig11"),
        search=SPANS,
        samples=8,
        correction=_PEAK,
        corrected=_PEAKS,
    ),
    _conclusion(
        "below-cycle-peaks",
        "In the second set, the steady densities at m = 0.5 lie below the peaks of the cycle.",
        trend("m", (0, 0.5), highest_density, FALLS),
        place="Sections 4 and 5",
        hypothesis=_SET_2,
        presets=("fig7",),
    ),
    _conclusion(
        "large-refuge-set-2",
        "In the second set, going from m = 0.5 to 0.9 raises the prey and lowers the predator.",
        trend("m", (0.5, 0.9), mean_density, {"x": RISES, "y": FALLS}),
        place="Sections 4 and 5",
        hypothesis=_SET_2,
        presets=("fig9",),
    ),
    _conclusion(
        "raises-densities",
        "Immigration of both species raises both densities.",
        trend(_BOTH, (0, 0.5), mean_density),
        place="Abstract",
        hypothesis="The refuge is held fixed.",
        presets=_CLOSED,
        search=SPANS,
        samples=8,
        correction=_TUG,
        corrected=_TUGS,
    ),
    _conclusion(
        "raises-predator",
        "Immigration of both species raises the density of the predator.",
        trend(_BOTH, (0, 0.5), mean_density, {"y": RISES}),
        place="Abstract",
        hypothesis="The refuge is held fixed.",
        presets=_CLOSED,
        search=_SHORT_LIVED,
        samples=8,
        correction=_TUG,
        corrected=_TUGS,
    ),
    _conclusion(
        "raises-densities-set-2",
        "In the second set with m = 0.9, immigration of both species raises both densities.",
        trend(_BOTH, (0, 0.5), mean_density),
        place="Sections 4 and 5",
        hypothesis=_SET_2,
        presets=("fig10",),
    ),
    _conclusion(
        "together-raise-densities",
        "A refuge and immigration together raise both densities, against having neither.",
        given(["m > 0", *IMMIGRATION], raised_by(["m", "eta1", "eta2"])),
        place="Abstract",
        hypothesis="m > 0, eta1 > 0 and eta2 > 0. This is the other way to read the sentence that "
        "`raises-densities` judges.",
        method="The attractor from the start, with them and without.",
        presets=OPEN,
        search=_FAST_PREY,
        samples=6,
        correction=_PEAK,
        corrected=_PEAKS,
    ),
    _conclusion(
        "prey-immigration",
        "In Figure 12, immigration of prey raises both densities.",
        trend("eta1", (0, 0.1, 0.5, 1), mean_density),
        place="Section 4",
        hypothesis=_RANGE,
        presets=("fig12",),
    ),
    _conclusion(
        "predator-immigration",
        "In Figure 13, immigration of predators raises their density and lowers that of the prey.",
        trend("eta2", (0, 0.5, 1), mean_density, {"x": FALLS, "y": RISES}),
        place="Section 4",
        hypothesis=_RANGE,
        presets=("fig13",),
    ),
]
