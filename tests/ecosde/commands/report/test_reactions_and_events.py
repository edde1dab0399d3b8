"""Reports on models with reactions, events, inputs, outputs and priors, a few sections each."""

import html
import math
import warnings

import distributed
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import ecosde
from ecosde.commands.report import chapter, effort, evidence
from ecosde.commands.report.outline import make_outline
from ecosde.commands.report.text import risk_text

NAME = "<script>$x^{"
PATHS, T_END = 500, 5
COUNTS = ecosde.Model(
    start={"X": 3},
    parameters={"b": 1, "d": 0.8},
    reactions={
        NAME: {"rate": "b*X", "change": {"X": 1}},
        "death": {"rate": "d*X", "change": {"X": -1}},
    },
    outputs={"mass": "2*X"},
    priors={"d": "uniform(0.9, 1.9)"},
    settings={"t_end": T_END},
)
FIRES = ecosde.Model(
    start={"N": 1},
    parameters={"f": 0.2, "r": 0.3},
    drift={"N": "r*N*(1 - N)"},
    events={NAME: {"rate": "f", "set": {"N": "0.3*N"}}},
)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Write the sections named, and give the JSON, the page and a reader of tables."""
    every = chapter._sections
    monkeypatch.setattr(evidence, "_MAP_SHAPE", (2, 2))

    def write(model, *keys, **options):
        monkeypatch.setattr(chapter, "_sections", lambda o: [s for s in every(o) if s.key in keys])
        written = ecosde.report(model, out=tmp_path, **{"paths": PATHS} | options)
        page = written.path.read_text(encoding="utf-8")
        return (
            written.to_dict(),
            page,
            lambda name: pd.read_csv(tmp_path / f"tables/model-{name}.csv"),
        )

    return write


def lost(b, d, lines=3):
    """Kendall's probability that so many lines of descent have all ended."""
    growth = math.expm1((b - d) * T_END) / (b - d)
    return (d * growth / (1 + b * growth)) ** lines


def assert_risks(table, theory):
    rows = table.query("state == 'X'")
    assert set(rows["method"]) == {"ensemble"}
    risks = np.array([theory(float(case.removeprefix("b = "))) for case in rows["case"]])
    assert len(risks) == 3
    errors = np.sqrt(risks * (1 - risks) / (2 * PATHS))
    assert (abs(rows["probability"] - risks) < 4 * errors).all()


def test_reactions_run_as_jumps_with_no_option_set(report):
    found, page, table = report(COUNTS, "survival")
    assert found["scheme"] == "exact"
    assert_risks(table("risks"), lambda b: lost(b, 0.8))
    assert "exact jumps" in found["left_out"]["model"][0]
    assert html.escape(NAME) in page
    assert "<script" not in page
    assert "The priors are not used here" in page


def test_a_risk_that_no_path_shows_is_split_as_far_as_time_allows(report, monkeypatch):
    monkeypatch.setattr(effort, "_PATHS_A_SPLIT", PATHS)
    found, page, table = report(COUNTS.with_start(X=30), "survival")
    ((_, row),) = table("risks").query("method == 'splitting'").iterrows()
    assert row["case"] == "b = 1"
    assert abs(row["probability"] - lost(1, 0.8, 30)) < 4 * row["error"] < row["probability"]
    risks, split = found["findings"]["model"]
    assert f" {risk_text(row)} at b = 1, and under 0.0037 at b = 1.5." in risks
    assert f"By splitting it is {risk_text(row)}" in split
    assert "paths of X fell at b = 1.5, and to save time" in found["left_out"]["model"][-1]
    assert "Dotted curves are from splitting" in page
    assert "figures/model-rare.svg" in found["files"]
    way = table("typical-path").query("state == 'X'")["median"]
    assert way.iloc[0] > 5 and way.iloc[-1] < 1


@pytest.mark.parametrize("trouble", ["untrusted", "refused"])
def test_splitting_in_trouble_is_named_and_no_finding_rests_on_it(report, monkeypatch, trouble):
    def extinction(model, method="ensemble", **options):
        found = ecosde.extinction(model, **options)
        if method == "splitting":
            if trouble == "refused":
                raise ecosde.EcosdeError("no step will do")
            warnings.warn("the repeats disagree", ecosde.EcosdeWarning, 1)
            table = found.summary().assign(probability=1e-7, resolved=True, trusted=False)
            found.method, found.summary = method, lambda: table
        return found

    monkeypatch.setattr(evidence, "extinction", extinction)
    monkeypatch.setattr(effort, "_PATHS_A_SPLIT", PATHS)
    found, page, _ = report(COUNTS.with_start(X=60), "survival")
    (finding,) = found["findings"]["model"]
    assert "under 0.0037 at b = 1," in finding
    said = {"untrusted": ["he repeats disagree", "not to be trusted"], "refused": ["no step will"]}
    assert all(words in page for words in said[trouble])
    assert "figures/model-rare.svg" not in found["files"]


