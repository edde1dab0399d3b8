"""The speed of `sensitivity` on herd, and how often its intervals hold the closed forms.

python benchmarks/sensitivity.py speed
python benchmarks/sensitivity.py coverage [--seeds 20] [--only NAME ...]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import ecosde

NINE = ("r", "k", "alpha", "h", "delta", "beta", "mu", "xi1", "xi2")
KINDS = ("first", "total", "prcc")

ISHIGAMI = ecosde.Model(
    signed=["x"],
    start={"x": 0},
    parameters={"a": 0, "b": 0, "c": 0, "s": 3},
    drift={"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"},
    noise={"W": {"x": "s"}},
)
GROWTH = ecosde.Model(
    start={"N": 100},
    parameters={"r": 0.05, "s": 0.1},
    drift={"N": "r*N"},
    noise={"W": {"N": "s*N"}},
)
BIRTH_DEATH = ecosde.Model(
    start={"X": 5},
    parameters={"b": 1, "d": 1},
    reactions={
        "birth": {"rate": "b*X", "change": {"X": 1}},
        "death": {"rate": "d*X", "change": {"X": -1}},
    },
)


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def fall(r, s, N, level=10, t=50):
    """The risk that geometric Brownian motion falls below the level."""
    drift, gap, spread = r - s * s / 2, np.log(N / level), s * np.sqrt(t)
    mirrored = stats.norm.logcdf((drift * t - gap) / spread) - 2 * drift * gap / s**2
    return stats.norm.cdf((-gap - drift * t) / spread) + np.exp(mirrored)


def lost(b, d, X, t=3):
    """Kendall's risk that a linear birth and death process has ended."""
    grown = np.exp((b - d) * t)
    return (d * (grown - 1) / (b * grown - d)) ** np.rint(X)


@dataclass
class Case:
    model: ecosde.Model
    vary: dict[str, tuple[float, float]]
    formula: Callable
    options: dict = field(default_factory=dict)

    def run(self, **options):
        return ecosde.sensitivity(self.model, vary=self.vary, **self.options | options)

    def right(self, points=2**17):
        """[kind, factor], by SciPy and by the textbook's regressions, on the formula."""
        laws = [stats.uniform(low, high - low) for low, high in self.vary.values()]
        np.random.seed(0)
        found = stats.sobol_indices(func=lambda x: self.formula(*x), n=points, dists=laws)
        shares = stats.qmc.Sobol(len(laws), seed=0).random(points).T
        x = [law.ppf(own) for law, own in zip(laws, shares, strict=True)]
        if self.options.get("scheme") == "exact":
            x[-1] = np.rint(x[-1])
        precision = np.linalg.inv(np.corrcoef(stats.rankdata([*x, self.formula(*x)], axis=1)))
        prcc = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
        return np.array([found.first_order, found.total_order, prcc])

    def table(self, result):
        """[(value, error), kind, factor]"""
        rows = result.summary().loc[list(self.vary)]
        return np.array([[rows[kind + end] for kind in KINDS] for end in ("", "_se")])


TURN = dict.fromkeys("abc", (-np.pi, np.pi))
FALL = {"of": "extinction", "below": 10, "t_end": 50}
CASES = {
    "Ishigami": Case(ISHIGAMI.with_params(s=0), TURN, ishigami, {"t_end": 1}),
    "Ishigami + 3 dW": Case(ISHIGAMI, TURN, ishigami, {"t_end": 1}),
    "Ishigami + s dW": Case(
        ISHIGAMI, TURN | {"s": (0, 20)}, lambda a, b, c, s: ishigami(a, b, c), {"t_end": 1}
    ),
    "mean, narrow ranges": Case(
        GROWTH,
        {"r": (0.049, 0.051), "s": (0.198, 0.202), "N": (99, 101)},
        lambda r, s, N: N * np.exp(5 * r),
        {"t_end": 5},
    ),
    "mean, heavy tails": Case(
        GROWTH,
        {"r": (0, 0.2), "s": (0.1, 0.5), "N": (50, 150)},
        lambda r, s, N: N * np.exp(10 * r),
        {"t_end": 10},
    ),
    "mean, skewed": Case(
        GROWTH.with_params(s=0),
        {"r": (-1, 1), "N": (50, 150)},
        lambda r, N: N * np.exp(100 * r),
        {"t_end": 100},
    ),
    "sd": Case(
        GROWTH,
        {"r": (0, 0.1), "s": (0.1, 0.3), "N": (50, 150)},
        lambda r, s, N: N * np.exp(5 * r) * np.sqrt(np.expm1(5 * s * s)),
        {"of": "sd", "t_end": 5},
    ),
    "risk": Case(GROWTH, {"r": (-0.02, 0.06), "s": (0.2, 0.4), "N": (50, 150)}, fall, FALL),
    "risk, mostly tiny": Case(
        GROWTH, {"r": (0, 0.1), "s": (0.05, 0.25), "N": (50, 150)}, fall, FALL
    ),
    "risk, exact jumps": Case(
        BIRTH_DEATH,
        {"b": (0.5, 1.2), "d": (0.8, 1.5), "X": (2, 8)},
        lost,
        {"of": "extinction", "scheme": "exact", "t_end": 3},
    ),
}


def speed(seed):
    herd = ecosde.load("herd")
    vary = {name: (0.75 * herd.parameters[name], 1.25 * herd.parameters[name]) for name in NINE}
    print("statistic      seconds  CPU seconds      paths  widest 95% interval")
    for of in ("mean.P", "time_mean.P", "extinction.P", "extinction.N"):
        wall, cpu = time.perf_counter(), time.process_time()
        result = ecosde.sensitivity(herd, of=of, vary=vary, seed=seed)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        widest = 1.96 * result.summary()[["first_se", "total_se"]].max(axis=None)
        print(f"{of:13} {wall:8.1f} {cpu:12.1f} {result.to_dict()['paths']:10,}  ±{widest:.3f}")


def coverage(seeds, names):
    print(
        "case                 answered  covered: first total prcc   worst miss: Sobol prcc  CPU s"
    )
    for name in names:
        case, cpu = CASES[name], time.process_time()
        tables = np.array([case.table(case.run(seed=seed)) for seed in range(seeds)])
        cpu, answered = (time.process_time() - cpu) / seeds, ~np.isnan(tables[:, 0, 0, 0])
        misses, errors = abs(tables[answered, 0] - case.right()), tables[answered, 1]
        # The right values are themselves computed, to about 1e-4.
        first, total, prcc = (misses <= 1.96 * errors + 2e-4).mean(axis=(0, 2))
        print(
            f"{name:20} {answered.sum():8} {first:15.0%} {total:5.0%} {prcc:4.0%}"
            f"{misses[:, :2].max(initial=0):20.3f} {misses[:, 2].max(initial=0):.3f} {cpu:5.1f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "coverage"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    given = parser.parse_args()
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)
    speed(1) if given.what == "speed" else coverage(given.seeds, given.only)
