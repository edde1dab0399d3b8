"""Where an end time or a threshold makes no sense for a model, and ones that do."""

from __future__ import annotations

from collections.abc import Mapping

from ecosde.deterministic.model import Model, densities_of, scales_of, settings_of
from ecosde.ensembles.defaults import DEFAULT_BELOW, DEFAULT_T_END

_SPAN = (3.0, 1e5)  # of the model's fastest time scale, that a sensible end time is
_SHARE = (1e-9, 0.2)  # of a density's size, that a sensible threshold is
_HORIZON, _LEEWAY = 250, 10  # in the fastest time scale; and the factor by which a default may miss


def fitting_end(model: Model) -> float:
    """The model's own end time; or else the default, if it spans a fair stretch of its life."""
    natural = _HORIZON * scales_of(model).time
    return float(settings_of(model).get("t_end") or _unless_unfit(DEFAULT_T_END, natural))


def fitting_below(model: Model) -> dict[str, float]:
    """The same for each density's threshold, which is then a small share of its size or start."""
    own, levels = settings_of(model).get("below", {}), {}
    for state, size in zip(model.states, scales_of(model).sizes, strict=True):
        if state in densities_of(model):
            start = model.start[state] or size
            usual = _unless_unfit(DEFAULT_BELOW, DEFAULT_BELOW * min(size, 10 * start))
            levels[state] = own.get(state, usual) if isinstance(own, Mapping) else own
    return levels


def _unless_unfit(default: float, natural: float) -> float:
    return default if 1 / _LEEWAY < natural / default < _LEEWAY else float(f"{natural:.1g}")


def setting_notes(model: Model, t_end: float, below: Mapping[str, float]) -> list[str]:
    scales, notes = scales_of(model), []
    usual = t_end == DEFAULT_T_END and "t_end" not in settings_of(model)
    if usual and not _SPAN[0] < t_end / scales.time < _SPAN[1]:
        word = "short" if t_end <= _SPAN[0] * scales.time else "long"
        notes.append(
            f"The default t_end = {t_end:g} is very {word} for this model, whose fastest terms act "
            f"in about {scales.time:.2g}. Give --t-end, or t_end under [settings]."
        )
    for state, size in zip(model.states, scales.sizes, strict=True):
        if (level := below.get(state)) is None or state not in densities_of(model):
            continue
        if model.start[state] < level:
            notes.append(
                f"{state} starts below its threshold of {level:g}, so every path counts and its "
                "risk says nothing."
            )
        elif level == DEFAULT_BELOW and not _SHARE[0] < level / size < _SHARE[1]:
            notes.append(
                f"The default threshold of {level:g} may not suit {state}, whose size is about "
                f"{size:.1g}. Give --below, or below under [settings]."
            )
    return notes
