"""Tiny probabilities from Markov chains, by sums whose terms are all positive.

Such a sum has no cancellation, so a probability of 1e-12 keeps its relative accuracy. In every
chain here, node 0 is the fall, and nothing leaves it.
"""

import numpy as np
from scipy import integrate, sparse, stats


def chain(size, *moves):
    """A matrix of rates. A move gives, for every node, where it leads and at what rate."""
    nodes = np.arange(size)
    return sum(
        sparse.csr_array((rate * (nodes > 0), (nodes, np.clip(to, 0, size - 1))), (size, size))
        for to, rate in moves
    )


def advance(rates, mass, t):
    """The law at time t, by uniformisation: a Poisson number of hops at one common rate."""
    leaving = rates.sum(axis=1)
    fastest = leaving.max()
    hop = ((rates + sparse.diags_array(fastest - leaving)) / fastest).T.tocsr()
    hops = np.arange(int(fastest * t + 12 * np.sqrt(fastest * t) + 40))
    total = np.zeros(mass.shape)
    for weight in stats.poisson.pmf(hops, fastest * t):
        total += weight * mass
        mass = hop @ mass
    return total


def fallen(rates, start, t):
    """The chance of a fall by time t, from the node `start`."""
    return advance(rates, 1.0 * (np.arange(rates.shape[0]) == start), t)[0]


def hops(x, drift, variance):
    """The moves between neighbours on an even grid that have this drift and variance."""
    nodes, gap = np.arange(len(x)), x[1] - x[0]
    return [(nodes + way, (variance / gap + way * drift) / (2 * gap)) for way in (1, -1)]


def refined(solve, coarse):
    """The limit of `solve(n)` on ever finer grids, where its logarithm errs as 1/n^2."""
    rough, fine = solve(coarse), solve(2 * coarse)
    return fine * (fine / rough) ** (1 / 3)


def diffusion_fall(drift, variance, gap, room, t_end, nodes=300):
    """The chance that a diffusion from 0 falls to -gap. It stays under `room`.

    Its drift(x, t) may move with time, so an ODE solver holds each node to a relative tolerance.
    """

    def solve(n):
        x = np.arange(-n, n * room / gap) * gap / n

        def rates(mass, t):
            (_, up), (_, down) = hops(x, drift(x, t), variance)
            flow = np.append(0, (up * mass)[1:-1]) - (down * mass)[1:]
            return -np.diff(flow, prepend=0, append=0)

        tight = {"rtol": 1e-7, "atol": 1e-22, "mxstep": 10**6, "ml": 1, "mu": 1}
        return integrate.odeint(rates, np.arange(len(x)) == n, [0, t_end], **tight)[-1, 0]

    return refined(solve, nodes)
