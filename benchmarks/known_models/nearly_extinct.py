"""Models that are near extinction."""

from .registry import BRANCHING, LOGISTIC, known, single
from .solutions import branching, diffusion, geometric, logistic_diffusion, root_space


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
