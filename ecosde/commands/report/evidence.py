"""The results that a report draws on, each computed once through the public functions."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.commands.analyze.function import analyze
from ecosde.commands.claims.result import Verdict
from ecosde.commands.extinction.function import extinction
from ecosde.commands.simulate.function import simulate
from ecosde.commands.stationary.function import stationary
from ecosde.commands.sweep.function import sweep
from ecosde.commands.threshold.function import threshold
from ecosde.deterministic.errors import EcosdeError, EcosdeWarning
from ecosde.deterministic.model import Model, Span, scales_of, settings_of
from ecosde.ensembles.estimators.fates import fates_in
from ecosde.options.running import without
from ecosde.stochastic.invasion import Fate
from ecosde.stochastic.schemes import EXACT
from .effort import FEW_FALLS, cases_to_split, too_many_jumps
from .once import Once
from .outline import Dial, Outline, paper_dial, with_noise_factor
from .settings import CLUSTER, Settings

METHODS = ("ensemble", "kolmogorov")
AS_GIVEN = "as given"
_MAP_SHAPE = (11, 17)
_COARSE_NODES = 72
_SWAMPED = 50  # the map ends, at the latest, where the noise is this much faster than the drift
_HIGH_RISK = 0.9


@dataclass(frozen=True)
class Series:
    """Models that differ along one dial, by their labels. With no dial there is just the one."""

    dial: Dial | None
    held: str
    models: dict[str, Model]


class Evidence:
    def __init__(self, outline: Outline, settings: Settings) -> None:
        self.outline, self.settings = outline, settings
        self.verdicts: list[Verdict] = []  # once their section has judged them
        self._too_coarse: set[Model] = set()
        self._once = Once(outline.model)

    def analysis(self, model: Model) -> Any:
        return self._once(analyze, model)

    def run(self, model: Model) -> Any:
        return self._once(simulate, model, **self.settings.timed(1))

    def step_record(self) -> dict[str, Any]:
        """The step of the ensemble at the values given, and its bias."""
        with contextlib.suppress(EcosdeError), warnings.catch_warnings():
            warnings.simplefilter("ignore", EcosdeWarning)  # the page has them
            found = self.run(self.outline.model).to_dict()
            return {key: found[key] for key in ("dt", "step_error")}
        return dict.fromkeys(("dt", "step_error"))

    def law(self, model: Model, method: str) -> Any:
        if method != "ensemble":
            self._check_theory("the Kolmogorov method")
        options = self.settings.sampling(1 / 4) if method == "ensemble" else {}
        return self._once(stationary, model, method=method, **options)

    def risk(self, model: Model) -> Any:
        return self._once(extinction, model, **self.settings.timed(2))

    def solved_risk(self, model: Model) -> Any:
        """Of the watched species alone, since each species takes a solve of its own."""
        self._check_theory("the Kolmogorov method")
        options = {"t_end": self.settings.t_end, "below": self.settings.below}
        solve = functools.partial(
            self._once,
            extinction,
            model,
            method="kolmogorov",
            species=self.watched,
            **options,
        )
        # Left to itself, a plane's grid grows for ten times as long after a negligible risk.
        with contextlib.suppress(EcosdeError), warnings.catch_warnings(record=True) as cautions:
            warnings.simplefilter("always")
            if len(model.states) == 2 and model not in self._too_coarse:
                coarse = solve(grid=_COARSE_NODES)
                if not cautions:
                    return coarse
        self._too_coarse.add(model)
        return solve()

    def split_risk(self, model: Model) -> Any:
        """Of the watched species. It is None where that is not needed, or cannot be afforded."""
        if model not in self.seldom_seen[: cases_to_split(self.settings.paths, len(self.dials))]:
            return None
        options = self.settings.timed(4)
        return self._once(extinction, model, method="splitting", species=self.watched, **options)

    def risk_by_both(self, model: Model) -> tuple[Any, Any]:
        """The second is by the Kolmogorov method, or else by splitting, or else None."""
        for second in (self.solved_risk, self.split_risk):
            with contextlib.suppress(EcosdeError):
                return self.risk(model), second(model)
        return self.risk(model), None

    def surest_risk(self, model: Model, state: str) -> Any:
        """A row of a second method if the report needs that anyway; else an ensemble's."""
        if state == self.watched and model in self.curves.values():
            second = self.risk_by_both(model)[1]
            if second is not None and is_sure(row := second.summary().loc[state]):
                return row
        return self.risk(model).summary().loc[state]

    @functools.cached_property
    def seldom_seen(self) -> list[Model]:
        """The curves that only splitting can give: the model's own, and then the noisiest."""

        def place(model: Model) -> tuple[bool, float]:
            noise = self.outline.has_noise_terms and self.noise.value(model)
            return model != self.tunable, -(noise or 0)

        found = []
        for model in sorted(self.curves.values(), key=place):
            is_random = dataclasses.replace(self.settings.plan, model=model).is_random
            if is_random and self.risk(model).summary()["events"][self.watched] < FEW_FALLS:
                try:
                    self.solved_risk(model)
                except EcosdeError:
                    found.append(model)
        return found

    @functools.cached_property
    def curves(self) -> dict[str, Model]:
        """Those of all the series, by their labels."""
        return {self.dials_text(m): m for series in self.series for m in series.models.values()}

    def threshold(self, model: Model) -> Any:
        # A factor's map ends where dips become certain, and true extinction needs more noise.
        span, reach = self.critical_dial.span, 1 if self.tunable is self.outline.model else 2
        self._check_theory("an invasion rate")
        options = without(self.settings.sampling(1 / 16), "scheme", "uncertain", *CLUSTER)
        options["vary"] = f"{span.label}={span.low}:{reach * span.high}"
        return self._once(threshold, model, species=self.watched, **options)

    def sweep(self) -> Any:
        if not self.dials:
            raise EcosdeError("the model has no parameter to vary, and no [noise] to scale")
        vary = tuple(f"{d.vary}:{_MAP_SHAPE[d is not self.outline.control]}" for d in self.dials)
        return self._once(sweep, self.tunable, vary=vary, **self.settings.timed(1 / 4))

    def fates(self, model: Model, states: list[str]) -> dict[str, Fate]:
        """Of the densities among `states`, in the process that the ensembles run."""
        return fates_in(dataclasses.replace(self.settings.plan, model=model), states)

    @property
    def dials(self) -> list[Dial]:
        """The control and the noise, if there are such."""
        self.outline.check_random()
        noise = self.noise if self.outline.has_noise_terms else None
        return [dial for dial in (self.outline.control, noise) if dial]

    @property
    def tunable(self) -> Model:
        """The model that has the noise dial, if there is one, among its parameters."""
        return self._noise[0] if self.outline.has_noise_terms else self.outline.model

    @property
    def noise(self) -> Dial:
        return self._noise[1]

    @property
    def critical_dial(self) -> Dial:
        """The noise; or the control, where the only chance is that of events and reactions."""
        return (self.dials or [self.noise])[-1]

    @property
    def noise_name(self) -> str:
        return "noise" if self.tunable is self.outline.model else "noise factor"

    @functools.cached_property
    def at_risk(self) -> list[str]:
        """Those that start above their thresholds; if some can be lost for good, those.

        An output has a threshold only if the user cares for it, so one that is named comes first.
        """
        model, above = self.outline.model, self.settings.above
        own, fates = settings_of(model).get("below"), self.fates(model, above)
        named = [s for s in above if isinstance(own, Mapping) and s in own and s not in fates]
        return named or [s for s in above if s in fates and fates[s].rate != math.inf] or above

    @functools.cached_property
    def watched(self) -> str:
        """The species whose loss the report follows: the one most at risk over the map."""
        densities = self.at_risk or [*self.settings.below]
        if not densities:
            raise EcosdeError("every state is signed, so none can die out")
        if self.outline.paper is not None:
            return densities[-1]
        if not self.dials:
            return str(self.risk(self.tunable).summary()["probability"][densities].idxmax())
        risks = self.sweep().summary()
        return max(densities[::-1], key=lambda s: np.nan_to_num(risks[f"{s}_extinction"].mean()))

    @functools.cached_property
    def series(self) -> list[Series]:
        """Along the control at a noise that matters, if there is a control, and along the noise."""
        control, model = self.outline.control, self.tunable
        own = control.value(model) if control else None
        if not self.outline.has_noise_terms:
            if control is None:
                return [Series(None, "", {AS_GIVEN: model})]
            return [Series(control, "", _turned(control, model, own))]
        noise = self.noise
        held = control.text(own) if control and own is not None else ""
        found = [Series(noise, held, _turned(noise, model))]
        if control:
            level = self.telling_noise
            at_level = noise.span.applied(model, level)
            found.insert(
                0, Series(control, f"noise {noise.text(level)}", _turned(control, at_level))
            )
        return found

    def dials_text(self, model: Model) -> str:
        values = [(dial, dial.value(model)) for dial in self.dials]
        return ", ".join(dial.text(x) for dial, x in values if x is not None) or AS_GIVEN

    @functools.cached_property
    def telling_noise(self) -> float:
        """The model's own noise, unless the map shows hardly a loss there at any control."""
        noise = self.noise
        worst = self.sweep().summary().groupby(noise.span.names[0])[f"{self.watched}_extinction"]
        risks, own = worst.max().fillna(0), noise.value(self.tunable)
        if own and np.interp(own, risks.index, risks) > 0.05:
            return own
        telling = risks[(risks > 0.5) & (risks.index > 0)]
        return float(telling.index[0] if len(telling) else risks.index[-1])

    @functools.cached_property
    def _noise(self) -> tuple[Model, Dial]:
        self.outline.check_random()
        model, paper = self.outline.model, self.outline.paper
        if not self.outline.has_noise_terms:
            raise EcosdeError(
                "this turns up the terms of [noise], and the model has none. The chance in "
                "reactions, events and priors has no strength of its own to turn up"
            )
        control = self.outline.control.span.names if self.outline.control else ()
        if paper is not None:
            dial = paper_dial(model, paper.noise, "noise", paper.noise_levels)
            if not set(control) & set(dial.span.names):
                return model, dial
        tunable, name = with_noise_factor(model)
        top, quickest = 2, scales_of(model, noise=False).time / _SWAMPED
        while True:
            louder = tunable.with_params({name: top})
            if too_many_jumps(self.settings.plan, louder):  # as when noise multiplies a birth rate
                top //= 2
                break
            if self._ruinous(louder):
                break
            if scales_of(louder).time < quickest or top > 2**20 or not self.at_risk:
                top = 4
                break
            top *= 2
        levels = tuple(sorted({1, top / 4, top / 2, top}))
        return tunable, Dial(Span((name,), 0, top), "noise", levels)

    def _check_theory(self, what: str) -> None:
        plan = self.settings.plan
        if plan.scheme == EXACT or plan.uncertain:
            theirs = "draw values from the priors" if plan.uncertain else "run exact jumps"
            raise EcosdeError(
                f"{what} is for a diffusion at fixed values, but the ensembles here {theirs}"
            )

    def _ruinous(self, model: Model) -> bool:
        with warnings.catch_warnings():  # a trial of where the map should end, and no result
            warnings.simplefilter("ignore", EcosdeWarning)
            run = simulate(model, **self.settings.timed(0))
        risks = run.summary()["extinction"][self.at_risk]
        return bool(run.failed or (risks > _HIGH_RISK).any())


def is_sure(row: Any) -> bool:
    """Whether a second method's row says more than an ensemble's. Splitting's bound does."""
    return bool(row.get("trusted", row["resolved"]))


def _turned(dial: Dial, model: Model, also: float | None = None) -> dict[str, Model]:
    levels = {dial.text(level): level for level in (*dial.levels, also) if level is not None}
    return {dial.text(x): dial.span.applied(model, x) for x in sorted(levels.values())}
