"""Models whose means and risks are known, from solutions that share no code with ecosde.

Each function below is one model. Its decorator holds the equations, its defaults are the
parameters, and it returns the exact values as {(kind, state): value}.

No interval from 10,000 paths covers a mean that a few paths carry. An exact sampler's 95% interval
covers a lognormal mean 93% of the time when the log has variance 3, 84% at 6 and 71% at 9. So a
lognormal state here keeps that variance under 1.2, and a dying one leaves about 100 paths or more.
"""

import functools
import inspect
import itertools
import re
import tomllib
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy import integrate, interpolate, special

import ecosde

KINDS = ("final", "time_average", "stationary", "extinction")
MODELS = {}
NODES = 200
NAME = re.compile(r"(?<![\w.])[^\W\d][^\W⁰¹²³⁴⁵⁶⁷⁸⁹]*+(?!\s*\()")


def rescaled(model, time, sizes):
    """The model in units where every time is `time` times as large, and each state `sizes` times.

    `sizes` is one number, or a mapping by state. The factors become new parameters, so that one
    kernel serves all units, and the old parameters and presets keep their meaning.
    """
    old, text = tomllib.loads(model.to_toml()), model.to_toml()
    if not isinstance(sizes, Mapping):
        sizes = dict.fromkeys(model.states, sizes)
    factors = dict.fromkeys(model.states, 1.0) | dict(sizes) | {"t": time}
    prefix = next(p for n in itertools.count() if (p := "unit" + "_" * (n + 1)) not in text)
    plain = functools.partial(unicodedata.normalize, "NFKC")
    in_old_units = {plain(name): f"({name}/{prefix}{name})" for name in factors}

    def rewritten(expression):
        return NAME.sub(lambda name: in_old_units.get(plain(name[0]), name[0]), expression)

    def rates(table, per):
        return {s: f"{prefix}{s}/{per}*({rewritten(rate)})" for s, rate in table.items()}

    def amounts(table):
        return {state: value * factors[state] for state, value in table.items()}

    # The defaults carry units too, so they are written out.
    settings = {"t_end": 100, "below": {}} | old.get("settings", {})
    below = settings["below"]
    if not isinstance(below, Mapping):
        below = dict.fromkeys(model.states, below)
    for preset in old.get("presets", {}).values():
        if isinstance(preset.get("start"), Mapping):
            preset["start"] = amounts(preset["start"])
    new = {
        "start": amounts(model.start),
        "parameters": model.parameters | {prefix + name: f for name, f in factors.items()},
        "terms": {name: rewritten(term) for name, term in old.get("terms", {}).items()},
        "drift": rates(old["drift"], f"{prefix}t"),
        "noise": {w: rates(row, f"sqrt({prefix}t)") for w, row in old.get("noise", {}).items()},
        "settings": {
            "t_end": settings["t_end"] * time,
            "below": amounts(dict.fromkeys(model.states, 0.01) | below),
        },
    }
    return ecosde.Model(**old | new)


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


# Ways to an exact value. A curve is a function of time, given at `case.t`.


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


LOGISTIC = "r*X*(1 - X/K)"
BRANCHING = ("(b - d)*X", "sqrt(b*X)", "-sqrt(d*X)")

# Proportional noise


@known("proportional", 20, 60, **single(100, "r*X", "s*X"))
def geometric_growth(case, r=0.05, s=0.2):
    return geometric(case, r, s)


@known("proportional", 15, 40, **single(50, LOGISTIC, "s*X"))
def logistic(case, r=1, K=500, s=0.4):
    return logistic_diffusion(case, r, K, s, low=0.5)


@known("proportional", 20_000, 300, **single(1000, LOGISTIC, "s*X"))
def slow_logistic(case, r=0.0005, K=1000, s=0.01):
    return logistic_diffusion(case, r, K, s, low=5) | {("stationary", "X"): K * (1 - s**2 / r / 2)}


