"""The command line. It only parses, calls the public API and prints."""

from __future__ import annotations

import atexit
import gc
import importlib
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

import ecosde
from ecosde.commands import COMMANDS
from ecosde.options.flags import with_flags

_READINGS = {"--scheme", "--uncertain"}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ecosde {ecosde.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Stochastic ensembles of population models, and their statistics."""


def _app(args: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,  # formatting help with Rich would double the start-up time
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    commands = {
        name: importlib.import_module(f"ecosde.commands.{name}.cli").command for name in COMMANDS
    }
    _check_readings(args, commands)
    for name, command in commands.items():
        # Flags are slow to build, and a command that is only listed needs none.
        app.command(name, help=command.__doc__)(with_flags(command) if name in args else lambda: 0)
    return app


def _check_readings(args: list[str], commands: Mapping[str, Callable[..., None]]) -> None:
    """A command that cannot read a model in the way asked for names those that can."""

    def takes(name: str, flag: str) -> bool:
        return flag[2:] in inspect.signature(with_flags(commands[name])).parameters

    for flag in sorted({arg.partition("=")[0] for arg in args} & _READINGS):
        if args[0] in commands and not takes(args[0], flag):
            takers = ", ".join(name for name in commands if takes(name, flag))
            raise ecosde.EcosdeError(f"{args[0]} has no {flag}. These do: {takers}")


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(args: list[str] | None = None) -> None:
    if args is None:
        # The process is ours. Searching the libraries' objects for garbage, while they load and
        # again at exit, would take a quarter of a short command's time.
        gc.set_threshold(200_000, 5, 10)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack ± or a Greek name
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _print_warning
        warnings.simplefilter("default", ecosde.EcosdeWarning)
        try:
            _app(sys.argv[1:] if args is None else args)(args, prog_name="ecosde")
        except ecosde.EcosdeError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
