"""A quick sample of benchmarks/calibration.py."""

import dataclasses
import importlib
from pathlib import Path

import numpy as np
import pytest

# One of each family. They are small, since most of the time goes to compiling them.
SAMPLE = [
    "geometric-growth",
    "fast-relaxation",
    "seasonal-branching",
    "brownian-motion",
    "cir-that-touches-zero",
    "five-life-stages",
    "doomed-lineage",
]


@pytest.fixture
def calibration(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module("calibration")


def test_the_sample_has_every_family(calibration):
    families = {case.family for case in calibration.MODELS.values()}
    assert {calibration.MODELS[name].family for name in SAMPLE} == families


@pytest.mark.parametrize("name", SAMPLE)
def test_a_model_in_awkward_units_is_right_with_no_option_set(calibration, name):
    intervals = calibration.trial(calibration.MODELS[name], seed=1, awkward=True)
    assert intervals
    assert [each for each in intervals if not abs(each.z) < 4] == []


def test_a_shifted_truth_is_missed(calibration):
    case = calibration.MODELS["geometric-growth"]
    shifted = dataclasses.replace(case)
    shifted.truth = {key: 1.15 * value for key, value in case.truth.items()}
    intervals = calibration.trial(shifted, seed=1, awkward=True)
    assert [(each.covered, each.error) for each in intervals] == [(False, "")] * 3
    assert calibration.failing_families(intervals) == ["proportional"]


def test_a_model_that_raises_is_reported_and_missed(calibration):
    case = calibration.MODELS["geometric-growth"]
    broken = dataclasses.replace(case, equations=case.equations | {"drift": {"X": "typo*X"}})
    intervals = calibration.trial(broken, seed=0, awkward=False)
    assert calibration.coverage(intervals) == 0
    assert "geometric-growth raised, so 3 intervals count as missed" in calibration.report(
        intervals
    )


def test_the_solvers_of_tiny_risks_agree_with_closed_forms(calibration):
    chains, rare = importlib.import_module("known_models.chains"), calibration.RARE
    assert rare["geometric-growth"].probability == pytest.approx(5.3076e-10, rel=1e-4, abs=0)
    assert rare["linear-birth-and-death"].probability == pytest.approx(2.9785e-8, rel=1e-4, abs=0)
    solved = chains.diffusion_fall(lambda x, t: 0.045 + 0 * x, 0.01, np.log(10), 5, 50, nodes=150)
    assert solved == pytest.approx(5.3076e-10, rel=1e-3, abs=0)
    n = np.arange(120)  # from so many, a loss is negligible
    rates = chains.chain(len(n), (n + 1, 1.0 * n), (n - 1, 0.5 * n))
    assert chains.fallen(rates, 25, 20) == pytest.approx(2.9785e-8, rel=1e-4, abs=0)


def test_splitting_is_judged_by_the_right_value(calibration):
    case = calibration.RARE["geometric-growth"]
    wrong = dataclasses.replace(case, solution=lambda _, r=0.05, s=0.1: 1e-9)
    found = calibration.split_trial(wrong, seed=0)
    assert (found.covered, found.error) == (False, "")
    assert abs(found.ratio - 0.53076) < 4 * found.share < 0.2
    assert f"| 0.0% | 0 of 1 | {found.ratio:.3f}" in calibration.report([], [found])