@known("proportional", 30, 1.5, **single(2, "a*X*log(K/X)", "s*X"))
def gompertz(case, a=0.15, K=40, s=0.35):
    (curve,) = lognormal_means(case, np.array([[-a]]), a * log(K) - s**2 / 2, s**2, [log(case.x0)])
    fall = passage(case, lambda x, t: a * x * log(K / x), lambda x, t: (s * x) ** 2, 100 * K)
    return means(case, X=curve) | fall


@known("proportional", 25, 0.3, calculus="stratonovich", **single(1, "r*X*(1 - X^3)", "s*X"))
def stratonovich_theta_logistic(case, r=0.6, s=0.4):
    def drift(x, t):
        return r * x * (1 - x**3) + s**2 * x / 2

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.01, 4)


@known("proportional", 30, 5, **single(35, "r*X*(X/A - 1)*(1 - X/K)", "s*X"))
def allee_effect(case, r=0.2, A=25, K=100, s=0.2):
    def drift(x, t):
        return r * x * (x / A - 1) * (1 - x / K)

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 1e-4, 3 * K)


@known(
    "proportional",
    50,
    start={"N": 2, "P": 1},
    drift={"N": "r*N*(1 - N/K) - a*N*P", "P": "e*a*N*P - d*P"},
    noise={"prey": {"N": "s*N"}, "predator": {"P": "s*P"}},
)
def predator_and_prey(case, r=1, K=4, a=0.8, e=0.5, d=0.6, s=0.25):
    # In the long run neither logarithm grows, and both growth rates are linear in the states.
    prey = (d + s**2 / 2) / (e * a)
    return {("stationary", "N"): prey, ("stationary", "P"): (r * (1 - prey / K) - s**2 / 2) / a}


@known(
    "proportional",
    20,
    0.06,
    start={"I": 0.1, "S": 0.9},
    drift={"I": "beta*S*I - g*I", "S": "g*I - beta*S*I"},
    noise={"contact": {"I": "s*S*I", "S": "-s*S*I"}},
)
def sis_with_noisy_contact(case, beta=1, g=0.5, s=0.5):
    laws = (lambda x, t: beta * (1 - x) * x - g * x, lambda x, t: (s * (1 - x) * x) ** 2)
    settled = stationary_mean(*laws, np.geomspace(1e-6, 0.99, 20_001))
    return diffusion(case, *laws, 1e-5, 0.9) | {("stationary", "I"): settled}


# Stiff


@known("stiff", 5, 0.2, **single(0.5, LOGISTIC, "s*X"))
def fast_logistic(case, r=40, K=1, s=3):
    settled = {("stationary", "X"): K * (1 - s**2 / r / 2)}
    return logistic_diffusion(case, r, K, s, low=0.002) | settled


@known("stiff", 2, -0.4, **single(3, "k*(m - X)", "s", signed=True))
def fast_relaxation(case, k=100, m=1, s=6):
    fall = passage(case, lambda x, t: k * (m - x), lambda x, t: s**2, 4.5, np.linspace)
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | fall


@known(
    "stiff",
    4,
    start={"B": 10, "T": 0},
    drift={"B": "back*T - into*B", "T": "into*B - back*T - loss*T"},
    noise={"clearance": {"T": "s*T"}},
)
def blood_and_tissue(case, into=200, back=50, loss=0.25, s=0.3):
    matrix = np.array([[-into, back], [into, -back - loss]])
    return linear_means(case, lambda x, t: matrix @ x, "T")


@known(
    "stiff",
    10,
    30,
    start={"M": 60, "P": 200},
    drift={"M": "k - g*M", "P": "q*M - d*P"},
    noise={
        "transcription": {"M": "sqrt(k)"},
        "decay": {"M": "-sqrt(g*M)"},
        "translation": {"P": "sqrt(q*M)"},
        "dilution": {"P": "-sqrt(d*P)"},
    },
)
def gene_expression(case, k=1000, g=20, q=2, d=0.1):
    fall = passage(case, lambda x, t: k - g * x, lambda x, t: k + g * x, 120, np.linspace)
    return linear_means(case, lambda x, t: [k - g * x[0], q * x[0] - d * x[1]], "M", "P") | fall


