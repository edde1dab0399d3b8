import numpy as np
import pytest

import ecosde
from ecosde.deterministic.model import conservation_laws, scales_of


def model(drift, **keys):
    return ecosde.Model(start=dict.fromkeys(drift, 1), drift=drift, **keys)


@pytest.mark.parametrize(
    ("drift", "laws"),
    [
        ({"x": "-x*y", "y": "1e8*x*y - y", "z": "y/1e8"}, [[1, 1e-8, 1]]),
        ({"x": "-x/(1 + x)", "y": "1 - 1/(1 + x)"}, [[1, 1]]),
        ({"x": "-x", "y": "x - 1e-9*y"}, []),
        ({"x": "-x", "y": "x + exp(-1e6*(t - 50)^2)"}, []),
        ({"x": "-x", "y": "x - max(y - 1e9, 0)"}, []),
    ],
)
def test_a_law_is_found_however_it_is_written_and_no_leak_hides(drift, laws):
    np.testing.assert_allclose(conservation_laws(model(drift)), np.reshape(laws, (-1, len(drift))))


def test_noise_can_break_a_law_of_the_drift():
    leaky = model({"x": "-x", "y": "x"}, noise={"W": {"x": "0.1*x"}})
    assert (len(conservation_laws(leaky)), len(conservation_laws(leaky, noise=False))) == (0, 1)


@pytest.mark.parametrize(("start", "inflow"), [(1e-9, 0), (3e5, 1e-12), (0, 1e3)])
def test_neither_a_rare_start_nor_a_tiny_parameter_sets_the_units(start, inflow):
    scales = scales_of(model({"x": f"{inflow} + 0.01*x*(1 - x/1e6)"}).with_start(x=start))
    assert 1e5 < scales.sizes[0] < 2e6 and 10 < scales.time < 200


@pytest.mark.parametrize(
    "bad", [{"t_end": 0}, {"below": {"y": 1}}, {"tend": 1}, {"time_unit": 1}, 3]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(ecosde.EcosdeError, match="settings"):
        model({"x": "-x"}, settings=bad)
