"""Open what was saved."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ecosde.ensembles.storage.run_file import load_run
from ecosde.run import Run


def open(path: str | os.PathLike[str]) -> Any:
    """The run in a file, or the sweep in a folder."""
    if Path(path).expanduser().is_dir():
        from ecosde.study import open_sweep

        return open_sweep(path)
    return Run(load_run(path))


def show(path: str | os.PathLike[str]) -> Any:
    """Print a saved result as the command that made it did, and return it."""
    result = open(path)
    print(result)
    return result
