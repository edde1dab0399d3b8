"""Put a report's files in a folder that may hold an earlier report, and a user's own files."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
import re
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from ecosde.deterministic.errors import EcosdeError, brief, warn
from ecosde.ensembles.storage.files import check_writable, write_errors_explained

PAGE = "index.html"
_MANIFEST = ".ecosde-report.json"  # the digest of each file that the last report wrote
_SUBFOLDERS = ("figures", "tables", "models")
_OWN_NAME = re.compile(rf"{PAGE}|({'|'.join(_SUBFOLDERS)})/[\w-]+\.\w+")


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Refuse now, and without leaving a trace, what could not be written after the work."""
        if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
            raise EcosdeError(f"out must be the path of a folder, got {brief(path)}")
        self.path = Path(os.path.expanduser(path))  # noqa: PTH111 (it lets an unknown ~name be)
        for folder in (self.path, *(self.path / name for name in _SUBFOLDERS)):
            with write_errors_explained(folder):
                nearest = next(p for p in (folder, *folder.parents) if os.path.lexists(p))
                if not nearest.is_dir():
                    raise EcosdeError(f"cannot write {folder}: {nearest} is not a folder")
                with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as probe:
                    Path(probe, folder.relative_to(nearest)).resolve().mkdir(0o700, True, True)
        if os.path.lexists(page := self.path / PAGE):
            check_writable(page)
            if PAGE not in self._earlier():
                raise EcosdeError(
                    f"{page} is not an ecosde report, so it is left alone: choose another folder"
                )

    def publish(self, files: Mapping[str, bytes]) -> None:
        """Write everything aside first, and only then move it in, without a break."""
        manifest = json.dumps({name: _digest(data) for name, data in files.items()}, indent=1)
        with write_errors_explained(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".partial-", dir=self.path) as aside:
                staged = {}
                for number, (name, data) in enumerate(
                    {**files, _MANIFEST: manifest.encode()}.items()
                ):
                    staged[name] = Path(aside, str(number))
                    staged[name].write_bytes(data)
                with _uninterrupted():
                    kept = self._swap(staged)
        for old, new in kept.items():
            caution = f"{old} is not as a report left it, so it is kept as {new.name}"
            warn(caution)

    def _swap(self, staged: dict[str, Path]) -> dict[Path, Path]:
        untouched = {
            name
            for name, digest in self._earlier().items()
            if (file := self.path / name).is_file() and _digest(file.read_bytes()) == digest
        }
        kept = {}
        for name, source in staged.items():
            target = self.path / name
            target.parent.mkdir(exist_ok=True)
            if name not in (*untouched, _MANIFEST) and os.path.lexists(target):
                names = (target.with_stem(f"{target.stem}.kept{k}") for k in itertools.count(1))
                kept[target] = target.rename(next(n for n in names if not os.path.lexists(n)))
            source.replace(target)
        for name in untouched - staged.keys():
            (self.path / name).unlink()
        return kept

    def _earlier(self) -> dict[str, str]:
        try:
            listed = json.loads((self.path / _MANIFEST).read_bytes())
            return {name: digest for name, digest in listed.items() if _OWN_NAME.fullmatch(name)}
        except (OSError, ValueError, AttributeError):
            return {}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends. Only the main thread ever receives it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        signal.raise_signal(signal.SIGINT)