@pytest.mark.slow
def test_priors_are_drawn_alike_on_threads_and_on_a_cluster(report):
    found, page, table = report(COUNTS, "survival", "bands", uncertain=True)
    assert_risks(table("risks"), lambda b: quad(lambda d: lost(b, d), 0.9, 1.9, points=[b])[0])
    means = table("ensembles").set_index("state")["mean"]
    assert means["mass"] == pytest.approx(2 * means["X"])
    assert "--uncertain</pre>" in page
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "n_workers": 1}
    local["protocol"] = "tcp://"
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        again = report(COUNTS, "survival", "bands", uncertain=True, client=client)
        assert cluster.scheduler.n_tasks > 0
    assert again[:2] == (found, page)


def test_exact_jumps_from_half_an_individual_are_refused_before_the_work(report):
    with pytest.raises(ecosde.EcosdeError, match="needs a whole count"):
        report(COUNTS.with_start(X=3.5), scheme="exact")


@pytest.mark.parametrize("start", [1e6, 3.5])
def test_counts_that_are_large_or_not_whole_run_as_a_diffusion(report, start):
    found, page, _ = report(COUNTS.with_start(X=start))
    assert found["scheme"] != "exact"
    assert "<code>--scheme exact</code> runs their jumps" in page


@pytest.mark.slow
def test_the_noise_axis_ends_before_the_jumps_are_too_many(report, monkeypatch):
    """The mean rate of arrivals is 10 exp(factor² t/8): 128 jumps at 2, and 15,000 at 4."""
    monkeypatch.setattr(effort, "MOST_JUMPS", 200)
    arrival = {"rate": "10*exp(E)", "change": {"X": 1}}
    tables = {"reactions": {"in": arrival}, "noise": {"W": {"E": 0.5}}, "signed": ["E"]}
    model = ecosde.Model(start={"X": 1, "E": 0}, **tables)
    _, _, table = report(model, "map", t_end=4, paths=32, scheme="exact")
    assert table("map")["factor"].max() == 2


def test_catastrophes_get_the_critical_value_of_theory(report):
    found, page, _ = report(FIRES, "critical", paths=32)
    critical = -0.2 * math.log(0.3)
    assert found["findings"]["model"] == [
        f"When rare, N dies out for good once r falls under {critical:.3g}."
    ]
    assert html.escape(NAME) in page
    assert "<script" not in page


def test_presets_choose_an_events_parameter_and_a_prior_rules_one_out():
    tables = {"drift": {"N": "r*N"}, "events": {"cull": {"every": 1, "set": {"N": "c*N"}}}}
    tables |= {"start": {"N": 1}, "parameters": {"c": 0.5, "r": 1}}
    assert make_outline(ecosde.Model(**tables), None).control.vary == "r=0.5:1.5"
    varied = ecosde.Model(**tables, presets={"light": {"c": 0.9}})
    assert make_outline(varied, None).control.vary == "c=0.5:0.9"
    drawn = ecosde.Model(**tables, priors={"r": "uniform(0, 1)"})
    assert make_outline(drawn, None, uncertain=True).control.span.names == ("c",)


def test_a_long_input_is_drawn_small_and_kept_whole(report, tmp_path):
    rain = {"times": np.arange(10_000.0), "values": np.random.default_rng(0).random(10_000)}
    tables = {"start": {"x": 1}, "drift": {"x": "rain - x"}, "settings": {"t_end": 1}}
    model = ecosde.Model(**tables, inputs={"rain": {k: v.tolist() for k, v in rain.items()}})
    _, page, table = report(model, "inputs")
    assert len(page) < 300_000
    assert table("inputs")["value"].to_numpy() == pytest.approx(rain["values"])
    assert ecosde.load(tmp_path / "models/model.toml") == model


@pytest.mark.slow
def test_a_stationary_law_in_whole_numbers_is_drawn(report):
    arrival = {"rate": 3, "change": {"X": 1}}
    model = ecosde.Model(
        start={"X": 3}, reactions={"in": arrival, "out": {"rate": "X", "change": {"X": -1}}}
    )
    found, _, table = report(model, "stationary", paths=128)
    assert "figures/model-densities.svg" in found["files"]
    law = table("stationary").iloc[0]
    assert abs(law["mean"] - 3) < 4 * law["mean_error"]
    assert abs(law["sd"] - 3**0.5) < 4 * law["sd_error"]


def test_a_section_that_fails_leaves_the_others(report, monkeypatch):
    monkeypatch.setattr(evidence, "simulate", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(evidence.Evidence, "step_record", lambda _: {})
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        found, _, _ = report(FIRES, "bands", "critical", paths=32)
    assert "ZeroDivisionError" in found["left_out"]["model"][0]
    assert "figures/model-invasion.svg" in found["files"]
