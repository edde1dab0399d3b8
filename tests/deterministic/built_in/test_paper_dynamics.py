"""The papers' figures, against values computed apart from this project with SciPy's DOP853."""

import math

import numpy as np
import pytest

import ecosde

EQUILIBRIA = {
    ("herd", 3): (0.641975, 1.938542),
    ("small-immigration", 1): (2.327586, 0.765086),
    ("small-immigration", 2): (2.493912, 0.931412),
    ("small-immigration", 3): (2.740738, 1.178238),
    ("small-immigration", 4): (1.495300, 0.680069),
    ("small-immigration", 5): (1.804495, 0.877953),
    ("small-immigration", 6): (2.330830, 1.214808),
    ("small-immigration", 9): (2.586103, 1.293785),
    ("refuge", 1): (1.207995, 0.916145),
    ("refuge", 2): (1.556160, 1.071833),
    ("refuge", 3): (3.102684, 1.177354),
    ("refuge", 4): (5, 0),
    ("refuge", 5): (4.725993, 1.758991),
    ("refuge", 9): (2.361416, 2.148053),
    ("refuge", 10): (5.275344, 0.955703),
    ("refuge", 11): (5.407290, 2.551239),
    ("rescue", 1): (1.142857, 0.476190),
    ("oscillating", 1): (3.397529, 3.070370),
    ("oscillating", 5): (4.791923, 3.307750),
    ("oscillating", 10): (3.918142, 1.468010),
}
ORBITS = {
    ("herd", 1): ("cycle", 14.4663, 0.0272563, 3.04108, 0.0725074, 2.54856),
    ("herd", 2): ("cycle", 8.4126, 0.273745, 1.24834, 0.851664, 1.99959),
    ("small-immigration", 7): ("cycle", 15.2502, 0.370018, 4.75894, 0.217384, 1.60151),
    ("small-immigration", 8): ("cycle", 13.5067, 1.22452, 2.40108, 0.631532, 1.05341),
    ("refuge", 7): ("cycle", 22.3285, 0.011251, 3.51249, 0.0502478, 2.62983),
    ("refuge", 8): ("cycle", 21.4677, 0.0330601, 3.06582, 0.100106, 2.49292),
    ("oscillating", 6): ("cycle", 16.6748, 0.0583157, 0.829211, 0.103599, 0.939085),
    ("rescue", 2): ("forced", 8.3776, 1.16588, 1.54127, 0.579575, 0.787551),
    ("rescue", 3): ("forced", 8.3776, 1.28961, 1.85246, 0.726133, 1.09600),
    ("rescue", 4): ("forced", 8.3776, 1.54954, 2.32997, 0.993930, 1.60837),
    ("oscillating", 2): ("forced", 12.5664, 3.41649, 3.51025, 3.07983, 3.09030),
    ("oscillating", 3): ("forced", 12.5664, 3.48915, 3.90171, 3.11225, 3.15380),
    ("oscillating", 4): ("forced", 12.5664, 3.87071, 5.49409, 3.23317, 3.34454),
    ("oscillating", 7): ("forced", 12.5664, 1.49520, 1.76693, 1.24264, 1.28392),
    ("oscillating", 8): ("forced", 12.5664, 1.88442, 2.66814, 1.31893, 1.38802),
    ("oscillating", 9): ("forced", 12.5664, 2.69209, 4.74887, 1.41275, 1.49070),
}


def figure(name, number):
    return ecosde.load(name).with_preset(f"fig{number}")


def near(values):
    return pytest.approx(values, abs=1e-6)


def values(state):
    return tuple(state.values())


@pytest.mark.parametrize(("name", "number"), EQUILIBRIA)
def test_the_figure_settles_on_its_one_stable_equilibrium(name, number):
    analysis = ecosde.analyze(figure(name, number))
    assert [values(e.state) for e in analysis.equilibria if e.stable] == [
        near(EQUILIBRIA[name, number])
    ]
    assert analysis.attractor.kind == "equilibrium" and not analysis.averaged
    assert values(analysis.attractor.mean) == near(EQUILIBRIA[name, number])


@pytest.mark.parametrize(("name", "number"), ORBITS)
def test_the_figure_settles_on_its_orbit(name, number):
    kind, period, *ends = ORBITS[name, number]
    attractor = ecosde.analyze(figure(name, number)).attractor
    assert attractor.kind == kind
    assert attractor.period == pytest.approx(period, rel=1e-4)
    assert np.ravel(values(attractor.range)) == pytest.approx(ends, rel=1e-4)
    assert max(map(abs, attractor.multipliers)) < 1


@pytest.mark.parametrize(
    ("name", "number", "state", "kind"),
    [
        ("herd", 1, (0.641975, 0.829142), "unstable focus"),
        ("herd", 2, (0.641975, 1.322209), "unstable focus"),
        ("rescue", 2, (1.353889, 0.687223), "stable focus"),
        ("rescue", 3, (1.591633, 0.924966), "stable focus"),
        ("rescue", 4, (2, 1.333333), "stable focus"),
    ],
)
def test_the_equilibrium_inside_an_orbit(name, number, state, kind):
    analysis = ecosde.analyze(figure(name, number))
    assert (values(analysis.equilibria[-1].state), analysis.equilibria[-1].kind) == (
        near(state),
        kind,
    )
    assert analysis.averaged == (name == "rescue")


