"""A run that goes on from a moved model must be the run that was never moved."""

import numpy as np
import pytest

import ecosde
from ecosde.deterministic.model import equations_of, settings_of
from ecosde.deterministic.model.numeric import numpy_function
from ecosde.deterministic.model.origin import starting_at
from ecosde.deterministic.model.timetable import timetable

RAIN = {"times": [0, 2, 3, 9], "values": [0, 1, 4, 2]}


def model(drift="1", trigger=None, **tables):
    events = {"cull": trigger | {"set": {"N": "N/2"}}} if trigger else {}
    tables = {"drift": {"N": drift}, "events": events} | tables
    return ecosde.Model(start={"N": 1}, parameters={"T": 4, "tt": 1.5}, **tables)


def final(own, t_end):
    return ecosde.simulate(own, t_end=t_end).summary()["mean"]


def firings(own, t_end):
    stops = timetable(own, t_end)
    return stops.times[stops.fires > 0].tolist()


@pytest.mark.parametrize(
    "own",
    [
        model("tt*wave - N/9", terms={"wave": "1 + sin(t)"}, outputs={"late": "N*t²"}),
        model("rain + ifelse(mod(t, 2) < 1, 1, 0)", inputs={"rain": RAIN}),
        model(trigger={"at": [1, "T", 5, "tt"]}),
        model(trigger={"at": [1, 2]}),
        model(trigger={"every": "tt"}),
        model(trigger={"every": 2, "first": "T - 3.5"}),
        model(trigger={"every": 1, "first": 4.25}),
        model(trigger={"when": "mod(t, 2) > 1.5"}),
        model(trigger={"when": "t > 1"}),
        model(events={"feed": {"every": 1, "set": {"N": "N + t"}}}),
    ],
)
def test_a_run_goes_on_as_if_it_had_never_stopped(own):
    later = starting_at(own, 2.7, began=0).with_start(N=final(own, 2.7)["N"])
    assert np.allclose(final(later, 4), final(own, 6.7), rtol=1e-6)


@pytest.mark.parametrize(
    "trigger",
    [
        {"at": [3]},
        {"at": ["T - 1"]},
        {"every": 3},
        {"every": "T", "first": "2*tt"},
        {"when": "t >= 3"},
        {"when": "t > 3"},
        {"when": "rain > 2"},
        {"when": "rain >= T - abs(tt) and N > min(tt, 2)"},
    ],
)
def test_what_is_due_at_the_origin_fires_once(trigger):
    """N is 4 just before t = 3, so a cull then leaves 2, and 3 at t = 4."""
    own = model(trigger=trigger, inputs={"rain": RAIN | {"interpolation": "step"}})
    assert final(own, 4)["N"] == pytest.approx(3)
    assert final(starting_at(own, 3, began=0).with_start(N=4), 1)["N"] == pytest.approx(3)


def test_a_condition_that_holds_at_a_fresh_start_does_not_fire():
    assert final(starting_at(model(trigger={"when": "t >= 3"}), 3), 1)["N"] == pytest.approx(2)


def test_times_are_right_at_parameters_that_are_set_later():
    named = starting_at(model(trigger={"at": ["T", "tt"]}), 3)
    assert firings(named, 9) == [1]
    assert firings(named.with_params(T=1, tt=8), 9) == [5]
    assert final(named.with_params(T=1), 9)["N"] == pytest.approx(10)
    repeated = starting_at(model(trigger={"every": "tt", "first": "T"}), 10)
    assert firings(repeated.with_params(T=1, tt=4), 9) == [3, 7]
    assert firings(repeated.with_params(T=15, tt=4), 9) == [5, 9]


def test_an_interval_counts_from_where_the_path_began():
    own = model(trigger={"every": 7})
    assert firings(starting_at(own, 1959), 15) == [7, 14]
    assert firings(starting_at(own, 1969, began=1959), 15) == [4, 11]
    assert firings(starting_at(own, -7), 15) == [7, 14]
    assert firings(starting_at(model(trigger={"at": [-9, -2, 1]}), -7), 15) == [5, 8]


@pytest.mark.parametrize("months", [1, 2, 5, 7, 11])
def test_rounding_loses_no_firing_at_the_origin(months):
    later = starting_at(model(trigger={"every": "1/12"}), 1959 + months / 12, began=1959)
    assert firings(later, 1) == pytest.approx(np.arange(13) / 12, abs=1e-9)


def test_a_model_in_calendar_years_loads_and_runs():
    inputs = {"rain": {"times": [1950, 1970], "values": [0, 20]}}
    own = model("rain + 1.01^(t - 1959)", {"at": [1940, 1961]}, inputs=inputs)
    before_cull = 1 + 20 + (1.01**2 - 1) / np.log(1.01)
    assert final(starting_at(own, 1959), 2)["N"] == pytest.approx(before_cull / 2)


def test_rates_noise_and_the_laws_of_counts_move_too():
    own = model(
        noise={"W": {"N": "t"}},
        reactions={"birth": {"rate": "2*t", "change": {"N": 1}}},
        events={"storm": {"rate": "3*t", "set": {"N": 0}}},
        observed={"t": "normal(4*t, 5*t)"},
    )
    moved = equations_of(starting_at(own, 10))
    parts = [moved.noise[0][0], moved.reactions[0].rate, moved.events[0].rate]
    evaluate = numpy_function(moved, [*parts, *moved.observed[0].arguments])
    assert evaluate(1.0, np.ones(1), np.ones(2)).tolist() == [11, 22, 33, 44, 55]


def test_a_model_without_time_keeps_its_equations():
    for own in (ecosde.load("herd-survey"), model(trigger={"every": "T"})):
        assert equations_of(starting_at(own, 1959.5)) is equations_of(own)


def test_a_state_that_only_a_past_event_moved_stays():
    own = ecosde.Model(start={"N": 2}, events={"cull": {"at": 1, "set": {"N": 0}}})
    assert final(starting_at(own, 5), 1)["N"] == 2


def test_the_end_and_the_date_move():
    own = model(settings={"t_end": 20, "time_unit": "months", "start_date": "2024-01-15"})
    moved = settings_of(starting_at(own, 14))
    assert (moved["t_end"], moved["start_date"]) == (6, "2025-03-15")
    assert "t_end" not in settings_of(starting_at(own, 20))
