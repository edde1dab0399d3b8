"""Models that conserve a total are analysed on the surface of their start."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import ecosde
from ecosde.deterministic.continuation.branches import Diagram
from ecosde.deterministic.continuation.faces import varied_field
from ecosde.deterministic.continuation.regimes import stable_sets
from ecosde.deterministic.equilibria.search import search
from ecosde.deterministic.equilibria.stability import classify
from ecosde.deterministic.model import Span, read_spans
from ecosde.deterministic.solving.field import Field


def ode(parameters=None, **states):
    """ode(x=(start, drift), ...)"""
    start, drift = ({name: pair[k] for name, pair in states.items()} for k in (0, 1))
    return ecosde.Model(start=start, drift=drift, parameters=parameters)


def sir(contact, recovery=0.2):
    infection = f"{contact}*S*I/(S + I + R)"
    return ode(
        S=(0.99, f"-{infection}"), I=(0.01, f"{infection} - {recovery}*I"), R=(0, f"{recovery}*I")
    )


SIS = ode({"b": 1, "g": 0.5}, S=(0.9, "g*I - b*S*I"), I=(0.1, "b*S*I - g*I"))


def test_a_seasonal_nutrient_cycle_keeps_its_total():
    plankton = ecosde.Model(
        start={"N": 10, "P": 0.5, "Z": 0.3, "D": 5},
        terms={
            "L": "210 + 170*sin(2*pi*(t - 81)/365)",
            "u": "L/(L + 140)*N*P/(1 + N)",
            "g": "P*Z/(1 + P)",
        },
        drift={
            "N": "0.05*D + 0.1*Z - u",
            "P": "u - g",
            "Z": "0.7*g - 0.1*Z - 0.4*Z^2",
            "D": "0.3*g + 0.4*Z^2 - 0.05*D",
        },
    )
    analysis = ecosde.analyze(plankton)
    means = list(analysis.attractor.mean.values())
    assert means == pytest.approx([3.43307, 1.98217, 0.842588, 9.54217], rel=3e-6)
    assert len(analysis.attractor.multipliers) == 3 and not analysis.attractor.note
    assert analysis.invasion["Z"].rate == pytest.approx(0.7 * 15.8 / 16.8 - 0.1)
    assert (analysis.bound.value, analysis.bound.rho) == (pytest.approx(15.8), None)


def test_an_infection_invades_the_susceptibles_of_its_start():
    analysis = ecosde.analyze(sir(0.3))
    invasion = analysis.invasion["I"]
    assert invasion.rate == pytest.approx(0.1) and "nothing of persistence" in invasion.note
    assert invasion.residents == pytest.approx({"S": 1, "R": 0})
    assert analysis.invasion["R"].rate is None and "S + I + R = 1" in str(analysis)


@pytest.mark.parametrize("contact", [0.3, 4])
def test_an_epidemic_ends_at_its_final_size_however_few_escape(contact):
    escaped = math.exp(
        brentq(lambda u: u - math.log(0.99) + contact / 0.2 * (1 - math.exp(u)), -99, -0.1)
    )
    end = ecosde.analyze(sir(contact)).attractor.mean
    assert end == pytest.approx({"S": escaped, "I": 0, "R": 1 - escaped}, rel=1e-6, abs=0)


def test_a_seasonal_epidemic_leaves_its_few_susceptibles():
    def rates(t, s):
        infection = (2 + math.sin(t)) * s[0] * s[1]
        return [-infection, infection - 0.3 * s[1]]

    escaped = solve_ivp(rates, (0, 150), [0.99, 0.01], "DOP853", rtol=1e-10, atol=1e-14).y[0, -1]
    end = ecosde.analyze(sir("(2 + sin(t))", 0.3)).attractor.mean
    assert end == pytest.approx({"S": escaped, "I": 0, "R": 1 - escaped}, rel=1e-6)


def test_stability_leaves_out_the_zero_of_the_law():
    analysis = ecosde.analyze(SIS)
    found = [(e.state["I"], e.kind, e.eigenvalues) for e in analysis.equilibria]
    assert found == [
        (0, "unstable node", pytest.approx([0.5])),
        (pytest.approx(0.5), "stable node", pytest.approx([-0.5])),
    ]
    s, rate = analysis.plot(kind="phase").lines[1].get_data()
    assert rate[s < 1].tolist() == pytest.approx(((1 - s) * (0.5 - s))[s < 1])


def test_an_endemic_state_appears_at_its_threshold():
    result = ecosde.bifurcate(SIS, vary="b=0:2")
    assert [(p.kind, p.value) for p in result.points] == [("transcritical", pytest.approx(0.5))]
    endemic = result.branches.query("I > 0")
    assert endemic["I"].tolist() == pytest.approx(1 - 0.5 / endemic["b"], abs=1e-9)


def test_the_regimes_of_a_closed_system():
    model = SIS.with_start(S=1.9)
    field = varied_field(model, read_spans(model, ["b=0.1:1", "g=0.3:1.5"], most=2))
    assert stable_sets(field, np.array([0.49, 0.51]), 1.0) == [[("S",)], [("S", "I")]]


def test_infected_hosts_and_vectors_invade_together():
    model = ode(
        H=(990, "0.1*Hi - 5e-4*H*Vi"),
        Hi=(10, "5e-4*H*Vi - 0.1*Hi"),
        V=(5000, "0.2*Vi - 5e-4*V*Hi"),
        Vi=(0, "5e-4*V*Hi - 0.2*Vi"),
    )
    invasion = ecosde.analyze(model).invasion["Hi"]
    assert invasion.rate == pytest.approx(np.linalg.eigvals([[-0.1, 0.5], [2.5, -0.2]]).max())
    assert invasion.residents == pytest.approx({"H": 1000, "V": 5000})


def test_stiff_kinetics_end_in_their_product():
    robertson = ode(
        a=(1, "1e4*b*c - 0.04*a"), b=(0, "0.04*a - 1e4*b*c - 3e7*b^2"), c=(0, "3e7*b^2")
    )
    field = Field.of(robertson)
    (end,) = search(field).x.T
    assert end == pytest.approx([0, 0, 1], rel=1e-14) and classify(field, end).stable


def test_an_enzyme_has_two_laws_and_moves_in_a_plane():
    enzyme = ode(
        S=(10, "C - 2*S*E + 0.1*P"), E=(1, "2*C - 2*S*E"), C=(0, "2*S*E - 2*C"), P=(0, "C - 0.1*P")
    )
    analysis = ecosde.analyze(enzyme)
    (rest,), s = analysis.equilibria, math.sqrt(11) - 1  # C = S/(1 + S), and S + 11 C = 10
    assert (rest.state["S"], rest.state["E"]) == pytest.approx((s, 1 / (1 + s)))
    assert rest.kind == "stable node" and len(rest.eigenvalues) == 2
    assert analysis.attractor.mean == pytest.approx(rest.state)
    assert analysis.dulac.sign == "negative"


def test_a_weight_may_depend_on_the_varied_parameter():
    # The total is P + n Q = 3 + n, and Q invades once that is above 4.
    model = ode({"n": 2}, P=(3, "n*Q*(4 - P)"), Q=(1, "Q*(P - 4)"))
    result = ecosde.bifurcate(model, vary="n=0.5:3")
    assert [(p.kind, p.value) for p in result.points] == [("transcritical", pytest.approx(1))]
    rows = result.branches
    assert (rows["P"] + rows["n"] * rows["Q"]).tolist() == pytest.approx(3 + rows["n"])


def test_a_closed_food_chain_has_the_hopf_point_and_cycles_of_its_reduction():
    grazing, nutrient = "2*P*Z/(1 + P)", "(4 - P - Z)"
    flows = {"Z": (1, f"{grazing} - m*Z")}
    closed = ode({"m": 1}, N=(2, "m*Z - N*P"), P=(1, f"N*P - {grazing}"), **flows)
    reduced = ode({"m": 1}, P=(1, f"{nutrient}*P - {grazing}"), **flows)
    span = Span(("m",), 0.2, 1.2)
    (hopf,) = Diagram(varied_field(reduced, [span]), span, searches=3).points
    result = ecosde.bifurcate(closed, vary={"m": (0.99 * hopf.value, 1.2)})
    assert [(p.kind, p.value) for p in result.points] == [("hopf", pytest.approx(hopf.value))]
    last = result.cycles.iloc[-1]
    ours, theirs = (ecosde.analyze(m.with_params(m=last["m"])).attractor for m in (closed, reduced))
    assert [last["period"], ours.period] == pytest.approx([theirs.period] * 2, rel=1e-4)
    assert np.array(ours.multipliers) == pytest.approx(theirs.multipliers, rel=1e-4)


def test_a_total_that_a_harvest_breaks_gives_no_bound():
    assert ecosde.analyze(ode(x=(1, "-1"), y=(0, "1"))).bound.value is None
