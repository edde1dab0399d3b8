from __future__ import annotations

from ecosde.deterministic.model import Model, load
from ecosde.deterministic.model.model_file import built_in_names


def models() -> dict[str, Model]:
    """The built-in models, by name."""
    return {name: load(name) for name in built_in_names()}
