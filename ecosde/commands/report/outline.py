"""What a report on one model covers: its cases, and the two dials that it turns."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import re
from dataclasses import dataclass

import numpy as np

from ecosde.commands.claims.function import claims_about
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import (
    Model,
    Span,
    Vary,
    check_start,
    columns_of,
    definition_of,
    equations_of,
    has_noise,
    load,
    parameter_vector,
    priors_of,
    ranges_of,
    read_spans,
)
from ecosde.ensembles.running.drawn import check_not_drawn
from .papers import FIGURES, Paper
from .text import listed, rounded, symbol

_NO_NOISE = "the model has no noise at these values"


@dataclass(frozen=True)
class Dial:
    """A span for maps, and the few `levels` of it at which curves are compared."""

    span: Span
    title: str
    levels: tuple[float, ...]

    @property
    def symbol(self) -> str:
        return " = ".join(map(symbol, self.span.names))

    @property
    def label(self) -> str:
        return f"{self.title} {self.symbol}".strip()

    @property
    def cause(self) -> str:
        """What it is to turn the dial up from its low end, as the subject of a sentence."""
        return self.title or f"increasing {self.symbol} from {rounded(self.span.low, 4)}"

    @property
    def question(self) -> str:
        return f"Where {self.cause} helps, and where it hurts"

    @property
    def vary(self) -> str:
        return f"{self.span.label}={self.span.low}:{self.span.high}"

    def text(self, value: float) -> str:
        return f"{self.symbol} = {rounded(value, 4)}"

    def value(self, model: Model) -> float | None:
        """Where `model` stands on the dial, if its tied parameters are equal."""
        first, *others = {model.parameters[name] for name in self.span.names}
        return None if others else first


@dataclass(frozen=True)
class Case:
    """One set of values: a figure of a paper, a preset, or the model as it was given."""

    key: str
    label: str
    model: Model
    span: Span | None = None  # of a bifurcation diagram
    remark: str = ""


@dataclass(frozen=True)
class Outline:
    model: Model
    cases: list[Case]
    control: Dial | None
    paper: Paper | None
    as_published: bool
    uncertain: bool = False

    @property
    def stem(self) -> str:
        """The start of every file name. Nothing else of a user's text reaches a path."""
        return "model" if self.paper is None else self.model.name

    @property
    def is_random(self) -> bool:
        return self.uncertain or has_noise(self.model)

    @functools.cached_property
    def has_noise_terms(self) -> bool:
        """Whether [noise] is at work, or a paper's can be turned on. Only that has a dial."""
        equations, values = equations_of(self.model), parameter_vector(self.model).tolist()
        own = (term for row in equations.noise for term in row[: equations.own_processes])
        return self.paper is not None or any(equations.at(term, values) != 0 for term in own)

    @property
    def compares(self) -> bool:
        """Whether the page can open with where the control helps, and where it hurts."""
        return self.control is not None and self.has_noise_terms

    def shown(self, most: int) -> list[str]:
        """The states and outputs that get panels. Outputs may take half the places, or more."""
        states = self.model.states
        outputs = columns_of(self.model)[len(states) :][: max(most // 2, most - len(states))]
        return [*states[: most - len(outputs)], *outputs]

    def check_random(self) -> None:
        if not (self.is_random or self.paper):
            raise EcosdeError(_NO_NOISE)

    @property
    def noisy_figures(self) -> list[Case]:
        return [case for case in self.cases if self.as_published and has_noise(case.model)]

    @property
    def noisy_cases(self) -> list[Case]:
        """The paper's figures with noise, or else the model itself."""
        if not (self.noisy_figures or self.is_random):
            raise EcosdeError(_NO_NOISE)
        return self.noisy_figures or [_given_case(self.model)]

    def role(self, state: str) -> str:
        if self.paper is None or state not in self.model.states:
            return state
        return f"the {self.paper.roles[self.model.states.index(state)]} {state}"

    def roles(self) -> str:
        return listed(map(self.role, self.model.states))


def _given_case(model: Model) -> Case:
    return Case("given", "Values as given", model)


def make_outline(model: Model, vary: Vary | None, uncertain: bool = False) -> Outline:
    check_start(model)
    paper = None
    with contextlib.suppress(EcosdeError):  # no paper is about this model
        claims_about(model)
        paper = FIGURES[model.name]
    as_published = paper is not None and model == load(model.name)
    if paper is not None and as_published:
        cases = [_figure(model, paper, key) for key in model.presets]
    else:
        cases = [_given_case(model)] + [
            Case(f"preset{number}", f"Preset {key}", model.with_preset(key))
            for number, key in enumerate(model.presets if paper is None else (), 1)
        ]
    control = _control(model, paper, vary, uncertain)
    if control and uncertain:
        check_not_drawn(model, "--vary", control.span.names)
    return Outline(model, cases, control, paper, as_published, uncertain)


def with_noise_factor(model: Model) -> tuple[Model, str]:
    """The model with a new parameter, at 1, that multiplies all its [noise]; and its name."""
    if not has_noise(model):
        raise EcosdeError(_NO_NOISE)
    name, definition = "factor", definition_of(model)
    named = (*definition.get("terms", ()), *definition.get("inputs", ()))
    while name in (*columns_of(model), *model.parameters, *named):
        name += "_"
    definition["parameters"] = model.parameters | {name: 1}
    definition["noise"] = {
        process: {state: f"{name}*({text})" for state, text in table.items()}
        for process, table in definition["noise"].items()
    }
    return Model(**definition), name


def paper_dial(model: Model, vary: str, title: str, levels: tuple[float, ...]) -> Dial:
    """The paper's span and levels, stretched to take in the model's own value."""
    dial = Dial(read_spans(model, vary)[0], title, levels)
    if (own := dial.value(model)) is None:
        return dial
    span = dataclasses.replace(dial.span, high=max(dial.span.high, own))
    return Dial(span, title, tuple(sorted({*levels, own})))


def _figure(model: Model, paper: Paper, key: str) -> Case:
    span = read_spans(model, paper.diagrams[key])[0] if key in paper.diagrams else None
    label = re.sub("^fig", "Figure ", key)
    return Case(key, label, model.with_preset(key), span, paper.remarks.get(key, ""))


def _control(model: Model, paper: Paper | None, vary: Vary | None, uncertain: bool) -> Dial | None:
    if vary is None and paper is not None:
        return paper_dial(
            model, paper.immigration, paper.immigration_title, paper.immigration_levels
        )
    span = _usual_span(model, uncertain) if vary is None else read_spans(model, vary)[0]
    if span is None:
        return None
    return Dial(span, "", tuple(np.linspace(span.low, span.high, 3).tolist()))


def _usual_span(model: Model, uncertain: bool) -> Span | None:
    """The parameter that the presets vary most, or else the first that is not zero.

    It acts in the drift, or failing that in what an event sets or how often it comes.
    It is not one that is drawn, nor the size of a reaction's change, which must stay whole.
    """
    equations = equations_of(model)
    sizes = [size for reaction in equations.reactions for _, size in reaction.change]
    jolts = [value for event in equations.events for _, value in event.sets]
    jolts += [event.rate for event in equations.events if event.rate is not None]
    acting = [
        equations.names[parameter]
        for parts in (equations.drift, jolts)
        for parameter in equations.parameters
        if any(part.has(parameter) for part in parts)
        and not any(size.has(parameter) for size in sizes)
        and not (uncertain and equations.names[parameter] in priors_of(model))
    ]
    variants = [model, *map(model.with_preset, model.presets)]
    values = {name: {each.parameters[name] for each in variants} for name in acting}
    for name in sorted(values, key=lambda name: -len(values[name])):
        own = model.parameters[name]
        ends = values[name] if len(values[name]) > 1 else {own / 2, own * 1.5}
        low, high = min(ends), max(ends)
        if limits := ranges_of(model).get(name):
            low, high = max(low, limits.low), min(high, limits.high)
        if low < high:
            return read_spans(model, {name: (low, high)})[0]
    return None
