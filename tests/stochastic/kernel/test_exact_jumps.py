"""The jump process against closed forms and the master equation."""

import itertools

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import ecosde

EXACT = {"scheme": "exact"}


def network(start, reactions, **more):
    named = {name: {"rate": rate, "change": change} for name, (rate, change) in reactions.items()}
    return ecosde.Model(start=start, reactions=named, **more)


def arrivals(rate, **more):
    return network({"X": 0} | more.pop("start", {}), {"arrival": (rate, {"X": 1})}, **more)


def assert_law(values, probabilities):
    """Pearson's test, at the level of four standard errors. Rare values are pooled."""
    seen = np.bincount(values.astype(int), minlength=len(probabilities))[: len(probabilities)]
    wanted = np.asarray(probabilities) * len(values)
    assert (values == np.rint(values)).all() and not seen[wanted == 0].any()
    seen, wanted = seen[wanted > 20], wanted[wanted > 20]
    seen, wanted = (np.r_[part[1:], len(values) - part[1:].sum()] for part in (seen, wanted))
    assert stats.chisquare(seen, wanted).pvalue > 2 * stats.norm.sf(4)


BIRTH_DEATH = network({"X": 3}, {"birth": ("X", {"X": 1}), "death": ("0.8*X", {"X": -1})})


def test_births_and_deaths_die_out_when_kendall_says(outcomes, assert_mean):
    found = outcomes(BIRTH_DEATH, t_end=20, dt=1, below=0, **EXACT)[:, 0]

    def lost_by(t):
        return (0.8 * np.expm1(0.2 * t) / (np.exp(0.2 * t) - 0.8)) ** 3

    assert lost_by(20) == pytest.approx(0.506311, abs=1e-6)
    assert ((found["final"] == 0) == np.isfinite(found["first_below"])).all()
    for t in (0.7, 3.3, 20):  # inside steps too
        assert_mean(found["first_below"] <= t, lost_by(t))
    assert_mean(found["time_mean"], 3 * (np.exp(4) - np.exp(2)) / 2)


def test_two_species_follow_the_master_equation(outcomes, assert_mean):
    """More reactions than are summed in one chain, of every order, and one that may dip."""
    reactions = {
        "birth": ("a*N*(1 - N/12)", {"N": 1}),
        "death": ("0.2*N", {"N": -1}),
        "meal": ("0.1*N*P", {"N": -1}),
        "growth": ("0.02*N*P*(12 - P)/(1 + N/4)", {"N": -1, "P": 1}),
        "never": ("off*P", {"P": 1}),
        "starving": ("0.3*P", {"P": -1}),
        "fight": ("0.02*P*(P - 1)", {"P": -2}),
        "crowd": ("0.001*N*(N - 1)*(N - 2)", {"N": -3}),
        "flock": ("ifelse(N < 5, 0.4, 0)", {"N": "size"}),
        "stray": ("0.01*(12 - P)", {"P": 1}),
    }
    model = network(
        {"N": 6, "P": 3},
        reactions,
        parameters={"a": 1.5, "off": 0, "size": 4},
        events={"flood": {"rate": "0.02*N", "set": {"N": "floor(N/2)", "P": "min(P, 2)"}}},
        outputs={"both": "N + P"},
    )
    grid = list(itertools.product(range(13), repeat=2))
    generator = np.zeros((len(grid), len(grid)))
    for i, (n, p) in enumerate(grid):
        for rate, to in [
            (1.5 * n * (1 - n / 12), (n + 1, p)),
            (0.2 * n + 0.1 * n * p, (n - 1, p)),
            (0.02 * n * p * (12 - p) / (1 + n / 4), (n - 1, p + 1)),
            (0.3 * p, (n, p - 1)),
            (0.02 * p * (p - 1), (n, p - 2)),
            (0.001 * n * (n - 1) * (n - 2), (n - 3, p)),
            (0.4 * (n < 5), (n + 4, p)),
            (0.01 * (12 - p), (n, p + 1)),
            (0.02 * n, (n // 2, min(p, 2))),
        ]:
            if rate:
                generator[i, grid.index(to)] += rate
                generator[i, i] -= rate
    start, above = grid.index((6, 3)), np.sum(grid, axis=1) >= 4
    found = outcomes(model, 200_000, t_end=3, dt=1, below={"both": 4}, **EXACT)
    assert_law(found["final"][:, :2] @ [13, 1], linalg.expm(3 * generator)[start])
    stays = linalg.expm(3 * generator * np.outer(above, above))[start] @ above
    leaks = linalg.expm(3 * generator * above[:, None])[start] @ ~above
    assert stays == pytest.approx(1 - leaks)
    assert_mean(np.isfinite(found["first_below"][:, 2]), leaks)


PEAK = "3e4*exp(-((t - 3.21)/1e-4)^2)"
RAIN = {"times": [0, 1.3, 4, 10], "values": [0, 5, 1, 2]}


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (arrivals("2 + sin(t)"), 21.83907),
        (arrivals(PEAK), 3 * np.sqrt(np.pi)),
        (arrivals(PEAK, start={"E": 1}, drift={"E": "-E"}), 3 * np.sqrt(np.pi)),
        (arrivals("t^30/(1 + t^30)"), 10 - np.pi / 30 / np.sin(np.pi / 30)),  # bounds are loose
        (arrivals("5/(t^2 - 10*t + 25.25)"), 20 * np.arctan(10)),  # or infinite
        (arrivals("ifelse(mod(t, 3) < 0.4, 5*t, 0)"), 5 * 0.4 * (18 + 4 * 0.2)),
        (arrivals("rain", inputs={"rain": RAIN}), np.trapezoid(RAIN["values"], RAIN["times"])),
        (arrivals("rain", inputs={"rain": RAIN | {"interpolation": "step"}}), 5 * 2.7 + 6),
    ],
)
def test_arrivals_at_a_moving_rate_are_poisson_whatever_the_step(outcomes, model, mean):
    found = outcomes(model, 20_000, t_end=10, dt=0.9, **EXACT)["final"][:, 0]
    assert_law(found, stats.poisson.pmf(range(200), mean))