@known(
    "stiff",
    8,
    15,
    start={"H": 20, "F": 0},
    drift={"H": "r*H*(1 - H/K)", "F": "shed*H - d*F"},
    noise={"weather": {"H": "s*H"}},
)
def host_and_short_lived_spores(case, r=0.5, K=100, s=0.3, shed=3000, d=150):
    laws = (lambda x, t: r * x * (1 - x / K), lambda x, t: (s * x) ** 2)
    hosts = master_equation(case, *laws, 0.5, 6 * K, np.geomspace, False)[0]
    at = interpolate.CubicSpline(case.t, hosts)
    (spores,) = ode(case, lambda x, t: shed * at(t) - d * x, [0])
    return means(case, H=hosts, F=spores) | passage(case, *laws, 6 * K)


@known(
    "stiff",
    8,
    start={"X": 10, "E": 0},
    signed=["E"],
    drift={"X": "X*(a*log(K/X) + E)", "E": "-k*E"},
    noise={"weather": {"E": "s*k"}},
)
def fast_coloured_weather(case, a=0.3, K=50, k=60, s=0.4):
    matrix, covariance = np.array([[-a, 1], [0, -k]]), np.diag([0, (s * k) ** 2])
    curves = lognormal_means(case, matrix, [a * log(K), 0], covariance, [log(case.x0), 0])
    return means(case, X=curves[0])


@known(
    "stiff",
    4,
    start={"A": 900, "B": 100},
    drift={"A": "off*B - on*A", "B": "on*A - off*B - d*B"},
    noise={
        "binding": {"A": "-sqrt(on*A)", "B": "sqrt(on*A)"},
        "release": {"A": "sqrt(off*B)", "B": "-sqrt(off*B)"},
        "decay": {"B": "-sqrt(d*B)"},
    },
)
def fast_binding_slow_decay(case, on=60, off=40, d=0.3):
    matrix = np.array([[-on, off], [on, -off - d]])
    return linear_means(case, lambda x, t: matrix @ x, "A", "B")


# Forced


@known("forced", 5.25, 50, **single(100, "(r + a*sin(2*pi*t))*X", "s*X"))
def seasonal_growth(case, r=-0.02, a=2, s=0.3):
    curve = case.x0 * exp(r * case.t + a * (1 - cos(2 * pi * case.t)) / (2 * pi))
    laws = (lambda x, t: (r + a * sin(2 * pi * t)) * x, lambda x, t: (s * x) ** 2)
    return means(case, X=curve) | passage(case, *laws, 2e4)


@known("forced", 8, 0.3, **single(1, "X*(r*(1 + a*cos(2*pi*t)) - c*X)", "s*X"))
def seasonal_logistic(case, r=2, a=0.8, c=2, s=0.5):
    def drift(x, t):
        return x * (r * (1 + a * cos(2 * pi * t)) - c * x)

    settled = {("stationary", "X"): (r - s**2 / 2) / c}  # the logarithm gains nothing over a cycle
    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.01, 6) | settled


@known("forced", 1000, 150, **single(800, "m*(1 + a*sin(2*pi*t/365)) - d*X", "s*X"))
def seasonal_arrivals_in_days(case, m=20, a=0.9, d=0.02, s=0.05):
    def drift(x, t):
        return m * (1 + a * sin(2 * pi * t / 365)) - d * x

    fall = passage(case, drift, lambda x, t: (s * x) ** 2, 3e4)
    return linear_means(case, drift, "X") | fall


@known("forced", 100, -3, **single(0, "a*sin(2*pi*t/24) - k*X", "s", signed=True))
def daily_temperature(case, a=0.6, k=0.25, s=0.5):
    def drift(x, t):
        return a * sin(2 * pi * t / 24) - k * x

    return linear_means(case, drift, "X") | passage(case, drift, lambda x, t: s**2, 7, np.linspace)


@known(
    "forced",
    6,
    0,
    terms={"b": "b0*(1 + a*sin(2*pi*t))"},
    **single(8, *BRANCHING),
)
def seasonal_branching(case, b0=1, a=0.9, d=1.05):
    return branching(case, lambda t: b0 * (1 + a * sin(2 * pi * t)), lambda t: d)


