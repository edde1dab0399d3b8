import json
import sys

from ecosde.options.flags import Changes, Json, OptionalModel


def command(changes: Changes, model: OptionalModel = None, as_json: Json = False) -> None:
    """List the built-in models, or print one as a file to save and edit."""
    from ecosde.deterministic.model.model_file import model_text
    from .function import models

    named = changes.applied_if_any(model or None)
    chosen = [named] if named else list(models().values())
    if as_json:
        keys = ("name", "description", "reference", "start", "parameters", "presets")
        print(json.dumps({"models": [{k: getattr(m, k) for k in keys} for m in chosen]}, indent=2))
    elif model:
        # A model file is UTF-8 whatever the console is.
        sys.stdout.buffer.write((chosen[0].to_toml() if changes else model_text(model)).encode())
    else:
        for each in chosen:
            print(f"{each.name}\n  {each.description}\n  {each.reference}")
            print(f"  presets: {' '.join(each.presets)}")
