from __future__ import annotations

from ecosde.deterministic.model import Model, load
from ecosde.deterministic.model.model_file import built_in_names, example_names


def models(*, examples: bool = False) -> dict[str, Model]:
    """The built-in models of the papers, by name.

    Args:
        examples: Give the examples to fit instead. Each has simulated counts under its own name.
    """
    names = (name for name in built_in_names() if (name in example_names()) == examples)
    return {name: load(name) for name in names}
