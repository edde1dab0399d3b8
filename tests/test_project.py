import os
import re
import shlex
from pathlib import Path

import pytest

import ecosde

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"))


def test_the_public_names_are_the_documented_ones():
    listed = re.findall(r"(?m)^\| `ecosde\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(ecosde.__all__)
    assert all(callable(getattr(ecosde, name)) for name in listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("python", "sh") for kind, _ in blocks(page))],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_examples_run(page, cli, tmp_path, monkeypatch):
    """Python blocks, and the `ecosde` lines of shell blocks, in order in an empty folder."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, text in blocks(page):
        if kind == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            for line in re.findall(r"(?m)^ecosde (.*)", text.replace("\\\n", "")):
                command, _, target = line.partition(" > ")
                done = cli(*shlex.split(command, comments=True))
                assert done.code == 0, f"ecosde {line}{os.linesep}{done.err}"
                if target:
                    Path(target.split()[0]).write_text(done.out, encoding="utf-8")
