"""The options that commands share, and how a command prints."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import ecosde
from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.ensembles.storage.files import check_writable

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A built-in name, or a file.")]
Preset = Annotated[str | None, typer.Option(metavar="NAME", help="A preset, such as fig3.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter; a,b=1 sets both."),
]
Start = Annotated[
    list[str] | None, typer.Option(metavar="STATE=VALUE", help="Set an initial value.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a picture: png, pdf, svg.")]
Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the summary as CSV.")]

Paths = Annotated[int | None, typer.Option(help="Number of paths.")]
TEnd = Annotated[float | None, typer.Option(help="End time.")]
Dt = Annotated[float | None, typer.Option(help="Largest step.")]
Seed = Annotated[int | None, typer.Option(help="Seed; drawn and printed if not given.")]
Threads = Annotated[int | None, typer.Option(help="Threads; all cores if not given.")]
Scheme = Annotated[str | None, typer.Option(help="auto, euler, milstein or split.")]
Engine = Annotated[str | None, typer.Option(help="numba, or sdeint (schemes euler and sri2).")]
Below = Annotated[float | None, typer.Option(help="The quasi-extinction threshold.")]
BurnIn = Annotated[float | None, typer.Option(help="Time averages start here.")]
Species = Annotated[str | None, typer.Option(metavar="STATE", help="The state to look at.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]


def configured(
    name: str, preset: str | None, sets: list[str] | None, starts: list[str] | None
) -> ecosde.Model:
    """The model, with the preset first and then each --set and --start."""
    model = ecosde.load(name)
    if preset is not None:
        model = model.with_preset(preset)
    for text in sets or []:
        model = model.with_params(assignment("--set", text))
    for text in starts or []:
        model = model.with_start(assignment("--start", text))
    return model


def assignment(option: str, text: str) -> dict[str, Any]:
    names, equals, value = text.partition("=")
    if not (equals and names.strip() and value.strip()):
        raise EcosdeError(f"{option} takes NAME=VALUE, got {brief(text)}")
    return {names.strip(): value.strip()}


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that each default stands once, in the API."""
    return {name: value for name, value in options.items() if value is not None}


def check_outputs(
    plot: Path | None = None, csv: Path | None = None, out: Path | None = None
) -> None:
    """Call before the work starts."""
    if plot is not None:
        import matplotlib

        matplotlib.use("agg")
        from ecosde.plots.style import check_picture_path

        check_picture_path(plot)
    targets = [check_writable(path) for path in (plot, csv, out) if path is not None]
    if len(set(targets)) < len(targets):
        raise EcosdeError("two outputs have the same file name")


def finish(
    result: Any,
    as_json: bool,
    plot: Path | None = None,
    csv: Path | None = None,
    out: Path | None = None,
) -> None:
    """Save and print. Neither a full disk nor a closed pipe loses the other."""
    try:
        if out is not None:
            (result.to_csv if out.suffix.lower() == ".csv" else result.save)(out)
    finally:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
    if csv is not None:
        result.to_csv(csv)
    if plot is not None:
        from ecosde.plots.style import save_picture

        save_picture(result.plot(), plot)
