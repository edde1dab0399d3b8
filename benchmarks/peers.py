"""Herd Figure 5 in each tool, written the way that tool's documentation advises.

A solver takes (paths, t_end, steps, every) and returns the prey's density on each path: at the
end, or averaged over every `every`-th step after a tenth of the time.
"""

import functools

import numba
import numpy as np
import sdeint

import ecosde

START, NOISE = (0.6, 0.3), 0.5


def rates(prey, predator, root):
    eaten = 1.5 * prey * predator / (1 + 0.75 * prey)
    return prey * (1 - prey / 4) - eaten + 0.9 * root, eaten - 0.65 * predator


compiled_rates = numba.njit(rates, inline="always")


def late_mean(history):
    return history[len(history) // 10 :].mean(axis=0)


def with_ecosde(scheme, paths, t_end, steps, every=None, threads=None):
    settings = {"dt": t_end / steps, "burn_in": t_end / 10, "seed": 1, "threads": threads}
    run = ecosde.simulate(
        "herd", paths=paths, t_end=t_end, scheme=scheme, progress=False, **settings
    )
    return run._data.outcomes["time_mean" if every else "final"][:, 0]


@numba.njit(parallel=True, fastmath=True)
def by_hand(paths, t_end, steps):
    dt, final = t_end / steps, np.empty(paths)
    kick = NOISE * np.sqrt(dt)
    for path in numba.prange(paths):
        prey, predator = START
        for _ in range(steps):
            prey_rate, predator_rate = compiled_rates(prey, predator, np.sqrt(prey))
            prey = max(prey + prey_rate * dt + kick * prey * np.random.randn(), 0.0)
            predator = max(predator + predator_rate * dt + kick * predator * np.random.randn(), 0.0)
        final[path] = prey
    return final


def with_numpy(paths, t_end, steps):
    dt, random = t_end / steps, np.random.default_rng(1)
    state, kicks = np.repeat(np.array(START)[:, None], paths, axis=1), np.empty((2, paths))
    for _ in range(steps):
        drift = np.array(rates(*state, np.sqrt(state[0])))
        random.standard_normal(out=kicks)
        state += drift * dt + NOISE * np.sqrt(dt) * state * kicks
        np.maximum(state, 0, out=state)
    return state[0]


def with_sdeint(method, paths, t_end, steps):
    times, random = np.linspace(0, t_end, steps + 1), np.random.default_rng(1)
    problem = (
        lambda y, t: np.array(rates(*y, abs(y[0]) ** 0.5)),
        lambda y, t: np.diag(NOISE * y),
        np.array(START),
        times,
    )
    solve = getattr(sdeint, method)
    return np.array([solve(*problem, generator=random)[-1, 0] for _ in range(paths)])


@functools.cache
def pyito_system():
    import pyito

    # Tuples, not arrays, spare pyito an allocation at each step.
    # With NumPy's error model, a path that diverges is NaN and not an exception.
    jit = numba.njit(error_model="numpy")
    drift = jit(lambda t, y, args: compiled_rates(y[0], y[1], np.sqrt(abs(y[0]))))
    noise = jit(lambda t, y, args: (NOISE * y[0], NOISE * y[1]))
    slope = jit(lambda t, y, args: (NOISE, NOISE))
    return pyito.SDE(drift, noise, slope)


def with_pyito(method, paths, t_end, steps, every=None):
    import pyito

    solve = functools.partial(
        pyito.integrate, pyito_system(), np.array(START), (0, t_end), t_end / steps, method
    )
    if not every:
        return solve(n_paths=paths, seed=1)[:, 0]
    histories = (solve(n_paths=32, seed=first, output="all") for first in range(0, paths, 32))
    return np.concatenate([late_mean(history[::every, :, 0]) for history in histories])


@functools.cache
def diffrax_solver(method, t_end, steps, every):
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    jax.config.update("jax_enable_x64", True)
    solver = getattr(diffrax, method)()
    correction = NOISE**2 / 2 if isinstance(solver, diffrax.AbstractStratonovichSolver) else 0
    area = getattr(solver, "minimal_levy_area", None)
    area = diffrax.SpaceTimeLevyArea if area else diffrax.BrownianIncrement

    def drift(t, y, args):
        return jnp.stack(rates(y[0], y[1], jnp.sqrt(jnp.abs(y[0])))) - correction * y

    def solve(key):
        path = diffrax.UnsafeBrownianPath((2,), key, area)
        noise = diffrax.ControlTerm(
            lambda t, y, args: lineax.DiagonalLinearOperator(NOISE * y), path
        )
        times = jnp.linspace(0, t_end, steps // every + 1) if every else None
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(drift), noise),
            solver,
            0,
            t_end,
            t_end / steps,
            jnp.array(START),
            saveat=diffrax.SaveAt(ts=times, t1=not every),
            adjoint=diffrax.ForwardMode(),
            max_steps=steps + 2,
            throw=False,
        ).ys[:, 0]

    batched = jax.jit(jax.vmap(solve))
    return lambda paths: np.asarray(batched(jax.random.split(jax.random.key(1), paths)))


def with_diffrax(method, paths, t_end, steps, every=None):
    return late_mean(diffrax_solver(method, t_end, steps, every)(paths).T)
