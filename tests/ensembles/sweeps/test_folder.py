import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import ecosde
from ecosde.deterministic.model import definition_of

pytestmark = pytest.mark.filterwarnings("ignore:.*few paths carry:ecosde.EcosdeWarning")

FIXTURE = Path(__file__).parents[2] / "fixtures" / "sweep-format-1"
HERD = ecosde.load("herd")
SMALL = {"vary": "mu=0:1:6", "paths": 64, "t_end": 2}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def stored_lines(folder):
    journal = folder / "points.log"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def wait_for_more(folder, process):
    before, deadline = stored_lines(folder), time.monotonic() + 300
    while stored_lines(folder) <= before:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def folder(tmp_path):
    ecosde.sweep(HERD, out=tmp_path / "sweep", seed=5, **SMALL)
    return tmp_path / "sweep"


@pytest.mark.slow
def test_a_real_process_is_interrupted_then_killed_and_the_same_command_finishes(cli, tmp_path):
    out = tmp_path / "sweep"
    command = ["sweep", "herd", "--vary", "mu=0:1:50", "--paths", "448", "--threads", "1"]
    process_line = [sys.executable, "-m", "ecosde", *command, "--out", str(out)]

    def heed_ctrl_c():  # a shell starts background jobs with it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    if sys.platform != "win32":
        with subprocess.Popen(process_line, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as run:
            wait_for_more(out, run)
            run.send_signal(signal.SIGINT)
            assert b"Traceback" not in run.communicate()[1]
    with subprocess.Popen(process_line) as run:
        try:
            wait_for_more(out, run)
            psutil.Process(run.pid).suspend()
            rival = cli(*command, "--out", out)
        finally:
            run.kill()
    assert rival.code == 2
    assert "another run is writing" in rival.err
    kept = stored_lines(out)
    assert 0 < kept < 50
    assert f"{50 - kept} of 50 points are missing" in cli("show", out).err

    resumed = cli(*command, "--out", out, "--json").json
    assert (resumed["reused"], resumed["computed"]) == (kept, 50 - kept)
    cli(*command, "--seed", resumed["seed"], "--csv", tmp_path / "unbroken.csv")
    assert (out / "results.csv").read_bytes() == (tmp_path / "unbroken.csv").read_bytes()


def test_a_disk_that_fills_mid_point_loses_only_that_point(folder, tmp_path):
    resource = pytest.importorskip("resource")
    out, limits = tmp_path / "full", resource.getrlimit(resource.RLIMIT_FSIZE)
    room = (folder / "points.log").stat().st_size * 7 // 12
    # The limit would also bind this process's log files, so the child sets it for itself.
    script = (
        "import ecosde, resource, sys\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {limits[1]}))\n"
        f"try: ecosde.sweep('herd', out=sys.argv[1], seed=5, **{SMALL})\n"
        "except ecosde.EcosdeError as error: print(error)"
    )
    said = subprocess.check_output([sys.executable, "-B", "-c", script, out], text=True)
    assert "The same command resumes" in said
    resumed = ecosde.sweep(HERD, out=out, **SMALL)
    assert (resumed.reused, resumed.computed) == (3, 3)
    for name in ("points.log", "results.csv"):
        assert contents(out)[name] == contents(folder)[name]


def test_damaged_points_are_reported_and_computed_again(folder, tmp_path):
    table, lines = contents(folder)["results.csv"], contents(folder)["points.log"].splitlines(True)
    ecosde.sweep(HERD, out=tmp_path / "other", seed=6, **SMALL)
    lines[1] = lines[1][:500] + b"\0" + lines[1][501:]
    lines[4] = contents(tmp_path / "other")["points.log"].splitlines(True)[4]
    (folder / "points.log").write_bytes(b"".join(lines))
    opened = ecosde.open(folder)
    assert "2 damaged lines" in opened.warnings[0]
    assert list(opened.summary()["N_mean"].isna()) == [False, True, False, False, True, False]
    assert ecosde.sweep(HERD, out=folder, **SMALL).computed == 2
    assert contents(folder)["results.csv"] == table
    assert not any("damaged" in text for text in ecosde.open(folder).warnings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 6}, "its seed is 5, not 6"),
        ({"paths": 65}, "its paths is 64, not 65"),
        ({"dt": 0.005}, "its dt is"),
        ({"below": 0.1}, "its below is"),
        ({"burn_in": 0.5}, "its burn_in is"),
        ({"scheme": "euler"}, "its scheme is split, not euler"),
        ({"streams": "independent"}, "its streams is common"),
        ({"method": "splitting"}, "run with --method ensemble"),
        ({"vary": "mu=0:1:7"}, "another grid, with mu over 6 values"),
        ({"model": HERD.with_params(k=5)}, "its k is 4.0, not 5.0"),
        ({"model": HERD.with_start(N=1)}, "its N is 0.6, not 1.0"),
        ({"model": ecosde.Model(**HERD._definition() | {"terms": {"predation": 0}})}, "equations"),
    ],
)
def test_a_different_sweep_is_refused_and_left_untouched(folder, change, cause):
    before = contents(folder)
    with pytest.raises(ecosde.EcosdeError, match=f"different sweep: .*{cause}"):
        ecosde.sweep(**{"model": HERD, "out": folder} | SMALL | change)
    assert contents(folder) == before


