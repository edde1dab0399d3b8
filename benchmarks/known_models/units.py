"""A model in other units."""

import functools
import itertools
import re
import tomllib
import unicodedata
from collections.abc import Mapping

import ecosde

NAME = re.compile(r"(?<![\w.])[^\W\d][^\W⁰¹²³⁴⁵⁶⁷⁸⁹]*+(?!\s*\()")


def rescaled(model, time, sizes):
    """The model in units where every time is `time` times as large, and each state `sizes` times.

    `sizes` is one number, or a mapping by state. The factors become new parameters, so that one
    kernel serves all units, and the old parameters and presets keep their meaning.
    """
    old, text = tomllib.loads(model.to_toml()), model.to_toml()
    if not isinstance(sizes, Mapping):
        sizes = dict.fromkeys(model.states, sizes)
    factors = dict.fromkeys(model.states, 1.0) | dict(sizes) | {"t": time}
    prefix = next(p for n in itertools.count() if (p := "unit" + "_" * (n + 1)) not in text)
    plain = functools.partial(unicodedata.normalize, "NFKC")
    in_old_units = {plain(name): f"({name}/{prefix}{name})" for name in factors}

    def rewritten(expression):
        return NAME.sub(lambda name: in_old_units.get(plain(name[0]), name[0]), expression)

    def rates(table, per):
        return {s: f"{prefix}{s}/{per}*({rewritten(rate)})" for s, rate in table.items()}

    def amounts(table):
        return {state: value * factors[state] for state, value in table.items()}

    # The defaults carry units too, so they are written out.
    settings = {"t_end": 100, "below": {}} | old.get("settings", {})
    below = settings["below"]
    if not isinstance(below, Mapping):
        below = dict.fromkeys(model.states, below)
    for preset in old.get("presets", {}).values():
        if isinstance(preset.get("start"), Mapping):
            preset["start"] = amounts(preset["start"])
    new = {
        "start": amounts(model.start),
        "parameters": model.parameters | {prefix + name: f for name, f in factors.items()},
        "terms": {name: rewritten(term) for name, term in old.get("terms", {}).items()},
        "drift": rates(old["drift"], f"{prefix}t"),
        "noise": {w: rates(row, f"sqrt({prefix}t)") for w, row in old.get("noise", {}).items()},
        "settings": {
            "t_end": settings["t_end"] * time,
            "below": amounts(dict.fromkeys(model.states, 0.01) | below),
        },
    }
    return ecosde.Model(**old | new)
