"""What an unfinished fit has computed, kept beside its output so that it can be replayed.

A journal is a run of frames: a length, a CRC-32 and that many bytes. The first holds JSON that says
which fit it is, and each other a key's digest and float64s. Reading stops at the first bad frame.
"""

from __future__ import annotations

import contextlib
import glob
import hashlib
import json
import os
import struct
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ecosde.deterministic.errors import warn
from ecosde.deterministic.model import Array

_HEAD = struct.Struct("<QI")
_KEY_BYTES = 16
_BYTES_A_SECOND = 2e6  # a result that comes faster than this is computed again, and not stored
_SYNC_SECONDS = 2.0


def digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_KEY_BYTES).digest()


def journals_of(out: Path) -> dict[Path, dict[str, Any]]:
    """The unfinished fits that were bound for `out`, oldest first. Unreadable ones hold nothing."""
    found = []
    for path in out.parent.glob(f"{glob.escape(out.name)}.{'[0-9a-f]' * 8}.journal"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            found.append((path.stat().st_mtime, path, json.loads(next(_frames(file), b"{}"))))
    return {path: identity for _, path, identity in sorted(found)}


class Journal:
    """A `memory` for a scorer. `identity` holds all that decides the fit's numbers."""

    def __init__(self, out: Path, identity: dict[str, Any]) -> None:
        header = json.dumps(identity, sort_keys=True).encode()
        self.path = out.with_name(f"{out.name}.{digest(header).hex()[:8]}.journal")
        self._places: dict[bytes, int] = {}
        self._synced, self._writable = time.monotonic(), True
        self._file = self.path.open("a+b", buffering=0)
        self._file.seek(0)
        frames, end = _frames(self._file), 0
        if next(frames, None) == header:
            end = self._file.tell()
            for frame in frames:
                self._places[frame[:_KEY_BYTES]], end = end, self._file.tell()
        self._file.truncate(end)
        self.is_empty = not self._places
        if not end:
            self._append(header)

    def __call__(self, key: bytes, compute: Callable[[], Array]) -> Array:
        if (key := digest(key)) in self._places:
            self._file.seek(self._places[key])
            if (frame := next(_frames(self._file), b"")).startswith(key):
                return np.frombuffer(frame, "<f8", offset=_KEY_BYTES).astype(float)
        began = time.perf_counter()
        values = compute()
        if self._writable and values.nbytes <= _BYTES_A_SECOND * (time.perf_counter() - began):
            self._append(key + values.astype("<f8").tobytes())
            self.is_empty = False
        return values

    def close(self) -> None:
        self._file.close()

    def _append(self, content: bytes) -> None:
        frame = _HEAD.pack(len(content), zlib.crc32(content)) + content
        try:
            while frame:
                frame = frame[self._file.write(frame) :]
            # What is written outlives the process; only a power cut needs the slow sync.
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            self._writable = False
            warn(f"cannot write {self.path} ({error.strerror}), so later work cannot be resumed")


def _frames(file: BinaryIO) -> Iterator[bytes]:
    size = os.fstat(file.fileno()).st_size
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        length, checksum = _HEAD.unpack(head)
        fits = 0 < length <= size - file.tell()
        if not fits or zlib.crc32(content := file.read(length)) != checksum:
            return
        yield content
