"""What an engine is asked to step, and what it hands back."""

from __future__ import annotations

import dataclasses
import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, Model, columns_of, equations_of, has_noise, priors_of
from .kernel.layout import OUTCOMES
from .kernel.program import is_eventful, program_for
from .schemes import EXACT, LSODA, choose_scheme

# For each path and state. Averages and `growth`, the mean rate of change of the logarithm, run
# from the burn-in on. A time that never came is infinite, and a failed path's values are NaN.
OUTCOME = np.dtype([(name, np.float64) for name in OUTCOMES])


@dataclass(frozen=True)
class Deck:
    """Sets of values that paths take in turn, such as the draws of a posterior."""

    names: tuple[str, ...]  # of parameters, and of states for their starts
    values: Array = field(compare=False, repr=False)  # [row, name]
    families: Array = field(compare=False, repr=False)  # [row]; different ones are independent
    digest: bytes = field(init=False)  # a plan is the key of caches

    def __post_init__(self) -> None:
        both = self.values.tobytes() + self.families.tobytes()
        object.__setattr__(self, "digest", hashlib.sha256(both).digest())


@dataclass(frozen=True)
class Plan:
    """Everything that determines path i, for every i, and when it is looked at."""

    model: Model
    engine: str
    scheme: str
    seed: int
    t_end: float
    steps: int
    burn_in_steps: int
    below: tuple[float, ...]
    records: int  # evenly spread times, from 0 to t_end, at which moments and samples are taken
    refined: bool = False
    free_step: bool = False  # whether the step is ours to choose
    uncertain: bool = False  # whether each path draws its own values
    deck: Deck | None = None  # what it draws them from, if not from the priors

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.model)

    @property
    def is_random(self) -> bool:
        """Whether paths differ."""
        return self.uncertain or (self.scheme != LSODA and has_noise(self.model))

    @property
    def is_stepless(self) -> bool:
        """Whether it is a jump process alone, whose law does not depend on the step."""
        if self.scheme != EXACT:
            return False
        scheme = choose_scheme(self.model, EXACT)
        return not program_for(equations_of(self.model), scheme, 0, self.drawn).flows

    @property
    def drawn_names(self) -> tuple[str, ...]:
        """The parameters that each path draws, and the states whose starts it does."""
        if not self.uncertain:
            return ()
        return self.deck.names if self.deck else tuple(priors_of(self.model))

    @property
    def drawn(self) -> tuple[int, ...]:
        """The indices of the parameters that each path draws."""
        names = self.drawn_names
        return tuple(i for i, name in enumerate(self.model.parameters) if name in names)

    @property
    def dt(self) -> float:
        return self.t_end / self.steps

    @property
    def lateness(self) -> float:
        """Even steps note a crossing at their end, on average half a step late."""
        is_even = self.scheme != LSODA and not is_eventful(equations_of(self.model), self.scheme)
        return self.dt / 2 * is_even

    @property
    def record_steps(self) -> Array:
        stride = 1 + self.refined  # at the times of the plan that was halved
        return stride * np.rint(np.linspace(0, self.steps // stride, self.records)).astype(np.int64)

    @property
    def times(self) -> Array:
        return self.t_end * (self.record_steps / self.steps)

    @property
    def settings(self) -> dict[str, Any]:
        """The user's options that give this plan again, apart from `records`."""
        return {
            "t_end": self.t_end,
            "dt": self.dt,
            "seed": self.seed,
            "scheme": self.scheme,
            "engine": self.engine,
            "below": dict(zip(self.columns, self.below, strict=True)),
            "burn_in": self.t_end * (self.burn_in_steps / self.steps),
        } | ({"uncertain": True} if self.uncertain else {})

    def with_steps(self, steps: int) -> Plan:
        burn_in = min(round(steps * (self.burn_in_steps / self.steps)), steps - 1)
        return dataclasses.replace(self, steps=steps, burn_in_steps=burn_in)

    def halved(self) -> Plan:
        """Half the step, on the same Brownian paths."""
        assert not self.refined, "the Brownian bridge has one level"
        return dataclasses.replace(
            self, steps=2 * self.steps, burn_in_steps=2 * self.burn_in_steps, refined=True
        )


@dataclass
class Batch:
    """Consecutive paths. An engine fills these arrays in place."""

    first: int
    outcomes: Array  # [path, state] of OUTCOME
    moments: Array  # [record, state, (count, mean, sum of squared deviations)]
    samples: Array  # [record, state, path], for as many of its first paths as are wanted
    increments: Array | None = None  # [path, step, process]
    increments_given: bool = False  # read them, rather than write them

    @classmethod
    def empty(cls, plan: Plan, first: int, paths: int, sampled: int = 0) -> Batch:
        states = len(plan.columns)
        return cls(
            first,
            np.empty((paths, states), OUTCOME),
            np.zeros((plan.records, states, 3)),
            np.empty((plan.records, states, min(sampled, paths))),
        )


class Control:
    """Shared with running engines: a request to stop, and how far they have come."""

    def __init__(self) -> None:
        self.words = np.zeros(2, np.int64)

    def stop(self) -> None:
        self.words[0] = 1

    @property
    def stopped(self) -> bool:
        return bool(self.words[0])

    @property
    def ticks(self) -> int:
        """Blocks of paths times STEPS_PER_TICK steps done."""
        return int(self.words[1])
