import ctypes
import subprocess
import sys

import pytest
from numba import types

from ecosde.stochastic.kernel import cache
from ecosde.stochastic.kernel.compiler import c_function


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Ask the cache for a tiny function as a new process would, and count what that compiled."""
    monkeypatch.setenv("ECOSDE_CACHE", str(tmp_path / "cache"))
    kept_alive = []

    def ask():
        compiled = []

        def compile_now():
            compiled.append(c_function(types.int64(), lambda: 42))
            return compiled[0]

        kept_alive.append(cache._loaded.pop("tiny", None))
        assert ctypes.CFUNCTYPE(ctypes.c_int64)(cache.address_of("tiny", compile_now))() == 42
        return len(compiled)

    return ask


def test_a_second_process_does_not_compile(compilations):
    assert [compilations(), compilations()] == [1, 0]


@pytest.mark.parametrize(
    "damage",
    [lambda d: b"", lambda d: d[: len(d) // 2], lambda d: d[:300] + b"\xff" * 8 + d[308:]],
)
def test_a_damaged_entry_is_replaced(compilations, tmp_path, damage):
    compilations()
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]


def test_an_unwritable_cache_only_costs_time(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert [compilations(), compilations()] == [1, 1]


@pytest.mark.slow
def test_two_processes_can_fill_one_cache(compilations, tmp_path):
    script = (
        "from numba import types; from ecosde.stochastic.kernel import cache, compiler;"
        "print(flush=True);"
        "input(); cache.address_of('tiny', lambda: compiler.c_function(types.int64(), lambda: 42))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    racers = [subprocess.Popen([sys.executable, "-c", script], bufsize=0, **pipes) for _ in "ab"]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        racer.stdin.write(b"\n")
    for racer in racers:
        racer.communicate()
        assert racer.returncode == 0
    assert len(list((tmp_path / "cache").iterdir())) == 1
    assert compilations() == 0
