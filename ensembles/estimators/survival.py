"""Times to a threshold, of which some are cut short by the end of the run or by a failure."""

from __future__ import annotations

import math

import numpy as np
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

from ecosde.deterministic.model import Array
from .sample import Mean, mean_of


def risk_over_time(own: Array, t_end: float, margin: float = 0.0) -> dict[str, Array]:
    """Kaplan and Meier's curve for one state's outcomes, with pointwise 95% bounds on the risk.

    The bounds are Clopper and Pearson's, for the number of paths that has Greenwood's variance.
    That is every path unless some fail, and unlike a normal interval they hold with few events.
    """
    seen = np.isfinite(own["first_below"])
    ends = np.where(seen, own["first_below"], np.minimum(own["failed_at"], t_end))
    times = np.unique(np.r_[0.0, ends[seen], ends.max(), t_end if seen.all() else 0.0])
    with np.errstate(all="ignore"):
        curve = SurvfuncRight(ends, seen)
        step = np.searchsorted(curve.surv_times, times, "right")
        survival, error = np.r_[1.0, curve.surv_prob][step], np.r_[0.0, curve.surv_prob_se][step]
        uncensored = len(ends) - np.searchsorted(np.sort(ends[~seen]), times)
        paths = np.where(error > 0, survival * (1 - survival) / error**2, uncensored)
    low, high = proportion_confint((1 - survival) * paths, paths, alpha=0.05, method="beta")
    low, high = np.maximum(low - margin, 0), np.minimum(high + margin, 1)
    return {"t": times, "probability": 1 - survival, "survival": survival, "low": low, "high": high}


def median_time(curve: dict[str, Array], late: float, reach: float) -> dict[str, float]:
    """When the risk reaches a half, and when each of its bounds does. NaN if it has not.

    The curve rises `late` after the middle of a step, and the step spans `reach` on each side.
    """

    def reached(risk: Array, earlier: float) -> float:
        time = np.r_[curve["t"][risk >= 0.5], math.nan][0]
        return float(np.maximum(time - earlier, 0)) if time else 0.0

    return {
        "median_time": reached(curve["probability"], late),
        "median_time_low": reached(curve["high"], late + reach),
        "median_time_high": reached(curve["low"], late - reach),
    }


def mean_time(own: Array, late: float) -> Mean:
    """NaN unless every path crossed. A crossing is put in the middle of the step that holds it."""
    times = own["first_below"]
    return mean_of(np.maximum(times - late, 0) if np.isfinite(times).all() else times[:0])
