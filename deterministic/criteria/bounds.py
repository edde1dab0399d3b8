"""Inequalities that proofs rest on, checked over the whole orthant: ultimate bounds and Dulac."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..equilibria import roots
from ..errors import EcosdeError, brief, positive
from ..model import Array, Model, densities_of, equations_of, resolve
from ..model.equations import Equations, derivative, located
from ..model.expressions import canonical, parse
from ..model.numeric import Function, numpy_function
from ..solving.field import Field
from ..solving.long_run import long_run
from .weights import conserved, default_weights

_DECADES = 12  # the search reaches this many powers of ten to either side of a state's scale
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Bound:
    """With F the weighted sum of densities, F' + rho F <= rho value, so F ends below `value`.

    A conserved F stays at `value`, and has no `rho`.
    """

    weights: dict[str, float]
    value: float | None = None
    rho: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Dulac:
    """The sign of div(function * drift) inside the orthant. One strict sign rules out cycles."""

    function: str
    sign: str  # negative, positive, zero or mixed
    negative_at: dict[str, float] | None
    positive_at: dict[str, float] | None


def ultimate_bound(model: Model, weights: Mapping[str, float] | None = None) -> Bound:
    """The least bound that F' + rho F <= gamma gives, over every rho."""
    field = long_run(Field.of(model))
    if _leaks(field):
        field = dataclasses.replace(field, laws=field.laws[:0])
    choices = default_weights(field) if weights is None else [_given_weights(model, weights)]
    first = _bound(field, choices[0])
    others = (_bound(field, w) for w in choices[1:] if first.value is None)
    return next((bound for bound in others if bound.value is not None), first)


def _leaks(field: Field) -> bool:
    """Whether the drift takes from an absent species. Holding that at zero changes a total."""
    if not len(field.laws):
        return False
    x, t = _located(field, _samples(field))
    return bool(((x == 0) & (field.rates(x, t) < 0))[field.laws.any(axis=0) & ~field.signed].any())


def _bound(field: Field, w: Array) -> Bound:
    named, slack = field.named(w), 1e-9 * w @ field.scale
    if conserved(field, w):
        return Bound(named, float(w @ field.start), note="it is conserved")
    if field.signed.any():
        return Bound(named, note="a signed state has no bound of this form")
    if field.forcing and not field.forcing.period:
        return Bound(named, note="the drift depends on time, but not periodically")
    if raising := _raising_event(field, w):
        return Bound(named, note=f"the event {raising} can raise the sum")

    def parts(points: Array) -> Array:
        x, t = _located(field, points)
        with np.errstate(all="ignore"):
            rates = field.rates(x, t)
            rates[(x == 0) & (rates < 0)] = 0.0  # nothing is harvested from an absent species
            rise = w @ rates - _ROUNDING * (w @ field.sizes(x, t))
        return np.array([np.where(np.isnan(rise), -np.inf, rise), np.nan_to_num(w @ x)])

    # At each point the bound is rise / rho + F. Choose rho for the points in hand, then add the
    # point that is worst for that rho, until none is worse.
    points = _samples(field)
    rise, total = parts(points)
    if np.isposinf(rise).any():
        x = _located(field, points)[0][:, np.isposinf(rise)]
        where = " and ".join(f"{name} = 0" for name in np.array(field.names)[~x.any(axis=1)])
        return Bound(named, note=f"the sum's rate of growth has no limit near {where or 'a pole'}")
    # At a fold, the sum falls everywhere but at one point, which no sample would hit.
    rests = _equilibria(field)
    points = np.hstack([points, rests])
    rise, total = np.append(rise, 0 * rests[0]), np.append(total, parts(rests)[1])
    for _ in range(12):
        rho = _best_rho(rise * field.time, total) / field.time
        mix = np.array([1 / rho, 1.0])
        heights = rise / rho + total
        top, value = _climb(lambda p, mix=mix: mix @ parts(p), points, heights)  # type: ignore[misc]
        if not math.isfinite(value) or value <= heights.max() + 1e-8 * abs(value):
            break
        points = np.hstack([points, top])
        rise, total = np.hstack([[rise, total], parts(top)])
    # A true summit is neither a spike nor at the rim of the search.
    beside = top[:, :1] + np.array([-1e-3, 1e-3]) * (top[:, :1] > -_DECADES)
    x = _located(field, np.hstack([top[:, :1], points]))[0]
    is_inner = np.all(x < 10 ** (_DECADES - 2) * field.scale[:, None], axis=0)
    if is_inner[0] and value > 2 * max(*(mix @ parts(beside)), parts(top)[1, 0], slack):
        return Bound(named, note="the sum's rate of growth has no limit near a pole")
    inner = (rise / rho + total)[is_inner[1:]].max(initial=0.0)
    if not value <= min(1.01 * inner + slack, 10 ** (_DECADES - 2) * w @ field.scale):
        return Bound(named, note="the sum does not fall fast enough at large densities")
    return Bound(named, float(max(value, inner)), rho)


