"""What a known model holds, and how one is declared."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import ecosde

KINDS = ("final", "time_average", "stationary", "extinction")
MODELS = {}
LOGISTIC = "r*X*(1 - X/K)"
BRANCHING = ("(b - d)*X", "sqrt(b*X)", "-sqrt(d*X)")


@dataclass
class Known:
    """A model and its exact values. `below` is the threshold of its first state."""

    name: str
    family: str
    t_end: float
    below: float
    equations: dict
    solution: Callable

    def __post_init__(self):
        self.state, self.x0 = next(iter(self.equations["start"].items()))
        self.t = np.linspace(0, self.t_end, 2001)

    @functools.cached_property
    def model(self):
        _, *parameters = inspect.signature(self.solution).parameters.values()
        return ecosde.Model(
            self.name,
            parameters={each.name: each.default for each in parameters},
            settings={"t_end": self.t_end, "below": {self.state: self.below}},
            **self.equations,
        )

    @functools.cached_property
    def truth(self):
        return {key: float(value) for key, value in self.solution(self).items()}


def known(family, t_end, below=0.01, **equations):
    def register(solution):
        name = solution.__name__.replace("_", "-")
        MODELS[name] = Known(name, family, t_end, below, equations, solution)
        return solution

    return register


def single(x0, drift, *noises, signed=False):
    """The equations of one state, X."""
    return {
        "start": {"X": x0},
        "drift": {"X": drift},
        "noise": {f"W{i}": {"X": noise} for i, noise in enumerate(noises)},
        "signed": ["X"] * signed,
    }
