"""A quick sample of benchmarks/calibration.py."""

import dataclasses
import importlib
from pathlib import Path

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