def test_the_herd_origin_has_no_jacobian_and_repels():
    origin, prey_alone, interior = ecosde.analyze(figure("herd", 3)).equilibria
    assert (origin.kind, origin.stable, origin.eigenvalues) == ("singular", False, ())
    assert "undefined" in origin.note and prey_alone.kind == "saddle"
    assert interior.eigenvalues[0].real == pytest.approx(-0.04211, abs=5e-6)


def test_refuge_figure_4_sits_on_a_transcritical_point():
    analysis = ecosde.analyze(figure("refuge", 4))
    _, capacity = analysis.equilibria
    assert capacity.kind == "non-hyperbolic" and capacity.eigenvalues == (0, pytest.approx(-1))
    assert "zero" in analysis.attractor.note and analysis.invasion["y"].rate == 0
    assert analysis.trajectory(t_end=3000).summary()["y"].iloc[-1] == pytest.approx(8e-4, abs=5e-5)


def test_the_bistable_case_has_three_interior_equilibria_and_two_fates():
    model = figure("oscillating", 7).with_params(epsilon=0)
    low, saddle, high = (0.469463, 0.727107), (0.535878, 0.795798), (1.643783, 1.267058)
    found = [(values(e.state), e.stable) for e in ecosde.analyze(model).equilibria[1:]]
    assert found == [(near(low), True), (near(saddle), False), (near(high), True)]
    assert values(ecosde.analyze(model).attractor.mean) == near(high)
    assert values(ecosde.analyze(model.with_start(x=0.45, y=0.72)).attractor.mean) == near(low)


def test_a_pair_of_equilibria_is_found_a_millionth_from_its_fold():
    model = figure("oscillating", 7).with_params(epsilon=0)
    counts = [len(ecosde.analyze(model.with_params(i=i)).equilibria) for i in (0.100688, 0.100690)]
    assert counts == [4, 2]


def test_three_interior_equilibria_without_immigration():
    interior = ecosde.analyze(figure("oscillating", 6).with_params(k=3.2)).equilibria[2:]
    assert len(interior) == 3 and values(interior[-1].state) == near((1.514307, 1.240875))


@pytest.mark.parametrize(
    ("name", "number", "vary", "points"),
    [
        ("herd", 1, "mu=0:1", [("hopf", 0.5143722)]),
        ("small-immigration", 7, "m=0:2", [("hopf", 0.1162014)]),
        # The predator breaks even at x = K when 15.75 (1 - m) = 0.5 + 3.75 (1 - m).
        ("refuge", 6, "m=0:1", [("hopf", 0.3205417), ("transcritical", 23 / 24)]),
        ("refuge", 12, "eta1=0:1", []),
        ("refuge", 13, "eta2=0:1", []),
        (
            "oscillating",
            7,
            "i=0:3",
            [("hopf", 0.0138125), ("fold", 0.0352106), ("fold", 0.1006888)],
        ),
    ],
)
def test_bifurcation_points(name, number, vary, points):
    found = ecosde.bifurcate(figure(name, number), vary=vary).points
    assert [(p.kind, p.value) for p in found] == [(kind, near(value)) for kind, value in points]
    for hopf in (p for p in found if p.kind == "hopf"):
        assert (hopf.stable_side, hopf.criticality) == ("above", "supercritical")


def test_the_cycles_from_the_hopf_point_end_at_figure_1():
    cycles = ecosde.bifurcate("herd", vary={"mu": (0, 1)}).cycles
    last = cycles.iloc[-1]
    assert cycles["mu"].iloc[0] == near(0.5143722) and last["mu"] == 0 and cycles["stable"].all()
    measured = last[["period", "N_low", "N_high", "P_low", "P_high"]].tolist()
    assert measured == pytest.approx(ORBITS["herd", 1][1:], rel=1e-4)


def test_cycles_are_found_when_the_hopf_point_is_outside_the_span():
    result = ecosde.bifurcate("herd", vary="mu=0.35:0.4")
    last = result.cycles.sort_values("mu").iloc[-1]
    assert result.points == [] and result.cycles["branch"].nunique() == 1
    measured = last[["period", "N_low", "N_high", "P_low", "P_high"]].tolist()
    assert measured == pytest.approx(ORBITS["herd", 2][1:], rel=1e-4)


@pytest.mark.parametrize("mu", [0.515, 0.51438])
def test_a_slowly_dying_spiral_is_not_a_cycle(mu):
    assert ecosde.analyze(figure("herd", 1).with_params(mu=mu)).attractor.kind == "equilibrium"


@pytest.mark.parametrize("start", [{}, {"N": 0.642, "P": 1.463}], ids=["outside", "inside"])
def test_a_tiny_cycle_has_the_size_that_the_lyapunov_coefficient_predicts(start):
    model = figure("herd", 1).with_params(mu=0.5143).with_start(start)
    analysis, (hopf,) = ecosde.analyze(model), ecosde.bifurcate(model, vary="mu=0.5:0.6").points
    growth = analysis.equilibria[-1].eigenvalues[0]
    radius = math.sqrt(-growth.real / (growth.imag * hopf.lyapunov_coefficient))
    widths = [high - low for low, high in analysis.attractor.range.values()]
    assert analysis.attractor.kind == "cycle"
    assert math.hypot(*widths) == pytest.approx(4 * radius, rel=1e-3)
