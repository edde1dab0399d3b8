"""The list of built-in models."""

from __future__ import annotations

from deterministic.model import Model
from deterministic.model_file import built_in_names, load


def models() -> dict[str, Model]:
    """The built-in models, by name."""
    return {name: load(name) for name in built_in_names()}
