"""Numbers and functions as people write them."""

import math

import pytest

import ecosde
from ecosde.deterministic.model import ranges_of, read_spans, settings_of
from ecosde.deterministic.model.model_file import from_toml

FILE = """
[start]
S = "1 - 1/10000"
[parameters]
g = 2/7  # a day
w = "2*pi/365"
[ranges]
w = "(0, pow(2, -1)*pi]"
g = [0, "10^3"]
[settings]
t_end = "3*365"
below = { S = "1/1e6" }
[drift]
S = "-g*S*sin(w*t)"
[presets.slow]
g = "ln(2)/14"
start = { S = "sqrt(1/4)" }
"""


def test_every_number_of_a_file_may_be_arithmetic():
    model = from_toml(FILE)
    assert model.start == {"S": 0.9999}
    assert model.parameters == pytest.approx({"g": 2 / 7, "w": 2 * math.pi / 365}, rel=1e-15)
    assert (ranges_of(model)["w"].high, ranges_of(model)["g"].high) == (math.pi / 2, 1000)
    assert settings_of(model) == {"t_end": 1095, "below": {"S": 1e-6}}
    slow = model.with_preset("slow")
    assert (slow.parameters["g"], slow.start["S"]) == pytest.approx((math.log(2) / 14, 0.5))
    assert from_toml(model.to_toml()) == model


def test_options_may_be_arithmetic(cli):
    changes = ["--set", "k=log10(1000)", "--set", "mu=0", "--start", "N=1/3"]
    found = cli("analyze", "herd", *changes, "--show", "trajectory", "--t-end", 1, "--json").json
    assert found["trajectory"]["N"][0] == 1 / 3
    assert ecosde.load("herd").with_params(k="pi").parameters["k"] == math.pi
    (span,) = read_spans(ecosde.load("herd"), "k=1/7:2*pi")
    assert (span.low, span.high) == (1 / 7, 2 * math.pi)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/0", "divides by zero"),
        ("2*r", r"the name 'r'.*\[terms\]"),
        ("__import__('os').getcwd()", "the name '__import__'"),
        ("2 pi", "missing '\\*'"),
        ("9^9^9^9", "too large"),
        ("sqrt(-1)", "not a real number"),
        ("2020-01-02", "must be a number"),
        ("1,000,000", "must be a number"),
    ],
)
def test_what_is_no_constant_is_refused_with_its_cause(text, cause):
    with pytest.raises(ecosde.EcosdeError, match=f"parameters.k.*{cause}"):
        ecosde.load("herd").with_params(k=text)


def test_ln_log10_and_pow_are_functions_and_still_names():
    model = ecosde.Model(
        start={"x": 1, "y": 1},
        parameters={"ln": 2, "pow": 3, "log10": 1},
        drift={"x": "ln - log10(x)*log10", "y": "pow(ln, pow) - ln(y)"},
    )
    (rest,) = ecosde.analyze(model).equilibria
    assert rest.state == pytest.approx({"x": 100, "y": math.exp(8)})
