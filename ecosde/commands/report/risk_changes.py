"""How the risk of quasi-extinction changes from the low end of the control, and how surely."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ecosde.ensembles.sweeps.inference import holm
from ecosde.ensembles.sweeps.points import GROUPS
from .outline import Dial

LOWER, HIGHER, UNCLEAR = "lower", "higher", "unclear"
LEVEL = 0.05


def changes_over_map(sweep: Any, control: Dial, noise: Dial, states: list[str]) -> pd.DataFrame:
    """A row a state and point, against the point with the same noise and the least control.

    Errors are paired, since points share their random numbers. Holm's correction covers all the
    rows, or a map this large would nearly always show some false change.
    """
    across, up = control.span.names[0], noise.span.names[0]
    table = sweep.summary()
    points = table.set_index([across, up], drop=False).to_dict("index")
    least, paths = table[across].min(), sweep.settings["paths"]
    failed = "failed" + "_" * ("failed" in (*control.span.names, *noise.span.names))
    rows = []
    for (x, y), point in points.items():
        if x == least:
            continue
        base = points[least, y]
        paired = sweep.difference({across: x, up: y}, {across: least, up: y})
        for state in states:
            found, risk = paired.loc[state, "extinction"], f"{state}_extinction"
            # What sampling does not show: the step's bias, and paths that never finished.
            bias = np.nan_to_num(point[f"{risk}_step_error"] - base[f"{risk}_step_error"])
            doubt = abs(bias) + (point[failed] + base[failed]) / paths
            rows.append(
                {"state": state, "control": x, "noise": y}
                | {"baseline_risk": base[risk], "risk": point[risk], "change": found["difference"]}
                | {"se": found["se"], "low": found["low"] - doubt, "high": found["high"] + doubt}
                | {"p_value": _p_value(found["difference"], found["se"], doubt, paths)}
            )
    changes = pd.DataFrame(rows)
    changes["p_holm"] = holm(changes["p_value"].to_numpy())
    direction = np.where(changes["change"] > 0, HIGHER, LOWER)
    return changes.assign(shown=np.where(changes["p_holm"] < LEVEL, direction, UNCLEAR))


def _p_value(change: float, se: float, doubt: float, paths: int) -> float:
    """Student's, over the sweep's groups of paths, for what the change has beyond `doubt`."""
    return float(2 * stdtr(min(GROUPS, paths) - 1, -np.maximum(abs(change) - doubt, 0) / se))


def change_between(before: Any, after: Any) -> dict[str, Any]:
    """From two rows of `extinction`. The interval holds however the two are correlated."""
    low, high = after["low"] - before["high"], after["high"] - before["low"]
    return {
        "baseline_risk": before["probability"],
        "risk": after["probability"],
        "change": after["probability"] - before["probability"],
        "low": low,
        "high": high,
        "shown": HIGHER if low > 0 else LOWER if high < 0 else UNCLEAR,
    }
