"""benchmarks/fit_calibration.py must be able to fail."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr


@pytest.mark.parametrize(
    ("shift", "width", "fails"), [(0, 1, False), (0.6, 1, True), (0, 0.6, True), (0, 2.5, True)]
)
def test_a_posterior_that_is_shifted_narrow_or_wide_is_caught(monkeypatch, shift, width, fails):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    calibration = importlib.import_module("fit_calibration")
    scores = np.random.default_rng(1).normal(shift, 1, 100) / width
    rest = {"unknown": "r", "narrowing": 0.5, "converged": True}
    rows = [{"rank": ndtr(z), "covered": abs(z) < 1.96, **rest} for z in scores]
    assert calibration.failing(calibration.judged(rows)) == ["r"] * fails
