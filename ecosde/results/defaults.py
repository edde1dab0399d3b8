"""Where an end time or a threshold makes no sense for a model."""

from __future__ import annotations

from collections.abc import Mapping

from ecosde.deterministic.model import Model, densities_of, scales_of, settings_of
from ecosde.ensembles.defaults import DEFAULT_BELOW, DEFAULT_T_END

_SPAN = (3.0, 1e5)  # of the model's fastest time scale, that a sensible end time is
_SHARE = (1e-9, 0.2)  # of a density's size, that a sensible threshold is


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
