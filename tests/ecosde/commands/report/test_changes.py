"""The changes in risk and in fate, on models where both are known exactly."""

import numpy as np
import pytest
from scipy.stats import norm

import ecosde
from ecosde.commands.report.fate_changes import Fates
from ecosde.commands.report.outline import Dial
from ecosde.commands.report.risk_changes import changes_over_map
from ecosde.deterministic.model import Span

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
# Geometric Brownian motion. The angle changes each path, and not their law.
WALK = ecosde.Model(
    start={"X": 1},
    parameters={"a": 0, "s": 1, "angle": 0},
    drift={"X": "a*X"},
    noise={"V": {"X": "s*cos(angle)*X"}, "W": {"X": "s*sin(angle)*X"}},
)


def dial(name, low, high):
    return Dial(Span((name,), low, high), "", ())


def changes(model, control, shape, paths):
    noise = dial("s", 0.5, 1.5)
    vary = [f"{each.vary}:{count}" for each, count in zip((control, noise), shape, strict=True)]
    sweep = ecosde.sweep(model, vary=vary, paths=paths, t_end=4, below=0.2, dt=0.05, seed=0)
    return changes_over_map(sweep, control, noise, ["X"])


def first_passage(a, s, t=4, level=np.log(0.2)):  # noqa: B008
    drift, width = a - s**2 / 2, s * np.sqrt(t)
    mirrored = np.exp(2 * drift * level / s**2) * norm.cdf((level + drift * t) / width)
    return norm.cdf((level - drift * t) / width) + mirrored


def test_changes_are_those_of_theory_with_paired_errors():
    found = changes(WALK, dial("a", 0, 0.4), (3, 3), 2000)
    before, after = (first_passage(a, found["noise"]) for a in (0, found["control"]))
    assert (abs(found["change"] - (after - before)) < 4 * found["se"]).all()
    assert set(found["shown"]) == {"lower"}
    # On the same random numbers a faster path never falls where a slower does not.
    paired = np.sqrt((before - after) * (1 - before + after) / 2000)
    assert found["se"].to_numpy() == pytest.approx(paired, rel=4 / np.sqrt(2 * 49))


def test_chance_is_not_shown_as_help_or_harm():
    found = changes(WALK, dial("angle", 0, 6), (11, 5), 200)
    assert (found["change"] != 0).mean() > 0.8
    assert set(found["shown"]) == {"unclear"}


def test_a_harvest_dooms_between_two_critical_noises():
    fishery = ecosde.Model(
        start={"X": 1},
        parameters={"effort": 0, "s": 1},
        drift={"X": "X*(1 - X) - effort*X"},
        noise={"W": {"X": "s*X"}},
    )
    fates = Fates(fishery, dial("effort", 0, 1), dial("s", 0, 2), ["X"])
    lasts, doomed, lost = fates.against_baseline(0.4, 11)["X"]
    assert (lasts.kind, lost.kind) == ("persists either way", "dies out either way")
    assert doomed == (pytest.approx(1.2**0.5, abs=1e-4), pytest.approx(2**0.5, abs=1e-4), "doomed")
