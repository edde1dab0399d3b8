"""Equilibria, trajectories and attractors of models whose answers are known exactly."""

import pytest

import ecosde


def ode(signed=(), **states):
    """ode(x=(start, drift), ...)"""
    start, drift = ({name: pair[k] for name, pair in states.items()} for k in (0, 1))
    return ecosde.analyze(ecosde.Model(start=start, drift=drift, signed=signed))


def test_every_face_of_six_species_is_searched():
    analysis = ode(**{f"x{i}": (0.5, f"x{i}*(1 - x{i} - 0.3*x{(i + 1) % 6})") for i in range(6)})
    (stable,) = (e for e in analysis.equilibria if e.stable)
    assert len(analysis.equilibria) == 64 and "64 of the 64" in analysis.search
    assert list(stable.state.values()) == pytest.approx([1 / 1.3] * 6)


@pytest.mark.parametrize(
    ("start", "drift", "equilibria", "end"),
    [
        (1, "-x^2", {0: True}, 0),
        (2, "-x*(x - 1)^2", {0: True, 1: False}, 1),
        (1, "-sqrt(x)", {0: True}, 0),
        (1, "x*log(50/x)", {0: False, 50: True}, 50),
        (1e6, "x*(1 - x)*(x - 0.1)", {0: True, 0.1: False, 1: True}, 1),
        (0.1, "x*(1 - x)*(x - 0.1)", {0: True, 0.1: False, 1: True}, 0.1),
        (1, "1e-6*x*(1 - x/1e9)", {0: False, 1e9: True}, 1e9),
        (0, "1e-20 - x", {1e-20: True}, 1e-20),
        (3e-9, "1e8*x^2*(1 - 1e8*x)", {0: False, 1e-8: True}, 1e-8),
        (1e-9, "x*(1 - x)*(x - 1e-8)", {0: True, 1e-8: False, 1: True}, 0),
        (1, "x*(1 - x) - 0.3", {}, 0),
        (3, "min(x, 1) - abs(x)/2", {0: False, 2: True}, 2),
    ],
)
def test_degenerate_and_badly_scaled_equations(start, drift, equilibria, end):
    analysis = ode(x=(start, drift))
    found = [(e.state["x"], e.stable) for e in analysis.equilibria]
    assert found == [
        (pytest.approx(x, abs=0, rel=1e-6), stable) for x, stable in equilibria.items()
    ]
    assert analysis.attractor.kind == "equilibrium"
    assert analysis.attractor.mean["x"] == pytest.approx(end, abs=0, rel=1e-6)


def test_a_rate_that_only_underflows_is_no_equilibrium():
    analysis = ode(x=(1, "exp(-x)"))
    assert analysis.equilibria == analysis.continua == []


def test_a_continuum_is_named_and_the_path_finds_its_place_on_it():
    analysis = ode(x=(0.1, "x*(1 - x - y)"), y=(0.2, "2*y*(1 - x - y)"))
    assert analysis.continua == [("x", "y")] and "continuum" in str(analysis)
    assert all(0 in e.state.values() for e in analysis.equilibria)
    assert analysis.attractor.mean == pytest.approx({"x": 0.2, "y": 0.8})  # y/x^2 is constant


@pytest.mark.parametrize("reaction", ["0.15*(1 - x)*exp(y)", "(0.15*exp(y) - 0.15*x*exp(y))"])
def test_rates_that_drown_in_a_huge_term_are_no_equilibrium(reaction):
    analysis = ode(x=(0.4, f"-x + {reaction}"), y=(0.4, f"-1.74*y + 7.06*{reaction}"))
    (only,) = analysis.equilibria
    assert only.state == pytest.approx({"x": 0.7811461, "y": 3.169478}) and not analysis.continua
