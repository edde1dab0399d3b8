"""Against closed forms. Each model varies the same parameters throughout, to compile once."""

import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecosde
from ecosde.stochastic.kernel.program import program_for

ISHIGAMI = ecosde.Model(
    signed=["x"],
    start={"x": 0},
    parameters={"a": 0, "b": 0, "c": 0, "s": 3},
    drift={"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"},
    noise={"W": {"x": "s"}},
    priors=dict.fromkeys("abc", "uniform(-pi, pi)"),
)
pytestmark = pytest.mark.filterwarnings("ignore:the indices have standard errors")
GROWTH = ecosde.Model(
    start={"N": 100},
    parameters={"r": 0.05, "s": 0.1},
    ranges={"s": [0, "inf"]},
    drift={"N": "r*N"},
    noise={"W": {"N": "s*N"}},
)
WIDE = {"r": (0, 0.1), "s": (0.1, 0.3), "N": (50, 150)}


def right_values(formula, vary):
    """[(first, total, prcc), factor], from SciPy on the formula."""
    laws = [
        stats.loguniform(low, high) if log else stats.uniform(low, high - low)
        for low, high, *log in vary.values()
    ]
    shares = stats.qmc.Sobol(2 * len(laws), seed=0).random(2**15).T
    a, b = np.split(np.array([law.ppf(u) for law, u in zip(2 * laws, shares, strict=True)]), 2)
    mixed = [formula(*np.where(own[:, None], b, a))[None] for own in np.eye(len(a), dtype=bool)]
    values = {"f_A": formula(*a)[None], "f_B": formula(*b)[None], "f_AB": np.array(mixed)}
    found = stats.sobol_indices(func=values, n=2**15)
    inverse = np.linalg.pinv(np.corrcoef(stats.rankdata([*a, formula(*a)], axis=1)))
    prcc = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    return np.array([found.first_order, found.total_order, prcc])


def assert_right(result, right, names, largest_error):
    rows = result.summary().loc[list(names)]
    errors = rows[["first_se", "total_se", "prcc_se"]].T.to_numpy()[: len(right)]
    misses = abs(rows[["first", "total", "prcc"]].T.to_numpy()[: len(right)] - right)
    assert (misses < 3.5 * errors + 5e-4).all(), rows
    assert errors[:2].max() < largest_error


@pytest.mark.parametrize("noise", [0, 3])
def test_ishigami_from_its_priors_with_no_effort_set(noise):
    result = ecosde.sensitivity(ISHIGAMI.with_params(s=noise), t_end=1, seed=1)
    right = [[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437], [0.437, 0, 0]]
    assert_right(result, right, "abc", 0.01)
    assert list(result.summary().index) == ["a", "b", "c"]
    assert result.to_dict()["statistic"]["sd"] == pytest.approx(13.845**0.5, rel=0.01)


def fall(r, s, start, level=10, t=50):
    drift, gap, spread = r - s * s / 2, np.log(start / level), s * np.sqrt(t)
    mirrored = stats.norm.cdf((drift * t - gap) / spread) * np.exp(-2 * drift * gap / s**2)
    return stats.norm.cdf((-gap - drift * t) / spread) + mirrored


@pytest.mark.parametrize(
    ("options", "vary", "formula"),
    [
        ({"of": "mean"}, WIDE, lambda r, s, n: n * np.exp(5 * r)),
        (
            {"of": "mean"},  # one path's noise is 70 times the effects
            {"r": (0.049, 0.051), "s": (0.198, 0.202), "N": (99, 101)},
            lambda r, s, n: n * np.exp(5 * r),
        ),
        ({"of": "time_mean", "burn_in": 0}, WIDE, lambda r, s, n: n * np.expm1(5 * r) / (5 * r)),
        ({"of": "growth"}, WIDE, lambda r, s, n: r - s * s / 2),
        ({"of": "sd"}, WIDE, lambda r, s, n: n * np.exp(5 * r) * np.expm1(5 * s * s) ** 0.5),
        ({"below": 10, "t_end": 50}, WIDE | {"s": (0.3, 0.5)}, fall),
    ],
    ids=["mean", "narrow", "time_mean", "growth", "sd", "risk"],
)
def test_each_statistic_of_geometric_brownian_motion(options, vary, formula):
    effort = {"sets": 5000, "paths": 64, "dt": 0.25, "t_end": 5, "seed": 1}
    result = ecosde.sensitivity(GROWTH, vary=vary, **effort | options)
    assert_right(result, right_values(formula, vary), vary, 0.06)


