"""Whether one-step residuals are independent standard normals, as they are under a true model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import stats

from ecosde.deterministic.model import Array
from .counts import Counts

# The tests of all columns share this. Fitted residuals are tamer, so fewer true models are flagged.
_FALSE_ALARMS = 0.025
_LAGS, _DEGREE, _FEWEST = 3, 3, 6
_Test = tuple[float, float, str]  # its p-value, its share of the false alarms, and what it finds


def misfits(counts: Counts, residuals: Array, unknowns: int) -> dict[str, list[str]]:
    """For each column that the model does not describe, what is wrong."""
    scored = np.isfinite(residuals)
    level, found = _FALSE_ALARMS / max(scored.any(axis=0).sum(), 1), {}
    for column, name in enumerate(counts.columns):
        if not len(rows := np.flatnonzero(scored[:, column])):
            continue
        z = residuals[rows, column]
        tests = [*_spread(z, unknowns), _outlier(counts, rows, column, z)]
        if len(z) >= _FEWEST:
            tests += _trend(counts.which[rows], counts.times[rows], z)
            tests += _runs(counts.which[rows], counts.times[rows], z)
        if failed := [text for p, share, text in tests if p < share * level]:
            found[name] = list(dict.fromkeys(failed))
    return found


def _spread(z: Array, unknowns: int) -> Iterator[_Test]:
    ratio = np.sqrt(np.mean(z**2))
    # One wild count is an outlier, and says nothing of the others.
    rest = np.sort(z**2)
    rest[-1] = min(rest[-1], max(rest[-2:].min(), 9.0))
    yield (
        stats.chi2.sf(rest.sum(), len(z)),
        0.3,
        f"they scatter {ratio:.1f} times as much as it says",
    )
    # Each unknown draws the fit towards the counts, and its posterior widens the prediction.
    if (free := len(z) - 2 * unknowns) > 0:
        yield stats.chi2.cdf(z @ z, free), 0.1, f"they scatter only {ratio:.2g} as much as it says"


def _outlier(counts: Counts, rows: Array, column: int, z: Array) -> _Test:
    worst = int(np.argmax(abs(z)))
    row = rows[worst]
    text = (
        f"the {counts.values[row, column]:g} in row {counts.rows[row]} is far too "
        f"{'high' if z[worst] > 0 else 'low'} for it"
    )
    return 2 * len(z) * stats.norm.sf(abs(z[worst])), 0.15, text


def _trend(which: Array, times: Array, z: Array) -> Iterator[_Test]:
    """An F test of a polynomial in time for each series, which is blind to the residuals' scale."""
    explained, terms = 0.0, 0
    for series in np.unique(which):
        own, t = z[which == series], times[which == series]
        if number := min(_DEGREE + 1, len(np.unique(t)), len(own) // 3):
            basis = np.vander((t - t.mean()) / (np.ptp(t) or 1), number)
            explained += float(np.sum((own @ np.linalg.qr(basis)[0]) ** 2))
            terms += number
    if terms:
        p = stats.beta.sf(explained / (z @ z), terms / 2, (len(z) - terms) / 2)
        yield p, 0.15, "they stay above it for long, or below"


def _runs(which: Array, times: Array, z: Array) -> Iterator[_Test]:
    """Autocorrelation, of one residual a time. Later lags see a cycle that the first would miss."""
    visits, index = np.unique(np.c_[which, times], axis=0, return_inverse=True)
    z = np.bincount(index, z) / np.sqrt(np.bincount(index))
    for lag in range(1, _LAGS + 1):
        paired = visits[lag:, 0] == visits[:-lag, 0]
        early, late = z[:-lag][paired], z[lag:][paired]
        if (pairs := len(early)) < _FEWEST:
            return
        r = early @ late / np.sqrt((early @ early) * (late @ late))
        shape = (pairs - 1) / 2
        if lag == 1:
            text = f"its errors come in runs (autocorrelation {r:.2f})"
            yield stats.beta.sf((1 + r) / 2, shape, shape), 0.2, text
        # Fitting a level and a slope makes every autocorrelation a little negative.
        p = stats.beta.cdf((1 + r + 2 / pairs) / 2, shape, shape)
        yield p, 0.1 / _LAGS, "its errors swing from high to low and back"
