"""Bifurcations of normal forms and textbook models."""

import numpy as np
import pytest

import ecosde
from ecosde.deterministic.continuation.regimes import boundaries
from ecosde.deterministic.model import read_spans


def along(span, signed=(), **drift):
    model = ecosde.Model(
        start=dict.fromkeys(drift, 0.5), parameters={"p": 0}, drift=drift, signed=signed
    )
    return ecosde.bifurcate(model, vary={"p": span})


def points(result):
    return [(point.kind, pytest.approx(point.value, abs=1e-7)) for point in result.points]


def test_a_closed_branch_is_followed_round_both_folds():
    result = along((-2, 2), x="x*(1 - (x - 2)^2 - p^2)")
    ring = result.branches.query("x > 0")
    assert points(result) == [("fold", -1), ("fold", 1)] and ring["branch"].nunique() == 1
    assert np.hypot(ring["x"] - 2, ring["p"]).to_numpy() == pytest.approx(1)
    clear = ring[abs(ring["x"] - 2) > 1e-6]
    assert clear["stable"].tolist() == (clear["x"] > 2).tolist()


def test_a_branch_too_narrow_for_any_search_is_reached_by_switching():
    result = along((0, 1), x="x*(1e-4 - (p - 0.3)^2 - x)")
    assert points(result) == [("transcritical", 0.29), ("transcritical", 0.31)]
    assert result.branches["x"].max() == pytest.approx(1e-4, rel=0.02)


def test_two_branches_that_cross_give_one_point():
    result = along((-1, 1), ["x"], x="p*x - x^2")
    assert points(result) == [("transcritical", 0)] and result.branches["branch"].nunique() == 2


def test_a_neutral_saddle_and_a_family_of_centres_are_not_hopf_points():
    assert along((0.5, 2), ["x", "y"], x="p*x", y="-y").points == []
    assert along((0.5, 2), x="p*x - x*y", y="x*y - y").points == []


def test_no_equilibrium_a_continuum_and_a_kink_get_statements():
    assert along((0, 1), x="1 + p*x").branches.empty
    assert "continuum" in along((1, 2), x="p*x*(abs(x - 1) + 1 - x)").notes[0]
    kinked = along((-0.5, 0.5), x="p - abs(x - 1)")
    assert kinked.points == [] and "cannot be followed" in kinked.notes[0]


def test_a_continuum_at_one_value_is_not_a_branch():
    result = along((0, 2), x="x*(1 - x - p*y)", y="y*(1 - y - p*x)")
    assert result.branches["branch"].nunique() == 4
    assert result.notes == ["equilibria with x, y form a continuum at p = 1, which is left out"]


@pytest.mark.slow
def test_a_subcritical_hopf_point_and_the_fold_of_its_cycles():
    growth = "(p + (x^2 + y^2) - (x^2 + y^2)^2)"
    result = along((-0.9, 0.1), ["x", "y"], x=f"{growth}*x - y", y=f"{growth}*y + x")
    (hopf,), cycles = result.points, result.cycles
    assert (hopf.value, hopf.stable_side, hopf.criticality) == (0, "below", "subcritical")
    assert hopf.lyapunov_coefficient == pytest.approx(2, rel=1e-5)  # twice the cubic term
    squared = cycles["x_high"].to_numpy() ** 2
    assert cycles["p"].to_numpy() == pytest.approx(squared**2 - squared, abs=1e-5)
    assert cycles["stable"].tolist() == (squared > 0.5).tolist()
    assert cycles["p"].iloc[-1] == 0.1 and cycles["period"].to_numpy() == pytest.approx(2 * np.pi)


def test_a_hopf_point_of_three_species():
    # Goodwin's loop: (1 + s)^3 = -p/2 at (1, 1, 1) has imaginary roots at p = 16.
    (hopf,) = along((10, 20), x="2/(1 + z^p) - x", y="x - y", z="y - z").points
    assert (hopf.kind, hopf.value, hopf.stable_side) == ("hopf", pytest.approx(16), "below")
    assert hopf.period == pytest.approx(2 * np.pi / np.sqrt(3))


