"""Run the paths of one series, and keep what they say."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, has_noise
from ecosde.deterministic.model.idle_events import idle_notes
from ecosde.ensembles.estimators.accuracy import Accuracy
from ecosde.ensembles.estimators.families import Families
from ecosde.ensembles.estimators.sample import fell, has_heavy_tails
from ecosde.ensembles.estimators.step_choice import choose_step, margin_of, step_cost
from ecosde.ensembles.estimators.watched import FORECAST_WATCH
from ecosde.ensembles.running.cautions import cut_paths, failed_paths, stepping_cautions
from ecosde.ensembles.running.planning import check_memory
from ecosde.ensembles.running.reaction_checks import jumps_a_path
from ecosde.ensembles.running.request import Request, Runner
from ecosde.ensembles.splitting.need import ENSEMBLE
from ecosde.ensembles.storage.run_data import QUANTILES, RunData, collect
from ecosde.results.accuracy import accuracy_cautions
from ecosde.stochastic.schemes import EXACT
from .departure import Departure
from .maximum_error import inherited_errors

FIRST_PATHS = 10_000
_RELATIVE_ERROR = 0.02  # of a risk, for which paths are added
_MOST_PATHS, _MOST_VALUES, _MOST_WORK = 1e6, 3e6, 2e9  # work as the pilot of the step counts it


class Outlook:
    def __init__(self, departure: Departure, paths: int, run: Runner) -> None:
        self.departure, self.clock, self.paths = departure, departure.clock, paths
        with self.clock.in_errors():
            check_memory(Request(departure.plan, paths).memory())
            step = choose_step(departure.plan, paths, FORECAST_WATCH, run)
            data = collect(Request(step.plan, paths), 0, Accuracy({}, {}, False, step), run)
            inherited = inherited_errors(data.plan, data.outcomes, departure.shifts, run)
        self.plan, self.step_error, outcomes = data.plan, step.errors, data.outcomes
        self.failed, self.cut = int(failed_paths(outcomes).sum()), int(cut_paths(outcomes).sum())
        self.times = self.clock.origin + self.plan.times
        self.final: dict[str, dict[str, float]] = {}
        self.extinction: dict[str, dict[str, Any]] = {}
        self.course: dict[str, dict[str, Array]] = {}
        self.limited: dict[str, bool] = {}  # whether a risk errs more by the fit than by the paths
        families = Families(self.plan, paths)
        for column, errors in enumerate(zip(*inherited, strict=True)):
            self._measure(data, column, families, *errors)
        heavy = [
            f"a few paths carry most of the variance of the final {name}, so the standard error "
            "of its mean is unreliable: prefer the median"
            for column, name in enumerate(self.plan.columns)
            if has_heavy_tails(outcomes["final"][:, column])
        ]
        cautions = stepping_cautions(self.plan, outcomes) + heavy + accuracy_cautions(data.extras)
        self.cautions = list(map(self.clock.reworded, cautions))
        idle = idle_notes(self.plan.model, self.plan.t_end, self.plan.drawn_names)
        self.idle_events = list(map(self.clock.reworded, idle))

    @property
    def has_noise(self) -> bool:
        """Whether paths that take the same draw differ, so that there is something to split."""
        return self.plan.is_random and has_noise(self.plan.model)

    def wanted_paths(self, share: float) -> int:
        """Enough for each risk that the user asked for, within this share of a few seconds."""
        plan, asked = self.plan, self.departure.asked
        if not (asked and plan.is_random):
            return self.paths
        rarest = max(min(self.extinction[name]["events"] for name in asked), 1) / self.paths
        wanted = (1 - rarest) / rarest / _RELATIVE_ERROR**2
        if plan.deck and not self.has_noise:  # a draw has one path
            wanted = min(wanted, len(plan.deck.values))
        work = plan.steps * step_cost(plan) + (jumps_a_path(plan) if plan.scheme == EXACT else 0)
        # More paths ask for a shorter step, at worst by the root of their number.
        affordable = self.paths * (share * _MOST_WORK / (work * self.paths)) ** (2 / 3)
        wanted = min(wanted, affordable, _MOST_PATHS, _MOST_VALUES / len(plan.columns))
        return int(float(f"{wanted:.1g}")) if wanted > 2 * self.paths else self.paths

    def _measure(
        self, data: RunData, column: int, families: Families, of_mean: float, of_risks: Array
    ) -> None:
        """The last two are the errors that come from the estimates."""
        name, own = self.plan.columns[column], data.outcomes[:, column]
        known = own["final"][~np.isnan(own["final"])]
        final: Any = known if len(known) else np.array([math.nan])
        mean = (
            families.mean(own["final"])
            .with_error(of_mean)
            .widened(margin_of(data.extras, "mean", name))
        )
        order = {"median": np.median(final), "min": final.min(), "max": final.max()}
        self.final[name] = mean._asdict() | order

        margin = margin_of(data.extras, "extinction", name)
        sampled = zip(families.risks(own, self.plan.times), of_risks.tolist(), strict=True)
        risks = [risk.with_error(error).widened(margin) for risk, error in sampled]
        share = families.mean(fell(own)).with_error(of_risks[-1])
        self.limited[name] = share.se**2 > 2 * share.sd**2 / self.paths > 0
        self.extinction[name] = risks[-1]._asdict() | {
            # Where all paths fare alike, only the interval can say how sure that is.
            "error": share.widened(margin).se or math.nan,
            "below": self.plan.below[column],
            "at_zero": int(np.isneginf(own["growth"]).sum()),
            # An event at the last count may lift a path before it is first looked at.
            "already_below": min(self.departure.already_below[name], risks[0].probability),
            "method": ENSEMBLE,
            "trusted": True,
        }

        bands = zip(QUANTILES, data.bands[..., column], strict=True)
        risk, low, high, _ = np.array(risks).T
        self.course[name] = (
            {key: data.over_time[key][:, column] for key in ("mean", "sd")}
            | {f"q{100 * level:02.0f}": band for level, band in bands}
            | {"extinction": risk, "extinction_low": low, "extinction_high": high}
        )


def outlooks(departures: list[Departure], paths: int | None, run: Runner) -> list[Outlook]:
    """Without a number of paths, a first run shows how many the risks need."""
    found = [Outlook(each, paths or FIRST_PATHS, run) for each in departures]
    if paths is None:
        wanted = max(each.wanted_paths(1 / len(found)) for each in found)
        if wanted > FIRST_PATHS:
            return outlooks(departures, wanted, run)
    return found


def labelled(found: list[Outlook]) -> list[tuple[str, Outlook, str]]:
    """Each column of each series, after its label: N, or N[north] if there are several series."""
    return [
        (f"{name}[{each.clock.name}]" if len(found) > 1 else name, each, name)
        for each in found
        for name in each.plan.columns
    ]


def at_risk(found: list[Outlook]) -> list[tuple[str, Outlook, str]]:
    return [row for row in labelled(found) if row[2] in row[1].departure.at_risk]


def is_bound(risk: Mapping[str, Any]) -> bool:
    """Whether no path fell, so that the risk is known only to be below its `high`."""
    return bool(risk["high"]) and not risk["probability"] > 0
