"""The reaction networks of jumps.py in each tool.

A solver returns the first state at the end of each path. A loop by hand is the direct method,
written for its one network, and returns the number of events as well.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numba
import numpy as np

import ecosde

BIRTH, DEATH = 0.1, 0.11
CONTACT, RECOVERY = 0.5, 0.2
PATCHES, BREEDING, DYING, CROWDING, MOVING = 10, 1.0, 0.5, 0.005, 0.2

by_hand = numba.njit(parallel=True, fastmath=True)


class Network(NamedTuple):
    """A reaction is (parameter, reactants, products), by mass action."""

    start: dict
    parameters: dict
    reactions: list
    t_end: float
    loop: Callable


def birth_and_death(start):
    reactions = [("b", ["X"], ["X", "X"]), ("d", ["X"], [])]
    return Network({"X": start}, {"b": BIRTH, "d": DEATH}, reactions, 50.0, birth_and_death_loop)


@by_hand
def birth_and_death_loop(start, t_end, paths):
    final, events = np.empty(paths), 0
    for path in numba.prange(paths):
        x, t = start[0], 0.0
        while x > 0:
            births = BIRTH * x
            total = births + DEATH * x
            t += np.random.standard_exponential() / total
            if t > t_end:
                break
            x += 1 if np.random.random() * total < births else -1
            events += 1
        final[path] = x
    return final, events


def sir(people):
    start = {"S": people - people // 100, "I": people // 100, "R": 0}
    reactions = [("beta", ["S", "I"], ["I", "I"]), ("gamma", ["I"], ["R"])]
    return Network(start, {"beta": CONTACT / people, "gamma": RECOVERY}, reactions, 100.0, sir_loop)


@by_hand
def sir_loop(start, t_end, paths):
    final, events, beta = np.empty(paths), 0, CONTACT / start.sum()
    for path in numba.prange(paths):
        s, i, t = start[0], start[1], 0.0
        while i > 0:
            infections = beta * s * i
            total = infections + RECOVERY * i
            t += np.random.standard_exponential() / total
            if t > t_end:
                break
            infected = np.random.random() * total < infections
            s -= infected
            i += 2 * infected - 1
            events += 1
        final[path] = s
    return final, events


def ring():
    """Logistic patches, with moves to either neighbour: five reactions a patch."""
    names, reactions = [f"X{i}" for i in range(PATCHES)], []
    for i, x in enumerate(names):
        reactions += [("b", [x], [x, x]), ("d", [x], []), ("c", [x, x], [x])]
        reactions += [("m", [x], [names[(i + side) % PATCHES]]) for side in (-1, 1)]
    parameters = {"b": BREEDING, "d": DYING, "c": CROWDING, "m": MOVING}
    return Network(dict.fromkeys(names, 100), parameters, reactions, 10.0, ring_loop)


@by_hand
def ring_loop(start, t_end, paths):
    final, events = np.empty(paths), 0
    for path in numba.prange(paths):
        x = start.copy()
        events += ring_path(x, t_end)
        final[path] = x[0]
    return final, events


@numba.njit(fastmath=True)
def ring_path(x, t_end):
    rates, t, events = np.empty(5 * PATCHES), 0.0, 0
    while True:
        total = 0.0
        for i in range(PATCHES):
            n = x[i]
            own = (BREEDING * n, DYING * n, CROWDING * n * (n - 1), MOVING * n, MOVING * n)
            for kind in range(5):
                rates[5 * i + kind] = own[kind]
            total += own[0] + own[1] + own[2] + own[3] + own[4]
        if total == 0:
            return events
        t += np.random.standard_exponential() / total
        if t > t_end:
            return events
        pick, j = np.random.random() * total, 0
        while j < len(rates) - 1 and pick >= rates[j]:
            pick -= rates[j]
            j += 1
        i, kind = divmod(j, 5)
        x[i] += 1 if kind == 0 else -1
        if kind >= 3:
            x[(i + 2 * kind - 7) % PATCHES] += 1
        events += 1


def with_loop(network, paths):
    return network.loop(np.array(list(network.start.values()), float), network.t_end, paths)


def ecosde_model(network):
    reactions = {}
    for j, (parameter, reactants, products) in enumerate(network.reactions):
        factors = [f"({x} - {reactants[:i].count(x)})" for i, x in enumerate(reactants)]
        change = Counter(products)
        change.subtract(reactants)
        reactions[f"r{j}"] = {"rate": "*".join([parameter, *factors]), "change": dict(change)}
    return ecosde.Model(
        start=network.start,
        parameters=network.parameters,
        reactions=reactions,
        settings={"t_end": network.t_end},
    )


def with_ecosde(model, paths):
    run = ecosde.simulate(model, scheme="exact", paths=paths, seed=1, progress=False)
    return run.per_path()["final"].to_numpy()[:: len(model.states)]


def with_rebop(network, seeds):
    import rebop

    system, first = rebop.Gillespie(), next(iter(network.start))
    for parameter, reactants, products in network.reactions:
        system.add_reaction(network.parameters[parameter], reactants, products)
    # Its own `run` wraps each path in a Dataset, which takes as long as 20,000 events.
    core = system.gillespie
    core.set_init(network.start)
    run = partial(core.run, network.t_end, 1, params={}, var_names=[first])
    return [run(seed=seed)[1][first][-1] for seed in seeds]
