"""Errors of paths that share draws, against the scatter of repeated samples of draws."""

import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

import ecosde
from ecosde.ensembles.estimators.families import Families
from ecosde.ensembles.estimators.sample import beta_interval, mean_of
from ecosde.ensembles.running.planning import make_plan
from ecosde.stochastic.draws import drawn_values
from ecosde.stochastic.plan import OUTCOME, Deck

PLAIN = make_plan(ecosde.load("herd").with_preset("fig5"), seed=1, t_end=1)
END = np.array([1.0])


def outcomes(values, level):
    own = np.zeros(len(values), OUTCOME)
    own["final"], own["failed_at"] = values, np.inf
    own["first_below"] = np.where(values < level, 0.5, np.inf)
    return own


def repeats(level, share, count=300, paths=4000):
    """Standard normal values, with this share of their variance from 40 sticky walkers."""
    rng, walkers = np.random.default_rng(1), np.arange(400) // 10
    for _ in range(count):
        draws = 0.8 * rng.normal(size=40)[walkers] + 0.6 * rng.normal(size=400)
        plan = dataclasses.replace(
            PLAIN, uncertain=True, deck=Deck(("r",), draws[:, None], walkers)
        )
        values = drawn_values(plan, 0, paths)["r"] * share**0.5
        values += (1 - share) ** 0.5 * rng.normal(size=paths)
        families = Families(plan, paths)
        yield families.mean(values), families.risks(outcomes(values, level), END)[0]


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_the_errors_match_the_scatter_of_repeats(share):
    means, risks = zip(*repeats(-1.5, share), strict=True)
    found, errors, _ = np.array(means).T
    assert found.std() / np.sqrt((errors**2).mean()) == pytest.approx(1, abs=3 / 600**0.5)
    assert errors.mean() > 3 / 4000**0.5
    covered = np.mean([risk.low <= norm.cdf(-1.5) <= risk.high for risk in risks])
    assert covered > 0.95 - 3 * (0.05 * 0.95 / 300) ** 0.5


def test_a_risk_that_no_draw_reaches_is_bounded_by_the_draws_and_not_by_the_paths():
    unseen = [risk for _, risk in repeats(-3.0, 1.0, count=20) if not risk.events]
    assert len(unseen) > 5
    assert all(risk.high > norm.cdf(-3.0) > beta_interval(0, 4000)[1] for risk in unseen)


def test_without_a_deck_paths_are_independent():
    values = np.random.default_rng(1).normal(size=500)
    families, own = Families(PLAIN, 500), outcomes(values, -1)
    own["failed_at"][values > 2] = 0.7
    events, failed = (values < -1).sum(), (values > 2).sum()
    early, late = families.risks(own, np.array([0.25, 1.0]))
    assert families.mean(values) == mean_of(values)
    assert early == (0, *beta_interval(0, 500), 0)
    bounds = beta_interval(events, 500)[0], beta_interval(events + failed, 500)[1]
    assert late == pytest.approx((events / (500 - failed), *bounds, events))


def test_a_path_takes_its_row_by_the_seed_and_its_index_alone():
    deck = Deck(("r", "N"), np.arange(100.0)[:, None] * [1, 2], np.arange(100))
    plan = dataclasses.replace(PLAIN, uncertain=True, deck=deck)
    whole = drawn_values(plan, 0, 300)
    assert np.array_equal(drawn_values(plan, 170, 60)["r"], whole["r"][170:230])
    assert np.array_equal(whole["N"], 2 * whole["r"])
    assert set(np.bincount(whole["r"].astype(int))) == {3}
    other = Deck(deck.names, deck.values + 1, deck.families)
    assert plan != dataclasses.replace(plan, deck=other)
