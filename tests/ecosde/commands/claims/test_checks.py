"""Each kind of check can fail: here it meets a model of which its claim is false."""

import pytest

import ecosde
from ecosde.commands.claims.checks import (
    equilibria,
    fluctuations,
    hopf,
    long_run,
    outcomes,
    paths,
    solutions,
    survival,
)
from ecosde.commands.claims.checks.base import predator_free
from ecosde.commands.claims.claim import Trial

TRIAL = Trial(paths=300, seed=4, level=0.001)
PREY = "x*(1 - x/k) - x*y/(1 + x)"
PREDATOR = "x*y/(1 + x) - d*y"


def model(x=PREY, y=PREDATOR, on_x="s*x", on_y="s*y", **values):
    """Rosenzweig and MacArthur's model: with d = 1/2 it has a Hopf point at k = 3."""
    return ecosde.Model(
        start={"x": 1.5, "y": 1},
        parameters={"k": 2, "d": 0.5, "a": 0.5, "s": 0.2} | values,
        drift={"x": x, "y": y},
        noise={"W1": {"x": on_x}, "W2": {"y": on_y}},
    )


def with_hopf_at_2(sign):
    return model(x=PREY.replace("/k", f"/(3 {sign} (a - 2)/2)"))


CYCLING, STARVING, UNBOUNDED = model(k=5), model(k=0.5), model(x="x", y="x - y")
HARVESTED = model(x="-1 - x", y="1 - y")
# Its equilibrium (1, 1) is stable, inside an unstable cycle inside a stable one.
RADIUS = "(log(x)^2 + log(y)^2)"
PULL = f"(-({RADIUS} - 0.04)*({RADIUS} - 1)/(1 + {RADIUS}^2) - 0.05)"
RINGED = model(x=f"x*({PULL}*log(x) - log(y))", y=f"y*({PULL}*log(y) + log(x))")

CASES = {
    "negative": (solutions.stays_positive(), model(), HARVESTED),
    "blow-up": (solutions.stays_positive(), model(), model(x="x^2")),
    "unbounded": (solutions.bounded({}), model(), UNBOUNDED),
    "stated bound": (solutions.bounded({}, "2.5"), model(), CYCLING),
    "exists": (equilibria.exists(), model(), STARVING),
    "unique": (
        equilibria.exists(unique=True),
        model(),
        model(x="x*(1 - x)*(x - 2)*(x - 3)", y="y*(1 - y)"),
    ),
    "saddle": (equilibria.origin_is_saddle(), model(), model(x="-x")),
    "stable": (equilibria.stability(["k > 0"]), model(), CYCLING),
    "unstable": (equilibria.stability(["k < 0"], otherwise=False), CYCLING, model()),
    "global": (equilibria.attracts_all(), model(), RINGED),
    "global on the edge": (equilibria.attracts_all([], predator_free), STARVING, model()),
    "no cycles": (equilibria.no_cycles(), model(x="x*(1 - x - y/4)"), CYCLING),
    "cycles": (equilibria.cycles_if_unstable("k < 0"), CYCLING, model()),
    "hopf": (hopf.hopf_at("a", "4", "2"), with_hopf_at_2("+"), model(x=f"{PREY} + 1e-3*a*x")),
    "hopf side": (hopf.stable_side("a", "4", "below"), with_hopf_at_2("+"), with_hopf_at_2("-")),
    "coexist": (long_run.coexist(), model(), STARVING),
    "dies out": (long_run.coexist(expected=False), STARVING, model()),
    "ends below": (long_run.ends_below("x", "2"), model(), CYCLING),
    "trend": (
        outcomes.trend("a", (0, 0.2), outcomes.mean_density, {"y": outcomes.RISES}),
        model(x=f"{PREY} + a*x"),
        model(x=f"{PREY} - a*x"),
    ),
    "stabilises": (outcomes.stabilises("a", (0, 4)), with_hopf_at_2("-"), with_hopf_at_2("+")),
    "destabilises": (
        outcomes.never_destabilises("a", (0, 4)),
        with_hopf_at_2("-"),
        with_hopf_at_2("+"),
    ),
    "sde zero": (paths.never_reach_zero(), model(), model(on_x="3*sqrt(x)")),
    "sde unbounded": (
        paths.bounded_in_probability(),
        model(x="1 - x", y="x - y"),
        model(x="0.1*x", y="x - y"),
    ),
    "sde converges": (paths.converge(), model(s=0), model()),
    "quasi-cycle": (fluctuations.fluctuates_as(cycle=True), model(k=2.6, s=0.05), model(s=1.2)),
}


@pytest.mark.parametrize(("check", "true_of", "false_of"), CASES.values(), ids=CASES)
def test_a_check_tells_true_from_false(check, true_of, false_of):
    assert check(true_of, TRIAL).verdict == "supported"
    assert check(false_of, TRIAL).verdict == "refuted"


def logistic(growth):
    """Two stochastic logistic laws. Each has a CV of s / sqrt(2 growth - s^2)."""
    return model(x=f"x*({growth} - x)", y=f"y*({growth} - y)", s=0.8)


@pytest.mark.parametrize(
    ("check", "helped", "harmed"),
    [
        (fluctuations.damps("a", ["x"]), "0.7 + a", "1.2 - a"),
        (survival.lowers_risk("a", ["x", "y"]), "0.4 + 0.8*a", "0.8 - 0.8*a"),
    ],
)
def test_a_reversed_effect_is_refuted(check, helped, harmed):
    assert check(logistic(helped), TRIAL).verdict == "supported"
    assert check(logistic(harmed), TRIAL).verdict == "refuted"


def test_an_edited_file_gets_other_verdicts_and_a_command_that_names_it(cli, tmp_path):
    file = tmp_path / "my herd.toml"
    file.write_text(cli("models", "herd").out.replace("- delta*P", "+ delta*P"), encoding="utf-8")
    (claim,) = cli("claims", file, "--set", "mu=0.3", "--only", "bounded", "--json").json["claims"]
    assert claim["verdict"] == "refuted"
    assert f"'{file}'" in claim["repeat"] and "--set mu=0.3" in claim["repeat"]
