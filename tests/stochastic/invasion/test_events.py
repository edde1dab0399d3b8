"""Theory beside events, switches, inputs and reactions: a right answer, or none."""

import math
import re
import tomllib

import numpy as np
import pytest

import ecosde
from ecosde.stochastic.invasion import fates_of

LOGISTIC = {"drift": {"x": "x*(1 - x)"}, "noise": {"W": {"x": "0.4*x"}}}
PREDATION = {"drift": {"x": "x*(1 - x - y)", "y": "y*(2*x - d)"}, "parameters": {"d": 1}}
DEATH = {"rate": "x", "change": {"x": -1}}
BIRTH = {"rate": "2*x", "change": {"x": 1}}
RAIN = {"rain": {"times": [0, 400], "values": [0, 2]}}


def model(start=1, **tables):
    starts = start if isinstance(start, dict) else dict.fromkeys(tables.get("drift", "x"), start)
    return ecosde.Model(start=starts, **tables)


def fate(own, name="x"):
    return fates_of(own, [name])[name]


def event(x, **trigger):
    return {"events": {"cull": trigger | {"set": {"x": x}}}}


@pytest.mark.parametrize(
    ("events", "taken"),
    [
        (event("x - 0.4*x", every=2), math.log(0.6) / 2),
        (event("x/10", every=2, first=50), math.log(0.1) / 2),
        (event("x/2", rate=1.5), 1.5 * math.log(0.5)),
        (event("x/2", rate="3*x"), 0),
        (event("x/2", rate="1 + sin(t)"), math.log(0.5)),
        (event("x/100", at=[1, 2]), 0),
        (event("0", rate=0), 0),
    ],
)
def test_a_cull_takes_the_log_of_its_share_from_the_rate(events, taken):
    found, rate = fate(model(**LOGISTIC, **events)), 1 - 0.4**2 / 2 + taken
    assert found.rate == pytest.approx(rate, abs=1e-9)
    assert found.outcome == ("persists" if rate > 0 else "dies out")


def test_the_critical_harvest_is_that_of_theory():
    own = model(**LOGISTIC, **event("(1 - h)*x", every=2), parameters={"h": 0.5})
    critical = ecosde.threshold(own, vary="h=0:0.99").critical
    assert critical == pytest.approx(1 - math.exp(-2 * 0.92))


@pytest.mark.parametrize(("opens", "rate"), [(10, 1 / 12), (11.999, -0.3 + 2.3 * 0.001 / 12)])
def test_a_season_counts_by_its_length_however_short(opens, rate):
    own = model(drift={"x": f"x*(ifelse(mod(t, 12) >= {opens}, 2, -0.3) - x)"})
    assert fate(own).rate == pytest.approx(rate, abs=1e-10)


RARE_INFLOW = {"drift": {"x": "ifelse(0.3 < mod(t, 1) < 0.3001, 5, 0) - x"}}
UNDECIDED = {
    "a quota": model(**LOGISTIC, **event("max(x - 0.1, 0)", every=1)),
    "a wipe-out": model(**LOGISTIC, **event("0", rate=0.1)),
    "a rescue": model(**LOGISTIC | {"drift": {"x": "-x"}}, **event("2*x", when="x < 0.5")),
    "an introduction": model(0, **LOGISTIC, **event("1", at=5)),
    "a brief inflow": model(0, **LOGISTIC | RARE_INFLOW),
    "measured weather": model(**LOGISTIC | {"drift": {"x": "x*(rain - x)"}}, inputs=RAIN),
    "restocked counts": model(reactions={"death": DEATH}, **event("x + 5", every=1)),
    "births alone": model(reactions={"birth": BIRTH}),
    "one stage is taken": model(
        drift={"x": "3*y - x", "y": "x - y - y^2"},
        noise={"W": {"x": "0.1*x", "y": "0.1*y"}},
        **event("x/100", every=0.1),
    ),
}


@pytest.mark.parametrize("name", UNDECIDED)
def test_no_verdict_is_drawn_from_the_drift_and_noise_alone(name):
    found = fate(UNDECIDED[name])
    assert found.outcome == "unknown"
    assert "failed" not in found.reason


def test_counts_that_an_event_only_thins_are_still_absorbed():
    own = model(5, reactions={"birth": BIRTH, "death": DEATH}, **event("floor(x/2)", every=1))
    assert fate(own).outcome == "absorbed"


