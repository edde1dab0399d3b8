"""The herd paper's conclusions: that immigration stabilises, protects and damps."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..checks import fluctuations, hopf, outcomes, survival
from ..checks.base import on
from ..checks.formulas import given
from ..checks.sampling import noisy
from ..claim import Check, Claim
from . import methods
from .herd_noise import NOISE, NOISY_FIGURES, NOISY_SPANS

_STEPS = (0, 0.4, 0.9)  # Figures 1 to 3
_TABLE = {"Table 1": {"xi1": 0.9, "xi2": 0.9}}
# Near the Hopf curve of the model without immigration, where h delta > beta/2.
_NEAR_HOPF = {"k": (5.6, 6.4), "delta": (1.3, 1.4)}
_WEAK_NOISE = {"k": (4.2, 5.4), "delta": (1.15, 1.35), "xi1": (0.02, 0.06), "xi2": (0.02, 0.06)}
_EITHER_WAY = (
    "Without noise, it makes the equilibrium more stable where h delta < beta/2, and less stable "
    "where h delta > beta/2, as measured by the Jacobian's trace."
)
_DIPS = (
    "The paper does not define survival. It is read as not falling below a threshold, 0.01 by "
    "t = 100 at the figures; `survival-persistence` judges the other reading."
)
_TWO_NOISES = "Table 1 gives Figure 6 the noise 0.9, where its caption has 1, so both are tried."
_either_way = hopf.trace_changes_at("mu", "h*delta - beta/2", sign_only=True)


def _with_immigrants(check: Check) -> Check:
    return given(["mu > 0"], check)


def _lowers_risk(*states: str, noise: Sequence[str] = ()) -> Check:
    return noisy(_with_immigrants(survival.lowers_risk("mu", states, noise)))


def _damps(*states: str) -> Check:
    return noisy(_with_immigrants(fluctuations.damps("mu", states)))


_helps_to_persist = _with_immigrants(outcomes.lifts("mu", survival.invasion_rate))
_raises_troughs = _with_immigrants(outcomes.lifts("mu", outcomes.lowest_density))

_under_noise = partial(
    Claim,
    place="Abstract, Sections 7.2 and 8",
    presets=NOISY_FIGURES,
    cases=_TABLE,
)
_survival = partial(
    _under_noise,
    hypothesis=f"mu > 0, and there is noise. {_DIPS} {_TWO_NOISES}",
    method="The risk of quasi-extinction against that at mu = 0, by Fisher's exact test.",
    search=NOISY_SPANS,
    samples=12,
    tests=1,
)
_damping = partial(
    _under_noise,
    place="Sections 7.2 and 8",
    hypothesis="mu > 0, there is noise, and the coefficient of variation (CV) is finite. "
    + _TWO_NOISES,
    method="The stationary CV against that at mu = 0, from the Fokker-Planck equation or else an "
    "ensemble, with an interval for their ratio.",
    tests=1,
)
_troughs = partial(
    Claim,
    check=_raises_troughs,
    hypothesis="mu > 0. Survival is read as the lowest density in the long run.",
    method="The attractor against that at mu = 0.",
    presets=("fig3", "fig2"),
)

CLAIMS = [
    Claim(
        "stabilises",
        "Without noise, herd immigration stabilises the system in general.",
        outcomes.never_destabilises("mu", _STEPS),
        place="Section 8",
        hypothesis="There is a cycle at some mu. Only a steady state turned into a cycle refutes.",
        method=methods.TREND,
        presets=("fig1",),
        search=_NEAR_HOPF,
        samples=12,
        correction=_EITHER_WAY,
        corrected=_either_way,
        headline=True,
    ),
    Claim(
        "stabilises-figures",
        "In Figures 1 to 3, more herd immigration shrinks the cycle and then removes it.",
        outcomes.stabilises("mu", _STEPS),
        place="Section 7.1",
        hypothesis="There is a cycle to shrink.",
        method=methods.TREND,
        presets=("fig1",),
        headline=True,
    ),
    _damping(
        "stabilises-under-noise",
        "Under noise, herd immigration stabilises the system in general: it lowers the CV "
        "of at least one species.",
        _damps("N", "P"),
        search=_WEAK_NOISE,
        samples=8,
        tests=2,
        correction=_EITHER_WAY,
        corrected=_either_way,
    ),
    _survival(
        "survival",
        "Under noise, herd immigration improves the survival of both species: each is less likely "
        "to fall very low.",
        _lowers_risk("N", "P", noise=NOISE),
        tests=2,
        correction="It raises the rate at which a rare species recovers, and lowers it for "
        "neither. That is persistence, and does not rule out deep dips.",
        corrected=_helps_to_persist,
        headline=True,
    ),
    _survival(
        "survival-predator",
        "Under noise, herd immigration makes the predator less likely to fall very low.",
        survival.where_it_lasts("P", _lowers_risk("P")),
        hypothesis=f"mu > 0, there is noise, and the predator can persist at that mu. {_DIPS}",
        samples=4,
        headline=True,
    ),
    _survival(
        "survival-prey",
        "Under noise, herd immigration makes the prey less likely to fall very low.",
        _lowers_risk("N"),
        correction="With herd immigration the prey never dies out for good, however low it dips.",
        corrected=_with_immigrants(survival.fated(lasting=["N"])),
    ),
    _under_noise(
        "survival-persistence",
        "Herd immigration helps the species to persist: it raises the growth rate when rare of one "
        "or both, and lowers that of neither.",
        _helps_to_persist,
        hypothesis="mu > 0.",
        method=methods.INVASION,
        search=NOISY_SPANS,
        samples=12,
    ),
    _troughs(
        "survival-without-noise",
        "Without noise, herd immigration improves the survival of both species in general: "
        "it lowers the troughs of neither.",
        place="Abstract and Section 7.2",
        search=_NEAR_HOPF,
        samples=12,
        correction="It raises the predator's density at the coexistence equilibrium.",
        corrected=outcomes.trend("mu", _STEPS, outcomes.equilibrium_density, {"P": outcomes.RISES}),
    ),
    _troughs(
        "survival-figures",
        "In Figures 1 to 3, herd immigration keeps the species further from zero.",
        place="Section 7.1",
    ),
    _damping(
        "damps-predator",
        "At the paper's values, herd immigration reduces the fluctuations of the predator, "
        "measured by its CV.",
        _damps("P"),
        correction="The sd may rise along with the mean. For other values, see "
        "`stabilises-under-noise`.",
    ),
    _damping(
        "damps-prey",
        "At the paper's values, herd immigration reduces the fluctuations of the prey, measured by "
        "its CV.",
        _damps("N"),
        search=NOISY_SPANS,
        samples=4,
        correction="It lowers the CV of prey that live without the predator.",
        corrected=on(lambda model: [model.with_start(P=0)], _damps("N")),
    ),
    _under_noise(
        "more-regular",
        "At the paper's values, fluctuations become more regular with herd immigration, measured "
        "by the first peak in the prey's autocorrelation.",
        noisy(_with_immigrants(fluctuations.more_regular("mu", "N"))),
        hypothesis="mu > 0, and both species persist under the noise. The paper does not define "
        "regular, and may mean small.",
        method="The height of that peak against the height at mu = 0, from long paths.",
        cases={},
        tests=3,
        correction="At these values the predator's fluctuations become smaller, by its CV.",
        corrected=_damps("P"),
    ),
]
