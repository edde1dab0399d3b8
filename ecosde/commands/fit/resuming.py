"""Find the journal of the same fit, if it was stopped, and keep it until the fit is saved."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.ensembles.fitting.journal import Journal, digest, journals_of
from ecosde.ensembles.fitting.problem import Problem
from ecosde.ensembles.running.planning import seed_from
from ecosde.ensembles.running.versions import library_versions
from ecosde.ensembles.running.worker import build
from ecosde.ensembles.storage.files import write_errors_explained


@contextlib.contextmanager
def journalled(
    out: Path | None, problem: Problem, settings: dict[str, Any], quiet: bool
) -> Iterator[tuple[int, Journal | None]]:
    """Yield the seed and the journal. A block that ends well has saved the fit at `out`."""
    if out is None:
        yield seed_from(settings["seed"]), None
        return
    identity, earlier = _identity(problem, settings), journals_of(out)
    same = [path for path, stored in earlier.items() if not _differences(stored, identity)]
    seed = seed_from(earlier[same[-1]]["seed"] if same else settings["seed"])
    if same and not quiet:
        print(f"fit: resuming from {same[-1].name}, with seed {seed}", file=sys.stderr)
    for path, stored in earlier.items():
        if stored and not same:
            warn(
                f"{path.name} is not used, since that unfinished fit differs in its "
                f"{', '.join(_differences(stored, identity))}. It is kept until this one ends"
            )
    with write_errors_explained(out):
        journal = Journal(out, identity | {"seed": seed})
    spent: list[Path] = []
    try:
        yield seed, journal
        spent = [*earlier, journal.path]
    except EcosdeError:
        spent = [journal.path] * journal.is_empty
        raise
    finally:
        journal.close()
        for path in spent:
            with contextlib.suppress(OSError):
                path.unlink()


def _identity(problem: Problem, settings: dict[str, Any]) -> dict[str, Any]:
    counts = problem.counts
    table = [each.tolist() for each in (counts.which, counts.times, counts.values)]
    return {
        "model": digest(problem.model.to_toml().encode()).hex(),
        "data": digest(repr([counts.series, table]).encode()).hex(),
        "t0": counts.starts.tolist(),
        "scheme": problem.scheme,
        "software": library_versions() | {"ecosde": build()},
        **settings,
    }


def _differences(stored: dict[str, Any], asked: dict[str, Any]) -> list[str]:
    """A seed that is not given agrees with any."""
    names = [name for name in asked if name != "seed" or asked[name] is not None]
    return [name for name in names if name not in stored or stored[name] != asked[name]]
