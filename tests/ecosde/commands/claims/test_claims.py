"""A user's own claims, the search for a counterexample, and the command's input and output."""

import shlex

import pandas as pd
import pytest

import ecosde
from ecosde import Claim, EcosdeError, Finding

LOGISTIC = ecosde.Model(
    "logistic",
    start={"x": 0.5},
    parameters={"r": 1, "k": 2},
    drift={"x": "r*x*(1 - x/k)"},
    presets={"rich": {"k": 2.5}},
)


def below_three(model, trial):
    top = ecosde.analyze(model).attractor.range["x"][1]
    return Finding("supported" if top < 3 else "refuted", f"x ends at {top:g}.", {"top": top})


def by_k(model, trial):
    return Finding("inconclusive" if model.parameters["k"] > 3 else "supported", "By k.")


def judged(check=below_three, seed=0, model=LOGISTIC, as_given=None, **options):
    claim = Claim("small", "x ends below 3.", check, **options)
    return ecosde.claims(model, claim, seed=seed, as_given=as_given)["small"]


def test_the_search_finds_a_counterexample_that_its_command_shows(cli, tmp_path):
    assert judged().verdict == "supported"
    file = tmp_path / "logistic.toml"
    file.write_text(LOGISTIC.to_toml())
    verdict = judged(model=file, search={"k": (1, 4)})
    k = verdict.counterexample["parameters"]["k"]
    assert verdict.verdict == "refuted" and 3 <= k <= 4
    shown = cli(*shlex.split(verdict.repeat)[1:], "--json").json
    assert shown["attractor"]["range"]["x"] == pytest.approx([k, k])


def test_the_sample_follows_the_seed_and_covers_its_span():
    def drawn(seed):
        seen = []

        def record(model, trial):
            seen.append(model.parameters["k"])
            return Finding("supported", "Seen.")

        judged(record, seed, search={"k": (0.1, 1000)}, samples=20)
        return seen[1:]

    assert drawn(1) == drawn(1) != drawn(2)
    assert {len(str(int(10 * k))) for k in drawn(1)} == {1, 2, 3, 4}


def test_as_given_leaves_out_presets_and_search():
    verdict = judged(presets=["rich"], search={"k": (3, 4)}, as_given=True)
    assert (verdict.verdict, verdict.search, verdict.evidence) == ("supported", None, {"top": 2})


def test_an_undecided_sample_is_counted_but_an_undecided_case_decides():
    sampled = judged(by_k, search={"k": (4, 5)}, samples=3)
    assert (sampled.verdict, sampled.search["inconclusive"]) == ("supported", 3)
    assert (
        judged(by_k, model=LOGISTIC.with_params(k=4), search={"k": (1, 2)}).verdict
        == "inconclusive"
    )


def test_a_correction_is_checked_at_the_counterexample():
    verdict = judged(search={"k": (1, 4)}, corrected=below_three, correction="It does.")
    assert (verdict.correction_verdict, verdict.correction) == ("refuted", None)
    assert verdict.correction_check["at"] == verdict.at


def below(limit):
    def check(model, trial):
        return Finding("supported" if model.parameters["k"] < limit else "refuted", "By k.")

    return check


@pytest.mark.parametrize(("limit", "stands"), [(3.95, False), (4.1, True)])
def test_a_correction_gets_the_whole_search_and_is_withheld_if_it_fails(limit, stands):
    search = {"search": {"k": (3, 4)}, "samples": 60}
    claim = Claim("a", "", below(1), correction="Mended.", corrected=below(limit), **search)
    verdicts = ecosde.claims(LOGISTIC, claim)
    assert ("Mended." in str(verdicts), "Mended." in str(verdicts.to_dict())) == (stands, stands)
    assert verdicts["a"].correction_check["search"]["refuted"] == (not stands)


def test_a_correction_is_not_offered_as_a_note_where_it_fails():
    claim = Claim("a", "", below(3), correction="Mended.", corrected=below(1))
    assert "Mended." not in str(ecosde.claims(LOGISTIC, claim))


def test_cases_that_differ_are_shown_side_by_side():
    claim = Claim("a", "", below(3), presets=["rich"], cases={"richer": {"k": 5}})
    text = str(ecosde.claims(LOGISTIC, claim))
    assert "At rich (supported)" in text and "At richer (refuted)" in text and "k=5" in text


def test_the_level_is_shared_by_every_test_even_of_claims_left_out():
    def told(model, trial):
        return Finding("supported", "Told.", {"level": trial.level, "z": trial.z})

    family = [
        Claim("a", "", told, tests=2),
        Claim("b", "", told, tests=1, search={"k": (1, 2)}, samples=7),
    ]
    (verdict,) = ecosde.claims(LOGISTIC, family, only="a", level=0.1)
    assert verdict.evidence == pytest.approx({"level": 0.01, "z": 2.575829})


def test_a_tool_that_refuses_makes_the_claim_inconclusive():
    verdict = judged(lambda model, trial: ecosde.analyze(model).envelopes())
    assert verdict.verdict == "inconclusive" and "periodic forcing" in verdict.reason


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Finding("true", ""), "unknown verdict"),
        (lambda: Claim("a", "", "check"), "must be a function"),
        (lambda: judged(lambda model, trial: True), "must return a Finding"),
        (lambda: judged(search={"K": (1, 2)}), "did you mean 'k'"),
        (lambda: judged(presets=["poor"]), "unknown preset"),
        (lambda: judged(presets="rich"), "list of names"),
        (lambda: judged(cases={"wet": 2}), "cases must be a table"),
        (lambda: judged(cases={"wet": {"K": 2}}), "did you mean 'k'"),
        (lambda: ecosde.claims(LOGISTIC), "no claims are built in"),
        (lambda: ecosde.claims(LOGISTIC, [Claim("a", "", by_k)] * 2), "2 claims have the id"),
        (lambda: ecosde.claims(None, Claim("a", "", by_k)), "need the model"),
        (lambda: ecosde.claims(LOGISTIC, by_k), "must be an ecosde.Claim"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(EcosdeError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set mu=0", "need a MODEL"),
        ("herd --only herd.hopff", "did you mean 'herd.hopf'"),
        ("herd --paths 0", "paths"),
        ("herd --level 5", "level must lie"),
        ("herd --seed -1", "seed"),
        ("herd --csv no/such/folder.csv", "folder does not exist"),
    ],
)
def test_the_command_refuses(cli, options, message):
    outcome = cli("claims", *options.split())
    assert outcome.code == 2 and message in outcome.err and not outcome.out


def test_with_no_model_an_id_is_sought_in_every_paper(cli, tmp_path):
    table, picture = tmp_path / "claims.csv", tmp_path / "claims.png"
    out = cli("claims", "--only", "origin-saddle", "--csv", table, "--plot", picture).out
    assert "rescue.origin-saddle: refuted" in out and "Repeat:  ecosde claims rescue" in out
    assert pd.read_csv(table, index_col="id")["verdict"].to_dict() == {
        "herd.origin-saddle": "supported",
        "rescue.origin-saddle": "refuted",
        "oscillating.origin-saddle": "supported",
    }
    assert picture.read_bytes().startswith(b"\x89PNG")
