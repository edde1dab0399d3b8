import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecosde
from ecosde.ensembles.sweeps.grid import read_grid

HERD = ecosde.load("herd")


@pytest.mark.parametrize(
    ("vary", "values"),
    [
        ("mu=0:1:11", [k / 10 for k in range(11)]),
        ("corr=-0.3:0.1:5", [-0.3, -0.2, -0.1, 0, 0.1]),
        (" mu = 1 : 0 : 3 ", [1, 0.5, 0]),
        ("mu=1e-9:10:6:log", [1e-9, 1e-7, 1e-5, 1e-3, 0.1, 10]),
        ("mu=0.9,0,0.4", [0.9, 0, 0.4]),
        ("mu=0.4", [0.4]),
        ({"mu": "0:2:3"}, [0, 1, 2]),
        ({"mu": np.array([0.5, 1])}, [0.5, 1]),
        ({"N": range(3)}, [0, 1, 2]),
    ],
)
def test_values_are_those_a_person_would_write(vary, values):
    assert list(read_grid(HERD, vary).axes[0].values) == values


def test_a_point_sets_tied_parameters_and_starts():
    grid = read_grid(HERD, ["N=1,2", "xi1,xi2=0:2:3"])
    model = grid.model_at(HERD, grid.index_of({"N": 2, "xi2": 1}))
    assert model == HERD.with_start(N=2).with_params(xi1=1, xi2=1)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("mu", "NAME=LOW:HIGH:COUNT"),
        ("mu=0:1", "NAME=LOW:HIGH:COUNT"),
        ("mu=0:1:5:lg", "NAME=LOW:HIGH:COUNT"),
        ("mu=", "must be a number"),
        ("mu=0:1:2.5", "whole number"),
        ("mu=0:1:1", "at least 2"),
        ("mu=0:nan:3", "finite"),
        ("mu=0,5:1:3", "decimal comma"),
        ("mu=0:1:3:log", "above zero"),
        ("mu=1,2,1", "same value twice"),
        ("mu=-1:1:3", "outside its range"),
        ("N=-1,1", "cannot be negative"),
        ("corr=-1e308:1e308:3", "too wide"),
        ("muu=0,1", "did you mean 'mu'"),
        (["mu=0,1", "r,mu=1,2"], "'mu' twice"),
        ([], "1 to 16 axes"),
        ({"mu": []}, "no values"),
        ({"mu": 0.5}, "list of numbers"),
        ({"mu": np.ones((2, 2))}, "list of numbers"),
        ("mu=0:1:1e300", "at most 100,000"),
        ({"mu": itertools.count()}, "over 100,000"),
        (["mu=0:1:1000", "r=0:1:1000", "h=0:1:1000"], "1,000,000,000 points"),
    ],
)
def test_a_bad_grid_is_refused_with_the_cause(vary, cause):
    with pytest.raises(ecosde.EcosdeError, match=cause):
        read_grid(HERD, vary)


_PIECES = st.sampled_from(["0", "1", "3", "-2", "1e-320", "1e308", "log", "", "x"])


@given(st.lists(_PIECES, max_size=5), st.sampled_from(":,"), st.text(max_size=2))
def test_any_text_gives_finite_values_or_a_clear_error(pieces, separator, tail):
    try:
        grid = read_grid(HERD, "mu=" + separator.join(pieces) + tail)
    except ecosde.EcosdeError as error:
        assert "mu" in str(error)
    else:
        assert np.isfinite(grid.axes[0].values).all()