def test_the_long_run_cv_of_steady_growth():
    def formula(r, s, start):
        return np.sqrt(r / np.tanh(r) - 1) + 0 * s

    vary = {"r": (0.1, 1), "s": (0, 1e-9), "N": (50, 150)}
    options = {"sets": 5000, "paths": 8, "t_end": 4, "seed": 1}
    result = ecosde.sensitivity(GROWTH, of="time_cv", vary=vary, **options)
    assert_right(result, right_values(formula, vary)[:2], vary, 0.03)
    mean = formula(np.linspace(0.1, 1, 10_001), 0, 0).mean()
    assert result.to_dict()["statistic"]["mean"] == pytest.approx(mean, rel=2e-3)


def test_exact_jumps_with_events_an_input_and_an_output():
    model = ecosde.Model(
        start={"X": 10},
        parameters={"a": 1, "d": 0.5, "q": 0.1},
        inputs={"rain": {"times": [0, 1], "values": [0, 10], "interpolation": "step"}},
        reactions={
            "arrival": {"rate": "a*rain", "change": {"X": 1}},
            "death": {"rate": "d*X", "change": {"X": -1}},
        },
        events={"storm": {"rate": "q", "set": {"X": 0}}},
        outputs={"twice": "2*X"},
    )

    def formula(a, d, q, start):
        return np.rint(start) * np.exp(-2 * (d + q)) - 10 * a * np.expm1(-d - q) / (d + q)

    vary = {"a": (0.5, 1.5), "d": (0.1, 0.5), "q": (0, 0.4), "X": (0, 30)}
    options = {"scheme": "exact", "t_end": 2, "sets": 10_000, "seed": 1}
    result = ecosde.sensitivity(model, of="mean.twice", vary=vary, **options)
    assert_right(result, right_values(formula, vary), vary, 0.04)
    assert result.to_dict()["step_error"] == {"mean": {"twice": 0}}


RELAXING = ecosde.Model(
    start={"N": 200}, parameters={"k": 0.01, "m": 100}, drift={"N": "k*(m - N)"}
)


@pytest.mark.parametrize("of", ["mean", "growth"])
def test_rounding_at_an_equilibrium_is_not_ranked(of):
    vary = {"k": (1, 2), "m": (100, 100 + 1e-12)}
    with pytest.warns(ecosde.EcosdeWarning, match="in every set"):
        result = ecosde.sensitivity(RELAXING, of=of, vary=vary, t_end=60, seed=1)
    assert result.summary().isna().all(axis=None)


def test_the_step_resolves_the_stiff_corner_of_a_log_range():
    vary = {"k": (0.1, 500, "log"), "m": (50, 150)}
    result = ecosde.sensitivity(RELAXING, vary=vary, t_end=2, sets=4096, seed=1)
    assert_right(
        result, right_values(lambda k, m: m + (200 - m) * np.exp(-2 * k), vary), vary, 0.02
    )
    found = result.to_dict()
    assert found["dt"] < 2 / 500
    assert abs(found["step_error"]["mean"]["N"]) < 0.01 * found["statistic"]["sd"]


def test_check_dt_and_a_warning_show_a_step_that_is_too_long():
    vary = {"r": (0, 1), "s": (0, 1e-9), "N": (1, 150)}
    options = {"vary": vary, "t_end": 4, "sets": 40_000, "paths": 2, "seed": 1, "scheme": "euler"}
    with pytest.warns(ecosde.EcosdeWarning) as said:
        coarse, fine = (
            ecosde.sensitivity(GROWTH, dt=dt, check_dt=True, **options) for dt in (1, 0.5)
        )
    assert "half the step moves an index" in str([each.message for each in said])
    change = fine.summary()["total"]["N"] - coarse.summary()["total"]["N"]
    assert coarse.to_dict()["check_dt"]["N"]["total"] == pytest.approx(change, abs=1e-6)


@pytest.mark.parametrize(("size", "time"), [(1e8, 1e-8), (1e-8, 1e8)])
def test_units_change_nothing(size, time):
    def table(size, time):
        units = {"r": 1 / time, "s": time**-0.5, "N": size}
        vary = {name: np.multiply(ends, units[name]) for name, ends in WIDE.items()}
        return ecosde.sensitivity(GROWTH, vary=vary, t_end=5 * time, sets=2000, seed=1).summary()

    with np.errstate(all="raise", under="ignore"):
        pd.testing.assert_frame_equal(table(size, time), table(1, 1), atol=1e-4)


