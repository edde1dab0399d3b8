from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ecosde.commands.fit.result import Fit
from ecosde.commands.simulate.result import Run
from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.ensembles.fitting.journal import journals_of
from ecosde.ensembles.storage import fit_file
from ecosde.ensembles.storage.netcdf import opened_netcdf
from ecosde.ensembles.storage.run_file import read_run


def open(path: str | os.PathLike[str]) -> Any:
    """The run or fit in a file, or the sweep in a folder, finished or not."""
    if Path(path).expanduser().is_dir():
        from ecosde.commands.sweep.result import Sweep
        from ecosde.ensembles.sweeps.folder import Folder

        return Sweep(*Folder(path).read())
    _check_finished(path)
    with opened_netcdf(path) as tree:
        is_fit = tree.attrs.get("format") == fit_file.FORMAT
        return Fit(fit_file.read_fit(tree)) if is_fit else Run(read_run(tree.dataset))


def show(path: str | os.PathLike[str]) -> Any:
    """Print a saved result as the command that made it did, and return it."""
    result = open(path)
    print(result)
    return result


def _check_finished(path: str | os.PathLike[str]) -> None:
    target = Path(os.path.realpath(Path(path).expanduser()))
    if journals_of(target):
        advice = "If it was stopped, run the same `ecosde fit` command again, and it resumes"
        if not target.exists():
            raise EcosdeError(f"cannot open {path}: its fit has not finished. {advice}")
        warn(f"a later fit with --out {path} has not finished, and this is the earlier. {advice}")