def _raising_event(field: Field, w: Array) -> str:
    """The bound holds through the events that only take away or move."""
    code, values = field.code, field.parameters
    if not code.equations.events:
        return ""
    x, t = _located(field, _samples(field))
    events = zip(
        code.equations.events, code.after_events, code.conditions(t, x, values), strict=True
    )
    for event, after, true in events:
        if (true * (w @ after(t, x, values)) > (1 + 1e-12) * (w @ x)).any():
            return event.name
    return ""


def is_planar(field: Field) -> bool:
    """Whether there are two states, or two that the conserved totals leave free."""
    return 2 in (len(field.names), len(field.names) - len(field.laws))


def dulac_sign(model: Model, function: str | None = None) -> Dulac:
    """In a plane; of the time-averaged system if forced. The default function is 1/(x y).

    A law's eigenvalue is zero, so the divergence on a surface is that of all the states.
    """
    field = long_run(Field.of(model)).averaged()
    if not is_planar(field):
        raise EcosdeError(f"Dulac's criterion needs two states, not {len(model.states)}")
    if field.code.state_switches:
        raise EcosdeError(
            "Dulac's criterion needs a smooth drift, and this one switches with the state"
        )
    densities = densities_of(model)
    if function is None:
        function = f"1/({'*'.join(densities)})" if densities else "1"
    if not isinstance(function, str):
        raise EcosdeError(f"dulac must be an expression in quotes, got {brief(function)}")
    with located("dulac"):
        evaluate = _with_gradient(equations_of(model), function)

    def share(points: Array) -> Array:
        """The divergence over the size of its terms."""
        x = _located(field, np.maximum(points, 1e-9 - _DECADES))[0]
        values, (rates, jacobian) = evaluate(0.0, x, field.parameters), field.linear(x)
        with np.errstate(all="ignore"):
            terms = np.vstack([values[0] * jacobian.diagonal().T, values[1:] * rates])
            reach = np.abs(values[0]) / field.widths(x) + np.abs(values[1:])
            size = np.abs(terms).sum(axis=0) + (reach * field.sizes(x)).sum(axis=0)
            return np.asarray(np.where(size == 0, 0.0, terms.sum(axis=0) / size))

    points = _samples(field)
    shares = share(points)
    inside = _located(field, points[:, np.all(np.abs(points[:-1]) < 2.5, axis=0)])[0]
    inside = inside[:, ~np.isnan(inside).any(axis=0)]
    if not inside.size:
        raise EcosdeError("Dulac's criterion needs positive densities, which the totals rule out")
    seen = evaluate(0.0, inside, field.parameters)[0]
    if np.isnan(seen).any() or seen.min() < 0 < seen.max() or not seen.any():
        raise EcosdeError(
            f"dulac: {brief(function)} must be defined at all positive densities, with one sign"
        )
    witnesses: list[dict[str, float] | None] = []
    for sign in (-1, 1):
        top, value = _climb(lambda p, sign=sign: sign * share(p), points, sign * shares)  # type: ignore[misc]
        # Of the points that show this sign, name the one nearest the model's own scale.
        showing = np.hstack([points[:, sign * shares > 0.01 * value], top])
        nearest = showing[:, [np.abs(showing[:-1]).max(axis=0).argmin()]]
        x = _located(field, np.maximum(nearest, 1e-9 - _DECADES))[0][:, 0]
        witnesses.append(field.named(x) if value > 100 * _ROUNDING else None)
    below, above = witnesses
    word = ("mixed" if above else "negative") if below else ("positive" if above else "zero")
    return Dulac(function, word, below, above)


@functools.lru_cache(maxsize=64)
def _with_gradient(equations: Equations, text: str) -> Function:
    symbols = {canonical(name): symbol for symbol, name in equations.names.items()}
    function = parse(text, symbols, symbols.__getitem__)
    return numpy_function(
        equations, [function, *(derivative(function, x) for x in equations.states)]
    )


