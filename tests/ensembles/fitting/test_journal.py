import math

import numpy as np
import pytest

import ecosde
from ecosde.ensembles.fitting import journal as module
from ecosde.ensembles.fitting.journal import Journal, journals_of

IDENTITY = {"seed": 1}
RECORDS = {b"a": np.array([1.5, -np.inf]), b"b": np.array([np.nan]), b"c": np.arange(3.0)}


@pytest.fixture(autouse=True)
def _keep_everything(monkeypatch):
    monkeypatch.setattr(module, "_BYTES_A_SECOND", math.inf)


def replay(out, identity=IDENTITY):
    """The journal's path, and the keys that had to be computed."""
    journal, computed = Journal(out, identity), []
    for key, values in RECORDS.items():
        got = journal(key, lambda: computed.append(key) or values)  # noqa: B023
        assert got.tobytes() == values.tobytes()
    journal.close()
    return journal.path, computed


def test_a_journal_cut_or_spoilt_at_any_byte_keeps_what_came_before(tmp_path):
    path, computed = replay(out := tmp_path / "fit[1].nc")
    whole = path.read_bytes()
    assert (computed, replay(out)[1], journals_of(out)) == (list(RECORDS), [], {path: IDENTITY})
    ends = len(whole) - np.cumsum([0, 28 + 24, 28 + 8])[::-1]
    for at in range(len(whole)):
        for spoilt in (whole[:at], whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :]):
            path.write_bytes(spoilt)
            assert journals_of(out)[path] in (IDENTITY, {})
            assert replay(out)[1] == list(RECORDS)[(ends <= at).sum() :]
            assert path.read_bytes() == whole


def test_another_fit_has_another_journal(tmp_path):
    replay(out := tmp_path / "fit.nc")
    assert replay(out, {"seed": 2})[1] == list(RECORDS)
    assert len(journals_of(out)) == 2
    assert not journals_of(tmp_path / "fit")


def test_what_is_quick_to_compute_is_not_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_BYTES_A_SECOND", 0)
    replay(tmp_path / "fit.nc")
    assert replay(tmp_path / "fit.nc")[1] == list(RECORDS)


def test_a_full_disk_does_not_stop_the_fit(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left")

    journal = Journal(tmp_path / "fit.nc", IDENTITY)
    monkeypatch.setattr(module, "_SYNC_SECONDS", -1)
    monkeypatch.setattr(module.os, "fsync", full)
    with pytest.warns(ecosde.EcosdeWarning, match="No space left") as told:
        assert [journal(key, lambda: np.ones(1))[0] for key in RECORDS] == [1, 1, 1]
    journal.close()
    assert len(told) == 1
