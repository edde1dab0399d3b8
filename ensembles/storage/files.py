"""Write files whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ecosde.deterministic.errors import EcosdeError

if TYPE_CHECKING:
    import pandas as pd


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse now what `atomic_path` would refuse after the work is done."""
    with write_errors_explained(path):
        target = Path(path).expanduser().resolve()
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not a regular file"
            raise EcosdeError(f"cannot write {path}: it is {kind}")
        if target.exists() and not os.access(target, os.W_OK):
            raise EcosdeError(f"cannot write {path}: it is read-only")
        if not target.parent.is_dir():
            raise EcosdeError(f"cannot write {path}: its folder does not exist")
        probe = _sibling(target)
        probe.touch()
        probe.unlink()
    return target


def check_apart(target: Path, read: Iterable[object]) -> None:
    """Refuse to write over any of `read` that is a file."""
    for source in read:
        with contextlib.suppress(OSError):
            if isinstance(source, str | os.PathLike) and target.samefile(Path(source).expanduser()):
                raise EcosdeError(f"cannot write {source}: this command reads it")


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that replaces `path` once the block has finished writing it."""
    target = check_writable(path)
    temporary = _sibling(target)
    try:
        with write_errors_explained(path):
            yield temporary
            with temporary.open("r+b") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table`, with its index if that is named. Text never becomes a formula."""
    flat = table.reset_index(allow_duplicates=True) if any(table.index.names) else table.copy()
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind not in "biufc":
            flat.isetitem(position, flat.iloc[:, position].map(_inert))
    flat.rename(columns=_inert).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _inert(cell: object) -> object:
    starts_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if starts_formula else cell


def _sibling(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")


@contextlib.contextmanager
def write_errors_explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EcosdeError(f"cannot write {path}: {error.strerror or error}") from None


def check_version(stored: int, newest: int) -> None:
    if stored > newest:
        raise EcosdeError(
            f"its format version {stored} is newer than this release reads ({newest}). "
            "Upgrade ecosde"
        )
