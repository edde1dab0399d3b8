from __future__ import annotations

from ecosde.deterministic.errors import EcosdeError, count
from ecosde.deterministic.model import ModelLike, Vary, load, read_spans
from .regime_map import RegimeMap
from .result import Bifurcation


def bifurcate(model: ModelLike, *, vary: Vary, cells: int | None = None) -> Bifurcation | RegimeMap:
    """Continue the ODE's equilibria and cycles along `vary`: "mu=0:1" or {"mu": (0, 1)}.

    Two spans give a map of regimes instead, with `cells` to a side (40 by default).
    A forced model has the equilibria of its time-averaged system, and its own periodic orbits.
    """
    loaded = load(model)
    spans = read_spans(loaded, vary, most=2)
    if len(spans) == 2:
        side = count("cells", 40 if cells is None else cells, least=2, most=500)
        return RegimeMap(loaded, spans, side)
    if cells is not None:
        raise EcosdeError("cells sets the size of a map, which needs two spans to vary")
    return Bifurcation(loaded, spans[0])
