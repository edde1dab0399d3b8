"""Autocorrelation and spectrum, and whether they show a steady state or a quasi-cycle."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from ecosde.deterministic.model import Array
from .sample import Mean, mean_of, pseudo_values

PEAK_RATIO = 2.0  # a quasi-cycle has this many times the power at its peak as at frequency zero
_GROUPS = 32  # of whole paths, and so independent
_FORGOTTEN = 0.05
_SEGMENT = 16  # memories to a segment of Welch's method
_CREST = 0.8  # the peak's frequency is the centre of the power above this share of its height


@dataclass(frozen=True)
class Rhythm:
    lags: Array
    autocorrelation: Array
    autocorrelation_error: Array
    memory: float  # the lag beyond which the autocorrelation is negligible
    frequencies: Array  # in cycles per unit time
    power: Array  # one-sided: its integral is the variance
    power_error: Array
    peak_ratio: Mean
    period: Mean  # NaN unless it is a quasi-cycle
    regime: str


def rhythm_of(values: Array, gap: float) -> Rhythm:
    """`values` is [time, path], at times `gap` apart, with its mean taken out."""
    groups = np.array_split(values.T, min(_GROUPS, values.shape[1]))
    covariance = np.array([_autocovariance(group) for group in groups])
    correlation = covariance.mean(axis=0) / covariance[:, 0].mean()
    error = _error(covariance - correlation * covariance[:, :1]) / covariance[:, 0].mean()
    remembered = 1 + int(np.flatnonzero(np.abs(correlation) > _FORGOTTEN + 3 * error)[-1])

    length = min(len(values), _SEGMENT * max(remembered, 4))
    size = 2 * fft.next_fast_len(length)
    spectra = [signal.welch(g, 1 / gap, nperseg=length, nfft=size, detrend=False) for g in groups]
    frequencies, power = spectra[0][0], np.array([each.mean(axis=0) for _, each in spectra])
    power[:, [0, -1]] *= 2  # Welch's method counts the two ends as half bins

    top = int(power.mean(axis=0).argmax())
    # As its inverse the ratio is well behaved even when there is next to no power at zero.
    inverse = mean_of(pseudo_values(np.divide, power[:, 0], power[:, top]))
    ratio = Mean(math.inf, math.nan, math.nan)
    if inverse.mean > 1e-100:
        ratio = Mean(1 / inverse.mean, inverse.se / inverse.mean**2, math.nan)
    regime = "quasi-cycle" if ratio.mean > PEAK_RATIO else "steady state"
    if abs(inverse.mean - 1 / PEAK_RATIO) < 2 * inverse.se:
        regime = "borderline"

    def period_at_crest(*spectrum: Array) -> Array:
        crest = np.maximum(np.array(spectrum) - _CREST * np.max(spectrum, axis=0), 0)
        return np.asarray(crest.sum(axis=0) / (frequencies @ crest))

    period = Mean(math.nan, math.nan, math.nan)
    if regime != "steady state":
        period = mean_of(pseudo_values(period_at_crest, *power.T))
        # However many paths agree, a peak is placed only to within a share of a bin.
        period = period._replace(se=math.hypot(period.se, period.mean**2 * frequencies[1] / 4))
    return Rhythm(
        gap * np.arange(len(correlation)),
        correlation,
        error,
        gap * remembered,
        frequencies,
        power.mean(axis=0),
        _error(power),
        ratio,
        period,
        regime,
    )


def _autocovariance(paths: Array) -> Array:
    """Up to a lag of half the record, for [path, time]."""
    length = paths.shape[1]
    size, lags = fft.next_fast_len(3 * length // 2, real=True), np.arange(length // 2)
    power = (np.abs(fft.rfft(paths, size)) ** 2).mean(axis=0)
    return np.asarray(fft.irfft(power, size)[lags] / (length - lags))


def _error(by_group: Array) -> Array:
    return np.asarray(by_group.std(axis=0, ddof=1) / math.sqrt(len(by_group)))
