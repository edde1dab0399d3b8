"""Install ecosde into .venv beside this file, if that is not done yet, and run a command there.

    python bootstrap.py ecosde report herd
    python bootstrap.py pytest

ECOSDE_VENV names another place for the environment.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTRAS = {"ecosde": "", "pytest": "[dev]", "ruff": "[dev]", "mypy": "[dev]"}


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before pip can check)
        sys.exit("ecosde needs Python 3.11 or newer")
    if not arguments or arguments[0] not in EXTRAS:
        sys.exit(f"usage: python bootstrap.py {{{','.join(EXTRAS)}}} [arguments]")
    home = Path(os.environ.get("ECOSDE_VENV") or ROOT / ".venv")
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # The stamp is written last, so an interrupted or outdated installation is redone.
    target = f".{EXTRAS[arguments[0]]}"
    stamp = home / f"installed-for-{target.strip('.[]') or 'use'}"
    wanted = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if not stamp.exists() or stamp.read_bytes() != wanted:
        print(f"Installing into {home} ...", file=sys.stderr, flush=True)
        if not any(home.glob("installed-for-*")):
            venv.create(home, with_pip=True, symlinks=os.name != "nt")
        # Compiling every library's bytecode now would take longer than installing them.
        compiling = "--compile" if sys.dont_write_bytecode else "--no-compile"
        install = ["install", "--quiet", "--disable-pip-version-check", compiling, "--editable"]
        if subprocess.call([python, "-m", "pip", *install, target], cwd=ROOT, stdout=sys.stderr):
            sys.exit("pip could not install ecosde")
        stamp.write_bytes(wanted)
    return subprocess.call(
        [python, "-m", *arguments], cwd=None if "ecosde" in arguments[:1] else ROOT
    )


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
