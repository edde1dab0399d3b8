"""Events and switches under the schemes that take steps."""

import numpy as np
import pytest
from scipy import stats

import ecosde


def one_state(start, drift, noise=None, **more):
    noises = {"W": {"X": noise}} if noise else {}
    return ecosde.Model(start={"X": start}, drift={"X": drift}, noise=noises, **more)


def logistic(x, t):
    return 1 / (1 + (1 / x - 1) * np.exp(-t))


def harvested(times):
    x = 0.1
    for gap in np.diff([0, *times]):
        x = 0.6 * logistic(x, gap)
    return x


def culled():
    """From 0.1 to 0.8, and then from 0.2 to 0.8 again and again."""
    return logistic(0.2, (10 - np.log(36)) % np.log(16))


SOLVED = {
    "every": (
        one_state(0.1, "X*(1 - X)", events={"harvest": {"every": 1, "set": {"X": "0.6*X"}}}),
        10,
        harvested(range(1, 11)),
    ),
    "switch": (one_state(1, "X*ifelse(mod(t, 12) >= 10, 2, -0.3)"), 36, np.exp(3)),
    "when": (
        one_state(0.1, "X*(1 - X)", events={"cull": {"when": "X > 0.8", "set": {"X": "X/4"}}}),
        10,
        culled(),
    ),
}


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("split", 2)])
@pytest.mark.parametrize("case", SOLVED)
def test_events_and_switches_keep_the_order(outcomes, case, scheme, order):
    """No step of these lengths would end on an event by itself."""
    model, t_end, wanted = SOLVED[case]
    steps = np.array([0.07, 0.0175, 0.0043])
    finals = [outcomes(model, 1, t_end=t_end, dt=dt, scheme=scheme)["final"].item() for dt in steps]
    slopes = np.diff(np.log(np.abs(np.log(finals) - np.log(wanted)))) / np.diff(np.log(steps))
    assert slopes == pytest.approx([order, order], abs=0.25)


def test_the_harvested_logistic_has_its_known_value():
    assert SOLVED["every"][2] == pytest.approx(0.3599869)


def test_catastrophes_give_the_moments_of_a_jump_diffusion(outcomes, assert_mean):
    model = one_state(100, "0.1*X", "0.2*X", events={"fire": {"rate": 0.2, "set": {"X": "X/2"}}})
    x = outcomes(model, t_end=10, dt=0.1)["final"][:, 0]
    assert_mean(x, 100)
    assert_mean(x**2, 100**2 + 120.814**2)
    assert_mean(np.log(x / 100), 0.8 - 2 * np.log(2))


def test_an_event_comes_at_a_rate_that_moves(outcomes, assert_mean):
    model = one_state(1, "0", events={"loss": {"rate": "t*X", "set": {"X": 0}}})
    lost_at = outcomes(model, t_end=2, dt=0.5, scheme="split")["first_below"][:, 0]
    for t in (0.3, 1.2, 2):
        assert_mean(lost_at > t, np.exp(-t * t / 2))


@pytest.mark.parametrize("dt", [0.25, 0.01])
def test_a_reflection_has_no_bias_from_the_step(outcomes, assert_mean, dt):
    model = one_state(
        0, "0", "1", signed=["X"], events={"wall": {"when": "X < 0", "set": {"X": "-X"}}}
    )
    x = outcomes(model, t_end=1, dt=dt)["final"][:, 0]
    assert_mean(x, 0.79788)
    assert_mean(x < 0.2, stats.halfnorm.cdf(0.2))


def test_a_noisy_condition_fires_when_it_is_first_met_between_steps(outcomes, assert_mean):
    model = ecosde.Model(
        start={"X": 0, "hit": 9},
        noise={"W": {"X": "1"}},
        signed=["X"],
        events={"note": {"when": "X > 1 and hit > 8", "set": {"hit": "t"}}},
    )
    hit = outcomes(model, t_end=2, dt=0.5)["final"][:, 1]
    for t in (0.3, 0.8, 2):
        assert_mean(hit <= t, 2 * stats.norm.sf(t**-0.5))


