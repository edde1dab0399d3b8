"""Reactions, events, outputs and priors as a model file writes them."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecosde
from ecosde.deterministic.model import equations_of, priors_of
from ecosde.deterministic.model.constants import constant
from ecosde.deterministic.model.model_file import from_toml
from ecosde.deterministic.model.numeric import numpy_function

FILE = """
[start]
S = 990
I = 10
[parameters]
beta = 0.5
gamma = 0.2
[ranges]
gamma = "(0, 3)"
[inputs.rain]
times = [0, 160]
values = [0, 8]
[reactions.infection]
rate = "beta*rain*S*I"
change = { S = -1, I = 1 }
[events.vaccination]
at = [30, 60]
set = { S = "floor(S/2)^2" }
[events."lock down"]
when = "I > 100 and (t < 5 or not S ≤ 3)"
set = { I = "ifelse(mod(t, 7) < 2, sign(I), I)" }
[outputs]
ill = "I/(S + I)"
[priors]
gamma = "poisson(2)"
beta = "normal(0, 1e-7)"
I = "normal(0, 1)"
"""


def test_every_section_survives_printing_and_pickling():
    model = from_toml(FILE)
    for twin in (from_toml(model.to_toml()), pickle.loads(pickle.dumps(model))):
        assert twin == model
        assert equations_of(twin) is equations_of(model)
        assert priors_of(twin) == priors_of(model)


def test_a_prior_is_cut_to_the_range_and_a_densitys_start_at_zero():
    priors, shares = priors_of(from_toml(FILE)), np.array([0, 0.5, 1])
    assert priors["gamma"].quantile(shares)[[0, 2]].tolist() == [1, 2]
    assert priors["I"].quantile(shares)[:2] == pytest.approx([0, 0.6744897501960817], abs=1e-15)
    assert priors["beta"].quantile(shares)[1] == 0
    signed = priors_of(from_toml('signed = ["I"]' + FILE))
    assert signed["I"].quantile(shares)[1] == 0


def test_latex_shows_every_section():
    latex = from_toml(FILE.replace("lock down", "lock $<b>\\\\down}"))._repr_latex_()
    for part in [
        r"\mathrm{infection} &:\ S \to S - 1,\ I \to I + 1 \quad \text{at the rate }",
        r"\mathrm{rain}(t)",
        r"S \to \left(\left\lfloor \frac{S}{2} \right\rfloor\right)^{2}",
        r"\text{at } t = 30,\ 60",
        r"\mathrm{lock\ b\ down} &:\ I \to ",
        r"\left(\text{if } \operatorname{mod}\left(t, 7\right) < 2",
        r"100 < I \text{ and } \left(t < 5 \text{ or } \text{not } \left(S \le 3\right)\right)",
        r"\mathrm{ill} &= \frac{I}{S + I}",
        r"\text{2 values, linear, for } 0 \le t \le 160",
        r"\gamma &\sim \mathrm{poisson}(2) \quad \text{from } 0 \text{ to } 3",
        r"\beta &\sim \mathrm{normal}(0,\ 1 \cdot 10^{-7}) \\",
        r"I(0) &\sim \mathrm{normal}(0,\ 1) \quad \text{from } 0 \text{ to } \infty",
    ]:
        assert part in latex
    assert "dS" not in latex


AT, WHEN = "at = [30, 60]", "I > 100 and"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beta*rain", "betta*rain", "reactions.infection.rate: .* did you mean 'beta'"),
        ("beta*rain", "rain(t)", "reactions.infection.rate: write the input 'rain' without"),
        ('"beta*rain*S*I"', "-1", "reactions.infection: a rate cannot be negative"),
        ("change =", "changes =", "reactions.infection: .* did you mean 'change'"),
        ('rate = "beta*rain*S*I"', "", "reactions.infection: `rate` is missing"),
        ("S = -1", "s = -1", "reactions.infection.change: .* did you mean 'S'"),
        ("S = -1", 'S = "-I"', "reactions.infection.change.S: .* no state or time"),
        ("S = -1", '" I" = 1', "reactions.infection.change: 'I' is given twice"),
        ("S = -1, I = 1", "", "reactions.infection.change names no state"),
        ("[reactions.infection]", "[reactions]", r"reactions.rate must be .*\[reactions.name\]"),
        ("[reactions.infection]", "[[reactions]]", "reactions is no list"),
        ("[outputs]", "[noise.infection]\nS = 1\n[outputs]", "infection: .* taken by noise"),
        ("lock down", "lock\\ndown", "events: .* is no name"),
        (AT, "", "events.vaccination: give exactly one of .* got none"),
        (AT, AT + "\nrate = 1", "events.vaccination: .* got at and rate"),
        (AT, AT + "\nfirst = 1", "events.vaccination: `first` goes with `every`"),
        (AT, "evry = 1", "events.vaccination: .* did you mean 'every'"),
        (AT, "every = 0", "events.vaccination: `every` must be above zero"),
        (AT, "rate = -1", "events.vaccination: a rate cannot be negative"),
        (AT, "at = []", "events.vaccination.at must list"),
        (AT, 'at = [30, "60/2"]', "events.vaccination: `at` lists 30 more than once"),
        (AT, 'at = "rain"', "events.vaccination.at: .* no state or time"),
        (AT, 'at = "2024-10-15"', "events.vaccination.at: for dates, settings.time_unit"),
        (AT, 'at = "2024-13-15"', "events.vaccination.at: .* is not a date"),
        (AT, "when = true", "events.vaccination.when must be text"),
        (AT, 'when = "I"', "events.vaccination.when: a condition compares"),
        (AT, 'when = "beta > 1"', "events.vaccination: .* can never turn true"),
        ("set = { S", "set = { beta", "events.vaccination.set: unknown state 'beta'"),
        (WHEN, "I == 100 and", "events.lock down.when: .* to compare, write"),
        (WHEN, "I > 100 &&", "events.lock down.when: .* write and"),
        (WHEN, "I > 100 AND", "events.lock down.when: .* in small letters"),
        ("mod(t, 7)", "t % 7", r"events.lock down.set.I: .* write mod\(a, b\)"),
        ("mod(t, 7)", "mod(t, 0)", "events.lock down.set.I: .* divides by zero"),
        ("mod(t, 7)", "mod(exp(700), pi)", "events.lock down.set.I: .* too large"),
        ("I/(S + I)", "I > 1", "outputs.ill: a condition is no number"),
        ("I/(S + I)", "ill", "outputs.ill: .* circle"),
        ("ill =", "rain =", "outputs.rain: the name is already taken by inputs.rain"),
        ('beta = "normal', 'bta = "normal', "priors: .* did you mean 'beta'"),
        ("poisson(2)", "uniform(4, 5)", "priors.gamma: .* no probability"),
        ("[outputs]", "[settings]\nstart_date = 1990\n[outputs]", "start_date must be a date"),
    ],
)
def test_a_mistake_names_its_place(old, new, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        from_toml(FILE.replace(old, new))


@pytest.mark.parametrize(
    ("section", "most", "entry"),
    [
        ("reactions", 300, {"rate": 1, "change": {"X": 1}}),
        ("events", 50, {"at": 1, "set": {"X": 1}}),
        ("outputs", 50, "X"),
        ("inputs", 50, {"times": [0, 1], "values": [0, 1]}),
    ],
)
def test_limits(section, most, entry):
    entries = {f"a{i}": entry for i in range(most + 1)}
    with pytest.raises(ecosde.EcosdeError, match=f"at most {most} {section}"):
        ecosde.Model(start={"X": 1}, drift={"X": 0}, **{section: entries})


@pytest.mark.parametrize(
    "name", ["floor", "mod", "sign", "ifelse", "and", "or", "not", "normal", "rate"]
)
def test_the_words_of_the_language_stay_ordinary_names(name):
    drift = "@ - @*(@ + 1)/@^2 + max(@, 1)*@ + ifelse(not @ < 1 and @ > 2 or @ > 9, floor(@/2), 0)"
    drift = drift.replace("@", name)
    as_state = ecosde.Model(start={name: 3}, drift={name: drift})
    as_parameter = ecosde.Model(start={"X": 3}, parameters={name: 3}, drift={"X": drift})
    for model, values in ((as_state, []), (as_parameter, [3])):
        equations = equations_of(from_toml(model.to_toml()))
        value = numpy_function(equations, equations.drift)(0, [3], values)
        assert value == pytest.approx([3 - 12 / 9 + 9 + 1])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("floor(-7/2)", -4),
        ("floor(0.3/0.1)", 3),
        ("floor(log10(1000))", 3),
        ("mod(-1, 12)", 11),
        ("mod(1, -12)", -11),
        ("mod(7, pi)", 7 - 2 * math.pi),
        ("sign(1 - pi)", -1),
        ("ifelse(1 < 2 and not 3 <= 2, 4, 5)", 4),
    ],
)
def test_constants_may_use_the_functions_that_jump(text, value):
    assert constant("a", text) == pytest.approx(value, rel=1e-15)


PIECES = [*"St-*/^(),02<", ">=", " and ", " or ", "not ", "floor(", "mod(", "sign(", "ifelse("]
PIECES += ["rain", "pi", "1e300", "sqrt(", "min("]


@settings(max_examples=50)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join), st.sampled_from(["t, 7", WHEN]))
def test_any_edit_of_a_condition_gives_a_model_or_a_message_about_it(text, place):
    try:
        latex = from_toml(FILE.partition("[priors]")[0].replace(place, text + place))._repr_latex_()
    except ecosde.EcosdeError as error:
        assert str(error).startswith("events.lock down")
    else:
        assert latex.count("{") == latex.count("}")


@pytest.mark.parametrize(
    "text",
    [
        "ifelse(mod(t, 7) < 2, floor(S/2)^2, sign(I))",
        "ifelse(1 < I and (t <= 5 or not (S < 3)), rain, 0)",
    ],
)
def test_a_message_shows_the_functions_that_jump_as_they_are_written(text):
    equations = equations_of(from_toml(FILE.replace("I/(S + I)", text)))
    assert equations.text(equations.outputs[0][1]) == text
