"""Ways to an exact value. A curve is a function of time, given at `case.t`."""

import numpy as np
from numpy import exp, log, sqrt
from scipy import integrate, special

NODES = 200


def means(case, **curves):
    late, values = slice(len(case.t) // 2, None), {}
    for state, curve in curves.items():
        values["final", state] = curve[-1]
        area = integrate.simpson(curve[late], x=case.t[late])
        values["time_average", state] = area / (case.t_end / 2)
    return values


def risk(case, probability):
    return {("extinction", case.state): probability}


def ode(case, rates, start, **options):
    """A curve for each component of x' = rates(x, t)."""
    return integrate.odeint(rates, start, case.t, rtol=1e-8, atol=1e-11, mxstep=10**5, **options).T


def linear_means(case, rates, *states):
    """Whatever the noise, the means of a linear drift follow that drift."""
    start = case.equations["start"]
    curves = dict(zip(start, ode(case, rates, list(start.values())), strict=True))
    return means(case, **{state: curves[state] for state in states})


def lognormal_means(case, matrix, inflow, covariance, start):
    """Curves of the mean of exp(Y), where dY = (inflow + matrix Y) dt + noise."""
    n = len(start)

    def rates(moments, _t):
        spread = matrix @ moments[n:].reshape(n, n)
        return np.append(inflow + matrix @ moments[:n], spread + spread.T + covariance)

    moments = ode(case, rates, np.append(start, np.zeros(n * n)))
    return exp(moments[:n] + moments[n :: n + 1] / 2)


def root_space(low, high, nodes):
    return np.linspace(sqrt(low), sqrt(high), nodes) ** 2


def master_equation(case, drift, variance, low, high, spacing, absorbing):
    """Curves of the first state's mean, and of its mass at `low`.

    A chain that hops between neighbouring nodes has the diffusion's drift and variance, to second
    order in their spacing. Richardson's extrapolation from two grids removes that order.
    """
    share = np.searchsorted(spacing(low, high, NODES), case.x0)

    def solve(fine):
        lower = spacing(low, case.x0, fine * share + 1)[:-1]
        x = np.append(lower, spacing(case.x0, high, fine * max(NODES - share, 1) + 1))
        gaps = np.diff(x)
        left, right = np.append(0, gaps), np.append(gaps, 0)

        def rates(mass, t):
            b, v = drift(x, t), variance(x, t)
            up = (mass * (v + b * left))[:-1] / (gaps * (left + right)[:-1])
            down = (mass * (v - b * right))[1:] / (gaps * (left + right)[1:])
            # At a reflecting end where the noise vanishes, only the drift leads away.
            up[0] = 0 if absorbing else mass[0] * max((v / gaps[0] + b)[0], 0) / gaps[0]
            return -np.diff(up - down, prepend=0, append=0)

        mass = ode(case, rates, np.arange(len(x)) == len(lower), ml=1, mu=1)
        return np.array([x @ mass, mass[0]])

    return (4 * solve(2) - solve(1)) / 3


def passage(case, drift, variance, high, spacing=np.geomspace):
    return risk(
        case, master_equation(case, drift, variance, case.below, high, spacing, True)[1, -1]
    )


def diffusion(case, drift, variance, low, high, spacing=np.geomspace):
    """Means and risk of a first state that no other affects, and that stays from low to high."""
    curve = master_equation(case, drift, variance, low, high, spacing, False)[0]
    return means(case, **{case.state: curve}) | passage(case, drift, variance, high, spacing)


def logistic_diffusion(case, r, K, s, low):
    high = K * (3 + 15 * s**2 / r)
    return diffusion(case, lambda x, t: r * x * (1 - x / K), lambda x, t: (s * x) ** 2, low, high)


def stationary_mean(drift, variance, x):
    """By quadrature of the speed density."""
    exponent = integrate.cumulative_simpson(2 * drift(x, 0) / variance(x, 0), x=x, initial=0)
    density = exp(exponent - exponent.max()) / variance(x, 0)
    return integrate.simpson(x * density, x=x) / integrate.simpson(density, x=x)


def brownian_passage(case, gap, drift, s):
    """The chance that Brownian motion with a drift falls by `gap`."""
    moved, spread = drift * case.t_end, s * sqrt(case.t_end)
    mirrored = exp(-2 * drift * gap / s**2) * special.ndtr((moved - gap) / spread)
    return risk(case, special.ndtr((-moved - gap) / spread) + mirrored)


def geometric(case, r, s):
    fall = brownian_passage(case, log(case.x0 / case.below), r - s**2 / 2, s)
    return means(case, X=case.x0 * exp(r * case.t)) | fall


def branching(case, births, deaths):
    """Feller's diffusion. Its Laplace transform at infinity is the chance of being at zero."""

    def rates(y, t):
        return [births(t) - deaths(t), (births(t) + deaths(t)) / 2 * exp(-y[0])]

    growth, clock = ode(case, rates, [0, 0])
    return means(case, X=case.x0 * exp(growth)) | risk(case, exp(-case.x0 / clock[-1]))
