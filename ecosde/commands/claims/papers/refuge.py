"""Alebraheem, 2025: a Crowley-Martin response, with a prey refuge and immigration of both.

These are the results of its Section 3. Its conclusions are in `refuge_conclusions`.
"""

from __future__ import annotations

from functools import partial

from ..checks import equilibria, long_run, nullcline, solutions
from ..checks.base import all_of
from ..checks.formulas import given, value
from ..claim import Claim
from . import methods

POSITIVE = ("r", "zeta", "gamma", "d", "delta", "v", "x", "y")
# Immigration is left to the figures, so that the sample has cases with it and without.
SPANS = {
    "r": (0.5, 2),
    "K": (2, 12),
    "zeta": (1.5, 6),
    "gamma": (0.4, 2),
    "d": (0.2, 1.5),
    "delta": (0.25, 0.9),
    "v": (0.3, 1),
    "m": (0, 0.9),
}
# A rich habitat, where the prey's nullcline has a hump unless the refuge is large.
_RICH = {
    "K": (10, 15),
    "zeta": (3.4, 4.5),
    "gamma": (1.3, 1.8),
    "delta": (0.28, 0.37),
    "v": (0.6, 0.8),
    "m": (0, 0.99),
}

_PREY, _PREDATOR = "(1 + gamma*(1 - m)*x)", "(1 + d*y)"
_SQUARE = f"({_PREY}*{_PREDATOR})^2"
_LOSS = f"2*r*x/K + zeta*(1 - m)*y*{_PREDATOR}/{_SQUARE}"
_GAIN = f"v*zeta*(1 - m)*x*{_PREY}/{_SQUARE}"
TWENTY_TWO = f"r < {_LOSS}"
_DIAGONAL = [TWENTY_TWO, f"{_GAIN} < delta"]
_TRACE = f"r + {_GAIN} < delta + {_LOSS}"
# The two sides of (26), and the parts of (14) and (20).
_DAMPING = f"r/(K*y) + v*zeta*(1 - m)*d*{_PREY}/{_SQUARE} + eta1/(y*x^2) + eta2/(x*y^2)"
_DRIVING = f"zeta*(1 - m)^2*gamma*{_PREDATOR}/{_SQUARE}"
_CROWDING, _RELIEF = "r/K + eta1/x^2", f"zeta*(1 - m)^2*gamma*y/{_SQUARE}"
_BEST_C = "min(0.9999999*delta, sqrt(r^2 + 4*r*(eta1 + eta2/v)/K))"  # c stays below delta
_BOUND = f"(K*({_BEST_C} + r)^2/(4*r) + eta1 + eta2/v)/{_BEST_C}"
_SURPLUS = "(1 - m)*K*(v*zeta - delta*gamma)"  # above delta just if (16) and (17) hold
NO_IMMIGRATION, IMMIGRATION = ["eta1 = 0", "eta2 = 0"], ["eta1 > 0", "eta2 > 0"]

# Figures 6 and 13 have the values of Figures 7 and 12.
_FIGURES = tuple(f"fig{number}" for number in (1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12))
_CLOSED = ("fig2", "fig3", "fig4", "fig8", "fig9", "fig10")  # a refuge, and no immigration
OPEN = ("fig5", "fig11", "fig12")
_FALLING = (
    "The slope of the prey's nullcline along its length, then a search for every equilibrium."
)
_theorem = partial(Claim, presets=_FIGURES, search=SPANS, samples=20)