def _samples(field: Field) -> Array:
    """Points as decades from each state's scale, with the phase of the forcing last."""
    unit = 2 * roots.spread(3000, len(field.names) + 1) - 1
    wide, near = 1.2 * _DECADES * unit, 2.5 * unit
    if field.forcing and field.forcing.period and len(seasons := field.seasons()):
        near[-1] = np.resize(4 * seasons / field.forcing.period, near.shape[1])
    # A sum fails to fall along an edge or a diagonal, which spread points would miss.
    lines = np.linspace(-2, _DECADES, 29)[:, None, None]
    rays = np.where(roots.faces(field)[:128], lines, -_DECADES).reshape(-1, len(field.names)).T
    axes = np.where(np.eye(len(field.names)), lines, -_DECADES).reshape(-1, len(field.names)).T
    timeless = np.hstack([rays, axes])
    points = np.hstack([wide, near, np.vstack([timeless, np.zeros(timeless.shape[1])])])
    return np.asarray(np.clip(points, -_DECADES, _DECADES))


def _equilibria(field: Field) -> Array:
    """The points at which the drift vanishes at time zero."""
    still = field.frozen(0.0)
    x = roots.newton(still, roots.starts(field, 64)[:, -512:])
    x = roots.distinct(still, x[:, roots.is_root(still, x)])[0]
    with np.errstate(divide="ignore"):
        decades = np.maximum(np.log10(x / field.scale[:, None]), -_DECADES)
    return np.vstack([decades, np.zeros(x.shape[1])])


def _located(field: Field, points: Array) -> tuple[Array, Array]:
    """The state and the time of each point. The lowest decade stands for zero."""
    decades = points[:-1]
    x = np.where(decades <= -_DECADES, 0.0, field.scale[:, None] * 10**decades)
    x[field.signed] = field.state(decades * math.log(10))[field.signed]
    period = (field.forcing.period or 0.0) if field.forcing else 0.0
    return field.onto(x), points[-1] * period / 4


def _climb(height: Callable[[Array], Array], points: Array, known: Array) -> tuple[Array, float]:
    """The summits reached from three of the best points, highest first, and the greatest height.

    Each round tries every length of step along each axis. It then goes on along all the best of
    those at once, and along the recent direction of travel, which follows a ridge. The longest
    step takes a density straight to zero.
    """
    size = len(points)
    trail = [points[:, np.argsort(-np.nan_to_num(known, nan=-np.inf))[[0, 3, 30]]]] * size
    lengths = np.geomspace(2 * _DECADES, 1e-7, 36)
    lengths = np.concatenate([[0], lengths, -lengths])
    axes, shares = np.kron(np.eye(size), lengths), np.geomspace(1 / 32, 32, 21)

    def tried(tops: Array, steps: Array) -> tuple[Array, Array]:
        """The best of `steps` from each of the three points, and the heights of them all."""
        trials = np.clip(tops[:, :, None] + steps, -_DECADES, _DECADES)
        heights = height(trials.reshape(size, -1)).reshape(3, -1)
        heights[np.isnan(heights)] = -np.inf
        return trials[:, np.arange(3), heights.argmax(axis=1)], heights

    best = np.full(3, -np.inf)
    for _ in range(30 * size):
        tops = trail[-1]
        single, heights = tried(tops, axes[:, None])
        together = lengths[heights.reshape(3, size, -1).argmax(axis=2)].T
        tops, _ = tried(tops, np.dstack([single - tops, together[:, :, None] * shares]))
        onward = [(tops - trail[-lag])[:, :, None] * shares for lag in (2, size)]
        tops, heights = tried(tops, np.dstack([0 * tops, *onward]))
        trail.append(tops)
        before, best = best, heights.max(axis=1)
        if np.allclose(before, best, rtol=1e-12, atol=0):
            break
    return trail[-1][:, np.argsort(-best)], float(best.max())


@np.errstate(over="ignore")
def _best_rho(rise: Array, total: Array) -> float:
    """The bound is convex in 1/rho, with the rise at the worst point as its slope."""
    low, high = 1e-12, 1e12
    for _ in range(60):
        middle = math.sqrt(low * high)
        if rise[np.argmax(rise / middle + total)] < -1e-100:
            high = middle
        else:
            low = middle
    return low * (1 - 1e-10)  # just short of where distant points, with their rounding, take over


def _given_weights(model: Model, weights: Mapping[str, float]) -> Array:
    if not isinstance(weights, Mapping):
        raise EcosdeError(f"weights must be a table of states and values, got {brief(weights)}")
    given = {
        resolve("state", name, model.states): positive(f"the weight of {name}", value)
        for name, value in weights.items()
    }
    return np.array([given.get(state, 1.0) for state in model.states])