@known("forced", 6, 20, **single(100, "(b*exp(-k*cos(pi*t)^2) - d - c*X)*X", "s*X"))
def birth_pulses(case, b=12, k=40, d=0.7, c=0.004, s=0.3):
    def drift(x, t):
        return (b * exp(-k * cos(pi * t) ** 2) - d - c * x) * x

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.3, 2000)


@known("forced", 40, 10, **single(100, f"{LOGISTIC} - h*t*X", "s*X"))
def rising_harvest(case, r=0.5, K=100, h=0.011, s=0.2):
    def drift(x, t):
        return r * x * (1 - x / K) - h * t * x

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.1, 4 * K)


# Additive noise


@known("additive", 10, -1, **single(2, "k*(m - X)", "s", signed=True))
def ornstein_uhlenbeck(case, k=0.7, m=0.5, s=0.8):
    fall = passage(case, lambda x, t: k * (m - x), lambda x, t: s**2, 6, np.linspace)
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | fall | {("stationary", "X"): m}


@known("additive", 10, -2, **single(0, "v", "s", signed=True))
def brownian_motion(case, v=0.1, s=1):
    return means(case, X=case.x0 + v * case.t) | brownian_passage(case, case.x0 - case.below, v, s)


@known("additive", 20, -1, **single(1, "X - X^3 + tilt", "s", signed=True))
def double_well(case, tilt=0.1, s=0.6):
    return diffusion(case, lambda x, t: x - x**3 + tilt, lambda x, t: s**2, -2.6, 2.6, np.linspace)


@known("additive", 30, 70, **single(80, LOGISTIC, "s"))
def logistic_with_additive_noise(case, r=0.6, K=100, s=9):
    # Zero is out of reach, so no rule for what happens there enters the means.
    laws = (lambda x, t: r * x * (1 - x / K), lambda x, t: s**2)
    return diffusion(case, *laws, 5, 170, np.linspace)


@known("additive", 5, 0, **single(1, "-k*X", "s"))
def decay_to_zero(case, k=0.5, s=0.1):
    # X exp(k t) is Brownian motion on another clock. The means would depend on the rule at zero.
    clock = s**2 * np.expm1(2 * k * case.t_end) / (2 * k)
    return risk(case, 2 * special.ndtr(-case.x0 / sqrt(clock)))


@known(
    "additive",
    15,
    start={"X": 2, "V": 0},
    signed=["X", "V"],
    drift={"X": "V", "V": "-w^2*X - c*V"},
    noise={"kicks": {"V": "s"}},
)
def damped_oscillator(case, w=2, c=0.2, s=0.3):
    return linear_means(case, lambda x, t: [x[1], -(w**2) * x[0] - c * x[1]], "X", "V")


# Square-root noise


@known("square-root", 10, 0.25, **single(2, "k*(m - X)", "s*sqrt(X)"))
def cir(case, k=0.8, m=1, s=0.6):
    fall = passage(case, lambda x, t: k * (m - x), lambda x, t: s**2 * x, 10, root_space)
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | fall


@known("square-root", 10, **single(0.1, "k*(m - X)", "s*sqrt(X)"))
def cir_often_at_zero(case, k=1, m=0.1, s=1):
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | {("stationary", "X"): m}


@known("square-root", 3, 0, **single(1, "k*(m - X)", "s*sqrt(X)"))
def cir_that_touches_zero(case, k=0.5, m=0.4, s=1):
    # It is a squared Bessel process on another clock, which meets zero at an inverse gamma time.
    clock = s**2 * np.expm1(k * case.t_end) / (4 * k)
    touch = special.gammaincc(1 - 2 * k * m / s**2, case.x0 / (2 * clock))
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | risk(case, touch)


@known("square-root", 10, 0, **single(3, *BRANCHING))
def feller_branching(case, b=1, d=0.8):
    return branching(case, lambda t: b, lambda t: d)


@known("square-root", 40, 35, **single(70, "m - d*X", "sqrt(m)", "-sqrt(d*X)"))
def immigration_and_death(case, m=10, d=0.2):
    # The noise of arrivals does not vanish at zero, so the numbers are kept well above it.
    fall = passage(case, lambda x, t: m - d * x, lambda x, t: m + d * x, 120, np.linspace)
    return linear_means(case, lambda x, t: m - d * x, "X") | fall


