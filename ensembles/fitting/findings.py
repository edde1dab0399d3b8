"""What filtering and fitting find, as plain arrays. A visit is one time of one series."""

from __future__ import annotations

from dataclasses import dataclass

from ecosde.deterministic.model import Array
from ecosde.deterministic.model.distributions import Prior


@dataclass(frozen=True)
class Unknown:
    """A parameter, or the start of a state in one series."""

    label: str  # the name; with several series, a start is such as "N[north]"
    name: str
    prior: Prior
    series: int | None = None  # None for a parameter
    whole: bool = False  # whether its values are rounded


@dataclass(frozen=True)
class Tuning:
    """How a likelihood is computed. Only the step changes what is estimated."""

    dt: float  # the largest step; infinite where none is needed
    particles: int  # of one filter; 0 where the likelihood has no Monte Carlo error
    window: float = 0.0  # the last share of each gap, in which particles are steered to the counts
    budget: int = 0  # the most jumps that a particle may take in one gap
    tail: float = 0.0  # each gap ends in ever shorter steps, down to this share of one
    checked: bool = False  # whether a promising set gets a shorter step, if it needs one


@dataclass(frozen=True, eq=False)
class Estimate:
    """The log likelihood at one set of values."""

    loglik: float
    se: float
    step_error: float | None  # the step's estimated bias
    tuning: Tuning
    filters: int
    series: Array  # [visit], for the visits that are scored
    times: Array
    shares: Array  # they add up to loglik
    ess: Array  # of one filter; NaN without particles
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Draws:
    """Values, each with one draw from the filtered state at the last count of each series.

    A chain is several walkers end to end. Draws of different walkers are independent.
    """

    values: Array  # [chain, draw, unknown]
    last: Array  # [chain, draw, series, state]
    loglik: Array  # [chain, draw]
    walker: Array  # [chain, draw]


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: Draws
    log_evidence: float
    log_evidence_se: float
    rhat: Array  # [unknown]
    ess: Array
    mcse: Array  # of the mean
    converged: bool
    tuning: Tuning
    step_error: float | None  # how far the step may move the posterior, in its sds
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Maximum:
    estimate: Array  # [unknown]
    sd: Array  # from the curvature; NaN where there is none
    mcse: Array  # of the estimate
    low: Array  # of the 95% profile interval; where it is open, the end of the prior's support
    high: Array
    open_low: Array
    open_high: Array
    profiles: tuple[Array, ...]  # for each unknown, [point, (value, log likelihood)]
    correlation: Array  # [unknown, unknown]
    loglik: float
    loglik_se: float
    draws: Draws  # all at the estimate
    converged: bool
    tuning: Tuning
    step_error: float | None
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Trace:
    """The states at each visit, for some sets of values. Without noise, also at times between."""

    series: Array  # [visit]
    times: Array
    smoothed: Array  # [set, visit, state]: a path given all the counts
    predicted: Array  # [set, visit, state, draw]: given only the counts before the visit
