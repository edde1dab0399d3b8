"""NetCDF files, written whole or not at all, and opened with every failure explained."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import h5py
import xarray as xr

from ecosde.deterministic.errors import EcosdeError
from .files import atomic_path


def write_netcdf(tree: xr.DataTree, path: str | os.PathLike[str]) -> None:
    checked = {
        node.path: {
            name: {"fletcher32": True}
            for name, array in node.data_vars.items()
            if array.size and array.ndim
        }
        for node in tree.subtree
    }
    # Through a Python file, a full disk is an OSError; HDF5's own writer can crash on one.
    with atomic_path(path) as temporary, temporary.open("w+b") as file:
        tree.to_netcdf(file, engine="h5netcdf", encoding=checked)


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    with contextlib.suppress(OSError, ValueError, RuntimeError):
        if (file := Path(path).expanduser()).is_file():  # looking into a pipe would empty it
            with file.open("rb") as opened:
                return opened.read(4) == b"\x89HDF"
    return False


@contextlib.contextmanager
def opened_netcdf(path: str | os.PathLike[str]) -> Iterator[xr.DataTree]:
    """Whatever goes wrong inside the block is laid to the file."""
    try:
        with Path(path).expanduser().open("rb") as file:
            if file.read(4) != b"\x89HDF":
                raise EcosdeError("it is not an ecosde result")
            with h5py.File(file) as raw:
                if "ecosde" not in str(raw.attrs.get("format")):
                    raise EcosdeError("it is a NetCDF or HDF5 file, but not an ecosde result")
            file.seek(0)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a foreign file's oddities are not the point
                with xr.open_datatree(file, engine="h5netcdf", decode_times=False) as tree:
                    yield tree
        return
    except EcosdeError as error:
        cause = str(error)
    except (FileNotFoundError, PermissionError, NotADirectoryError, IsADirectoryError) as error:
        cause = str(error.strerror)
    except Exception as error:  # HDF5 reports damage with errors of many kinds
        cause = f"it is truncated or damaged ({error})"
    raise EcosdeError(f"cannot open {path}: {cause}")
