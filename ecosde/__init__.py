"""Stochastic ensembles of population models, and their statistics."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from ecosde.commands import COMMANDS as _COMMANDS
from ecosde.deterministic.errors import EcosdeError as EcosdeError
from ecosde.deterministic.errors import EcosdeWarning as EcosdeWarning

__version__ = "0.1.0"

# Each name is imported on first use, so that `import ecosde` and `ecosde --help` are instant.
_HOMES = {name: f"commands.{name}.function" for name in _COMMANDS} | {
    "Model": "deterministic.model",
    "load": "deterministic.model",
    "Run": "commands.simulate.result",
    "Fit": "commands.fit.result",
    "open": "commands.show.function",
    "Claim": "commands.claims.claim",
    "Finding": "commands.claims.claim",
}

if TYPE_CHECKING:
    from ecosde.commands.analyze.function import analyze as analyze
    from ecosde.commands.bifurcate.function import bifurcate as bifurcate
    from ecosde.commands.claims.claim import Claim as Claim
    from ecosde.commands.claims.claim import Finding as Finding
    from ecosde.commands.claims.function import claims as claims
    from ecosde.commands.extinction.function import extinction as extinction
    from ecosde.commands.fit.function import fit as fit
    from ecosde.commands.fit.result import Fit as Fit
    from ecosde.commands.forecast.function import forecast as forecast
    from ecosde.commands.likelihood.function import likelihood as likelihood
    from ecosde.commands.models.function import models as models
    from ecosde.commands.report.function import report as report
    from ecosde.commands.sensitivity.function import sensitivity as sensitivity
    from ecosde.commands.show.function import open as open
    from ecosde.commands.show.function import show as show
    from ecosde.commands.simulate.function import simulate as simulate
    from ecosde.commands.simulate.result import Run as Run
    from ecosde.commands.stationary.function import stationary as stationary
    from ecosde.commands.sweep.function import sweep as sweep
    from ecosde.commands.threshold.function import threshold as threshold
    from ecosde.deterministic.model import Model as Model
    from ecosde.deterministic.model import load as load
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ecosde' has no attribute {name!r}")
        return getattr(importlib.import_module(f"ecosde.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

    __all__ = ["EcosdeError", "EcosdeWarning", *_HOMES]
