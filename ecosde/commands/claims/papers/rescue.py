"""Arif, Alebraheem and Yahia, Baghdad Science Journal, 2023: a fluctuating rescue effect."""

from __future__ import annotations

from functools import partial

from ecosde.deterministic.model import Model
from ..checks import equilibria, outcomes, solutions
from ..checks.base import on, predator_free
from ..checks.formulas import given
from ..claim import Check, Claim
from . import methods

POSITIVE = ("z", "alpha", "e", "u", "N1", "N2")
_SPANS = {"k": (1, 10), "alpha": (0.2, 4), "e": (0.1, 0.9), "u": (0.2, 1.5), "i": (0.05, 5)}
# Where the predator is near its threshold, so that the value of the capacity matters.
_MARGINAL = {"k": (6, 12), "alpha": (0.15, 0.2), "u": (0.8, 1.2), "i": (2, 5)}


def _envelopes(model: Model) -> list[Model]:
    """System 6: the immigration held at its highest, and at its lowest."""
    i, epsilon = model.parameters["i"], model.parameters["epsilon"]
    levels = dict.fromkeys(float(f"{i * (1 + sign * epsilon):.12g}") for sign in (1, -1))
    return [model.with_params(i=level, epsilon=0) for level in levels]


def _of_system_6(check: Check) -> Check:
    return given(["z = 1"], on(_envelopes, check))


def _coexist_above(capacity: str) -> Check:
    return _of_system_6(given([f"{capacity} > u/(e*alpha)"], outcomes.coexist()))


_SYSTEM = "System 6: z = 1, with the immigration I held at i (1 + epsilon) or i (1 - epsilon)."
_theorem = partial(
    Claim, presets=("fig2", "fig3", "fig4", "fig1"), search=_SPANS, samples=10, hypothesis=_SYSTEM
)
_conclusion = partial(Claim, place="Numerical simulations", method=methods.TREND, presets=("fig2",))

CLAIMS = [
    _theorem(
        "bounded",
        "Solutions are bounded.",
        _of_system_6(solutions.bounded({})),
        place="Theorem 1",
        method=methods.BOUNDED,
        samples=6,
        correction="The proof uses N1 <= k, which immigration can break.",
        headline=True,
    ),
    _theorem(
        "origin-saddle",
        "The origin is a saddle.",
        _of_system_6(equilibria.origin_is_saddle()),
        place="Theorem 2",
        method=methods.SADDLE,
        correction="That holds only without immigration. With i > 0 the origin is no equilibrium.",
        corrected=given(["i = 0"], equilibria.origin_is_saddle()),
    ),
    _theorem(
        "predator-free-stability",
        "The equilibrium with prey alone is locally stable.",
        _of_system_6(equilibria.stability(["e*alpha*N1 < u", "k < 2*N1"], predator_free)),
        place="Theorem 3",
        hypothesis="(21) and (22): a rare predator declines, and the prey limits itself. "
        f"{_SYSTEM}",
        method=methods.LOCAL,
        samples=30,
    ),
    _theorem(
        "local-stability",
        "The coexistence equilibrium is locally stable.",
        _of_system_6(equilibria.stability(["2*N2 > N1", "alpha*N2 > 1", "2*N1 > k"])),
        place="Theorem 4",
        hypothesis=f"(23) to (25): 2 N2 > N1, alpha N2 > 1 and 2 N1 > k. {_SYSTEM}",
        method=methods.LOCAL,
        samples=30,
    ),
    _theorem(
        "no-cycles",
        "With a constant immigration there is no cycle.",
        _of_system_6(equilibria.no_cycles()),
        place="Theorem 5",
        method=methods.NO_CYCLES,
        headline=True,
    ),
    _theorem(
        "global-stability",
        "The coexistence equilibrium attracts every positive start.",
        _of_system_6(equilibria.attracts_all()),
        place="Corollary 6",
        hypothesis=f"The equilibrium exists. {_SYSTEM}",
        method=methods.GLOBAL,
    ),
    _theorem(
        "coexistence",
        "Both species last.",
        _coexist_above("(k + k*sqrt(1 + i))/2"),
        place="Theorem 7",
        hypothesis=f"(35): the capacity (k + k sqrt(1 + I))/2 is above u/(e alpha). {_SYSTEM}",
        method=methods.FATE,
        search=_MARGINAL,
        samples=200,
        fault="misprint",
        correction="The capacity is (k + sqrt(k^2 + 4 k I))/2, as the paper has it in Theorem 3. "
        "The two agree at k = 4, the value in its figures.",
        corrected=_coexist_above("(k + sqrt(k^2 + 4*k*i))/2"),
    ),
    _theorem(
        "favours-coexistence",
        "The rescue effect makes coexistence easier.",
        outcomes.trend("i", (0, 0.5, 3), outcomes.invasion_rate),
        place="Corollary 8",
        hypothesis=methods.ANY,
        method="The growth rate of a rare predator in the forced model, at rising immigration.",
        presets=("fig2",),
        samples=4,
        headline=True,
    ),
    _conclusion(
        "oscillates",
        "A fluctuating immigration makes both species oscillate, the more so the larger it is.",
        outcomes.trend("i", (0, 0.5, 1.25, 3), outcomes.swing),
        hypothesis="epsilon > 0.",
    ),
    _conclusion(
        "raises-densities",
        "Immigration raises the densities of both species.",
        outcomes.trend("i", (0, 0.5, 1.25, 3), outcomes.lowest_density),
        hypothesis="Both species are present.",
    ),
]
