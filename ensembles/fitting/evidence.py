"""The evidence, by bridge sampling between the posterior and the mixture that proposes for it.

Meng and Wong, Statist. Sinica 6(4), 1996. It stays exact when the likelihood is a noisy estimate.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

from ecosde.deterministic.model import Array


def log_evidence(walked: Array, proposed: Array, worth: float) -> tuple[float, float]:
    """With its standard error.

    Both are logs of prior times likelihood over the mixture: at the posterior's draws
    [step, walker], which are worth so many independent ones, and at independent draws.
    """
    from scipy.optimize import brentq

    tilt = math.log(worth / len(proposed))

    def terms(guess: float) -> tuple[Array, Array]:
        return expit(proposed - guess + tilt), expit(guess - walked - tilt)

    def balance(guess: float) -> float:
        up, down = terms(guess)
        return float(up.sum() - worth * down.mean())

    finite = np.r_[walked.ravel(), proposed]
    finite = finite[np.isfinite(finite)]
    if not np.isfinite(proposed).any():
        return math.nan, math.nan
    found = brentq(balance, max(finite.min(), np.median(walked) - 1e6) - 50, finite.max() + 50)
    up, down = terms(found)
    each = down.mean(axis=0)
    relative = up.var() / len(up) / up.mean() ** 2 + each.var() / len(each) / each.mean() ** 2
    return float(found), math.sqrt(relative)
