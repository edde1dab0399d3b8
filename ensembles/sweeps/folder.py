"""A sweep's folder, which holds every finished point whatever stops the run."""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import filelock

from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.deterministic.model import Model, definition_of, priors_of
from ..running.versions import library_versions
from ..storage.files import atomic_path
from . import records
from .design import Design
from .points import Point, Points

_MANIFEST, _JOURNAL, _LAST_RUN, _LOCK = "study.json", "points.log", "last_run.json", ".lock"
_SYNC_SECONDS = 2.0
# Order decides which random numbers each gets, which event fires first, and the table's columns.
_ORDERED = ("noise", "reactions", "events", "outputs")


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise EcosdeError(f"out must be the path of a folder, got {path!r}")
        self._name, self._path = os.fspath(path), Path(path).expanduser()
        self.table_path = self._path / "results.csv"

    def read(self) -> tuple[Points, int, int]:
        """The points, how many the last whole run computed, and how many lines are damaged."""
        with self._reported("open"):
            if (manifest := self._manifest()) is None:
                raise EcosdeError("it is not an ecosde sweep: it has no study.json")
            points, bad_lines = self._points(manifest)
        computed = int(points.done.sum())
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            stored = int(json.loads((self._path / _LAST_RUN).read_bytes())["computed"])
            computed = min(stored, computed)
        # A last line without its end is what any interrupted run may leave.
        return points, computed, sum(bad_lines.values())

    def admit(self, design: Design, left_open: Collection[str]) -> records.Manifest | None:
        """Without touching the folder, refuse it unless it is new or holds this same sweep.

        `left_open` names the options that the user did not give.
        """
        with self._reported("use"):
            if self._path.exists() and not self._path.is_dir():
                raise EcosdeError("it is a file, and a sweep needs a folder")
            if (manifest := self._manifest()) is None:
                if any(not entry.name.startswith(".") for entry in self._path.glob("*")):
                    raise EcosdeError("it is not empty, and holds no sweep. Choose another folder")
                return None
            stored = manifest.design
            if "seed" in left_open:
                design = design.with_plan(seed=stored.plan.seed)
            if manifest.format_version == 1:  # its release had other defaults for these
                if "scheme" in left_open:
                    design = design.with_plan(scheme=stored.plan.scheme)
                if "dt" in left_open:
                    stepped = design.plan.with_steps(stored.plan.steps)
                    design = design.with_plan(**vars(stepped) | {"free_step": False})
            if difference := _difference(stored, design):
                raise EcosdeError(
                    f"it holds a different sweep: {difference}. Choose another folder"
                )
        return manifest

    def create(self) -> None:
        with self._reported("write"):
            self._path.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def resumed(
        self, design: Design, left_open: Collection[str]
    ) -> Iterator[tuple[Points, Callable[[Point], None]]]:
        """Hold the folder. Yields the points that it has, and a function that stores one more."""
        self.create()
        with self._locked():
            manifest = self.admit(design, left_open)  # another run may have begun meanwhile
            if manifest is None:
                self._write(_MANIFEST, data := records.write_manifest(design))
                manifest = records.read_manifest(data)
            with self._reported("write"):
                points, bad_lines = self._points(manifest)
                for leftover in self._path.glob(".????????????.partial*"):
                    leftover.unlink()
            if bad_lines:
                self._drop(bad_lines)
            then, now = manifest.versions.get("ecosde"), library_versions()["ecosde"]
            if then != now and points.done.any() and not points.done.all():
                warn(
                    f"ecosde {then} began this sweep and {now} is finishing it, so the table "
                    "may differ, within its errors, from that of an unbroken run"
                )
            with self._journal(manifest.checksum) as store:
                yield points, store

    def note_run(self, computed: int) -> None:
        self._write(_LAST_RUN, json.dumps({"computed": computed}).encode())

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        # The operating system holds the lock for the process, so a killed run leaves none behind.
        lock = filelock.FileLock(self._path / _LOCK, timeout=0)
        with self._reported("use"):
            try:
                lock.acquire()
            except filelock.Timeout:
                raise EcosdeError("another run is writing it") from None
        try:
            yield
        finally:
            lock.release()

    @contextlib.contextmanager
    def _journal(self, key: int) -> Iterator[Callable[[Point], None]]:
        with self._reported("write"):
            file = (self._path / _JOURNAL).open("ab", buffering=0)
        synced = time.monotonic()

        def store(point: Point) -> None:
            nonlocal synced
            line = records.write_point(point, key)
            with self._reported("write", ". The same command resumes from the points stored"):
                while line:
                    line = line[file.write(line) :]
                # A written line outlives the process; only a power cut needs the slow sync.
                if time.monotonic() > synced + _SYNC_SECONDS:
                    os.fsync(file.fileno())
                    synced = time.monotonic()

        with file:
            yield store
            with self._reported("write"):
                os.fsync(file.fileno())

    def _manifest(self) -> records.Manifest | None:
        path = self._path / _MANIFEST
        return records.read_manifest(path.read_bytes()) if path.is_file() else None

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        if (path := self._path / _JOURNAL).is_file():
            with path.open("rb") as file:
                yield from enumerate(file)

    def _points(self, manifest: records.Manifest) -> tuple[Points, dict[int, bool]]:
        """The sound points, and for the number of each other line whether it has its end."""
        points, bad_lines = Points(manifest.design, lists_steps=manifest.format_version > 1), {}
        for number, line in self._lines():
            if point := records.read_point(line, manifest.checksum):
                points.add(point)
            else:
                bad_lines[number] = line.endswith(b"\n")
        return points, bad_lines

    def _drop(self, bad_lines: dict[int, bool]) -> None:
        with atomic_path(self._path / _JOURNAL) as temporary, temporary.open("wb") as file:
            file.writelines(line for number, line in self._lines() if number not in bad_lines)

    def _write(self, name: str, data: bytes) -> None:
        with atomic_path(self._path / name) as temporary:
            temporary.write_bytes(data)

    @contextlib.contextmanager
    def _reported(self, verb: str, advice: str = "") -> Iterator[None]:
        try:
            yield
        except (OSError, EcosdeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise EcosdeError(f"cannot {verb} {self._name}: {cause}{advice}") from None


def _difference(stored: Design, asked: Design) -> str | None:
    """The first thing that would make the numbers differ."""
    if stored.grid != asked.grid:
        axes = (
            f"{a.label} over {len(a.values)} values from {a.values[0]:g} to {a.values[-1]:g}"
            for a in stored.grid.axes
        )
        return f"another grid, with {' and '.join(axes)}"
    old, new = (design.grid.model_at(design.model, 0) for design in (stored, asked))
    if _equations(old) != _equations(new):
        return f"a model with other equations, {old.name!r}"
    if stored.method != asked.method:
        return f"one that was run with --method {stored.method}"
    if stored.species != asked.species:
        whose = f"with --species {stored.species}" if stored.species else "without --species"
        return f"one that was run {whose}"
    if stored.plan.uncertain != asked.plan.uncertain:
        return f"one that was run with{'' if stored.plan.uncertain else 'out'} --uncertain"
    if stored.plan.uncertain and _priors(old) != _priors(new):
        return "a model with other priors"
    for was, wanted in (
        (old.start | old.parameters, new.start | new.parameters),
        (stored.settings, asked.settings),
    ):
        for name, value in was.items():
            if value != wanted[name]:
                return f"its {name} is {value}, not {wanted[name]}".replace("None", "chosen")
    return None


def _equations(model: Model) -> list[Any]:
    definition = definition_of(model)
    orders = [list(definition.get(key, ())) for key in ("start", "parameters", *_ORDERED)]
    parts = ("calculus", "signed", "terms", "drift", "inputs", *_ORDERED)
    return orders + [definition.get(key) for key in parts]


def _priors(model: Model) -> list[Any]:
    return [(key, p.name, p.arguments, p.low, p.high) for key, p in priors_of(model).items()]
