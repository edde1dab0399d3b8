from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ecosde.commands.simulate.result import Run
from ecosde.ensembles.storage.run_file import load_run


def open(path: str | os.PathLike[str]) -> Any:
    """The run in a file, or the sweep in a folder, finished or not."""
    if Path(path).expanduser().is_dir():
        from ecosde.commands.sweep.result import Sweep
        from ecosde.ensembles.sweeps.folder import Folder

        return Sweep(*Folder(path).read())
    return Run(load_run(path))


def show(path: str | os.PathLike[str]) -> Any:
    """Print a saved result as the command that made it did, and return it."""
    result = open(path)
    print(result)
    return result
