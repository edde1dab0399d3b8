"""Each path's own values, drawn from the model's priors or dealt from a deck."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, equations_of, priors_of, ranges_of
from ecosde.deterministic.model.conservation import exchanges
from ecosde.deterministic.model.equations import Equations
from .ito import count_states
from .plan import Deck, Plan
from .schemes import EXACT

_PRIORS, _SHUFFLE = 1, 7  # keep these streams apart from others of the same seed


def drawn_values(plan: Plan, first: int, paths: int) -> dict[str, Array]:
    """By the name of a parameter or a start. Those of path i depend only on the seed and i."""
    model, values = plan.model, {}
    if deck := plan.deck:
        dealt = deck.values[dealt_rows(deck, plan.seed, first, paths)]
        values = dict(zip(deck.names, dealt.T, strict=True))
    elif plan.uncertain:
        for k, (name, prior) in enumerate(priors_of(model).items()):
            stream = np.random.PCG64(np.random.SeedSequence(plan.seed, spawn_key=(_PRIORS, k)))
            bits = stream.advance(first).random_raw(paths) >> np.uint64(12)
            values[name] = prior.quantile((bits + 0.5) * 2.0**-52)
    return with_whole_starts(plan, values)


def with_whole_starts(plan: Plan, values: dict[str, Array]) -> dict[str, Array]:
    counts = count_states(equations_of(plan.model)) if plan.scheme == EXACT else ()
    whole = [plan.model.states[i] for i in counts]
    return {name: np.rint(own) if name in whole else own for name, own in values.items()}


def dealt_rows(deck: Deck, seed: int, first: int, paths: int) -> Array:
    """The row of each path. None is dealt twice until all have been, which adds the least noise."""
    shuffler = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_SHUFFLE,)))
    order = shuffler.permutation(len(deck.values))
    return order[(first + np.arange(paths)) % len(order)]


def shared_laws(model: Model, varied: tuple[int, ...]) -> Array:
    """The conserved totals whose weights do not depend on these parameters."""
    laws, limits, moved = exchanges(model), ranges_of(model), {}
    for name, value in (list(model.parameters.items())[index] for index in varied):
        tried = (0.7071 * value + 0.0013, 1.4142 * value, 0.9991 * value, 1.0009 * value)
        moved[name] = next((v for v in tried if name not in limits or v in limits[name]), value)
    others = exchanges(model.with_params(moved))
    return np.asarray(laws[[np.isclose(law, others, 1e-9, 0).all(axis=1).any() for law in laws]])


def check_drawable(equations: Equations, varied: tuple[int, ...]) -> None:
    for event in equations.events:
        times = [time for time in (*event.at, event.every, event.first) if time is not None]
        for symbol in (equations.parameters[index] for index in varied):
            if any(time.has(symbol) for time in times):
                name = equations.names[symbol]
                raise EcosdeError(
                    f"events.{event.name}: all paths share its times, so {name} cannot be drawn. "
                    f'Give it a condition instead, such as when = "t >= {name}"'
                )
