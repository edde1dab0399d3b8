"""The five papers' verdicts. Run this file, with papers' names or none, to rewrite their tables.

Each `papers/NAME.toml` lists the paper's `numbered` results, and has for each claim:

    verdict    the right one, at the defaults
    evidence   numbers computed apart from ecosde, each as [value, tolerance]
    changes    `options`, and an `edit` of the model file as [old, new] pairs, under which a refuted
               claim is supported, and any other is refuted
"""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from pytest import approx

import ecosde
from ecosde.commands.claims.catalogue import PAPERS, claims_about

PAGE = Path(__file__).parents[4] / "docs" / "claims.md"
IDS = [claim.id for paper in PAPERS for claim in claims_about(ecosde.load(paper))]
KNOWN = {
    paper: tomllib.loads((Path(__file__).parent / "papers" / f"{paper}.toml").read_text("utf-8"))
    for paper in PAPERS
}


def table(paper, claims):
    """The paper's section of the manual."""
    lines = [
        f"### `{paper}`\n\n{ecosde.load(paper).reference}.\n",
        "| Id | Place | Verdict | Statement | Hypothesis | Correction or note |",
        "|---|---|---|---|---|---|",
    ]
    for claim in claims:
        verdict = claim["verdict"].replace("refuted", "**refuted**")
        verdict += f" ({claim['fault']})" * (claim["fault"] not in (None, "result"))
        held, failed = (
            ", ".join(case["at"] for case in claim["cases"] if case["verdict"] == word)
            for word in ("supported", "refuted")
        )
        if held and claim["verdict"] == "refuted":
            verdict += f"; holds at {held}; fails at {failed or 'some other values'}"
        cells = [f"`{claim['id']}`", claim["place"], verdict, claim["statement"]]
        cells += [claim["hypothesis"], claim["correction"] or ""]
        lines.append(f"| {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |")
    return "\n".join(lines) + "\n"


def documented(paper):
    return re.search(rf"^### `{paper}`\n\n.*\n\n(\|.*\n)+", PAGE.read_text("utf-8"), re.M)[0]


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.slow
def test_a_papers_verdicts(cli, paper):
    claims, known = cli("claims", paper, "--json").json["claims"], KNOWN[paper]["claims"]
    found = {claim["id"].partition(".")[2]: claim for claim in claims}
    assert {id: claim["verdict"] for id, claim in found.items()} == {
        id: claim["verdict"] for id, claim in known.items()
    }
    places = " ".join(c["place"] for c in claims if not c["place"].startswith("Proof"))
    stated = re.findall(r"(T|L|P|C)(?:heorem|emma|roposition|orollary) ([\d.]*\d)", places)
    assert {"".join(each) for each in stated} == set(KNOWN[paper]["numbered"].split())

    for id, claim in found.items():
        assert all(claim[key] for key in ("statement", "hypothesis", "check", "evidence")), id
        for name, (value, tolerance) in known[id].get("evidence", {}).items():
            assert claim["evidence"][name] == approx(value, abs=tolerance), (id, name)
        assert claim["correction_verdict"] in (None, "supported"), id
        if claim["verdict"] != "refuted":
            assert claim["repeat"] is claim["counterexample"] is None
            continue
        assert claim["correction"] and claim["correction_verdict"], id
        (again,) = cli(*shlex.split(claim["repeat"])[1:], "--json").json["claims"]
        assert again["verdict"] == "refuted", id
        assert again["counterexample"] == claim["counterexample"], id
        assert again["evidence"] == approx(claim["evidence"], rel=0.02), id
    assert documented(paper) == table(paper, claims), "run this file to rewrite the table"


def test_the_readme_counts_the_verdicts():
    assert f"all {len(IDS)} verdicts" in (PAGE.parents[1] / "README.md").read_text("utf-8")


@pytest.mark.parametrize("id", IDS)
def test_every_verdict_can_change(cli, tmp_path, id):
    paper, name = id.split(".")
    known = KNOWN[paper]["claims"][name]
    text = cli("models", paper).out
    for old, new in known["changes"].get("edit", []):
        assert old in text
        text = text.replace(old, new)
    (file := tmp_path / "edited.toml").write_text(text, encoding="utf-8")
    options = known["changes"].get("options", "").split()
    (claim,) = cli("claims", file, "--only", id, *options, "--json").json["claims"]
    assert claim["verdict"] == ("supported" if known["verdict"] == "refuted" else "refuted")


if __name__ == "__main__":
    for paper in sys.argv[1:] or PAPERS:
        new = table(paper, ecosde.claims(paper).to_dict()["claims"])
        PAGE.write_text(PAGE.read_text("utf-8").replace(documented(paper), new), "utf-8")