def test_deaths_at_a_moving_rate_are_binomial(outcomes):
    model = network({"X": 30}, {"death": ("X*t/(1 + t^2)", {"X": -1})})
    found = outcomes(model, t_end=3, dt=3, **EXACT)["final"][:, 0]
    assert_law(found, stats.binom.pmf(range(31), 30, 10**-0.5))


def test_arrivals_in_a_noisy_environment_have_its_variance(outcomes, assert_mean):
    model = arrivals("5*E", start={"E": 1}, noise={"W": {"E": "0.4*E"}})
    found = outcomes(model, t_end=2, dt=0.05, **EXACT)["final"][:, 0]
    spread = 2 * integrate.quad(lambda s: (2 - s) * np.expm1(0.16 * s), 0, 2)[0]
    assert_mean(found, 10)
    assert_mean((found - 10) ** 2, 10 + 25 * spread)


def test_a_count_that_is_set_at_a_time_goes_on_from_there(outcomes):
    reactions = {"arrival": ("1", {"X": 1}), "death": ("0.1*X", {"X": -1})}
    model = network({"X": 0}, reactions, events={"reset": {"at": [25], "set": {"X": 50}}})
    kept, k = np.exp(-0.5), np.arange(100)
    law = np.convolve(stats.binom.pmf(k, 50, kept), stats.poisson.pmf(k, 10 * (1 - kept)))[:100]
    assert [k @ law, np.sqrt(k**2 @ law - (k @ law) ** 2)] == pytest.approx([34.26123, 3.98337])
    assert_law(outcomes(model, t_end=30, dt=7, **EXACT)["final"][:, 0], law)


def test_a_condition_fires_on_the_jump_that_makes_it_true(outcomes):
    model = arrivals("3", events={"cull": {"when": "X >= 5", "set": {"X": 0}}})
    law = stats.poisson.pmf(range(100), 6).reshape(-1, 5).sum(axis=0)
    assert_law(outcomes(model, t_end=2, dt=2, **EXACT)["final"][:, 0], law)


def test_a_count_that_is_restocked_at_once_has_still_fallen(outcomes, assert_mean):
    restock = {"restock": {"when": "X < 1", "set": {"X": 1}}}
    model = network({"X": 1}, {"death": ("X", {"X": -1})}, events=restock)
    found = outcomes(model, t_end=2, dt=1, below=0, **EXACT)[:, 0]
    assert (found["final"] == 1).all()
    assert_mean(np.isfinite(found["first_below"]), 1 - np.exp(-2))


def test_an_output_that_moves_with_time_is_followed_between_jumps():
    model = arrivals("1e-9", start={"X": 1}, outputs={"seen": "X*(1 + 0.999*sin(2*pi*t))"})
    run = ecosde.simulate(model, t_end=200, paths=64, seed=1, **EXACT).to_dict()
    assert run["extinction"]["seen"]["probability"] == 1


def test_rounding_does_not_cost_a_whole_individual(outcomes):
    outputs = {"a": "floor(X/n)", "b": "floor(0.29*(X + 51))", "c": "ifelse(X/n < 1, 0, 1)"}
    events = {"full": {"when": "X/49 >= 1", "set": {"open": 0}}}
    model = arrivals(
        "99*open", start={"open": 1}, parameters={"n": 49}, outputs=outputs, events=events
    )
    assert outcomes(model, 1, t_end=9, dt=1, **EXACT)["final"].tolist() == [[49, 0, 1, 29, 1]]


def test_a_path_depends_only_on_the_seed_and_its_number(outcomes):
    whole = outcomes(BIRTH_DEATH, 200, t_end=5, dt=1, **EXACT)
    assert (
        outcomes(BIRTH_DEATH, 3, 131, t_end=5, dt=1, **EXACT).tobytes() == whole[131:134].tobytes()
    )
    ramp = [outcomes(arrivals("t^4/(1 + t^4)"), *span, dt=50, **EXACT) for span in [(70,), (1, 66)]]
    assert ramp[0][66:67].tobytes() == ramp[1].tobytes()
    finer = outcomes(BIRTH_DEATH, 200, t_end=5, dt=0.01, **EXACT)
    assert (finer["final"] == whole["final"]).all() and len(np.unique(whole["final"])) > 10


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (arrivals("2.5 - X"), r"reactions.arrival: its rate is negative .* X = 3"),
        (arrivals("sqrt(2.5 - X)"), r"reactions.arrival: its rate is negative or undefined"),
        (arrivals("1 + X^2"), r"reactions.arrival: its rate explodes"),
        (arrivals("9", start={"X": 2**53 - 10}), r"X passes 9e\+15"),
        (arrivals("1", start={"X": 0.5}), r"start.X: an exact run needs a whole count"),
        (
            network({"X": 3}, {"birth": ("0.01", {"X": 1}), "pair": ("X", {"X": -2})}),
            r"reactions.pair: it takes X to -1",
        ),
        (
            arrivals("1", events={"half": {"every": 1, "set": {"X": "X/2"}}}),
            r"events.half: it sets X to .* whole count",
        ),
    ],
)
def test_what_cannot_be_run_names_its_cause(model, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        ecosde.simulate(model, t_end=10, paths=64, seed=1, **EXACT)