def wandering(when, sets, unit=1, **more):
    """Brownian motion from 0, beside a flag and a stock."""
    return ecosde.Model(
        start={"X": 0, "flag": 0, "stock": 8},
        noise={"W": {"X": unit}},
        signed=["X"],
        events={"act": {"when": when, "set": sets}},
        **more,
    )


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_each_comparison_of_a_condition_is_met_in_its_own_units(outcomes, assert_mean, unit):
    sets = {"flag": "flag + 1", "stock": "stock/2"}
    model = wandering("not (-u <= X <= u) and flag < 1", sets, "u", parameters={"u": unit})
    _, flag, stock = outcomes(model, t_end=1, dt=0.1)["final"].T
    k = np.arange(1, 20, 2)
    assert_mean(
        flag, 1 - 4 / np.pi * np.sum((-1) ** (k // 2) / k * np.exp(-((k * np.pi) ** 2) / 8))
    )
    assert set(flag) == {0, 1} and (stock == 8 - 4 * flag).all()


@pytest.mark.parametrize("when", ["X > 0.5", "X >= 0.5"])
def test_a_cap_pays_out_the_overshoot_and_sets_a_flag_once(outcomes, assert_mean, when):
    """By Skorokhod's lemma, what is paid out is how far the free path's peak passes the cap."""
    model = wandering(when, {"X": 0.5, "flag": 1, "stock": "stock + X - 0.5"})
    found = outcomes(model, t_end=1, dt=0.25, burn_in=0)
    _, flag, stock = found["final"].T

    def paid(t):
        return 2 * (t**0.5 * stats.norm.pdf(0.5 / t**0.5) - 0.5 * stats.norm.sf(0.5 / t**0.5))

    assert set(flag) == {0, 1}
    assert_mean(flag, 2 * stats.norm.sf(0.5))
    assert_mean(stock - 8, paid(1))
    assert_mean(found["time_mean"][:, 0], -np.trapezoid([0, *map(paid, [0.25, 0.5, 0.75, 1])]) / 4)


def test_edges_on_one_noise_are_met_nearest_first_and_then_in_the_order_written(outcomes):
    events = {
        "beyond": {"when": "X > 0.51", "set": {"beyond": 1}},
        "count": {"when": "X > 0.5", "set": {"count": "count + 1"}},
        "harvest": {"when": "2*X > 1", "set": {"X": "X - 0.5", "crops": "crops + 1"}},
        "late": {"when": "X > 0.5", "set": {"beyond": 1}},
    }
    start = dict.fromkeys(["X", "beyond", "count", "crops"], 0)
    model = ecosde.Model(start=start, noise={"W": {"X": 1}}, signed=["X"], events=events)
    _, beyond, count, crops = outcomes(model, 2000, t_end=1, dt=0.25)["final"].T
    assert not beyond.any() and (count == crops).all() and crops.max() > 3


@pytest.mark.parametrize("dt", [0.25, 0.07])  # the cap is met on the end of a step, and within one
def test_a_cap_without_noise_holds_and_pays_out(outcomes, dt):
    model = ecosde.Model(
        start={"X": 1, "paid": 0},
        drift={"X": "1"},
        events={"cap": {"when": "X >= 2", "set": {"X": 2, "paid": "paid + X - 2"}}},
    )
    assert outcomes(model, 1, t_end=3, dt=dt, scheme="euler")["final"][0] == pytest.approx([2, 2])


def test_a_cap_from_the_start_keeps_a_conserved_total(outcomes):
    model = ecosde.Model(
        start={"A": 400, "B": 600},
        reactions={"turn": {"rate": "A", "change": {"A": -1, "B": 1}}},
        events={"cap": {"when": "B >= 600", "set": {"A": "A + B - 600", "B": 600}}},
    )
    a, b = outcomes(model, 100, t_end=1, dt=0.01)["final"].T
    assert a + b == pytest.approx(1000, abs=1e-2) and b.max() <= 600


def test_an_event_that_noise_would_fire_without_end_is_refused(outcomes):
    with pytest.raises(ecosde.EcosdeError, match=r"events.act: .* without end .* fire once"):
        outcomes(wandering("X > 0.5", {"stock": "stock/2"}), 64, t_end=1, dt=0.1)


def test_a_narrow_window_at_each_paths_own_time_is_met(outcomes):
    drawn = {"parameters": {"T": 1}, "priors": {"T": "uniform(1, 9)"}}
    model = wandering("T < t < T + 0.001", {"flag": "flag + 1"}, **drawn)
    assert (outcomes(model, 200, t_end=10, dt=0.5, uncertain=True)["final"][:, 1] == 1).all()


def test_a_density_that_drift_takes_to_zero_is_restocked_there(outcomes):
    model = one_state(1, "-0.3", events={"restock": {"when": "X < 0", "set": {"X": 1}}})
    found = outcomes(model, 1, t_end=5, dt=0.3, scheme="split")[0, 0]
    assert found["final"] == pytest.approx(0.5) and not found["cut"]


@pytest.mark.parametrize("edge", [0, 0.01])
def test_a_density_under_demographic_noise_is_restocked(outcomes, assert_mean, edge):
    """X has no drift, so each restocking is all that it gains."""
    sets = {"X": 1, "added": "added + 1 - X"}
    model = ecosde.Model(
        start={"X": 1, "added": 0},
        noise={"W": {"X": "sqrt(X)"}},
        events={"restock": {"when": f"X <= {edge}", "set": sets}},
    )
    x, added = outcomes(model, 5000, t_end=2, dt=0.01)["final"].T
    assert_mean(x - added, 1)
    if edge == 0:
        assert_mean(added > 0, np.exp(-2 / 2))  # Feller's chance of being lost by t = 2


def test_a_set_assigns_all_at_once(outcomes):
    model = ecosde.Model(
        start={"X": 1, "Y": 2}, events={"swap": {"at": [0.3], "set": {"X": "Y", "Y": "X"}}}
    )
    found = outcomes(model, 1, t_end=1, dt=0.25, burn_in=0, scheme="euler")[0]
    assert found["final"].tolist() == [2, 1]
    assert found["time_mean"] == pytest.approx([1.7, 1.3])


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (
            {
                "up": {"when": "X < 0.5", "set": {"X": 3}},
                "down": {"when": "X > 2", "set": {"X": 0.1}},
            },
            r"events.(up|down): it sets itself off",
        ),
        ({"take": {"at": [1], "set": {"X": "X - 5"}}}, r"events.take: it sets X to -4"),
        ({"rain": {"rate": 1e9, "set": {"X": "X"}}}, r"events.rain: its rate is so high"),
        ({"storm": {"rate": "X - 0.5", "set": {"X": "X"}}}, r"events.storm: its rate is negative"),
    ],
)
def test_an_event_that_cannot_be_run_is_named(outcomes, events, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        outcomes(one_state(1, "-X", events=events), 8, t_end=3, dt=0.01, scheme="split")
