"""Call a public function once for each model and options, and say where its cautions arose."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model
from ecosde.options.running import without
from .settings import CLUSTER
from .text import values_text


class Once:
    def __init__(self, own: Model) -> None:
        self._own = own
        self._known: dict[tuple[object, ...], Any] = {}

    def __call__(self, function: Callable[..., Any], model: Model, **options: Any) -> Any:
        """A refusal is remembered too, since it may come only after long work."""
        key = (function, model, repr(without(options, *CLUSTER)))
        if key not in self._known:
            with self._located(model):
                try:
                    self._known[key] = function(model, **options)
                except EcosdeError as error:
                    self._known[key] = error
        if isinstance(self._known[key], EcosdeError):
            raise self._known[key]
        return self._known[key]

    @contextlib.contextmanager
    def _located(self, model: Model) -> Iterator[None]:
        """Begin each caution with the values by which `model` differs from the report's own."""
        with warnings.catch_warnings(record=True) as caught:
            yield
        own = self._own.parameters
        changed = values_text({k: v for k, v in model.parameters.items() if v != own.get(k, 1)})
        for each in caught:
            warnings.warn(f"at {changed}, " * bool(changed) + str(each.message), each.category, 1)
