"""Whole reports, at the least effort that still runs every section."""

import base64
import csv
import re
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import ecosde
from ecosde.commands.claims.catalogue import claims_about
from ecosde.commands.report import chapter, evidence
from ecosde.commands.report.outline import make_outline
from ecosde.ensembles.running.pool import ThreadPool

NAME, PRESET = "<script>alert(1)</script> $x^{", "=1+1 $x^{"
# The stochastic logistic: a gamma law with mean K(1 - s²/2r), and extinction once s² > 2r.
LOGISTIC = ecosde.Model(
    NAME,
    description="<b>bold</b>",
    start={"X": 1},
    parameters={"r": 1, "K": 2, "s": 0.8},
    drift={"X": "r*X*(1 - X/K)"},
    noise={"<i>W": {"X": "s*X"}},
    presets={PRESET: {"r": 2}},
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data.replace("\u00a0", " ")

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


def only_sections(monkeypatch, *keys):
    every = chapter._sections
    monkeypatch.setattr(chapter, "_sections", lambda o: [s for s in every(o) if s.key in keys])


def only_claims(monkeypatch, *ids):
    chosen = [claim for claim in claims_about(ecosde.load("herd")) if claim.id in ids]
    monkeypatch.setattr("ecosde.commands.report.sections.verdicts.claims_about", lambda _: chosen)


def table(report, name):
    return pd.read_csv(report.path.parent / "tables" / f"{name}.csv")


@pytest.fixture(scope="module")
def logistic(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "new" / "folder"
    written = ecosde.report(LOGISTIC, out=out, paths=256, t_end=20, dt=0.02)
    assert plt.get_fignums() == []
    return written


def test_the_page_needs_nothing_else_and_every_file_is_linked(logistic):
    page, folder = Page(logistic.path), logistic.path.parent
    links = [link for link in page.values("href") if not link.startswith("data:")]
    assert {link[1:] for link in links if link[0] == "#"} <= set(page.values("id"))
    on_disk = {f.relative_to(folder).as_posix() for f in folder.glob("*/*")}
    assert {link for link in links if link[0] != "#"} == on_disk
    assert set(logistic.to_dict()["files"]) == on_disk | {"index.html"}
    pictures = {base64.b64decode(source.partition(",")[2]) for source in page.values("src")}
    assert pictures == {file.read_bytes() for file in folder.glob("figures/*.svg")}
    assert {ElementTree.fromstring(each).tag[-3:] for each in pictures} == {"svg"}
    order = ["findings", "model-equations", "model-stationary", "repeat"]
    assert [each for each in page.values("id") if each in order] == order
    assert "Verdicts" not in page.text


def test_a_users_text_stays_text(logistic):
    page = Page(logistic.path)
    assert not {"script", "i"} & {tag for tag, _ in page.tags}
    assert all(text in page.text for text in (NAME, PRESET, "<b>bold</b>", "<i>W"))
    for file in logistic.path.parent.glob("tables/*.csv"):
        with file.open(encoding="utf-8") as lines:
            assert not [cell for row in csv.reader(lines) for cell in row if cell.startswith("=")]


def test_the_numbers_are_those_of_theory(logistic):
    laws = table(logistic, "model-stationary").set_index("method")
    assert laws["mean"]["kolmogorov"] == pytest.approx(1.36, rel=1e-3)
    assert abs(laws["mean"]["ensemble"] - 1.36) < 4 * laws["mean_error"]["ensemble"]
    risks = table(logistic, "model-risks").pivot(index="case", columns="method")["probability"]
    error = np.sqrt(risks["kolmogorov"] * (1 - risks["kolmogorov"]) / 512)
    assert (abs(risks["ensemble"] - risks["kolmogorov"]) < 4 * error + 1 / 512).all()
    findings = " ".join(logistic.summary()["finding"])
    assert "settles at X = 2." in findings
    for r in (1, 1.5, 2):  # the span that the preset gives
        assert f"{np.sqrt(2 * r) / 0.8:.3g} at r = {r}" in findings


def test_nothing_is_split_where_the_kolmogorov_method_serves(tmp_path, monkeypatch):
    only_sections(monkeypatch, "survival")
    monkeypatch.setattr(evidence, "_MAP_SHAPE", (2, 2))
    monkeypatch.setattr(evidence, "cases_to_split", lambda *_: 9)
    written = ecosde.report(LOGISTIC.with_params(s=0.3), out=tmp_path, paths=32, t_end=20, dt=0.1)
    risks = table(written, "model-risks")
    assert (risks["events"] == 0).any()
    assert set(risks["method"]) == {"ensemble", "kolmogorov"}
    assert written.to_dict()["left_out"] == {NAME: []}


def test_a_users_page_opens_with_what_their_parameter_changes(logistic):
    first, at_values, persistence, *_ = logistic.summary()["finding"]
    assert "increasing r from 1 clearly lowers the risk" in first
    assert "raises it at none" in first
    assert "Going from r = 1 to r = 2, the risk for X falls" in at_values
    assert f"saves X at noise factor {np.sqrt(2) / 0.8:.3g} to" in persistence
    assert "immigration" not in Page(logistic.path).text
    saved = table(logistic, "model-change-persistence").query("fate == 'saved'")
    top = table(logistic, "model-map")["factor"].max()
    assert len(saved) == 10
    ends = np.minimum(np.sqrt(2 * saved["control"]) / 0.8, top)
    assert saved["noise_to"].to_numpy() == pytest.approx(ends, abs=top / 8 / 2**5)


def test_herd_immigration_helps_and_hurts(tmp_path, monkeypatch):
    only_sections(monkeypatch, "change")
    monkeypatch.setattr(evidence, "_MAP_SHAPE", (2, 3))
    monkeypatch.setattr(evidence.Evidence, "risk_by_both", lambda e, model: (e.risk(model), None))
    written = ecosde.report("herd", out=tmp_path, paths=400)
    found = table(written, "herd-change").set_index(["state", "source"])
    known = {  # from separate ensembles, good to 0.01, and from the Kolmogorov equation
        ("N", "Figure 5"): (0.96, 0.66, "lower"),
        ("N", "Table 1"): (0.53, 0.86, "higher"),
        ("N", "Figure 6"): (0.46, 0.73, "higher"),
        ("N", "Figure 7"): (1, 0.218, "lower"),
        ("P", "Figure 5"): (0.968, 0, "lower"),
        ("P", "Table 1"): (1, 0.6535, "lower"),
        ("P", "Figure 7"): (1, 1, "unclear"),
    }
    for key, (*risks, shown) in known.items():
        risks, row = np.array(risks), found.loc[key]
        error = np.sqrt(risks * (1 - risks) / 800)
        assert (abs(row[["baseline_risk", "risk"]] - risks) < 4 * error + 0.01).all(), key
        assert row["shown"] == shown
    _, prey, predator, persistence = written.summary()["finding"]
    assert re.search(r"rises from .* \(Table 1\) and from .* at 1 \(Figure 6\)\.", prey)
    assert "rises" not in predator
    assert "saves the prey N at noise 1.41 to 2 " in persistence
    assert "the predator P at noise 0.921 to 1.16." in persistence


def test_the_pictures_of_boundedness(tmp_path, monkeypatch):
    only_claims(monkeypatch, "herd.bounded")
    only_sections(monkeypatch, "verdicts", "bounds")
    model = ecosde.load("herd").with_preset("fig7")
    written = ecosde.report(model, out=tmp_path, paths=1000, t_end=20, threads=1)
    sums = table(written, "herd-bound")
    assert sums["bound"].to_numpy() == pytest.approx(6.791952, rel=1e-4)
    assert sums["100 times as far"].iloc[0] == pytest.approx(90)
    assert sums["100 times as far"].iloc[-1] == pytest.approx(0.641975 + 1.938542, abs=0.5)

    def prey_alone(n, power):  # the stationary density, once the predator has gone
        return n**power * n ** (2 / 1.9**2 - 2) * np.exp(-(n / 2 + 3.6 / np.sqrt(n)) / 1.9**2)

    exact = quad(prey_alone, 0, np.inf, (0.5,))[0] / quad(prey_alone, 0, np.inf, (0,))[0]
    ends = table(written, "herd-moments").groupby("start").last()
    assert len(ends) == 2
    assert (abs(ends["moment"] - exact) < 4 * ends["se"]).all()


def test_cases_that_differ_and_corrections_are_told_apart(tmp_path, monkeypatch):
    def check(*verdicts):
        return lambda model, _: ecosde.Finding(verdicts[model.parameters["r"] > 1], "<u>Why.")

    def claim(id, own, corrected=None):
        cases = {"slow": {"r": 1}, "fast": {"r": 2}}
        return ecosde.Claim(id, "So.", own, cases=cases, correction=f"{id}!", corrected=corrected)

    true, false = check("supported", "supported"), check("refuted", "refuted")
    mixed = check("supported", "refuted")
    own = [claim("mixed", mixed, true), claim("withheld", false, mixed)]
    own += [claim("unchecked", false), claim("sound", true, true)]
    section = chapter.Section("verdicts", "Verdicts", 1, lambda _: ecosde.claims(LOGISTIC, own))
    monkeypatch.setattr(chapter, "_sections", lambda _: [section])
    page = Page(ecosde.report(LOGISTIC, out=tmp_path, paths=32, dt=0.1).path)
    text = " ".join(page.text.split())
    assert page.values("class").count("cases") == 1
    assert re.search("slow supported ?<u>Why. fast refuted ?<u>Why.", text)
    assert "Correction (supported): mixed! Its check. At fast: <u>Why." in text
    assert "withheld!" not in text
    assert "No correction is given, since its own check fails. At fast" in text
    assert "Note: unchecked!" in text
    assert "Note (supported): sound!" in text


def test_the_printed_command_repeats_the_report(logistic, cli, monkeypatch, tmp_path):
    command = re.search(r"ecosde (report .*)", Page(logistic.path).text)[1]
    monkeypatch.chdir(logistic.path.parent)
    only_sections(monkeypatch, "bands")
    again = cli(*shlex.split(command), "--out", tmp_path, "--threads", 1, "--json").json
    assert again["report"] == str(tmp_path / "index.html")
    assert "figures/model-bands.pdf" in again["files"]
    for name in set(again["files"]) - {"index.html"}:
        assert (tmp_path / name).read_bytes() == (logistic.path.parent / name).read_bytes()


def test_without_noise_those_sections_say_so(tmp_path):
    model = ecosde.Model(start={"X": 1}, drift={"X": "1 - X"})
    written = ecosde.report(model, out=tmp_path)
    assert list(written.summary()["finding"]) == ["Without noise, the solution settles at X = 1."]
    reasons = written.to_dict()["left_out"]["model"]
    assert len(reasons) == 5
    assert all("has no noise" in reason for reason in reasons)
    assert Page(written.path).text.count("has no noise") == 5


def test_a_forced_model_goes_on_by_ensemble(tmp_path, monkeypatch):
    only_sections(monkeypatch, "stationary")
    written = ecosde.report("rescue", out=tmp_path, paths=32, dt=0.05).to_dict()
    (reason,) = written["left_out"]["rescue"]
    assert "depend on time" in reason
    assert "figures/rescue-densities.svg" in written["files"]


def test_the_five_papers_have_their_43_figures():
    counts = {"herd": 7, "small-immigration": 9, "refuge": 13, "rescue": 4, "oscillating": 10}
    cases = {name: make_outline(ecosde.load(name), None).cases for name in counts}
    for name, count in counts.items():
        assert [case.label for case in cases[name]] == [f"Figure {n + 1}" for n in range(count)]
    diagrams = {case.key: case.span.names for case in cases["refuge"] if case.span}
    assert diagrams == {"fig6": ("m",), "fig12": ("eta1",), "fig13": ("eta2",)}


def test_with_no_model_every_paper_has_a_chapter(cli, tmp_path, monkeypatch):
    only_sections(monkeypatch)
    written = cli("report", "--out", tmp_path, "--json").json
    assert set(written["findings"]) <= set(Page(tmp_path / "index.html").values("id"))
    assert len(written["findings"]) == 5


def test_a_paper_gets_its_figures_and_verdicts(tmp_path, monkeypatch):
    only_claims(monkeypatch, "herd.hopf", "herd.hopf-direction")
    only_sections(monkeypatch, "verdicts", "figures")
    written = ecosde.report("herd", out=tmp_path, paths=32, threads=1)
    text = Page(written.path).text
    assert re.findall(r"Figure (\d) of the paper", text) == list("1234567")
    assert "a cycle of period 14.47" in text
    assert "1 is supported and 1 is refuted" in text
    assert "--only herd.hopf-direction" in text
    assert list(table(written, "herd-claims")["verdict"]) == ["supported", "refuted"]


@pytest.mark.slow
def test_other_values_are_not_passed_off_as_the_papers(cli, tmp_path, monkeypatch):
    only_sections(monkeypatch, "figures")
    # On several cores a second process draws it, and nothing is left for this one.
    if ThreadPool().threads > 1:
        monkeypatch.setattr("ecosde.commands.report.sections.cases._case", None)
    cli("report", "herd", "--set", "mu=0.4", "--out", tmp_path)
    text = Page(tmp_path / "index.html").text
    assert "of the paper" not in text
    assert "a cycle of period 8.413" in text
    assert "ecosde report models/herd.toml" in text
    assert ecosde.load(tmp_path / "models/herd.toml") == ecosde.load("herd").with_params(mu=0.4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--set mu=1", "need a MODEL"),
        ("--vary mu=0:1", "needs the model"),
        ("herd --paths 3", "at least 32"),
        ("herd --paths 100000000000", "memory"),
        ("herd --seed -1", "seed"),
        ("herd --threads 0", "threads"),
        ("herd --below -1", "below"),
        ("herd --vary nu=0:1", "unknown parameter"),
        ("small-immigration --start x=0", "m/x"),
        ("herd --out file/report", "not a folder"),
    ],
)
def test_bad_input_is_refused_before_the_work(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chapter.Chapter, "write", lambda *_: pytest.fail("the work began"))
    (tmp_path / "file").touch()
    done = cli("report", *arguments.split())
    assert (done.code, cause in done.err) == (2, True), done.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