def test_precision_sets_the_errors():
    options = {"vary": WIDE, "t_end": 5, "dt": 0.25, "seed": 1}
    loose, tight = (ecosde.sensitivity(GROWTH, precision=p, **options) for p in (0.05, 0.006))
    errors = [each.summary()[["first_se", "total_se"]].max(axis=None) for each in (loose, tight)]
    assert errors[1] <= 0.006 < errors[0] <= 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"below": 1e-3}, "the risk of N is 0 in every set.*splitting"),
        ({"vary": {"r": (0, 1e-9), "s": (0.1, 0.3)}}, "does not vary detectably"),
    ],
)
def test_a_statistic_that_does_not_vary_has_no_indices(options, words):
    usual = {"vary": WIDE, "t_end": 5, "dt": 0.25, "sets": 4000, "paths": 16, "seed": 1}
    with pytest.warns(ecosde.EcosdeWarning, match=words):
        result = ecosde.sensitivity(GROWTH, **usual | options)
    assert not result.varies
    assert set(result.to_dict()["indices"]["r"].values()) == {None}
    assert "no indices" in " ".join(str(result).split())
    assert len(result.plot(leading=1)) == 2


def test_failed_sets_are_counted_and_placed():
    model = ecosde.Model(
        start={"x": 0}, parameters={"a": 0, "b": 1}, drift={"x": "sqrt(3 - a) + b"}
    )
    with pytest.warns(ecosde.EcosdeWarning, match=r"failed.* a from 3\.0\d to 3\.9.*only the rest"):
        result = ecosde.sensitivity(model, vary=["a=0:4", "b=0:1"], t_end=1, sets=8000, seed=1)
    found = result.to_dict()
    assert found["failed"] == found["failed_sets"] == pytest.approx(found["sets"] / 4, rel=0.01)
    assert list(found["failed_where"]) == ["a"]
    assert found["left_out"] == pytest.approx(1 - 0.75**2, abs=0.01)
    assert f"{found['failed_sets']:,} sets failed" in str(result)
    rest = {"a": (0, 3), "b": (0, 1)}
    assert_right(result, right_values(lambda a, b: np.sqrt(3 - a) + b, rest), rest, 0.04)


def test_ranks_remain_where_a_few_sets_carry_the_variance():
    vary = {"r": (0.01, 40, "log"), "s": (0, 1e-9), "N": (50, 150)}
    with pytest.warns(ecosde.EcosdeWarning, match="a few (sets|paths) carry"):
        result = ecosde.sensitivity(GROWTH, vary=vary, t_end=5, sets=4000, paths=2, seed=1)
    right = right_values(lambda r, s, n: n * np.exp(5 * r), vary)[2]
    rows = result.summary().loc[list(vary)]
    assert rows["total"].isna().all()
    assert (abs(rows["prcc"] - right) < 3.5 * rows["prcc_se"]).all()
    assert "rank correlation" in result.plot()[0].get_xlabel()


FEW = {"t_end": 5, "dt": 0.25, "sets": 4000, "paths": 8, "seed": 1}


def test_it_compiles_once_and_threads_change_nothing():
    one = ecosde.sensitivity(GROWTH, vary=WIDE, threads=1, **FEW)
    programs = program_for.cache_info().misses
    assert ecosde.sensitivity(GROWTH, vary=WIDE, threads=3, **FEW).to_dict() == one.to_dict()
    ecosde.sensitivity(GROWTH, vary=WIDE | {"r": (0.1, 0.2)}, of="growth", **FEW)
    assert program_for.cache_info().misses == programs


def test_tied_names_move_together():
    result = ecosde.sensitivity(GROWTH, of="growth", vary="r,s=0:0.5", **FEW)
    found = result.to_dict()
    assert list(found["indices"]) == ["r,s"]
    mean, se = found["statistic"]["mean"], found["statistic"]["mean_se"]
    sd = np.std((x := np.linspace(0, 0.5, 1001)) - x * x / 2)
    assert abs(mean - (0.25 - 0.25 / 6)) < 4 * se
    assert found["statistic"]["sd"] == pytest.approx(sd, rel=0.1)


