"""The values that are varied, and how a point of the unit cube becomes a set of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, Vary, equations_of, priors_of
from ecosde.deterministic.model.distributions import Prior
from ecosde.deterministic.model.spans import check_distinct, read_span, vary_entries
from ecosde.stochastic.ito import count_states

_FORMS = "NAME=LOW:HIGH or NAME=LOW:HIGH:log"


@dataclass(frozen=True)
class Factor:
    names: tuple[str, ...]  # parameters or states, tied together
    law: Prior
    whole: bool = False  # the start of a count, in an exact run

    @property
    def label(self) -> str:
        return ",".join(self.names)

    def at(self, shares: Array) -> Array:
        distinct, places = np.unique(shares, return_inverse=True)  # most come many times
        values = self.law.quantile(distinct)[places].reshape(np.shape(shares))
        return np.rint(values) if self.whole else values


@dataclass(frozen=True)
class Box:
    factors: tuple[Factor, ...]

    @property
    def labels(self) -> list[str]:
        return [factor.label for factor in self.factors]

    def at(self, points: Array) -> Array:
        """The sets at points of the unit cube. Both are [..., factor]."""
        return np.stack([each.at(points[..., i]) for i, each in enumerate(self.factors)], axis=-1)

    def named(self, sets: Array) -> dict[str, Array]:
        return {name: sets[..., i] for i, each in enumerate(self.factors) for name in each.names}

    def applied(self, model: Model, values: Array) -> Model:
        named = {name: float(value) for name, value in self.named(values).items()}
        starts = {name: named.pop(name) for name in model.states if name in named}
        return model.with_params(named).with_start(starts)


def read_box(model: Model, vary: Vary | None, exact: bool) -> Box:
    """From "a=0:1", a list of such texts, or {"a": (0, 1), "b": "1:100:log"}; else the priors."""
    laws: list[tuple[tuple[str, ...], Prior]]
    if vary is None:
        laws = [((name,), prior) for name, prior in priors_of(model).items()]
    else:
        laws = [_range(model, key, ends) for key, ends in vary_entries(vary, _FORMS)]
    if not laws:
        lacking = f", or give {model.name} [priors]" * (vary is None)
        raise EcosdeError(f"nothing is varied: give --vary NAME=LOW:HIGH{lacking}")
    check_distinct([name for names, _ in laws for name in names])
    counts = {model.states[i] for i in count_states(equations_of(model)) if exact}
    box = Box(tuple(Factor(names, law, not counts.isdisjoint(names)) for names, law in laws))
    for end in (0.0, 1.0):
        box.applied(model, box.at(np.full(len(laws), end)))  # refuses a negative start
    return box


def _range(model: Model, key: object, given: object) -> tuple[tuple[str, ...], Prior]:
    ends = [part.strip() for part in given.split(":")] if isinstance(given, str) else given
    parts = list(ends) if isinstance(ends, list | tuple) else []
    log = parts[2:] == ["log"]
    span = read_span(model, key, parts[:2] if log else given, starts=True)
    if log and span.low <= 0:
        raise EcosdeError(f"vary {span.label}: both ends of a log range must be above zero")
    family, low, high = "loguniform" if log else "uniform", span.low, span.high
    return span.names, Prior(f"{family}({low:g}, {high:g})", family, (low, high), low, high)


def scrambled(dimensions: int, points: int, *seed: int) -> Array:
    """The first points of a Sobol' sequence, scrambled by `seed`."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimensions, seed=np.random.default_rng(seed))
    return np.asarray(sequence.random_base2((points - 1).bit_length())[:points])
