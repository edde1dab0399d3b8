"""`stationary` as a user meets it, by both methods."""

import matplotlib.pyplot as plt
import pytest

import ecosde
from ecosde import EcosdeError

GRID_KEYS = {"grid", "domain", "edge_mass"}
QUICK = ("--paths", 200, "--dt", 0.05, "--seed", 1)


@pytest.fixture(scope="module")
def law():
    return ecosde.stationary("herd", paths=300, dt=0.04, seed=1)


def test_both_methods_give_one_law_under_the_same_names(law):
    solved = ecosde.stationary("herd", method="kolmogorov")
    found, exact = law.to_dict(), solved.to_dict()
    assert set(exact) - set(found) == GRID_KEYS
    assert set(exact["stationary"]["N"]) <= set(found["stationary"]["N"])
    assert set(solved.summary()) <= set(law.summary())
    assert abs(found["correlation"] - exact["correlation"]) < 4 * found["correlation_error"]
    for name in ("mean", "sd", "cv", "q05", "median", "q95"):
        gap = abs(law.summary()[name] - solved.summary()[name])
        assert (gap < 4 * law.summary()[f"{name}_error"]).all()


def test_threads_change_nothing(cli):
    one, three = (cli("stationary", "herd", *QUICK, "--threads", n, "--json").json for n in (1, 3))
    assert one == three


@pytest.mark.parametrize(
    ("kind", "label"),
    [(None, "N, P"), ("joint", "N"), ("autocorrelation", "lag"), ("spectrum", "frequency")],
)
def test_one_kind_of_plot_goes_into_the_given_axes(law, kind, label):
    ax = plt.subplots()[1]
    assert law.plot(ax, kind=kind) is ax
    assert ax.get_xlabel().startswith(label)
    assert ax.lines
    assert len(plt.get_fignums()) == 1


def test_plots_and_tables_that_do_not_exist_are_refused(law):
    for settings, message in [
        ({"kind": "phase"}, "no periodic forcing"),
        ({"kind": "spectra"}, "did you mean 'spectrum'"),
        ({"kind": "joint", "states": "N"}, "two states"),
        ({"states": ["Q"]}, "unknown state"),
    ]:
        with pytest.raises(EcosdeError, match=message):
            law.plot(**settings)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stationary herd --method kolmogorov --seed 0", "seed cannot be used"),
        ("stationary herd --grid 50", "only with the kolmogorov"),
        ("stationary herd --paths 5", "at least 32"),
        ("stationary herd --burn-in -1", "negative"),
        ("stationary herd --burn-in 50 --t-end 20", "burn_in must be"),
        ("stationary herd --burn-in 99.99 --t-end 100", "too short"),
        ("stationary herd --burn-in 1e300", "steps a path"),
        ("stationary herd --dt 0", "above zero"),
        ("stationary rescue --dt 5", "period"),
    ],
)
def test_mistakes_are_refused(cli, line, message):
    done = cli(*line.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_it_prints_and_writes_its_files(cli, tmp_path):
    picture, table = tmp_path / "a.png", tmp_path / "a.csv"
    done = cli("stationary", "herd", "--preset", "fig7", *QUICK, "--plot", picture, "--csv", table)
    assert done.code == 0
    assert "P dies out" in done.out
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "dies out" in table.read_text()


def test_what_is_left_of_the_start_widens_the_errors():
    model = ecosde.Model(start={"X": 10}, signed=["X"], drift={"X": "-X"}, noise={"W": {"X": 1}})
    with pytest.warns(ecosde.EcosdeWarning, match="still drifts"):
        law = ecosde.stationary(model, burn_in=0, t_end=200, dt=0.05, paths=1000, seed=1)
    row = law.summary().loc["X"]
    assert abs(row["mean"]) < row["mean_error"]
    assert abs(row["sd"] - 0.5**0.5) < row["sd_error"]


@pytest.mark.slow
def test_prey_gets_no_sure_law_while_its_predator_is_on_its_way():
    model = ecosde.load("herd").with_params({"mu": 0, "xi1,xi2": 0.9})
    with pytest.warns(ecosde.EcosdeWarning, match="law of N still drifts"):
        law = ecosde.stationary(model, burn_in=60, t_end=330, dt=0.05, paths=2000, seed=1)
    with pytest.warns(ecosde.EcosdeWarning, match="edges of the grid"):
        solved = ecosde.stationary(model, method="kolmogorov").summary().loc["N"]
    assert law.summary()["outcome"]["P"] == "not settled"
    row = law.summary().loc["N"]
    for name in ("mean", "cv"):
        assert abs(row[name] - solved[name]) < 3 * row[f"{name}_error"]