@known("square-root", 150, 0, **single(0.2, "s*X*(1 - X)", "sqrt(max(X*(1 - X), 0)/N)"))
def wright_fisher(case, s=0.02, N=100):
    laws = (lambda x, t: s * x * (1 - x), lambda x, t: x * (1 - x) / N)
    return diffusion(case, *laws, 0, 1, np.linspace)


@known(
    "square-root",
    10,
    50,
    start={"A": 150, "B": 50},
    drift={"A": "back*B - forth*A", "B": "forth*A - back*B"},
    noise={
        "forth": {"A": "-sqrt(forth*A)", "B": "sqrt(forth*A)"},
        "back": {"A": "sqrt(back*B)", "B": "-sqrt(back*B)"},
    },
)
def isomerisation(case, forth=1, back=0.5):
    n = sum(case.equations["start"].values())
    laws = (lambda x, t: back * (n - x) - forth * x, lambda x, t: back * (n - x) + forth * x)
    fall = passage(case, *laws, 180, np.linspace)
    return linear_means(case, lambda x, t: [laws[0](x[0], t), -laws[0](x[0], t)], "A") | fall


@known("square-root", 20, 0, **single(4, "(b - d - c*X)*X", "sqrt(b*X)", "-sqrt((d + c*X)*X)"))
def logistic_births_and_deaths(case, b=1, d=0.6, c=0.01):
    laws = (lambda x, t: (b - d - c * x) * x, lambda x, t: (b + d + c * x) * x)
    return diffusion(case, *laws, 0, 150, root_space)


# Many states


def numbered(n, entry):
    return {f"X{i}": entry(i) for i in range(n)}


def own_noises(n, entry):
    return {f"W{i}": {f"X{i}": entry(i)} for i in range(n)}


@known(
    "many-state",
    12,
    1.2,
    start=numbered(10, lambda i: 0 if i else 5),
    drift=numbered(10, lambda i: f"k*X{i - 1} - k*X{i}" if i else "inflow - k*X0"),
    noise=own_noises(10, lambda i: f"s*X{i}"),
)
def chain_of_ten(case, inflow=2, k=1, s=0.3):
    fall = passage(case, lambda x, t: inflow - k * x, lambda x, t: (s * x) ** 2, 40)
    return linear_means(case, lambda x, t: np.append(inflow, k * x[:-1]) - k * x, "X4", "X9") | fall


@known(
    "many-state",
    20,
    start=numbered(5, lambda i: 20 * (i == 4)),
    drift=numbered(4, lambda i: (f"g*X{i - 1}" if i else "f*X4") + f" - (g + d)*X{i}")
    | {"X4": "g*X3 - d*X4"},
    noise={"weather": numbered(5, lambda i: f"s*X{i}/{i + 1}")},
)
def five_life_stages(case, f=1.2, g=0.8, d=0.3, s=0.4):
    def rates(x, t):
        return np.append(f * x[4], g * x[:4]) - d * x - np.append(g * x[:4], 0)

    return linear_means(case, rates, "X0", "X4")


@known(
    "many-state",
    10,
    start=numbered(20, lambda i: 0 if i else 50),
    drift=numbered(20, lambda i: f"(b - d - 2*m)*X{i} + m*(X{(i - 1) % 20} + X{(i + 1) % 20})"),
    noise=own_noises(20, lambda i: f"sqrt((b + d)*X{i})"),
)
def ring_of_twenty_patches(case, b=0.6, d=0.5, m=0.4):
    def rates(x, t):
        return (b - d - 2 * m) * x + m * (np.roll(x, 1) + np.roll(x, -1))

    return linear_means(case, rates, "X0", "X5")


