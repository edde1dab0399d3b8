"""Arif, Alebraheem and Yahia, Baghdad Science Journal, 2023: a fluctuating rescue effect."""

from __future__ import annotations

from functools import partial

from ecosde.deterministic.equilibria.stability import Equilibrium
from ecosde.deterministic.model import Model
from ..checks import equilibria, long_run, outcomes, solutions
from ..checks.base import all_of, interior, on, predator_free
from ..checks.formulas import given
from ..claim import Check, Claim
from . import methods

POSITIVE = ("z", "alpha", "e", "u", "N1", "N2")
_SPANS = {"k": (1, 10), "alpha": (0.2, 4), "e": (0.1, 0.9), "u": (0.2, 1.5), "i": (0.05, 5)}
# Where the predator is near its threshold, so that the value of the capacity matters.
_MARGINAL = {"k": (10, 20), "alpha": (0.07, 0.2), "u": (1.1, 1.6), "i": (4, 10)}
# Where the predator takes too little to offset the immigrants, and where it is also long-lived.
_WEAK = {"k": (1, 4), "alpha": (0.1, 1), "u": (0.2, 1.5), "i": (1, 5)}
_LONG_LIVED = {
    "k": (2, 5),
    "alpha": (0.03, 0.15),
    "e": (0.6, 0.95),
    "u": (0.01, 0.04),
    "i": (0.05, 0.5),
}
_FORCED = {name: span for name, span in _SPANS.items() if name != "i"} | {
    "epsilon": (0.1, 1),
    "omega": (0.3, 3),
}

_Y = "((k + sqrt(k^2 + 4*k*i))/2)"  # the prey's equilibrium without predators
_ROOT = "sqrt((k*u + k*e)^2 + 4*e*k*i*(k*e*alpha + e))"
_INFLOWS = (0, 0.5, 1.25, 3)


def _envelopes(model: Model) -> list[Model]:
    """System 6: the immigration held at its highest, and at its lowest."""
    i, epsilon = model.parameters["i"], model.parameters["epsilon"]
    levels = dict.fromkeys(float(f"{i * (1 + sign * epsilon):.12g}") for sign in (1, -1))
    return [model.with_params(i=level, epsilon=0) for level in levels]


def _of_system_6(check: Check) -> Check:
    return given(["z = 1"], on(_envelopes, check))


def _coexist_above(capacity: str) -> Check:
    return _of_system_6(given([f"{capacity} > u/(e*alpha)"], long_run.coexist()))


def _fullest(model: Model) -> list[Equilibrium]:
    return interior(model) or predator_free(model)


_SYSTEM = "System 6: z = 1, with the immigration I held at i (1 + epsilon) or i (1 - epsilon)."
_theorem = partial(
    Claim, presets=("fig2", "fig3", "fig4", "fig1"), search=_SPANS, samples=10, hypothesis=_SYSTEM
)
# The figures differ only in i, so a trend in i from one of them passes through all four.
_conclusion = partial(
    Claim,
    place="Numerical simulations",
    method=methods.TREND,
    presets=("fig2",),
    search=_FORCED,
    samples=8,
)

