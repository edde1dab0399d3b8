"""The herd paper's claims about the model with noise."""

from __future__ import annotations

from functools import partial

from ..checks import conditions, fluctuations, paths, survival
from ..checks.base import interior, predator_free
from ..checks.formulas import given, log_drift_is
from ..checks.sampling import noisy
from ..claim import Claim
from . import methods
from .herd import GLOBAL, LOCAL, SPANS, ZETA

NOISE = ("xi1", "xi2")
NOISY_FIGURES = ("fig5", "fig4", "fig6", "fig7")
NOISY_SPANS = SPANS | {"xi1": (0.2, 1.5), "xi2": (0.2, 1.5)}
# Fast prey meet (6.1) even under strong noise.
_FAST = {"r": (8, 16), "delta": (1, 1.3), "xi1": (0.3, 0.8), "xi2": (0.8, 1.1)}
_SIX_ONE = f"{GLOBAL} - N*xi1^2/2 - P*xi2^2/(2*beta)"
_LOG_PREY = "r - r*N/k - alpha*P/(1 + alpha*h*N) - xi1^2/2"
_LABEL = (
    "The paper does not define the term. It needs both species to last. A quasi-cycle is taken "
    "to have a spectral peak of twice the power at frequency zero, and a steady state to have none."
)

_theorem = partial(
    Claim,
    presets=NOISY_FIGURES,
    search=NOISY_SPANS,
    samples=2,
    hypothesis=methods.ANY,
)
_six_one = partial(
    Claim,
    place="Theorem 6.1",
    hypothesis=f"(3.8) and (6.1). {ZETA}",
    presets=("fig4", "fig5", "fig6", "fig7"),
    search=_FAST,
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
    _theorem(
        "log-equation",
        "In the equation for log N, the immigration term is -mu/sqrt(N).",
        log_drift_is("N", f"{_LOG_PREY} - mu/sqrt(N)"),
        place="Proof of Theorem 5.1, (5.2)",
        method="Itô's formula, applied to the model, against the printed drift.",
        samples=5,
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
    _six_one(
        "sde-converges",
        "With noise, paths converge to the coexistence equilibrium almost surely.",
        given([LOCAL, _SIX_ONE], paths.converge(), interior),
        hypothesis=f"(3.8) and (6.1). {ZETA} No other zeta saves the theorem: any that meets (6.2) "
        "meets (6.1) at some weak noise. Its lim sup is read as a limit, since it calls this "
        "global asymptotic stability.",
        method="The size of the noise at the equilibrium, and the share of paths that end there.",
        samples=8,
        tests=1,
        correction="Noise does not vanish at the equilibrium, so noisy paths cannot settle there.",
        corrected=noisy(paths.noise_remains()),
        headline=True,
    ),
    _six_one(
        "sde-coexists",
        "With noise, the predator at least does not die out, as convergence would imply.",
        given([LOCAL, _SIX_ONE], survival.fated(lasting=["P"]), interior),
        method=methods.INVASION,
        samples=16,
        correction="For the predator to die out, it is enough that (3.6) holds with "
        "delta + xi2^2/2 in place of delta.",
        corrected=given(
            ["delta + xi2^2/2 > alpha*beta*N/(1 + alpha*h*N)"],
            survival.fated(lasting=[], lost=["P"]),
            predator_free,
        ),
    ),
    Claim(
        "fig5-condition",
        "Figure 5 is consistent with the sufficient condition (6.1): if that holds, both species "
        "last.",
        conditions.consistent_with(_SIX_ONE, NOISE, survival.fated()),
        place="Section 7.2",
        hypothesis=f"(6.1), which the paper does not say that Figure 5 meets. {ZETA}",
        method="Both sides of (6.1) at the computed equilibrium, then the invasion rates.",
        presets=("fig5",),
    ),
    _figure(
        "fig5-steady",
        "Figure 5 shows a quasi-steady state.",
        noisy(fluctuations.fluctuates_as(cycle=False)),
        presets=("fig5",),
    ),
    _figure(
        "fig6-cycle",
        "Figure 6 shows a quasi-limit cycle.",
        noisy(fluctuations.fluctuates_as(cycle=True)),
        presets=("fig6",),
    ),
    _figure(
        "fig7-cycle",
        "Figure 7 shows a quasi-limit cycle.",
        noisy(fluctuations.fluctuates_as(cycle=True)),
        presets=("fig7",),
        correction="At these values the predator dies out, and the prey lasts alone.",
        corrected=survival.fated(lasting=["N"], lost=["P"]),
        headline=True,
    ),
]