def test_a_predator_feels_the_harvest_of_its_prey():
    """Over a period the prey's logarithm returns, so its mean is 1 + log(share kept)."""
    own = model(**PREDATION, **event("0.6*x", every=1), outputs={"ratio": "x/y"})
    for method in ("auto", "simulation"):
        found = ecosde.threshold(own, species="y", vary="d=0.5:1.5", method=method, paths=2)
        assert found.critical == pytest.approx(2 * (1 + math.log(0.6)), abs=5e-4)
    with pytest.raises(ecosde.EcosdeError, match="ratio is an output"):
        ecosde.threshold(own, species="ratio", vary="d=0:1")


def test_catastrophes_that_strike_both_species_are_simulated():
    fire = {"fire": {"rate": 0.5, "set": {"x": "0.6*x", "y": "0.8*y"}}}
    own = model(**PREDATION, events=fire)
    found = ecosde.threshold(own, species="y", vary="d=1:2", paths=64, seed=0).summary().iloc[0]
    critical = 2 * (1 + 0.5 * math.log(0.6)) + 0.5 * math.log(0.8)
    assert abs(found["critical"] - critical) < found["high"] - found["low"] < 0.04  # 4 errors


def test_threshold_names_the_event_that_it_cannot_take():
    own = model(**LOGISTIC, **event("max(x - q, 0)", every=1), parameters={"q": 0.1})
    with pytest.raises(ecosde.EcosdeError, match=r"event cull changes x.*`sweep`"):
        ecosde.threshold(own, vary="q=0.1:1")


@pytest.mark.parametrize("command", [ecosde.extinction, ecosde.stationary])
@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (event("x/2", rate=0.1), "the event cull"),
        ({"drift": {"x": "x*(1 - x) - ifelse(x > 1, x, 0)"}}, "jump"),
        ({"drift": {"x": "x*(rain - x)"}, "inputs": RAIN}, "depend on time"),
    ],
)
def test_the_grid_refuses_what_it_cannot_hold(command, tables, cause):
    with pytest.raises(ecosde.EcosdeError, match=f"{cause}.*--method ensemble"):
        command(model(**LOGISTIC | tables), method="kolmogorov")


def test_the_grid_solves_the_diffusion_of_reactions_and_says_where_that_fails():
    """Feller's diffusion is at zero by t with probability exp(-2 r x/(v (1 - exp(-r t))))."""
    own = model(3, reactions={"birth": BIRTH, "death": DEATH}, outputs={"twice": "2*x"})
    with pytest.warns(ecosde.EcosdeWarning) as caught:
        found = ecosde.extinction(own, method="kolmogorov", below=0, t_end=2)
    assert found.summary()["probability"]["x"] == pytest.approx(np.exp(2 / np.expm1(-2)), rel=0.01)
    text = " ".join(str(each.message) for each in caught)
    assert "--scheme exact" in text
    assert "leaves out twice" in text
    with pytest.raises(ecosde.EcosdeError, match=r"twice is an output.*--method ensemble"):
        ecosde.extinction(own, method="kolmogorov", species="twice")


def test_large_counts_need_no_caution():
    arrival = {"rate": 1000, "change": {"x": 1}}
    law = ecosde.stationary(model(900, reactions={"a": arrival, "d": DEATH}), method="kolmogorov")
    assert law.summary().loc["x", ["mean", "sd"]].tolist() == pytest.approx([1000, 1000**0.5], 1e-3)


def test_threshold_says_how_it_reads_reactions_and_priors():
    reactions = {"birth": BIRTH | {"rate": "b*x"}, "death": DEATH}
    own = model(reactions=reactions, parameters={"b": 2}, priors={"b": "uniform(1, 3)"})
    text = " ".join(str(ecosde.threshold(own, vary="b=0.5:2")).split())
    assert "`sweep --scheme exact`" in text
    assert "The priors of b are not used" in text


@pytest.mark.parametrize("command", ["threshold", "claims"])
@pytest.mark.parametrize("flag", ["--scheme=exact", "--uncertain"])
def test_a_command_of_theory_names_those_that_run_jumps_and_priors(cli, command, flag):
    refused = cli(command, "herd", flag)
    assert refused.code == 2
    assert re.search(f"{command} has no {flag.partition('=')[0]}.*sweep", refused.err)


def test_a_papers_claims_are_not_judged_on_a_model_with_events():
    cull = '[events.cull]\nevery = 1\nset = { N = "N/2" }\n'
    edited = ecosde.Model(**tomllib.loads(ecosde.load("herd").to_toml() + cull))
    with pytest.raises(ecosde.EcosdeError, match=r"no reactions, events.*ecosde\.Claim"):
        ecosde.claims(edited)
