"""The versions that decide a run's numbers, which are stored with it."""

import functools
import platform
from importlib import metadata


@functools.cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "machine": platform.machine()}
    for name in ("ecosde", "numpy", "numba", "llvmlite", "sympy", "scipy", "sdeint"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:  # run from a checkout
            versions[name] = "unknown"
    return versions
