"""One repeat is unbiased whatever steers it. Few lanes make any fault of the choosing large."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import ecosde
from ecosde.ensembles.running.planning import make_plan
from ecosde.ensembles.splitting.findings import risks_of, scatter
from ecosde.ensembles.splitting.guide import learn
from ecosde.ensembles.splitting.repeat import Course, run_repeat
from ecosde.ensembles.splitting.terrain import Terrain
from ecosde.stochastic.plan import Control

WALK = {"start": {"X": 0}, "signed": ["X"], "drift": {"X": "m"}, "noise": {"W": {"X": 1}}}
LINEAGE = {
    "birth": {"rate": "X", "change": {"X": 1}},
    "death": {"rate": "X/2", "change": {"X": -1}},
}


def course_of(model, stages=20, lanes=64, **options):
    plan = make_plan(ecosde.Model(**model), seed=1, **{"t_end": 1} | options)
    plan = plan.with_steps(stages)
    return Course(plan, Terrain(plan, 0), stages, lanes, floor=1e-12)


def repeats(course, count, teach=False):
    return [run_repeat(course, number, teach, Control()) for number in range(count)]


def assert_unbiased(risks, right, within=0.04):
    assert stats.sem(risks) < within * right
    assert abs(np.mean(risks) - right) < 4 * stats.sem(risks)


def test_a_fall_between_two_steps_counts_and_twins_are_unbiased_too():
    """At the ends of so few steps, under two thirds of these falls would be seen."""
    course = course_of(WALK | {"parameters": {"m": 0}}, stages=10, below=-3)
    found = repeats(dataclasses.replace(course, paired=True), 1000)
    assert_unbiased(risks_of(found), 2 * stats.norm.sf(3))
    assert_unbiased([each.halved for each in found], 2 * stats.norm.sf(3))


@pytest.mark.parametrize("costs", [None, np.array([1 / 5])], ids=["whole", "thinned"])
def test_exact_jumps(costs):
    course = course_of({"start": {"X": 8}, "reactions": LINEAGE}, scheme="exact", t_end=3, below=0)
    grown = math.exp(1.5)
    right = ((grown - 1) / (2 * grown - 1)) ** 8
    assert_unbiased(risks_of(repeats(dataclasses.replace(course, costs=costs), 700)), right)


@pytest.mark.parametrize("scheme", ["euler", "exact"])
@pytest.mark.parametrize(("rate", "falls"), [(1e-9, 1), (1e-3, 3), (4.0, 9)])
def test_events_at_any_rate(scheme, rate, falls):
    """The last needs events that come naturally, the first forced ones, and the second several."""
    model = {
        "start": {"X": 20},
        "parameters": {"storms": rate},
        "reactions": {"idle": {"rate": "0*X", "change": {"X": 1}}} if scheme == "exact" else {},
        "events": {"storm": {"rate": "storms", "set": {"X": "max(X - 1, 0)"}}},
    }
    course = course_of(model, lanes=128, scheme=scheme, below=20.5 - falls)
    assert_unbiased(risks_of(repeats(course, 700)), stats.poisson.sf(falls - 1, rate))


def test_a_rare_reaction():
    deaths = {"death": {"rate": "2e-4*t*X", "change": {"X": -1}}}
    course = course_of({"start": {"X": 3}, "reactions": deaths}, lanes=128, scheme="exact", below=0)
    assert_unbiased(risks_of(repeats(course, 300)), (-math.expm1(-1e-4)) ** 3)


def test_a_prior_is_sampled_in_its_tail():
    model = WALK | {"parameters": {"m": 0}, "priors": {"m": "normal(0, 3)"}}
    course = course_of(model, lanes=256, below=-15, uncertain=True)
    m = np.linspace(-25, 0, 2001)
    falls = stats.norm.cdf(-15 - m) + np.exp(-30 * m + stats.norm.logcdf(m - 15))
    right = np.trapezoid(stats.norm.pdf(m, 0, 3) * falls, m)
    leaning = dataclasses.replace(course, lean=np.array([-4.0]))
    assert_unbiased(risks_of(repeats(leaning, 200)), right)


def test_a_guide_learns_the_way_through_another_state():
    """X has no noise of its own, and falls only long after Y has."""
    model = {
        "start": {"X": 0, "Y": 0, "Z": 0},
        "signed": ["X", "Y", "Z"],
        "drift": {"X": "Y - Z", "Y": 0, "Z": 0},
        "noise": {"V": {"Y": 1}, "W": {"Z": 1}},
    }
    blind = course_of(model, stages=100, lanes=256, below=-4.5)
    guided = blind
    for _ in range(2):
        taught = repeats(guided, 16, teach=True)
        guide = learn([way.lesson for each in taught for way in each.ways.values()])
        guided = dataclasses.replace(blind, guides=((guide, 1.0),), floor=1e-8)
    risks = risks_of(repeats(guided, 200))
    assert scatter(risks) < scatter(risks_of(repeats(blind, 200))) / 2
    # So smooth a path that is ever that low is so at the end, whose variance is 2/3.
    assert_unbiased(risks, stats.norm.sf(4.5 / math.sqrt(2 / 3)), within=0.06)