@known(
    "many-state",
    40,
    0,
    start=numbered(5, lambda i: (i + 1) / 15),
    drift=numbered(5, lambda i: 0),
    noise={
        f"W{i}{j}": {f"X{i}": f"sqrt(X{i}*X{j}/N)", f"X{j}": f"-sqrt(X{i}*X{j}/N)"}
        for i, j in itertools.combinations(range(5), 2)
    },
)
def five_neutral_alleles(case, N=200):
    # One allele against all the others is a Wright-Fisher diffusion.
    loss = passage(case, lambda x, t: 0 * x, lambda x, t: x * (1 - x) / N, 1, np.linspace)
    return linear_means(case, lambda x, t: 0 * x, "X0", "X4") | loss


@known(
    "many-state",
    15,
    start=numbered(8, lambda i: 1 + i),
    drift=numbered(8, lambda i: f"X{i}*(r - a*log(X{i}) - c*log(X{(i + 1) % 8}))"),
    noise=own_noises(8, lambda i: f"s*X{i}"),
)
def gompertz_community(case, r=1.5, a=0.6, c=0.4, s=0.3):
    own, start = np.eye(8), log(list(case.equations["start"].values()))
    matrix = -a * own - c * np.roll(own, 1, axis=1)
    curves = lognormal_means(case, matrix, r - s**2 / 2, s**2 * own, start)
    return means(case, X0=curves[0], X5=curves[5])


@known(
    "many-state",
    20,
    20,
    start=numbered(6, lambda i: 40),
    drift=numbered(6, lambda i: f"{i + 1}*r*X{i}*(1 - X{i}/K)"),
    noise=own_noises(6, lambda i: f"local*X{i}") | {"region": numbered(6, lambda i: f"s*X{i}")},
)
def six_sites_with_shared_weather(case, r=0.4, K=100, local=0.2, s=0.25):
    both = np.hypot(local, s)
    settled = {("stationary", "X5"): K * (1 - both**2 / (6 * r) / 2)}
    return logistic_diffusion(case, r, K, both, low=0.1) | settled


# Nearly extinct


@known("nearly extinct", 40, **single(1, LOGISTIC, "s*X"))
def just_under_critical_noise(case, r=0.5, K=1, s=0.95):
    return logistic_diffusion(case, r, K, s, low=1e-12)


@known("nearly extinct", 60, 1e-6, **single(1, LOGISTIC, "s*X"))
def just_over_critical_noise(case, r=0.5, K=1, s=1.05):
    return logistic_diffusion(case, r, K, s, low=1e-14)


@known("nearly extinct", 50, 48, **single(1000, LOGISTIC, "s*X"))
def rare_collapse(case, r=0.4, K=1000, s=0.4):
    return logistic_diffusion(case, r, K, s, low=0.1)


@known("nearly extinct", 50, 50, **single(500, "r*X", "s*X"))
def steady_decline(case, r=-0.07, s=0.15):
    return geometric(case, r, s)


@known("nearly extinct", 19, 0, **single(5, *BRANCHING))
def doomed_lineage(case, b=0.8, d=1.05):
    return branching(case, lambda t: b, lambda t: d)


@known("nearly extinct", 50, 0, **single(10, *BRANCHING))
def critical_branching(case, b=1, d=1):
    return branching(case, lambda t: b, lambda t: d)


@known("nearly extinct", 30, 0.002, **single(1, f"{LOGISTIC} + m", "s*X"))
def rescue_by_immigration(case, r=0.5, K=1, m=0.005, s=1.2):
    laws = (lambda x, t: r * x * (1 - x / K) + m, lambda x, t: (s * x) ** 2)
    return diffusion(case, *laws, 1e-4, 60)


@known(
    "nearly extinct",
    30,
    0,
    start={"I": 10, "S": 490},
    terms={"infection": "beta*S*I/(S + I)"},
    drift={"I": "infection - g*I", "S": "g*I - infection"},
    noise={
        "infections": {"I": "sqrt(infection)", "S": "-sqrt(infection)"},
        "recoveries": {"I": "-sqrt(g*I)", "S": "sqrt(g*I)"},
    },
)
def sis_near_its_threshold(case, beta=1.05, g=1):
    n = sum(case.equations["start"].values())
    laws = (lambda x, t: (beta * (1 - x / n) - g) * x, lambda x, t: (beta * (1 - x / n) + g) * x)
    return diffusion(case, *laws, 0, n / 2, root_space)
