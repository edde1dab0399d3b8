"""The report's folder, its equations and its wording."""

import functools
import json
import os
import signal
import sys
import time
import warnings
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont

import ecosde
from ecosde.commands.report.aside import aside
from ecosde.commands.report.equations import equation_lines
from ecosde.commands.report.folder import Folder, _digest
from ecosde.commands.report.fonts import lighten_fonts
from ecosde.commands.report.outline import make_outline, with_noise_factor
from ecosde.commands.report.text import risk_text, rounded

OLD = {"index.html": b"old", "figures/a.svg": b"old a", "tables/b.csv": b"old b"}
NEW = {"index.html": b"new", "figures/a.svg": b"new a", "tables/c.csv": b"new c"}


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name[0] != ".")
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.fixture
def earlier(tmp_path):
    Folder(tmp_path).publish(OLD)
    return tmp_path


def test_a_new_report_replaces_only_the_old_one(earlier):
    mine = {"notes.txt": b"mine", "figures/mine.svg": b"mine"}
    for name, data in mine.items():
        (earlier / name).write_bytes(data)
    Folder(earlier).publish(NEW)
    assert contents(earlier) == NEW | mine


def test_files_that_a_user_edited_or_put_in_the_way_are_kept(earlier):
    for name in ("figures/a.svg", "tables/b.csv", "tables/c.csv"):
        (earlier / name).write_bytes(b"mine")
    with pytest.warns(ecosde.EcosdeWarning, match="is kept as"):
        Folder(earlier).publish(NEW)
    kept = ("figures/a.kept1.svg", "tables/b.csv", "tables/c.kept1.csv")
    assert contents(earlier) == NEW | dict.fromkeys(kept, b"mine")


def test_a_manifest_cannot_name_files_outside_the_report(tmp_path):
    (tmp_path / "thesis.tex").write_bytes(b"mine")
    (out := tmp_path / "out").mkdir()
    (out / ".ecosde-report.json").write_text(json.dumps({"../thesis.tex": _digest(b"mine")}))
    Folder(out).publish(NEW)
    assert (tmp_path / "thesis.tex").exists()


def test_someone_elses_page_is_refused(tmp_path):
    (tmp_path / "index.html").write_bytes(b"mine")
    with pytest.raises(ecosde.EcosdeError, match="not an ecosde report"):
        Folder(tmp_path)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), ecosde.EcosdeError)],
)
def test_a_stop_while_writing_leaves_the_earlier_report(earlier, monkeypatch, fault, raised):
    write = Path.write_bytes

    def failing(path, data):
        if data == NEW["tables/c.csv"]:
            raise fault
        write(path, data)

    monkeypatch.setattr(Path, "write_bytes", failing)
    with pytest.raises(raised):
        Folder(earlier).publish(NEW)
    assert contents(earlier) == OLD


def test_ctrl_c_during_the_swap_waits_for_its_end(earlier, monkeypatch):
    replace = Path.replace

    def interrupted(path, target):
        signal.raise_signal(signal.SIGINT)
        replace(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Folder(earlier).publish(NEW)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert contents(earlier) == NEW


def spoken(element):
    joints = {"mfrac": "{%s}/{%s}", "msup": "%s^{%s}"}
    parts = [element.text or "", *map(spoken, element)]
    if element.tag in joints:
        return joints[element.tag] % tuple(parts[1:])
    return ("√{%s}" if element.tag == "msqrt" else "%s") % "".join(parts)


@pytest.mark.parametrize(
    ("drift", "noise", "shown"),
    [
        ("a - (x - lambda)", "-x", "[a−(x−λ)]dt+(−x)dW"),
        ("(a + x)*2*3^x", "a + x", "(a+x)·2·3^{x}dt+(a+x)dW"),
        ("-(a*x)^2/(1 + x)", "sqrt(a*x)", "{−(ax)^{2}}/{1+x}dt+√{ax}dW"),
        ("a*-min(x, 1)", "x/a/x", "a(−min(x,1))dt+{{x}/{a}}/{x}dW"),
    ],
)
def test_equations_keep_their_meaning(drift, noise, shown):
    parts = {"drift": {"x": drift}, "noise": {"W": {"x": noise}}}
    model = ecosde.Model(start={"x": 1}, parameters={"a": 1, "lambda": 1}, **parts)
    (line,) = equation_lines(model)
    assert spoken(ElementTree.fromstring(f"<math>{''.join(line)}</math>")) == f"dx={shown}"


def test_a_risk_is_never_rounded_to_a_certainty():
    assert risk_text({"resolved": False, "high": 0.00092}) == "under 0.00092"
    assert risk_text({"resolved": True, "probability": 1, "low": 0.944}) == "over 0.94"
    assert risk_text({"resolved": True, "probability": 1.66e-6}) == "1.7 × 10⁻⁶"
    assert risk_text({"resolved": False, "high": 1.0}) == "unknown"  # every path failed
    assert rounded(12345.0) == "12300"


def test_a_users_dials_keep_within_ranges_and_clear_of_their_names():
    model = ecosde.Model(
        start={"x": 1},
        parameters={"factor": 0.1, "off": 0, "share": 0.8},
        ranges={"share": [0, 1]},
        drift={"x": "off + share - x"},
        noise={"W": {"x": "factor*x"}},
    )
    span = make_outline(model, None).control.span
    assert (span.names, span.low, span.high) == (("share",), 0.4, 1)
    assert with_noise_factor(model)[0].parameters == model.parameters | {"factor_": 1}


def test_a_call_aside_gives_its_value_and_its_warnings():
    with aside(os.getpid) as wait:
        assert wait() not in (None, os.getpid())
    with aside(functools.partial(warnings.warn, "mind")) as wait, pytest.warns(match="mind"):
        wait()


def test_a_call_aside_that_fails_gives_nothing(monkeypatch, tmp_path):
    with aside(functools.partial(int, "x")) as wait:
        assert wait() is None
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with aside(os.getpid) as wait:
        assert wait() is None


def test_ctrl_c_ends_a_call_aside():
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), aside(functools.partial(time.sleep, 600)):
        raise KeyboardInterrupt
    assert set(psutil.Process().children()) <= before


def test_a_lighter_font_sets_text_alike_and_leaves_other_scripts_theirs():
    figure = Figure()
    usual, other = (figure.text(0, 0, text) for text in ("AVA first ξ₁ = −1", "Жук"))
    before = [(text.get_window_extent().bounds, findfont(text.get_font())) for text in figure.texts]
    lighten_fonts(figure)
    assert usual.get_window_extent().bounds == pytest.approx(before[0][0])
    assert findfont(usual.get_font()) != before[0][1]
    assert findfont(other.get_font()) == before[1][1]


def test_lighter_fonts_share_a_folder_so_that_their_order_in_a_pdf_is_fixed():
    figure = Figure()
    texts = [figure.text(0, 0, "a", weight=weight) for weight in ("normal", "bold")]
    lighten_fonts(figure)
    plain, bold = (Path(findfont(text.get_font())) for text in texts)
    assert plain != bold
    assert plain.parent == bold.parent
