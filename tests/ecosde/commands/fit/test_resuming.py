import math
import subprocess
import sys

import pytest

import ecosde
from ecosde.ensembles.fitting import journal
from ecosde.ensembles.fitting.scoring import Scorer


@pytest.fixture
def computed(monkeypatch):
    """The calls that were computed. Ctrl-C comes when it holds `computed.most` of them."""

    class Calls(list):
        most = math.inf

    calls, compute = Calls(), Scorer._shared_out

    def counted(*arguments):
        if len(calls) >= calls.most:
            raise KeyboardInterrupt
        calls.append(1)
        return compute(*arguments)

    monkeypatch.setattr(Scorer, "_shared_out", counted)
    monkeypatch.setattr(journal, "_BYTES_A_SECOND", math.inf)
    return calls


def test_a_stopped_fit_computes_only_the_rest(steady, table, tmp_path, computed, capsys, cli):
    out, computed.most = tmp_path / "fit.nc", 12
    with pytest.raises(KeyboardInterrupt):
        ecosde.fit(steady, table, method="ml", out=out)
    assert "run the same `ecosde fit` command again" in cli("show", out).err
    computed.most = math.inf
    resumed = ecosde.fit(steady, table, method="ml", out=out, threads=1)
    assert f"with seed {resumed.seed}" in capsys.readouterr().err
    in_two_parts = len(computed)
    unbroken = ecosde.fit(steady, table, method="ml", seed=resumed.seed)
    assert len(computed) == 2 * in_two_parts
    assert ecosde.open(out).to_xarray().identical(unbroken.to_xarray())
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("part", ["data", "model", "seed", "method", "dt", "t0"])
def test_another_fits_journal_is_not_used_or_harmed(steady, table, tmp_path, computed, part):
    (out := tmp_path / "fit.nc").write_text("an earlier fit")
    first = {"model": steady, "data": table, "seed": 1, "out": out}
    other = {"data": table.assign(y=table.y + 1), "model": steady.with_params(b=2), "seed": 2}
    other |= {"method": "ml", "dt": 0.5, "t0": 1980}
    computed.most = 1
    with pytest.raises(KeyboardInterrupt):
        ecosde.fit(**first)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with (
        pytest.warns(ecosde.EcosdeWarning, match=f"is not used, since .* differs in its {part}\\."),
        pytest.raises(KeyboardInterrupt),
    ):
        ecosde.fit(**first | {part: other[part]})
    assert len(before) == 2
    assert {path: path.read_bytes() for path in before} == before


STALLING = """
import itertools, time
from ecosde.cli import main
from ecosde.ensembles.fitting import journal, scoring

calls, compute = itertools.count(), scoring.Scorer._shared_out

def stalling(*arguments):
    if next(calls) == 100:
        print("stalled", flush=True)
        time.sleep(600)
    return compute(*arguments)

scoring.Scorer._shared_out, journal._BYTES_A_SECOND = stalling, float("inf")
main()
"""


@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
@pytest.mark.slow
def test_a_killed_filter_fit_resumes_to_the_same_bits(cli, tmp_path, computed):
    out, table = tmp_path / "fit.nc", tmp_path / "pairs.csv"
    table.write_text("year,pairs\n1,128\n2,101\n3,140\n4,110\n")
    line = ["fit", "island-birds", table, "--dt", "1", "--particles", "64", "--json"]
    command = [sys.executable, "-c", STALLING, *line, "--out", out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        said = process.stdout.readline()
        process.kill()
    assert (said, out.exists()) == ("stalled\n", False)
    resumed = cli(*line, "--out", out)
    rest = len(computed)
    assert "resuming from fit.nc." in resumed.err
    assert resumed.json == cli(*line, "--seed", resumed.json["seed"], "--threads", 1).json
    assert len(computed) - rest == 100 + rest
    assert sorted(tmp_path.iterdir()) == [out, table]
