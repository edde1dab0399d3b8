"""The herd paper's claims about the model with noise."""

from __future__ import annotations

from functools import partial

from ..checks import noise, paths
from ..checks.base import interior
from ..checks.formulas import given, log_drift_is
from ..checks.sampling import noisy
from ..claim import Check, Claim
from . import methods
from .herd import GLOBAL, LOCAL, SPANS, ZETA

_NOISE = ("xi1", "xi2")
_SIX_ONE = f"{GLOBAL} - N*xi1^2/2 - P*xi2^2/(2*beta)"
_LOG_PREY = "r - r*N/k - alpha*P/(1 + alpha*h*N) - xi1^2/2"
_LABEL = (
    "The paper does not define the term. It needs both species to last. A quasi-cycle is taken "
    "to have a spectral peak of twice the power at frequency zero, and a steady state to have none."
)


def _against_no_immigration(check: Check) -> Check:
    return noisy(given(["mu > 0"], check))


def _damping(id: str, species: str, state: str, correction: str) -> Claim:
    return Claim(
        id,
        f"Under noise, herd immigration reduces the fluctuations of the {species}.",
        _against_no_immigration(noise.damps("mu", state)),
        place="Sections 7.2 and 8",
        hypothesis="mu > 0, and there is noise. Support needs a fall of at least 10% in the "
        "coefficient of variation (CV), and refutation needs a rise.",
        method="The stationary CV against that at mu = 0, with an interval for their ratio.",
        presets=("fig5",),
        tests=1,
        correction=correction,
    )


_theorem = partial(
    Claim,
    presets=("fig5", "fig4", "fig6", "fig7"),
    search=SPANS | {"xi1": (0.2, 1.5), "xi2": (0.2, 1.5)},
    samples=2,
    hypothesis=methods.ANY,
)
_figure = partial(
    Claim,
    place="Section 7.2",
    hypothesis=_LABEL,
    method="Each species' invasion rate by quadrature; if both last, the spectra of an ensemble.",
    tests=2,
)

CLAIMS = [
    _theorem(
        "sde-positive",
        "With noise, solutions exist for all time and stay positive, almost surely.",
        noisy(paths.never_reach_zero()),
        place="Theorem 5.1",
        method="Whether the drift and noise near zero let a density reach it, and the share of "
        "Euler paths that cross zero or overflow as the step shrinks.",
        tests=1,
    ),
    Claim(
        "log-equation",
        "In the equation for log N, the immigration term is -mu/sqrt(N).",
        log_drift_is("N", f"{_LOG_PREY} - mu/sqrt(N)"),
        place="Proof of Theorem 5.1, (5.2)",
        hypothesis=methods.ANY,
        method="Itô's formula, applied to the model, against the printed drift.",
        presets=("fig5",),
        fault="misprint",
        correction="The term is +mu/sqrt(N). The theorem stands.",
        corrected=log_drift_is("N", f"{_LOG_PREY} + mu/sqrt(N)"),
    ),
    _theorem(
        "sde-bounded",
        "With noise, solutions are stochastically ultimately bounded.",
        noisy(paths.bounded_in_probability()),
        place="Theorem 5.2",
        method="The mean root of the norm must agree within 25% between two times and between "
        "far-apart starts. Chebyshev's radius from one run must then bound the tail of another.",
        tests=5,
        headline=True,
    ),
    Claim(
        "sde-converges",
        "With noise, paths converge to the coexistence equilibrium almost surely.",
        given([LOCAL, _SIX_ONE], paths.converge(), interior),
        place="Theorem 6.1",
        hypothesis=f"(3.8) and (6.1). {ZETA}",
        method="The size of the noise at the equilibrium, and the share of paths that end there.",
        presets=("fig4", "fig5", "fig6", "fig7"),
        tests=1,
        correction="Both species persist, and fluctuate about the equilibrium for ever. No other "
        "zeta saves the theorem: any that meets (6.2) meets (6.1) at some weak noise.",
        corrected=given([LOCAL, _SIX_ONE], noise.all_persist(), interior),
        headline=True,
    ),
    Claim(
        "fig5-condition",
        "The noise of Figure 5 meets condition (6.1).",
        paths.condition_holds(_SIX_ONE, _NOISE),
        place="Section 7.2",
        hypothesis=ZETA,
        method="Both sides of (6.1) at the computed equilibrium.",
        presets=("fig5",),
        correction="Of the figures with noise, only Figure 4 can meet (6.1).",
    ),
    _figure(
        "fig5-steady",
        "Figure 5 shows a quasi-steady state.",
        noisy(noise.fluctuates_as(cycle=False)),
        presets=("fig5",),
        correction="Both species persist about the equilibrium, but by its spectrum Figure 5 is a "
        "quasi-cycle.",
    ),
    _figure(
        "fig6-cycle",
        "Figure 6 shows a quasi-limit cycle.",
        noisy(noise.fluctuates_as(cycle=True)),
        presets=("fig6",),
        correction="Both species persist in Figure 6, with outbreaks that have no typical period.",
    ),
    _figure(
        "fig7-cycle",
        "Figure 7 shows a quasi-limit cycle.",
        noisy(noise.fluctuates_as(cycle=True)),
        presets=("fig7",),
        correction="Figure 7 shows the predator dying out, and the prey fluctuating alone.",
        headline=True,
    ),
    Claim(
        "survival",
        "Under noise, herd immigration improves the survival of both species.",
        _against_no_immigration(noise.lowers_risk("mu", _NOISE)),
        place="Sections 7.2 and 8",
        hypothesis="mu > 0, and there is noise.",
        method="Each species' risk of quasi-extinction against that at mu = 0, by exact binomial "
        "intervals. A risk that no path shows comes from the backward Kolmogorov equation.",
        presets=("fig5",),
        tests=4,
        headline=True,
    ),
    _damping(
        "damps-predator",
        "predator",
        "P",
        "At Figure 5 it is the CV that falls: the sd rises, along with the mean.",
    ),
    _damping(
        "damps-prey",
        "prey",
        "N",
        "At Figure 5 the prey's sd falls, but so does its mean, and the CV hardly moves.",
    ),
]