CLAIMS = [
    _theorem(
        "bounded",
        "Solutions are bounded.",
        _of_system_6(solutions.bounded({})),
        place="Theorem 1",
        method=methods.BOUNDED,
        samples=6,
        headline=True,
    ),
    _theorem(
        "prey-below-k",
        "The prey ends up no higher than k.",
        _of_system_6(long_run.ends_below("N1", "k")),
        place="Proof of Theorem 1, before (12)",
        hypothesis=f"The proof first finds N1 <= k + I, and then goes on with N1 <= k. {_SYSTEM}",
        method=methods.ATTRACTOR,
        search=_WEAK,
        fault="proof",
        correction="The prey ends up no higher than Y = (k + sqrt(k^2 + 4 k I))/2, its "
        "equilibrium without predators.",
        corrected=_of_system_6(long_run.ends_below("N1", _Y)),
    ),
    _theorem(
        "bound-value",
        "N1 + N2 ends up no higher than the Q of (13).",
        _of_system_6(long_run.ends_below("N1 + N2", "k/4 + k + i + (e*alpha*k - u)^2/(4*e*alpha)")),
        place="Proof of Theorem 1, (13)",
        method=methods.ATTRACTOR,
        search=_LONG_LIVED,
        fault="proof",
        correction="Step (11) drops a term N2, and (12) puts k for the prey's limit Y. With both "
        "put right, Q = k/4 + Y + I + (1 - u + e alpha Y)^2/(4 e alpha), so the theorem stands.",
        corrected=_of_system_6(
            long_run.ends_below("N1 + N2", f"k/4 + {_Y} + i + (1 - u + e*alpha*{_Y})^2/(4*e*alpha)")
        ),
    ),
    _theorem(
        "coexistence-exists",
        "There is one coexistence equilibrium, under the condition after (19) as repaired here.",
        _of_system_6(
            given([f"2*u + k*alpha*u < k*e*alpha + alpha*{_ROOT}"], equilibria.exists(unique=True))
        ),
        place="Equilibrium points, (19)",
        hypothesis="That condition with k alpha u in place of k alpha N1, which is what (17) "
        f"leads to. Our copy may be garbled there. {_SYSTEM}",
        method=methods.EXISTS,
        samples=30,
    ),
    _theorem(
        "origin-saddle",
        "The origin is a saddle.",
        _of_system_6(equilibria.origin_is_saddle()),
        place="Theorem 2",
        method=methods.SADDLE,
        correction="It is a saddle if I = 0. With I > 0 the origin is no equilibrium.",
        corrected=_of_system_6(
            all_of(
                given(["i = 0"], equilibria.origin_is_saddle()),
                given(["i > 0"], equilibria.origin_is_no_equilibrium()),
            )
        ),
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
        "always-stable",
        "With no further condition, one equilibrium attracts every positive start: that with both "
        "species if it exists, and otherwise that with prey alone.",
        _of_system_6(equilibria.attracts_all(which=_fullest)),
        place="Abstract, and after Corollary 6",
        method=methods.GLOBAL,
    ),
    _theorem(
        "coexistence",
        "Both species last.",
        _coexist_above("(k + k*sqrt(1 + i))/2"),
        place="Theorem 7",
        hypothesis="(35): the capacity (k + k sqrt(1 + I))/2 is above u/(e alpha). At the "
        f"figures' k = 4, that is the Y of Theorem 3. {_SYSTEM}",
        method=methods.FATE,
        search=_MARGINAL,
        samples=24,
        fault="misprint",
        correction="Both species last if Y = (k + sqrt(k^2 + 4 k I))/2, the capacity as Theorem 3 "
        "has it, is above u/(e alpha).",
        corrected=_coexist_above(_Y),
    ),
    _conclusion(
        "favours-coexistence",
        "The rescue effect makes coexistence easier: a rare predator grows faster.",
        outcomes.trend("i", _INFLOWS, outcomes.invasion_rate),
        place="Abstract and Corollary 8",
        hypothesis=methods.ANY,
        method="The growth rate of a rare predator in the forced model, at rising immigration.",
        headline=True,
    ),
    _conclusion(
        "periodic",
        "With a fluctuating immigration, the densities end up periodic.",
        given(["i > 0", "epsilon > 0", "omega > 0"], long_run.ends_on("forced", together=False)),
        place="Discussion and conclusions",
        hypothesis="i, epsilon and omega are positive.",
        method=methods.ATTRACTOR,
        presets=("fig2", "fig3", "fig4"),
    ),
    _conclusion(
        "oscillates",
        "A fluctuating immigration makes both species oscillate, the more so the larger it is.",
        outcomes.trend("i", _INFLOWS, outcomes.swing),
        hypothesis="epsilon > 0, and the predator lasts at some i tried.",
    ),
    _conclusion(
        "raises-densities",
        "Immigration raises the mean densities of both species.",
        outcomes.trend("i", _INFLOWS, outcomes.mean_density),
        hypothesis="The predator lasts at some i tried.",
    ),
]