def test_what_cannot_change_the_numbers_does_not_make_another_sweep(folder):
    renamed = ecosde.Model(
        **definition_of(HERD.with_params(mu=7)) | {"name": "mine", "presets": {}}
    )
    assert ecosde.sweep(renamed, out=folder, threads=1, **SMALL).reused == 6


def test_a_folder_of_other_things_is_refused_and_left_untouched(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    for out, cause in [(tmp_path, "holds no sweep"), (tmp_path / "results.csv", "it is a file")]:
        with pytest.raises(ecosde.EcosdeError, match=cause):
            ecosde.sweep(HERD, out=out, **SMALL)
    with pytest.raises(ecosde.EcosdeError, match="not an ecosde sweep"):
        ecosde.open(tmp_path)
    assert contents(tmp_path) == {"results.csv": b"mine"}


def test_finishing_another_releases_sweep_is_warned_of(folder):
    manifest = json.loads(contents(folder)["study.json"])
    (folder / "study.json").write_text(json.dumps(manifest | {"versions": {"ecosde": "0.0.1"}}))
    (folder / "points.log").write_bytes(contents(folder)["points.log"][:-1])
    with pytest.warns(ecosde.EcosdeWarning, match="ecosde 0.0.1 began this sweep"):
        assert ecosde.sweep(HERD, out=folder, **SMALL).computed == 1


def test_the_first_format_still_opens():
    before, sweep = contents(FIXTURE), ecosde.open(FIXTURE)
    assert (sweep.points, sweep.seed, sweep.model.name) == (4, 1, "herd")
    written = pd.read_csv(FIXTURE / "results.csv", dtype=str)
    numbers = written.drop(columns=["error", "warning"]).map(float)
    np.testing.assert_array_equal(sweep.summary()[numbers.columns], numbers)
    gap = sweep.difference({"mu": 0.9, "xi1": 0.5}, {"mu": 0, "xi1": 0.5}).loc["P", "mean"]
    # The standard error of the 20 paths' own differences, when the fixture was made.
    assert gap["se"] == pytest.approx(0.33696171571057454, rel=1e-9)
    assert contents(FIXTURE) == before


def test_the_second_format_still_opens():
    folder = FIXTURE.with_name("sweep-format-2")
    written = pd.read_csv(folder / "results.csv", dtype=str).drop(columns=["error", "warning"])
    sweep = ecosde.open(folder)
    np.testing.assert_array_equal(sweep.summary()[written.columns], written.map(float))
    assert sweep.settings["dt"] is None and sweep.summary()["dt"].nunique() == 2


def test_half_a_sweep_of_format_1_resumes(tmp_path):
    """The release that brought in the format wrote the half, and the table of an unbroken run."""
    out = shutil.copytree(FIXTURE.with_name("sweep-format-1-half"), tmp_path / "sweep")
    vary = {"mu": [0, 0.9], "xi1,xi2": [0.5, 1]}
    resumed = ecosde.sweep("herd", vary=vary, paths=20, t_end=20, out=out)
    assert (resumed.reused, resumed.computed) == (2, 2)
    unbroken = pd.read_csv(FIXTURE.with_name("sweep-format-1-unbroken.csv"))
    pd.testing.assert_frame_equal(pd.read_csv(out / "results.csv"), unbroken, rtol=1e-9)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[:300], "truncated or damaged"),
        (lambda text: "", "truncated or damaged"),
        (lambda text: text.replace('"paths": 20', '"paths": 21'), "damaged, or was edited"),
        (lambda text: '{"format": "theirs"}', "not that of an ecosde sweep"),
        (lambda text: "[1]", "not that of an ecosde sweep"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 4'), "Upgrade ecosde"),
    ],
)
def test_a_damaged_foreign_or_newer_folder_gets_a_clear_message(cli, tmp_path, edit, cause):
    out = shutil.copytree(FIXTURE, tmp_path / "sweep")
    (out / "study.json").write_text(edit((out / "study.json").read_text()))
    before = contents(out)
    for outcome in cli("show", out), cli("sweep", "herd", "--vary", "mu=0,1", "--out", out):
        assert outcome.code == 2
        assert cause in outcome.err
    assert contents(out) == before