def test_progress_only_rises(monkeypatch):
    monkeypatch.setattr("ecosde.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr("ecosde.progress._LOG_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    ecosde.sensitivity(GROWTH, vary=WIDE, progress=True, **FEW)
    shares = [int(line.split()[1][:-1]) for line in log.getvalue().splitlines()]
    assert shares == sorted(shares)
    assert shares[0] < 10 and shares[-1] > 70


def test_the_picture_ranks_with_intervals_and_shows_the_leading_effects():
    result = ecosde.sensitivity(GROWTH, vary=WIDE, **FEW)
    ranking, first, *others = result.plot()
    rows = result.summary()
    assert [label.get_text() for label in ranking.get_yticklabels()] == ["N", "r", "s"]
    assert [bar.get_width() for bar in ranking.patches] == [*rows["total"], *rows["first"]]
    spans = [np.ptp(line[:, 0]) for line in ranking.collections[0].get_segments()]
    np.testing.assert_allclose(spans, 4 * rows["total_se"], rtol=0.03)
    start, mean = first.lines[0].get_data()
    np.testing.assert_allclose(mean, start * np.expm1(0.5) / 0.5, rtol=0.08)
    assert len(others) == 2
    assert result.plot(alone := plt.subplots()[1]) is alone


@pytest.fixture
def growth(tmp_path):
    (path := tmp_path / "growth.toml").write_text(GROWTH.to_toml())
    return path


def test_the_command_gives_what_the_function_does(cli, growth, tmp_path):
    line = "--vary r=0:0.1 --vary s=0.1:0.3 --vary N=50:150 --of mean.N --t-end 5 --dt 0.25 "
    line += "--sets 4000 --paths 8 --seed 1 --json"
    files = "--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.png"
    found = cli("sensitivity", growth, *line.split(), *files).json
    assert found == ecosde.sensitivity(GROWTH, vary=WIDE, **FEW).to_dict()
    assert {"first", "total", "first_se", "total_se", "prcc"} <= set(found["indices"]["r"])
    table = pd.read_csv(tmp_path / "a.csv", index_col="parameter")
    assert table["total"]["r"] == pytest.approx(found["indices"]["r"]["total"])
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--vary r=0:1 --of maen.N", "unknown statistic 'maen'; did you mean 'mean'?"),
        ("--vary r=0:1 --of mean.Q", "unknown state 'Q'"),
        ("--vary r=1:1", "the low end 1 must be below the high end 1"),
        ("--vary r=1:0", "the low end 1 must be below the high end 0"),
        ("--vary r=", "takes two ends"),
        ("--vary r=0:1:11", "takes two ends"),
        ("--vary r=0:1:log", "must be above zero"),
        ("--vary s=-1:1", "outside the range"),
        ("--vary N=-1:1", "a density cannot be negative"),
        ("--vary r=0:1 --vary r=1:2", "names 'r' twice"),
        ("", "nothing is varied"),
        ("--vary r=0:1 --of extinction.N --below 200", "N starts at 100, already below"),
        ("--vary N=1:5 --of extinction.N --below 10", "below its threshold of 10 all over"),
        ("--vary r=0:1 --precision 0", "precision must be above zero"),
        ("--vary r=0:1 --precision 0.1 --sets 100", "only one of the two"),
        ("--vary r=0:1 --scheme lsoda", "lsoda"),
    ],
)
def test_a_mistake_is_refused_in_one_line(cli, growth, line, cause):
    done = cli("sensitivity", growth, *line.split())
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_what_cannot_be_varied_or_told_apart_is_refused(cli):
    timed = ecosde.Model(
        start={"N": 1}, parameters={"T": 1}, events={"cull": {"every": "T", "set": {"N": "N/2"}}}
    )
    with pytest.raises(ecosde.EcosdeError, match=r"events\.cull: all paths share its times"):
        ecosde.sensitivity(timed, vary="T=1:2", t_end=5)
    with pytest.raises(ecosde.EcosdeError, match=r"mean\.N or mean\.P"):
        ecosde.sensitivity("herd", of="mean", vary="mu=0:1")
    with pytest.raises(ecosde.EcosdeError, match="x may be negative"):
        ecosde.sensitivity(ISHIGAMI, of="growth")
    assert "r is varied over its prior" in cli("sensitivity", "island-birds", "--set", "r=0.1").err