@pytest.mark.slow
def test_cycles_that_join_two_hopf_points_are_one_branch():
    growth = "(0.04 - p^2 - x^2 - y^2)"
    result = along((-1, 1), ["x", "y"], x=f"{growth}*x - y", y=f"{growth}*y + x")
    assert [(p.kind, p.stable_side) for p in result.points] == [
        ("hopf", "below"),
        ("hopf", "above"),
    ]
    assert result.cycles["branch"].nunique() == 1 and result.notes == []
    assert result.cycles["p"].iloc[[0, -1]].tolist() == pytest.approx([-0.2, 0.2])


def test_tied_parameters_move_together():
    model = ecosde.Model(start={"x": 1}, parameters={"a": 0, "b": 0}, drift={"x": "x*(a - x) - b"})
    assert points(ecosde.bifurcate(model, vary="a,b=1:6")) == [("fold", 4)]


@pytest.mark.slow
def test_the_regimes_of_rosenzweig_and_macarthur():
    def thresholds(delta):
        prey = delta / (1.5 * (1 - 0.5 * delta))
        return {"transcritical": prey, "hopf": 2 * prey + 1 / 0.75}

    herd = ecosde.load("herd").with_preset("fig1")
    result = ecosde.bifurcate(herd, vary=["k=0.1:6", "delta=0.3:1.2"], cells=10)
    assert sorted(result.curves.groupby("curve")["kind"].first()) == ["hopf", "transcritical"]
    for kind, curve in result.curves.groupby("kind"):
        assert curve["k"].tolist() == pytest.approx(thresholds(curve["delta"])[kind].tolist())
        assert (curve["delta"].min(), curve["delta"].max()) == (0.3, 1.2)
    table = result.summary()
    passed = sum(table["k"] > value for value in thresholds(table["delta"]).values())
    names = ["stable: N", "stable: N, P", "no stable equilibrium"]
    assert table["regime"].tolist() == [names[count] for count in passed]


def test_a_cusp_encloses_the_bistable_regime():
    model = ecosde.Model(
        start={"x": 1}, parameters={"a": 0, "b": 0}, drift={"x": "a + b*x - x^3"}, signed=["x"]
    )
    result = ecosde.bifurcate(model, vary={"a": (-1, 1), "b": (-1, 2)}, cells=8)
    curves, table = result.curves, result.summary()
    assert set(curves["kind"]) == {"fold"} and curves["a"].min() == -1 and curves["a"].max() == 1
    assert (27 * curves["a"] ** 2).tolist() == pytest.approx(4 * curves["b"] ** 3, abs=1e-6)
    inside = 27 * table["a"] ** 2 < 4 * table["b"] ** 3
    assert table["regime"].str.startswith("bistable").tolist() == inside.tolist()


def test_the_hopf_line_is_straight_along_a_parameter_of_the_noise():
    herd = ecosde.load("herd")
    (line,) = boundaries(herd, read_spans(herd, ["mu=0:1", "xi1,xi2=0:2"], most=2), ["hopf"])
    assert line.values[0] == pytest.approx(0.5143722, abs=1e-6)
    assert sorted(line.values[1, [0, -1]]) == [0, 2]


@pytest.mark.parametrize(
    ("drift", "side", "criticality"),
    [
        ("p*x - x^3", "below", "supercritical"),
        ("p*x + x^3", "below", "subcritical"),
        ("-p*x - x^5", "above", "supercritical"),
        ("p*(x - p) - (x - p)^3", "below", "supercritical"),
    ],
)
def test_a_pitchfork_and_the_side_of_its_prongs(drift, side, criticality):
    result = along((-1, 1), ["x"], x=drift)
    assert points(result) == [("pitchfork", 0)]
    assert (result.points[0].stable_side, result.points[0].criticality) == (side, criticality)


def test_a_slightly_lopsided_pitchfork_is_a_fold_and_a_crossing():
    result = along((-1, 1), ["x"], x="p*x + 0.02*x^2 - x^3")
    assert points(result) == [("fold", -1e-4), ("transcritical", 0)]


def test_a_toggle_switch_breaks_its_symmetry_along_a_curve():
    model = ecosde.Model(
        start={"x": 1, "y": 0.5},
        parameters={"a": 1, "d": 1},
        drift={"x": "a/(1 + y^2) - d*x", "y": "a/(1 + x^2) - d*y"},
    )
    (curve,) = boundaries(model, read_spans(model, ["a=1:4", "d=1:1.5"], most=2))
    assert curve.kind == "pitchfork" and sorted(curve.values[1, [0, -1]]) == [1, 1.5]
    assert curve.values[0] == pytest.approx(2 * curve.values[1], rel=1e-5)
