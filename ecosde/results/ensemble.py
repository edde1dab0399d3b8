"""What every answer from an ensemble says of the run behind it."""

from __future__ import annotations

from typing import Any

from ecosde.deterministic.model import Array, Model
from ecosde.ensembles.estimators.accuracy import Report
from ecosde.ensembles.estimators.step_choice import margin_of
from ecosde.ensembles.running.cautions import cut_paths, failed_paths, stepping_cautions
from ecosde.stochastic.plan import Plan
from .accuracy import accuracy_cautions, accuracy_record, scheme_text
from .base import Result


class EnsembleResult(Result):
    method = "ensemble"

    def __init__(self, plan: Plan, outcomes: Array, report: Report) -> None:
        self._plan, self._outcomes, self._report = plan, outcomes, report
        self.model: Model = plan.model
        self.seed: int = plan.seed
        self.paths: int = len(outcomes)
        self.t_end: float = plan.t_end
        self.failed = int(failed_paths(outcomes).sum())
        self.warnings = stepping_cautions(plan, outcomes) + accuracy_cautions(report)

    def _margin(self, statistic: str, state: str) -> float:
        return margin_of(self._report, statistic, state)

    def _run_record(self) -> dict[str, Any]:
        return {
            "paths": self.paths,
            "t_end": self.t_end,
            "dt": self._plan.dt,
            "seed": self.seed,
            "scheme": self._plan.scheme,
            "failed": self.failed,
            "cut": cut_paths(self._outcomes).sum(),
            **accuracy_record(self._report),
            "warnings": self.warnings,
        }

    def _run_line(self) -> str:
        return (
            f"{self.paths:,} paths to t = {self.t_end:.6g}, {scheme_text(self._plan)}, "
            f"seed {self.seed}; {self.failed:,} failed"
        )
