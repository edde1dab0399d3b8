"""The counts and the fitted past, the forecast's bands, and the risk over time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Array, Model, equations_of, resolve, start_vector
from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.probe import probe
from ecosde.ensembles.fitting.counts import Counts
from ecosde.ensembles.fitting.predictions import LEVELS
from ecosde.ensembles.splitting.need import SPLITTING
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.ensembles.storage.run_data import QUANTILES
from ecosde.plots.style import colour, key_above, literal, panels, styled
from .outlook import Outlook, at_risk, labelled

Drawing = Callable[[Axes], None]

_FEW_BANDS, _MOST_BANDS, _MOST_RISKS = 7, 11, 10
_LOG_RATIO = 40  # of the highest value to the lowest, from which the axis is logarithmic
_SMALL_RISK, _RISK_SPAN = 0.01, 1e4  # below which its axis is logarithmic, and how far down
_PAST = "0.45"
# The typical count under each family, if that is not its first argument.
_CENTRES: dict[str, Callable[..., Any]] = {
    "lognormal": lambda meanlog, _: sympy.exp(meanlog),
    "gamma": lambda shape, rate: shape / rate,
    "beta": lambda a, b: a / (a + b),
    "exponential": lambda rate: 1 / rate,
    "uniform": lambda low, high: (low + high) / 2,
    "loguniform": lambda low, high: sympy.sqrt(low * high),
    "binomial": lambda n, p: n * p,
}


@styled()
def plot_forecast(
    data: FitData, outlooks: list[Outlook], ax: Any, kind: str | None, states: Any
) -> Any:
    if isinstance(ax, Axes) and kind is None:
        kind = "bands"
    found = drawings(data, outlooks, kind, states)
    axes = panels(ax, len(found), columns=2 if len(found) == 4 else 3)
    for each, draw in zip(axes, found, strict=True):
        draw(each)
        _time_axis(each, data.counts)
    if ax is None:
        bands = len(_band_drawings(data, outlooks, states)) * (kind != "risk")
        title = ": medians, and central 50% and 90%" * bool(bands)
        title += f" (the first {_MOST_BANDS} of {bands} panels)" * (bands > _MOST_BANDS)
        axes[0].figure.suptitle(literal(data.model.name) + title)
    return axes[0] if len(axes) == 1 else axes


def drawings(
    data: FitData, outlooks: list[Outlook], kind: str | None, states: Any
) -> list[Drawing]:
    kinds = ["bands", "risk"] if kind is None else [choice("kind of plot", kind, ("bands", "risk"))]
    found = _band_drawings(data, outlooks, states)[:_MOST_BANDS] * ("bands" in kinds)
    if "risk" in kinds and at_risk(outlooks):
        found.append(partial(_risks, outlooks))
    if not found:
        raise EcosdeError("this forecast has no threshold, and so no risk to plot. Give `below`")
    return found


def _band_drawings(data: FitData, outlooks: list[Outlook], states: Any) -> list[Drawing]:
    """Of many, only the states that are at risk or counted."""
    columns, rows, counted = outlooks[0].plan.columns, labelled(outlooks), _counted(_fitted(data))
    others = [k for k in range(len(data.counts.columns)) if k not in counted]
    names = [*outlooks[0].departure.at_risk, *(columns[of] for of, _ in counted.values())]
    if states is not None:
        names, others = [resolve("state", s, columns) for s in np.atleast_1d(states).tolist()], []
    elif len(rows) + len(others) * len(outlooks) <= _FEW_BANDS or not names:
        names = list(columns)
    elif counted:
        others = []
    found: list[Drawing] = [partial(_bands, data, *row) for row in rows if row[2] in names]
    return found + [partial(_other_counts, data, each, k) for each in outlooks for k in others]


def _bands(data: FitData, label: str, outlook: Outlook, name: str, ax: Axes) -> None:
    counts, past, column = data.counts, data.predictions, outlook.plan.columns.index(name)
    own = past.series == outlook.clock.series
    fitted = past.states[[LEVELS.index(level) for level in QUANTILES]][:, own, column]
    ahead = np.array([outlook.course[name][f"q{100 * level:02.0f}"] for level in QUANTILES])
    _fan(ax, _placed(counts, past.times[own]), fitted, _PAST, "fitted")
    _fan(ax, _placed(counts, outlook.times), ahead, colour(column), "forecast")
    seen = [fitted.ravel(), ahead[2:].ravel()]
    marks = iter("o^sDv" * len(counts.columns))
    for k, (of, factor) in _counted(_fitted(data)).items():
        if of == column:
            title = counts.columns[k] + f" / {factor:.3g}" * (factor != 1)
            seen.append(_points(ax, counts, outlook, k, factor, title, next(marks)))
    level = outlook.extinction[name]["below"] if name in outlook.departure.at_risk else None
    if level is not None:
        ax.axhline(level, color="0.15", ls="--", lw=0.9, label="threshold")
    _value_axis(ax, np.concatenate(seen), ahead, level)
    ax.set_ylabel(literal(label))
    key_above(ax, 2)


def _other_counts(data: FitData, outlook: Outlook, column: int, ax: Axes) -> None:
    """Counts that are no multiple of a state or an output have a past alone."""
    counts, past = data.counts, data.predictions
    own = past.series == outlook.clock.series
    fitted = past.course[[LEVELS.index(level) for level in QUANTILES]][:, own, column]
    _fan(ax, _placed(counts, past.times[own]), fitted, _PAST, "fitted")
    _points(ax, counts, outlook, column, 1.0, counts.columns[column], "o")
    site = f"[{outlook.clock.name}]" * bool(outlook.clock.name)
    ax.set_ylabel(literal(counts.columns[column] + site))
    key_above(ax)


def _risks(outlooks: list[Outlook], ax: Axes) -> None:
    shown = at_risk(outlooks)
    highest = sorted(shown, key=lambda row: -row[1].extinction[row[2]]["probability"])
    for k, (label, each, name) in enumerate(row for row in shown if row in highest[:_MOST_RISKS]):
        times, course = _placed(each.clock.counts, each.times), each.course[name]
        shade = colour(k if len(outlooks) > 1 else each.plan.columns.index(name))
        risk = each.extinction[name]
        title = f"{label} below {risk['below']:g}" if risk["below"] else f"{label} at 0"
        title += ", not to be trusted" * (not risk["trusted"])
        curve, low, high = (course[f"extinction{end}"] for end in ("", "_low", "_high"))
        if risk["method"] == SPLITTING and risk["probability"] > 0:
            early = (low == 0) & (risk["low"] > 0)  # too few paths fall so soon
            ax.plot(times, np.where(early, high, np.nan), ":", color=shade, lw=0.9)
            curve, low, high = (np.where(early, np.nan, own) for own in (curve, low, high))
            title += " (dotted: upper bound)" * bool(early[1:].any())
        if risk["probability"] > 0:
            ax.fill_between(times, low, high, color=shade, alpha=0.25, lw=0)
        elif risk["high"]:  # its interval would be a block that looks like a risk
            title += f": none seen, under {risk['high']:.2g}"
        ax.plot(times, curve, color=shade, label=literal(title))
    ax.set_ylabel("risk, with 95% interval")
    seen = [risk for _, each, name in shown if (risk := each.extinction[name])["probability"] > 0]
    small = [risk["probability"] for risk in seen if risk["method"] == SPLITTING]
    if min(small, default=1) < _SMALL_RISK:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(min(small) / _RISK_SPAN, min(3 * max(risk["high"] for risk in seen), 1))
    else:
        ax.set_ylim(0, None if seen else 1)
    ax.legend(fontsize="small")


def _fan(ax: Axes, times: Any, quantiles: Array, shade: Any, label: str) -> None:
    low, lower, median, upper, high = quantiles
    for bottom, top in ((low, high), (lower, upper)):
        ax.fill_between(times, bottom, top, color=shade, alpha=0.2, lw=0)
    ax.plot(times, median, color=shade, lw=1.1, label=label)


def _points(
    ax: Axes, counts: Counts, outlook: Outlook, column: int, factor: float, label: str, mark: str
) -> Array:
    own = (counts.which == outlook.clock.series) & ~np.isnan(counts.values[:, column])
    values = counts.values[own, column] / factor
    look: dict[str, Any] = {"ms": 2.6, "mew": 0, "color": "0.1", "label": literal(label)}
    ax.plot(_placed(counts, counts.times[own]), values, mark, **look)
    return np.asarray(values)


def _fitted(data: FitData) -> Model:
    estimates = zip(data.unknowns, data.estimates["estimate"].tolist(), strict=True)
    return data.model.with_params({u.name: value for u, value in estimates if u.series is None})


def _counted(model: Model) -> Mapping[int, tuple[int, float]]:
    """Each column of the counts that is a multiple of a state or an output: which, and how many."""
    equations = equations_of(model)
    found: dict[int, tuple[int, float]] = {}
    for k, observed in enumerate(equations.observed):
        family, arguments = observed.family, observed.arguments
        centre = _CENTRES[family](*arguments) if family in _CENTRES else arguments[0]
        # A little is often added to a mean, so that it is never zero.
        varying = sympy.expand(centre).as_independent(*equations.states, as_Add=True)[1]
        for column, expression in enumerate(equations.columns):
            ratio = sympy.cancel(varying / expression) if expression != 0 else TIME
            if k not in found and not ratio.has(TIME, *equations.states):
                factor = float(probe(model, [ratio], start_vector(model))[0][0])
                found |= {k: (column, factor)} if 0 < factor < np.inf else {}
    return found


def _value_axis(ax: Axes, seen: Array, ahead: Array, level: float | None) -> None:
    seen = seen[np.isfinite(seen)]
    lowest, highest = min(seen.min(initial=np.inf), level or np.inf), seen.max(initial=0.0)
    if level and lowest > 0 and highest > _LOG_RATIO * lowest:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(bottom=max(lowest, level / _LOG_RATIO) / 2)
    elif min(lowest, np.nanmin(ahead, initial=0.0), level or 0) >= 0:
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])


def _placed(counts: Counts, times: Array) -> Any:
    return list(map(counts.calendar.date_at, times.tolist())) if counts.dated else times


def _time_axis(ax: Axes, counts: Counts) -> None:
    ax.set_xlabel(literal(counts.time_name))
    ax.margins(x=0.01)
    if counts.dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(axis="x", useOffset=False)
