"""Models with tiny risks, whose right values come from no path of ecosde's.

As in the other files, a decorator holds the equations and a function's defaults are the
parameters. The function returns the probability. To run one:

    case = RARE["feller-to-zero"]
    ecosde.extinction(case.model, method="splitting", species=case.species, **case.options)
"""

import functools
import inspect
import tomllib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import exp, log, pi, sin, sqrt
from scipy import integrate, special, stats

import ecosde
from .chains import advance, chain, diffusion_fall, fallen, hops, refined
from .registry import BRANCHING, LOGISTIC, single

RARE = {}
GEOMETRIC = ("r*X", "s*X")
# log(X/K) is an Ornstein-Uhlenbeck process, with rate r and noise s.
GOMPERTZ = ("X*(r*log(K/X) + s^2/2)", "s*X")


@dataclass
class Rare:
    """A model, the options of a run, and the chance that `species` falls to `below` in it."""

    name: str
    t_end: float
    below: float
    species: str
    run: dict
    equations: dict
    solution: Callable

    @functools.cached_property
    def model(self):
        _, *parameters = inspect.signature(self.solution).parameters.values()
        own = {"name": self.name, "parameters": {each.name: each.default for each in parameters}}
        return ecosde.Model(**own | self.equations)

    @property
    def options(self):
        return {"t_end": self.t_end, "below": {self.species: self.below}, **self.run}

    @property
    def x0(self):
        return self.equations["start"][self.species]

    @functools.cached_property
    def probability(self):
        return float(self.solution(self))


def rare(t_end, below, species="X", run=None, **equations):
    def register(solution):
        name = solution.__name__.replace("_", "-")
        RARE[name] = Rare(name, t_end, below, species, run or {}, equations, solution)
        return solution

    return register


def counted(start, **reactions):
    """The equations of an exact run. A reaction is (rate, state, change)."""
    table = {name: {"rate": r, "change": {x: by}} for name, (r, x, by) in reactions.items()}
    return {"start": start, "reactions": table, "run": {"scheme": "exact"}}


def geometric_fall(ratio, r, s, t):
    """The chance that geometric Brownian motion falls by the factor `ratio`."""
    gap, drift, spread = log(ratio), r - s**2 / 2, s * sqrt(t)
    mirrored = exp(-2 * drift * gap / s**2 + special.log_ndtr((drift * t - gap) / spread))
    return special.ndtr((-drift * t - gap) / spread) + mirrored


def gompertz_fall(ratio, r, s, t):
    """The same for a Gompertz population that starts at K, in units of its relaxation time."""
    return diffusion_fall(lambda x, _: -x, s**2 / r, log(ratio), 6 * s / sqrt(2 * r), r * t)


def gompertz_grid(case, r, s, factor, n):
    """Nodes in log(X/K), n to each loss by `factor`, from the threshold up. And their hops."""
    gap = log(factor) / n
    start = round(log(case.x0 / case.below) / gap)
    assert np.isclose(start * gap, log(case.x0 / case.below)), "the start must be a node"
    x = np.arange(-start, 6 * s / sqrt(2 * r) / gap) * gap
    return np.arange(len(x)), start, hops(x, -r * x, s**2)


def either(p, q):
    return p + q - p * q


@rare(50, 10, **single(100, *GEOMETRIC))
def geometric_growth(case, r=0.05, s=0.1):
    return geometric_fall(case.x0 / case.below, r, s, case.t_end)


@rare(20, 0, **counted({"X": 25}, birth=("b*X", "X", 1), death=("d*X", "X", -1)))
def linear_birth_and_death(case, b=1, d=0.5):
    grown = exp((b - d) * case.t_end)
    return (d * (grown - 1) / (b * grown - d)) ** case.x0


@rare(100, 0.01, "P", **tomllib.loads(ecosde.load("herd").to_toml()))
def herd_predator(case):
    """Figure 5. The Kolmogorov equation on a grid gives this, to its three digits."""
    return 1.66e-6


@rare(300, 20, **single(100, *GOMPERTZ))
def long_gompertz(case, r=1, K=100, s=0.32):
    return gompertz_fall(K / case.below, r, s, case.t_end)


@rare(300e8, 20e-8, **single(100e-8, *GOMPERTZ))
def long_gompertz_slow_and_small(case, r=1e-8, K=100e-8, s=0.32e-4):
    return long_gompertz(case, r, K, s)


@rare(300e-8, 20e8, **single(100e8, *GOMPERTZ))
def long_gompertz_fast_and_large(case, r=1e8, K=100e8, s=0.32e4):
    return long_gompertz(case, r, K, s)


@rare(12, 20, **single(100, f"{LOGISTIC} + a*sin(2*pi*t)*X", "s*X"))
def seasonal_logistic(case, r=1.5, K=100, a=3, s=0.25):
    def drift(x, t):
        return r * (1 - case.x0 * exp(x) / K) + a * sin(2 * pi * t) - s**2 / 2

    return diffusion_fall(drift, s**2, log(case.x0 / case.below), 1.8, case.t_end)


