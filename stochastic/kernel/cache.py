"""Machine code on disk.

Numba's own cache needs a source file for each function and trusts what it reads back. Here an
entry carries a checksum and appears by one rename, and any trouble just means compiling again.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import sys
import threading
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import numba
import platformdirs
import sympy
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ecosde.deterministic.errors import EcosdeError

_loaded: dict[str, tuple[int, Any]] = {}  # the second item keeps the code alive
_lock = threading.Lock()


def cache_folder() -> Path:
    return Path(os.environ.get("ECOSDE_CACHE") or platformdirs.user_cache_dir("ecosde"))


def address_of(identity: str, compile_now: Callable[[], Any]) -> int:
    """The address of the C function that `compile_now` makes. `identity` must determine it."""
    with _lock:
        if identity not in _loaded:
            if numba.config.DISABLE_JIT:
                raise EcosdeError("the kernel must be compiled: unset NUMBA_DISABLE_JIT")
            name = hashlib.sha256((_environment() + identity).encode()).hexdigest()[:40]
            path = cache_folder() / f"{name}.kernel"
            _loaded[identity] = _read(path) or _write(path, compile_now())
        return _loaded[identity][0]


def _codegen() -> Any:
    return cpu_target.target_context.codegen()


@functools.cache
def _environment() -> str:
    """Everything besides the model that shapes the code."""
    root = resources.files("ecosde.stochastic")
    language = resources.files("ecosde.deterministic.model")
    sources = [root / "ito.py", language / "equations.py", language / "functions.py"]
    for package in ("filtering", "kernel", "schemes", "splitting", "vectors"):
        files = sorted((root / package).iterdir(), key=lambda file: file.name)
        sources += [file for file in files if file.name.endswith(".py")]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()
    versions = (sys.version_info[:2], numba.__version__, sympy.__version__)
    return repr((digest, versions, _codegen().magic_tuple()))


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _read(path: Path) -> tuple[int, Any] | None:
    with contextlib.suppress(Exception):
        data = path.read_bytes()
        if data[:32] == _checksum(path, data[32:]):
            symbol, code = pickle.loads(data[32:])
            with global_compiler_lock:
                library = _codegen().unserialize_library(code)
                if address := library.get_pointer_to_function(symbol):
                    return address, library
    return None


def _write(path: Path, function: Any) -> tuple[int, Any]:
    temporary = path.with_suffix(f".{secrets.token_hex(6)}")
    with contextlib.suppress(Exception):
        code = function._library.serialize_using_object_code()
        payload = pickle.dumps((function.native_name, code))
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            temporary.write_bytes(_checksum(path, payload) + payload)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    return function.address, function
