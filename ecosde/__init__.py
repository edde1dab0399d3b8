"""Stochastic ensembles of population models, and their statistics."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from ecosde.deterministic.errors import EcosdeError as EcosdeError
from ecosde.deterministic.errors import EcosdeWarning as EcosdeWarning

__version__ = "0.1.0"

# Each name is imported on first use, so that `import ecosde` and `ecosde --help` are instant.
_HOMES = {
    "Model": "ecosde.deterministic.model",
    "load": "ecosde.deterministic.model",
    "models": "ecosde.catalogue",
    "simulate": "ecosde.simulation",
    "Run": "ecosde.run",
    "open": "ecosde.stored",
    "show": "ecosde.stored",
    "analyze": "ecosde.analysis",
    "bifurcate": "ecosde.bifurcation",
    "stationary": "ecosde.stationary_law",
    "extinction": "ecosde.extinction_risk",
    "threshold": "ecosde.critical_value",
    "sweep": "ecosde.study",
    "claims": "ecosde.verdicts",
    "Claim": "ecosde.verdicts",
    "Finding": "ecosde.verdicts",
    "report": "ecosde.reporting",
}

if TYPE_CHECKING:
    from ecosde.analysis import analyze as analyze
    from ecosde.bifurcation import bifurcate as bifurcate
    from ecosde.catalogue import models as models
    from ecosde.critical_value import threshold as threshold
    from ecosde.deterministic.model import Model as Model
    from ecosde.deterministic.model import load as load
    from ecosde.extinction_risk import extinction as extinction
    from ecosde.reporting import report as report
    from ecosde.run import Run as Run
    from ecosde.simulation import simulate as simulate
    from ecosde.stationary_law import stationary as stationary
    from ecosde.stored import open as open
    from ecosde.stored import show as show
    from ecosde.study import sweep as sweep
    from ecosde.verdicts import Claim as Claim
    from ecosde.verdicts import Finding as Finding
    from ecosde.verdicts import claims as claims
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ecosde' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__

    __all__ = ["EcosdeError", "EcosdeWarning", *_HOMES]
