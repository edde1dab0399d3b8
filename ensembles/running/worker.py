"""What runs on a Dask worker."""

import functools
import hashlib
import pickle
from importlib import resources
from pathlib import Path

from .pool import run_task
from .versions import library_versions


@functools.cache
def build() -> str:
    """The version, with a digest of the stepping code: two checkouts may share a version."""
    folders = (Path(str(resources.files(f"ecosde.{name}"))) for name in ("stochastic", "ensembles"))
    files = [file for each in folders for file in sorted(each.rglob("*.py"), key=Path.as_posix)]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    return f"{library_versions()['ecosde']} ({hashlib.sha256(source.encode()).hexdigest()[:8]})"


def run_bundle(expected: str, bundle: bytes) -> bytes | str:
    """On a worker: the pickled batches, or why it must not run them. Releases share this call."""
    if build() != expected:
        return f"a Dask worker has ecosde {build()}"
    try:
        return pickle.dumps([run_task(task) for task in pickle.loads(bundle)])
    except Exception as error:  # sent as a result, to tell it from a failure of the cluster
        return pickle.dumps(error)
