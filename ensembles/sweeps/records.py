"""A sweep's design and points as bytes, and back. docs/sweeps.md gives the layout."""

from __future__ import annotations

import base64
import dataclasses
import json
import zlib
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model.model_file import from_toml
from ecosde.stochastic.plan import Plan
from ..running.versions import library_versions
from ..storage.files import check_version
from .design import Design
from .grid import Axis, Grid
from .points import Point

FORMAT, FORMAT_VERSION = "ecosde sweep", 3
_PLAIN_VERSION = 2  # earlier releases can read a sweep without splitting
_PLAN = (
    *("engine", "scheme", "seed", "t_end", "steps", "burn_in_steps", "below"),
    *("free_step", "uncertain"),  # false in a file that lacks them
)
_ARRAYS = ("values", "deviations", "step_errors", "risks")


@dataclass(frozen=True)
class Manifest:
    design: Design
    versions: dict[str, str]  # of the libraries that began the sweep
    checksum: int  # also seeds each point's, so that a line from another sweep counts as damage
    format_version: int


def write_manifest(design: Design) -> bytes:
    settings = {name: getattr(design.plan, name) for name in _PLAN}
    study = {
        "model": design.model.to_toml(),
        "vary": [dataclasses.asdict(axis) for axis in design.grid.axes],
        "settings": settings
        | {"paths": design.paths, "streams": design.streams}
        | design.splitting,
    }
    version = FORMAT_VERSION if design.splitting else _PLAIN_VERSION
    head = {"format": FORMAT, "format_version": version, "versions": library_versions()}
    return json.dumps(head | {"checksum": _checksum(study), "study": study}, indent=1).encode()


def read_manifest(data: bytes) -> Manifest:
    try:
        manifest = json.loads(data)
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise EcosdeError("its study.json is not that of an ecosde sweep")
        check_version(manifest["format_version"], FORMAT_VERSION)
        study = manifest["study"]
        if manifest["checksum"] != _checksum(study):
            raise EcosdeError("its study.json is damaged, or was edited")
        settings = study["settings"] | {"below": tuple(study["settings"]["below"])}
        stored = {name: settings[name] for name in _PLAN if name in settings}
        plan = Plan(from_toml(study["model"]), **stored, records=0)
        axes = [Axis(tuple(a["names"]), tuple(a["values"]), a["log"]) for a in study["vary"]]
        own = {name: settings[name] for name in ("method", "species") if name in settings}
        design = Design(plan, Grid(tuple(axes)), settings["paths"], settings["streams"], **own)
        return Manifest(
            design, dict(manifest["versions"]), manifest["checksum"], manifest["format_version"]
        )
    except EcosdeError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise EcosdeError("its study.json is truncated or damaged") from None


def write_point(point: Point, key: int) -> bytes:
    record = dict(vars(point))
    if point.risks is None:
        del record["risks"]
    for name in _ARRAYS:
        if record.get(name) is not None:
            record[name] = base64.b64encode(record[name].astype("<f8").tobytes()).decode()
    body = json.dumps(record).encode()
    return b"%08x %s\n" % (zlib.crc32(body, key), body)


def read_point(line: bytes, key: int) -> Point | None:
    """None if the line is torn or damaged."""
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    if not line.endswith(b"\n") or checksum != b"%08x" % zlib.crc32(body, key) or not body:
        return None
    record = json.loads(body)
    for name in _ARRAYS:
        if record.get(name) is not None:
            record[name] = np.frombuffer(base64.b64decode(record[name]), "<f8")
    return Point(**record | {"cautions": tuple(record["cautions"])})


def _checksum(study: object) -> int:
    return zlib.crc32(json.dumps(study).encode())