@rare(50, 0, **counted({"X": 70}, birth=("b*X", "X", 1), death=("d*X + X^2/K", "X", -1)))
def logistic_birth_and_death(case, b=2, d=1, K=70):
    n = np.arange(4 * K)
    return fallen(chain(len(n), (n + 1, b * n), (n - 1, d * n + n**2 / K)), case.x0, case.t_end)


@rare(10, 0, **single(60, *BRANCHING))
def feller_to_zero(case, b=1.2, d=0.8):
    return exp(-case.x0 * 2 * (b - d) / (b + d) / (1 - exp((d - b) * case.t_end)))


@rare(
    30,
    100 / 2**5,
    events={"drought": {"rate": "droughts", "set": {"X": "X/2"}}},
    **single(100, *GOMPERTZ),
)
def coinciding_catastrophes(case, r=1, K=100, s=0.3, droughts=0.05):
    def solve(n):
        nodes, start, moves = gompertz_grid(case, r, s, 2, n)
        return fallen(chain(len(nodes), *moves, (nodes - n, droughts)), start, case.t_end)

    return refined(solve, 60)


@rare(
    50,
    10,
    events={"eruption": {"rate": "eruptions", "set": {"X": "X/1e6"}}},
    **single(100, *GEOMETRIC),
)
def one_rare_catastrophe(case, r=0.05, s=0.1, eruptions=1e-9):
    """X would have to grow 100,000-fold to outlive an eruption."""
    return either(-np.expm1(-eruptions * case.t_end), geometric_growth(case, r, s))


@rare(
    10.5,
    100 / 1.5**4,
    events={"harvest": {"every": 1, "set": {"X": "X/1.5"}}},
    **single(100, *GOMPERTZ),
)
def yearly_harvest(case, r=1, K=100, s=0.22):
    def solve(n):
        nodes, start, moves = gompertz_grid(case, r, s, 1.5, n)
        rates, mass = chain(len(nodes), *moves), 1.0 * (nodes == start)
        for _ in range(int(case.t_end)):
            mass = np.bincount(np.maximum(nodes - n, 0), advance(rates, mass, 1), len(nodes))
        return advance(rates, mass, case.t_end % 1)[0]

    return refined(solve, 60)


@rare(
    20,
    1e-3,
    "product",
    start={f"X{i}": 1 for i in range(10)},
    drift={f"X{i}": f"r*X{i}" for i in range(10)},
    noise={f"W{i}": {f"X{i}": f"{1 + i}*s*X{i}"} for i in range(10)},
    outputs={"product": "*".join(f"X{i}" for i in range(10))},
)
def product_of_ten(case, r=0.015, s=0.016):
    return geometric_fall(1 / case.below, 10 * r, s * np.linalg.norm(range(1, 11)), case.t_end)


@rare(
    15,
    0,
    **counted(
        {"X": 60, "F": 20},
        arrival=("m", "F", 1),
        loss=("e*F", "F", -1),
        birth=("b*F*X", "X", 1),
        death=("d*X + X^2/K", "X", -1),
    ),
)
def through_its_food(case, m=6, e=0.3, b=0.3, d=1, K=12):
    """X breeds in proportion to its food F, and is lost only in a famine."""
    width, most = 50, 200
    nodes = np.arange(width * most)
    x, food = np.divmod(nodes, width)
    rates = chain(
        len(nodes),
        (nodes + (food < width - 1), m * (x > 0)),
        (nodes - 1, e * food * (x > 0)),
        (nodes + width * (x < most - 1), b * food * x),
        ((nodes - width) * (x > 1), d * x + x**2 / K),
    )
    return fallen(rates, case.x0 * width + case.equations["start"]["F"], case.t_end)


@rare(
    50,
    10,
    "fewest",
    start={"X": 100, "Y": 100},
    drift={"X": GOMPERTZ[0], "Y": "g*Y"},
    noise={"W1": {"X": GOMPERTZ[1]}, "W2": {"Y": "v*Y"}},
    outputs={"fewest": "min(X, Y)"},
)
def two_ways(case, r=1, K=100, s=0.445, g=0.05, v=0.1):
    """A sudden dip of X, or about as likely a long decline of Y."""
    ratio = K / case.below
    return either(gompertz_fall(ratio, r, s, case.t_end), geometric_fall(ratio, g, v, case.t_end))


@rare(
    50, 10, run={"uncertain": True}, priors={"r": "normal(0.05, 0.015)"}, **single(100, *GEOMETRIC)
)
def uncertain_growth(case, r=0.05, s=0.03):
    """The paths that fall have drawn a growth rate six standard deviations under its mean."""
    z = np.linspace(-12, 6, 3601)
    falls = geometric_fall(case.x0 / case.below, r + 0.015 * z, s, case.t_end)
    return integrate.simpson(stats.norm.pdf(z) * falls, x=z)
