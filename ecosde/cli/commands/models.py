import json
import sys
from typing import Annotated

import typer

import ecosde
from ecosde.cli.options import Json, Preset, Set, Start, configured


def models(
    model: Annotated[str | None, typer.Argument(help="A built-in name, or a file.")] = None,
    preset: Preset = None,
    sets: Set = None,
    start: Start = None,
    as_json: Json = False,
) -> None:
    """List the built-in models, or print one as a file to save and edit."""
    from ecosde.deterministic.model.model_file import model_text

    changed = preset or sets or start
    if model is None and changed:
        raise ecosde.EcosdeError("--preset, --set and --start need a MODEL")
    chosen = [configured(model, preset, sets, start)] if model else list(ecosde.models().values())
    if as_json:
        keys = ("name", "description", "reference", "start", "parameters", "presets")
        print(json.dumps({"models": [{k: getattr(m, k) for k in keys} for m in chosen]}, indent=2))
    elif model:
        # A model file is UTF-8 whatever the console is.
        sys.stdout.buffer.write((chosen[0].to_toml() if changed else model_text(model)).encode())
    else:
        for each in chosen:
            print(f"{each.name}\n  {each.description}\n  {each.reference}")
            print(f"  presets: {' '.join(each.presets)}")
