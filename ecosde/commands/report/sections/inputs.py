"""The measured series that drive a model."""

from __future__ import annotations

import pandas as pd

from ecosde.deterministic.model import equations_of
from ecosde.plots.style import literal, time_label
from ..blocks import Blocks, Figure, Table, sheet, stacked
from ..evidence import Evidence
from ..text import rounded
from .cases import MOST_PANELS

_MOST_DRAWN = 2000  # points, beyond which a curve is smaller as pixels


def inputs(evidence: Evidence) -> Blocks:
    model, t_end = evidence.outline.model, evidence.settings.t_end
    equations = equations_of(model)
    series = {equations.names[each]: each.series for each in equations.inputs}
    with sheet(min(len(series), MOST_PANELS), columns=min(len(series), 2), height=2) as page:
        for (name, each), ax in zip(series.items(), page.axes, strict=False):
            style = "steps-post" if each.interpolation == "step" else "default"
            look = {"color": "0.25", "lw": 0.9, "rasterized": len(each.times) > _MOST_DRAWN}
            ax.plot(each.times, each.values, drawstyle=style, **look)
            ax.axvspan(0, t_end, color="0.93", lw=0, zorder=0)
            ax.set(xlabel=time_label(model), ylabel=literal(name))
        files = page.files()
    caption = f"The ensembles run over the shaded stretch, to t = {rounded(t_end, 6)}."
    yield Figure("inputs", "The inputs", caption, files)
    rows = [
        {"Input": name, "Values": f"{len(each.times):,}", "Between them": each.interpolation}
        | {"Times": f"{rounded(each.times[0], 6)} to {rounded(each.times[-1], 6)}"}
        | {"Range": f"{rounded(min(each.values))} to {rounded(max(each.values))}"}
        for name, each in series.items()
    ]
    tables = {
        name: pd.DataFrame({"t": each.times, "value": each.values}) for name, each in series.items()
    }
    yield Table("inputs", "The inputs. The file has every value.", stacked(tables, "input"), rows)
