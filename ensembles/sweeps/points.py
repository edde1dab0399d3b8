"""What a sweep keeps of each point. Its size does not depend on the number of paths."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ecosde.deterministic.model import Array, equations_of
from ..estimators.sample import has_heavy_tails, mean_of, quantiles_in_place, risk_of
from ..estimators.step_choice import StepChoice, margin_of
from ..running.cautions import cut_paths, failed_paths, stepping_cautions
from ..splitting.need import METHODS
from .design import Design

# These orders and GROUPS are part of the stored format.
STATISTICS = ("mean", "time_mean", "growth", "extinction")
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
FIELDS = (
    *("mean", "mean_se", "mean_low", "mean_high", "sd", *QUANTILES),
    *("time_mean", "time_mean_se", "time_mean_low", "time_mean_high"),
    *("growth", "growth_se", "growth_low", "growth_high"),
    *("extinction", "extinction_low", "extinction_high", "at_zero"),
)
RISK_FIELDS = ("probability", "se", "low", "high", "bias", "trusted", "method")
CERTAIN = "deterministic"
RISK_METHODS = (*METHODS, CERTAIN)
GROUPS = 50
NOT_RUN = "not yet run"
_REPLACED = {"extinction": "probability", "extinction_low": "low", "extinction_high": "high"}


@dataclass(frozen=True)
class Point:
    index: int
    failed: int
    cut: int = 0
    error: str = ""
    cautions: tuple[str, ...] = ()
    values: Array | None = None  # [field, state]; None if no path ran
    deviations: Array | None = None  # [statistic, state, group]
    dt: float | None = None  # None in format 1, where it is the design's
    step_errors: Array | None = None  # [(bias, margin), statistic, state]
    risks: Array | None = None  # [risk field, state], to replace the plain paths'; else NaN


class Points:
    """All the points of a design, filled in as they come."""

    def __init__(self, design: Design, *, lists_steps: bool = True) -> None:
        size, states = design.grid.size, len(design.plan.columns)
        self.design, self.lists_steps = design, lists_steps  # the table of format 1 does not
        self.done = np.zeros(size, bool)
        self.failed, self.cut = np.zeros((2, size), np.int64)
        self.errors = [NOT_RUN] * size
        self.cautions: list[tuple[str, ...]] = [()] * size
        self.values = np.full((size, len(FIELDS), states), math.nan)
        self.dt = np.full(size, math.nan)
        self.biases = np.full((size, len(STATISTICS), states), math.nan)
        self.margins = np.zeros_like(self.biases)
        groups = min(GROUPS, design.paths)
        self.deviations = np.full((size, len(STATISTICS), states, groups), math.nan)
        self.risks = np.full((size, len(RISK_FIELDS), states), math.nan)

    @staticmethod
    def memory(design: Design) -> dict[str, float]:
        numbers = len(design.plan.columns) * (3 * len(FIELDS) + len(STATISTICS) * GROUPS)
        return {"the table (ask for fewer points)": 8 * numbers * design.grid.size}

    def add(self, point: Point) -> None:
        k = point.index
        if point.values is not None and point.deviations is not None:
            self.values[k] = point.values.reshape(self.values.shape[1:])
            self.deviations[k] = point.deviations.reshape(self.deviations.shape[1:])
            self.dt[k] = point.dt or self.design.plan.dt
        if point.step_errors is not None:
            self.biases[k], self.margins[k] = point.step_errors.reshape(2, *self.biases.shape[1:])
        if point.risks is not None:
            self.risks[k] = point.risks.reshape(self.risks.shape[1:])
            own = self.risks[k, RISK_FIELDS.index("method")] > 0
            self.biases[k, -1, own] = self.risks[k, RISK_FIELDS.index("bias"), own]
        self.failed[k], self.cut[k], self.done[k] = point.failed, point.cut, True
        self.errors[k], self.cautions[k] = point.error, point.cautions

    def step_error(self) -> dict[str, dict[str, float]]:
        """The largest bias at any point, by statistic and state."""
        worst = np.nan_to_num(abs(self.biases), nan=-1).argmax(axis=0)
        rows = np.take_along_axis(self.biases, worst[None], axis=0)[0].tolist()
        named = (dict(zip(self.design.plan.columns, row, strict=True)) for row in rows)
        return dict(zip(STATISTICS, named, strict=True))

    def field(self, name: str) -> Array:
        """[point, state], by the best method that each has."""
        if name not in _REPLACED or not self.design.splitting:
            return self.plain(name)
        return np.where(self.replaced, self.risk(_REPLACED[name]), self.plain(name))

    def plain(self, name: str) -> Array:
        """[point, state], from the plain paths alone."""
        return self.values[:, FIELDS.index(name)]

    def risk(self, name: str) -> Array:
        """[point, state]; NaN but where the risk is `replaced`."""
        return self.risks[:, RISK_FIELDS.index(name)]

    @property
    def replaced(self) -> Array:
        """[point, state]: whether the risk is another than that of the plain paths."""
        return self.risk("method") > 0

    def risk_sources(self) -> dict[str, Array]:
        """[point, state]: the error of each risk, its method, and whether it can be trusted."""
        share = self.plain("extinction")
        paths = np.maximum(self.design.paths - self.failed, 1)[:, None]
        error = np.sqrt(np.where(share % 1 > 0, share * (1 - share), math.nan) / paths)
        methods = np.array(RISK_METHODS, object)[np.nan_to_num(self.risk("method")).astype(int)]
        return {
            "se": np.where(self.replaced, self.risk("se"), error + self.margins[:, -1]),
            "method": np.where(np.isnan(share), "", methods),
            "trusted": (self.risk("trusted") != 0) & ~np.isnan(share),
        }


def summarise(index: int, step: StepChoice, outcomes: Array, caution: str | None) -> Point:
    plan, failed = step.plan, failed_paths(outcomes)
    cautions = stepping_cautions(plan, outcomes) + list(filter(None, [step.caution, caution]))
    biases = [list(step.errors[name].values()) for name in STATISTICS]
    margins = np.array(
        [[margin_of(step.report, name, each) for each in plan.columns] for name in STATISTICS]
    )
    values, deviations, signed = [], [], equations_of(plan.model).signed_columns
    for i, state in enumerate(plan.columns):
        own = outcomes[:, i]
        with np.errstate(all="ignore"):  # an infinite growth rate has no spread
            row, parts = _of_state(own, failed, signed[i], margins[:, i])
        values.append([row[name] for name in FIELDS])
        deviations.append(parts)
        if has_heavy_tails(own["final"]):
            cautions.append(
                f"a few paths carry most of the variance of the final {state}, so the interval "
                "of its mean is unreliable: prefer the median"
            )
    return Point(
        index,
        failed=int(failed.sum()),
        cut=int(cut_paths(outcomes).sum()),
        error=cautions.pop(0) if failed.all() else "",
        cautions=tuple(cautions),
        values=np.array(values).T,
        deviations=np.array(deviations).swapaxes(0, 1),
        dt=plan.dt,
        step_errors=np.array([biases, margins]),
    )


def _of_state(
    own: Array, failed: Array, signed: bool, margins: Array
) -> tuple[dict[str, float], list[Array]]:
    happened = np.isfinite(own["first_below"])
    samples = {
        "mean": np.where(failed, math.nan, own["final"]),
        "time_mean": np.where(failed, math.nan, own["time_mean"]),
        "growth": np.where(failed | signed, math.nan, own["growth"]),
        "extinction": np.where(failed & ~happened, math.nan, happened),
    }
    risk = risk_of(happened, failed).widened(margins[-1])
    row = {"extinction": risk.probability, "extinction_low": risk.low, "extinction_high": risk.high}
    for name, margin in zip(STATISTICS[:-1], margins, strict=False):
        mean, se, sd = mean_of(samples[name]).widened(margin)
        reach = student(int((~np.isnan(samples[name])).sum())) * se
        row |= {name: mean, f"{name}_se": se}
        row |= {f"{name}_low": mean - reach, f"{name}_high": mean + reach}
        row.setdefault("sd", sd)
    parts = [_group_deviations(samples[name], row[name]) for name in STATISTICS]
    levels = quantiles_in_place(samples["mean"], list(QUANTILES.values()))
    row |= dict(zip(QUANTILES, levels, strict=True))
    return row | {"at_zero": np.isneginf(samples["growth"]).sum()}, parts


@functools.lru_cache(maxsize=16)
def student(samples: int) -> float:
    """How many standard errors a 95% interval reaches, given this many independent samples."""
    return float(stdtrit(samples - 1, 0.975))


def _group_deviations(sample: Array, mean: float) -> Array:
    """How far each group of paths pulls the mean, as if the group were an ensemble of its own.

    Path i is in group i mod GROUPS at every point. Groups are independent of each other however
    the points are correlated, so their scatter gives the error of anything that joins points.
    """
    groups, known = min(GROUPS, len(sample)), ~np.isnan(sample)
    pulls = np.where(known, sample - mean, 0.0)
    return np.asarray(np.bincount(np.arange(len(sample)) % groups, pulls) * groups / known.sum())
