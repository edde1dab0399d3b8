import json
import sys
from typing import Annotated

import typer

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.options.flags import Changes, Json, OptionalModel

_Counts = Annotated[bool, typer.Option("--counts", help="Print an example's counts, as CSV.")]
_KEYS = ("name", "description", "reference", "start", "parameters", "presets")


def command(
    changes: Changes, model: OptionalModel = None, counts: _Counts = False, as_json: Json = False
) -> None:
    """List the built-in models, or print one as a file to save and edit."""
    from ecosde.deterministic.model.model_file import example_counts, example_names, model_text
    from .function import models

    if counts:
        if changes or as_json or not model:
            names = " or ".join(example_names())
            raise EcosdeError(f"--counts takes the name of an example, {names}, and no option")
        sys.stdout.buffer.write(example_counts(choice("example", model, example_names())))
        return
    named = changes.applied_if_any(model or None)
    listed = (
        {"models": [named]}
        if named
        else {"models": [*models().values()], "examples": [*models(examples=True).values()]}
    )
    if as_json:
        fields = {
            k: [{key: getattr(m, key) for key in _KEYS} for m in v] for k, v in listed.items()
        }
        print(json.dumps(fields, indent=2))
    elif named and model:
        # A model file is UTF-8 whatever the console is.
        sys.stdout.buffer.write((named.to_toml() if changes else model_text(model)).encode())
    else:
        for each in listed["models"]:
            print(f"{each.name}\n  {each.description}\n  {each.reference}")
            print(f"  presets: {' '.join(each.presets)}")
        for each in listed["examples"]:
            print(f"{each.name}\n  {each.description}")
            print(f"  fit it: ecosde fit {each.name} {each.name} --out {each.name}.nc")
            print(f"  its counts: ecosde models {each.name} --counts")