CLAIMS = [
    _theorem(
        "positive",
        "Solutions exist for all time and stay positive.",
        solutions.stays_positive(),
        place="Theorem 3.1",
        hypothesis=methods.ANY,
        method=methods.POSITIVE,
        samples=4,
    ),
    _theorem(
        "bounded",
        "x + y/v ends below alpha/c.",
        solutions.bounded(
            {"y": "1/v"}, _BOUND, proved=lambda model: (value(model, _BOUND), value(model, _BEST_C))
        ),
        place="Theorem 3.2",
        hypothesis="0 < c < delta. The check takes the c that gives the least bound.",
        method=methods.BOUNDED,
        samples=4,
        headline=True,
    ),
    _theorem(
        "three-equilibria",
        "With a refuge and no immigration, there are no more than three equilibria.",
        given(["m > 0", *NO_IMMIGRATION], equilibria.at_most(3)),
        place="Sections 3.3.1 and 5",
        hypothesis="m > 0 and eta1 = eta2 = 0. Section 5 sets no other condition.",
        method=methods.EXISTS,
        presets=_CLOSED,
        search=_RICH,
        samples=16,
        correction="There can be up to five. For no more than three, it is enough that the prey's "
        "nullcline falls throughout.",
        corrected=given(
            NO_IMMIGRATION,
            all_of(equilibria.at_most(5), nullcline.if_falling(equilibria.at_most(3))),
        ),
    ),
    _theorem(
        "unique-without-immigration",
        "Without immigration, there is one coexistence equilibrium if the prey's nullcline falls.",
        given(
            [*NO_IMMIGRATION, "zeta*(1 - m) > r", f"{_SURPLUS} > delta"],
            nullcline.if_falling(equilibria.exists(unique=True)),
        ),
        place="Section 3.3.1",
        hypothesis="eta1 = eta2 = 0, (13), (16) and (17). The nullcline falls throughout, as the "
        "text says. That stands in for (14), which `nullcline-slope` judges.",
        method=_FALLING,
        presets=("fig1", "fig7", *_CLOSED),
        search=SPANS | {"K": (1, 5), "gamma": (0.1, 1), "zeta": (3, 8)},
        samples=12,
    ),
    _theorem(
        "unique-with-immigration",
        "With immigration, there is one coexistence equilibrium if the prey's nullcline falls.",
        given(IMMIGRATION, nullcline.if_falling(equilibria.exists(unique=True))),
        place="Section 3.3.2",
        hypothesis="eta1 > 0 and eta2 > 0. The nullcline falls throughout, as the text says. That "
        "stands in for (20), which `nullcline-slope` judges.",
        method=_FALLING,
        presets=OPEN,
        search=_RICH,
        samples=16,
    ),
    _theorem(
        "single-equilibrium",
        "With a refuge and immigration, there is one coexistence equilibrium.",
        given(["m > 0", *IMMIGRATION], equilibria.exists(unique=True)),
        place="Section 5",
        hypothesis="m > 0, eta1 > 0 and eta2 > 0. Section 5 sets no other condition.",
        method=methods.EXISTS,
        presets=OPEN,
        search=_RICH,
        samples=16,
        correction="There is at least one. For exactly one, it is enough that the prey's nullcline "
        "falls throughout, as Section 3.3.2 assumes.",
        corrected=given(
            IMMIGRATION,
            all_of(equilibria.exists(), nullcline.if_falling(equilibria.exists(unique=True))),
        ),
    ),
    _theorem(
        "nullcline-slope",
        "The prey's nullcline falls at an equilibrium that meets (14), or (20) with immigration.",
        all_of(
            given(NO_IMMIGRATION, nullcline.falls_if(f"{_CROWDING} < d*{_PREDATOR}*{_RELIEF}")),
            given(IMMIGRATION, nullcline.falls_if(f"{_CROWDING} < d*{_RELIEF}")),
        ),
        place="Sections 3.3.1 and 3.3.2, (14) and (20)",
        hypothesis="(14) or (20) as our copy prints them, which may be garbled.",
        method="The printed condition, against the slope that the Jacobian gives.",
        fault="misprint",
        correction="The inequality points the other way, and its factors differ. At an equilibrium "
        "the nullcline falls just where r/K + eta1/x^2 > "
        "zeta gamma (1 - m)^2 y/((1 + gamma (1 - m) x)^2 (1 + d y)).",
        corrected=nullcline.falls_if(f"{_CROWDING} > {_PREDATOR}*{_RELIEF}", only=True),
    ),
    _theorem(
        "extinction-without-immigration",
        "With a refuge and no immigration, one or both species die out.",
        given(["m > 0", *NO_IMMIGRATION], long_run.coexist(expected=False)),
        place="Abstract and Remark 3.2.2",
        hypothesis="m > 0 and eta1 = eta2 = 0. The words are taken as they stand. They are "
        "probably loose for 'can die out', since Section 3.3.1 itself finds coexistence.",
        method=methods.FATE,
        presets=_CLOSED,
        samples=10,
        correction="Extinction is possible, not certain. The predator dies out if "
        "(1 - m) K (v zeta - delta gamma) <= delta. Otherwise there is an equilibrium with both "
        "species, as in Section 3.3.1.",
        corrected=given(
            NO_IMMIGRATION,
            all_of(
                given([f"{_SURPLUS} <= delta"], long_run.coexist(expected=False)),
                given([f"{_SURPLUS} > delta"], equilibria.exists()),
            ),
        ),
    ),
    _theorem(
        "survival-with-immigration",
        "With immigration of both species, neither dies out, however large the refuge.",
        given(IMMIGRATION, long_run.coexist()),
        place="Abstract and Remark 3.2.2",
        hypothesis="eta1 > 0 and eta2 > 0.",
        method=methods.FATE,
        presets=OPEN,
        search=SPANS | {"m": (0, 0.999), "eta1": (0.01, 2), "eta2": (0.01, 2)},
        samples=6,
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
        correction="The two conditions are enough for stability, but are not needed. For "
        "instability, it is enough that the sum of the diagonal entries is positive.",
        corrected=all_of(
            equilibria.stability([_TRACE], met=None, otherwise=False),
            equilibria.stability(_DIAGONAL),
        ),
    ),
    _theorem(
        "global-stability-sign",
        "A coexistence equilibrium that meets (26) as printed attracts every positive start.",
        equilibria.attracts_all([f"{_DAMPING} < {_DRIVING}"]),
        place="Theorem 3.4, (26)",
        hypothesis="(26) as printed, at the equilibrium.",
        method=methods.GLOBAL,
        fault="misprint",
        correction="(26) is the wrong way round. Reversed, it says at the equilibrium that the "
        "Jacobian's trace is negative, which is the sign that the proof needs.",
        corrected=equilibria.trace_is_negative(f"{_DAMPING} > {_DRIVING}"),
    ),
    _theorem(
        "global-stability",
        "A coexistence equilibrium that meets (26), reversed, attracts every positive start.",
        equilibria.attracts_all([f"{_DAMPING} > {_DRIVING}"]),
        place="Theorem 3.4",
        hypothesis="(26) with its misprint repaired, at the equilibrium that the theorem names, "
        "as (22) and (23) are read.",
        method=methods.GLOBAL,
        search=_RICH,
        samples=16,
        correction="It is enough that the reversed (26) holds at every positive state, which is "
        "how the proof uses it.",
        corrected=equilibria.if_dulac(equilibria.attracts_all()),
        headline=True,
    ),
]
