"""Options on the command line. Nothing heavy is imported at the top, so `--help` is instant."""

import dataclasses
import inspect
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.ensembles.storage.files import check_apart, check_writable
from .declared import declared

if TYPE_CHECKING:
    from ecosde.deterministic.model import Model

_MODEL = "A built-in name, or a file."
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help=_MODEL)]
OptionalModel = Annotated[str | None, typer.Argument(metavar="[MODEL]", help=_MODEL)]
Data = Annotated[str, typer.Argument(metavar="DATA", help="The counts: a CSV or Excel file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Species = Annotated[str | None, typer.Option(metavar="STATE", help="The state to look at.")]
Method = Annotated[str | None, typer.Option(help="ensemble (the default) or kolmogorov.")]
RiskMethod = Annotated[
    str | None, typer.Option(help="ensemble (the default), or splitting for tiny risks.")
]
Grid = Annotated[int | None, typer.Option(help="Nodes a side, for the kolmogorov method.")]


@dataclasses.dataclass
class Changes:
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="A preset, such as fig3.")] = (
        None
    )
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter; a,b=1 sets both."),
    ] = None
    start: Annotated[
        list[str] | None, typer.Option(metavar="STATE=VALUE", help="Set an initial value.")
    ] = None

    def __bool__(self) -> bool:
        return self.preset is not None or bool(self.sets or self.start)

    def applied(self, name: str, uncertain: bool = False) -> "Model":
        """The model, with the preset first and then each --set and --start."""
        from ecosde.deterministic.model import load

        model = load(name)
        if self.preset is not None:
            model = model.with_preset(self.preset)
        for text in self.sets or []:
            model = model.with_params(assignments("--set", [text]))
        for text in self.start or []:
            model = model.with_start(assignments("--start", [text]))
        if uncertain:
            from ecosde.ensembles.running.drawn import check_not_drawn

            for option, texts in (("--set", self.sets), ("--start", self.start)):
                check_not_drawn(model, option, _named(model, option, texts))
        return model

    def names(self, model: "Model") -> list[str]:
        """What --set and --start gave a value."""
        return _named(model, "--set", self.sets) + _named(model, "--start", self.start)

    def applied_if_any(self, name: str | None, uncertain: bool = False) -> "Model | None":
        if name is None and self:
            raise EcosdeError("--preset, --set and --start need a MODEL")
        return None if name is None else self.applied(name, uncertain)


@dataclasses.dataclass
class Output:
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a picture: png, pdf, svg.")
    ] = None
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the summary as CSV.")] = (
        None
    )
    as_json: Json = False

    def check(self, out: Path | None = None, read: Sequence[str | Path] = ()) -> None:
        """Call before the work starts. `read` names the files that no output may replace."""
        if self.plot is not None:
            import matplotlib

            matplotlib.use("agg")
            from ecosde.plots.style import check_picture_path

            check_picture_path(self.plot)
        targets = [check_writable(path) for path in (self.plot, self.csv, out) if path is not None]
        if len(set(targets)) < len(targets):
            raise EcosdeError("two outputs have the same file name")
        for target in targets:
            check_apart(target, read)

    def finish(self, result: Any, out: Path | None = None, **picture: Any) -> None:
        """Save and print. Neither a full disk nor a closed pipe loses the other."""
        try:
            if out is not None:
                (result.to_csv if out.suffix.lower() == ".csv" else result.save)(out)
            if self.csv is not None:
                result.to_csv(self.csv)
            if self.plot is not None:
                from ecosde.plots.style import save_picture

                save_picture(result.plot(**picture), self.plot)
        finally:
            print(
                json.dumps(result.to_dict(), indent=2, allow_nan=False) if self.as_json else result
            )


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer wants it, with its `Changes`, `**options` and `Output` spelt out."""
    own = dict(inspect.signature(command).parameters)
    shared = declared(command) if own.pop("options", None) else {}
    groups = {
        name: each.annotation for name, each in own.items() if each.annotation in (Changes, Output)
    }
    flags: dict[str, inspect.Parameter] = {}
    for name, each in own.items():
        flags |= inspect.signature(groups[name]).parameters if name in groups else {name: each}
    for name, (_, option) in shared.items():
        if option.flag:
            told = typer.Option(
                f"--{name.replace('_', '-')}", metavar=option.metavar, help=option.help
            )
            kind = Annotated[option.flag | None, told]  # type: ignore[name-defined]
            flags[name] = inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
            )

    def spelt_out(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(each.name) for each in dataclasses.fields(group)))
        options = {name: values.pop(name, None) for name in shared}
        if shared:
            options |= {"progress": True, "precision": _precision(options.get("precision"))}
        command(**values, **given(**options))

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in flags.values()]
    parameters.sort(key=lambda each: each.name in Output.__annotations__)  # last in --help
    vars(spelt_out)["__signature__"] = inspect.Signature(parameters)
    return spelt_out


def assignments(option: str, texts: list[str]) -> dict[str, Any]:
    found = {}
    for text in texts:
        names, equals, value = text.partition("=")
        if not (equals and names.strip() and value.strip()):
            raise EcosdeError(f"{option} takes NAME=VALUE, got {brief(text)}")
        found[names.strip()] = value.strip()
    return found


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that each default stands once, in the API."""
    return {name: value for name, value in options.items() if value is not None}


def _named(model: "Model", option: str, texts: list[str] | None) -> list[str]:
    from ecosde.deterministic.model import resolve

    names = [name for tied in assignments(option, texts or []) for name in tied.split(",")]
    return [resolve("name", name, [*model.parameters, *model.states]) for name in names]


def _precision(texts: list[str] | None) -> Any:
    if not texts:
        return None
    if all("=" in text for text in texts):
        return assignments("--precision", texts)
    if len(texts) > 1:
        raise EcosdeError("--precision is given more than once, so each must be STATISTIC=SE")
    return texts[0]
