"""The public surface only grows. `python tests/test_surface.py` adds today's names to the list."""

import contextlib
import inspect
import io
import json
import re
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import pytest

import ecosde
from ecosde.cli import main

LISTED = Path(__file__).parent / "fixtures" / "public-surface.txt"


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(list(arguments))
    return text.getvalue()


def examples(folder):
    """One result of each kind, with every optional part of it filled."""
    herd, forced = ecosde.load("herd"), ecosde.load("oscillating").with_preset("fig7")
    logistic = ecosde.Model(
        start={"N": 1},
        parameters={"r": 1, "c": 1, "s": 0.5},
        drift={"N": "N*(r - c*N)"},
        noise={"W": {"N": "s*N"}},
    )
    counts = ecosde.Model(
        start={"X": 10},
        parameters={"a": 10, "d": 1},
        reactions={
            "arrival": {"rate": "a", "change": {"X": 1}},
            "death": {"rate": "d*X", "change": {"X": -1}},
        },
        outputs={"twice": "2*X"},
        priors={"a": "uniform(5, 15)"},
    )
    drawn = {"paths": 64, "seed": 1, "t_end": 2, "scheme": "exact", "uncertain": True}
    few = {"paths": 100, "seed": 1, "t_end": 40, "dt": 0.1}
    checked = few | {"precision": 1, "check_dt": True}
    analysis = ecosde.analyze(forced)
    trials, finding = [], ecosde.Finding("supported", "It holds.")
    own = ecosde.Claim("own", "", lambda model, trial: trials.append(trial) or finding)
    yield "load", herd
    yield "simulate", ecosde.simulate(herd, **checked)
    yield "simulate-exact", ecosde.simulate(counts, **drawn)
    yield "extinction-exact", ecosde.extinction(counts, **drawn)
    yield "sweep-exact", ecosde.sweep(counts, vary="d=1,2", **drawn)
    yield "analyze", analysis
    yield "trajectory", analysis.trajectory(points=3)
    yield "stroboscopic", analysis.stroboscopic(periods=2)
    yield "envelopes", analysis.envelopes()
    yield "response", analysis.response(vary="i=0.1:0.2", points=2)
    yield "bifurcate", ecosde.bifurcate(herd, vary="mu=0.3:0.5")
    yield "regimes", ecosde.bifurcate(logistic, vary=["r=-1:1", "c=1:2"], cells=2)
    yield "stationary", ecosde.stationary(herd, burn_in=20, **checked)
    yield "stationary-forced", ecosde.stationary(forced.with_params({"xi1,xi2": 0.1}), **few)
    yield "stationary-kolmogorov", ecosde.stationary(logistic, method="kolmogorov")
    yield "extinction", ecosde.extinction(herd, **checked)
    yield "extinction-kolmogorov", ecosde.extinction(logistic, method="kolmogorov")
    split = {"method": "splitting", "t_end": 2, "precision": 0.5, "check_dt": True, "seed": 1}
    yield "extinction-splitting", ecosde.extinction(logistic, below=0.05, **split)
    yield "threshold", ecosde.threshold(logistic, vary="s=0:2")
    yield (
        "threshold-simulation",
        ecosde.threshold(logistic, vary="s=0:2", method="simulation", **few),
    )
    yield "sensitivity", ecosde.sensitivity(logistic, vary="r=1:2", sets=500, check_dt=True, **few)
    yield "sweep", ecosde.sweep(logistic, vary="s=0:2:5", **few)
    yield "sweep-splitting", ecosde.open(LISTED.with_name("sweep-format-3"))
    yield (
        "claims",
        ecosde.claims(herd, only=["fig5-condition", "fig7-cycle", "positive"], paths=100),
    )
    yield "claims-own", ecosde.claims(logistic, own)
    yield "claim", [own, finding, *trials]
    yield "likelihood", ecosde.likelihood("island-birds", "island-birds", dt=1, particles=64)
    for method in ("bayes", "ml"):
        yield f"fit-{method}", (fit := ecosde.open(LISTED.with_name(f"fit-format-1-{method}.nc")))
    yield "forecast", ecosde.forecast(fit, paths=64, seed=1)
    yield "report-fit", ecosde.report(fit, out=folder, paths=64)
    yield "report", ecosde.report(logistic.with_params(s=0), out=folder, paths=32)


def arguments(function):
    """An argument that can be given by position also has its place."""
    for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        yield name
        if each.kind < each.VAR_POSITIONAL:
            yield f"{name}@{place}"
        if isinstance(each.default, int | float | str):
            yield f"{name}={each.default!r}"


def list_attributes(surface, value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            list_attributes(surface, item)
    elif type(value).__module__.startswith("ecosde."):
        kind = type(value).__name__
        for name in (name for name in dir(value) if not name.startswith("_")):
            surface[kind].add(name)
            if inspect.ismethod(member := getattr(value, name)):
                surface[f"{kind}.{name}()"] |= set(arguments(member))
            else:
                list_attributes(surface, member)
        if hasattr(value, "__iter__"):
            list_attributes(surface, list(value))


def list_keys(surface, path, value):
    if isinstance(value, dict):
        surface[path] |= {key.replace(" ", "_") for key in value}
        for key, item in value.items():
            list_keys(surface, f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            list_keys(surface, path, item)


def todays_surface(folder):
    surface = defaultdict(set, ecosde=set(ecosde.__all__))
    for name in ecosde.__all__:
        if not name.startswith("Ecosde"):
            surface[f"ecosde.{name}()"] = set(arguments(getattr(ecosde, name)))
    for command in ["", *re.findall(r"(?m)^  ([a-z]+)  ", printed("--help"))]:
        text = printed(*command.split(), "--help")
        surface[f"$ ecosde {command}".strip()] = set(
            re.findall(r"(?m)^  (?:-h, )?(--[\w-]+)", text)
        )
    list_keys(surface, "JSON models", json.loads(printed("models", "herd", "--json")))
    for label, result in examples(folder):
        list_attributes(surface, result)
        if hasattr(result, "to_dict"):
            list_keys(surface, f"JSON {label}", result.to_dict())
            surface[f"columns {label}"] = set(result.summary())
    return surface


def listed_surface():
    lines = (line.partition(": ") for line in LISTED.read_text("utf-8").splitlines())
    return {owner: set(names.split()) for owner, _, names in lines}


@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
def test_no_name_leaves_the_public_surface(tmp_path):
    today, listed = todays_surface(tmp_path), listed_surface()
    assert "check_dt" in listed["ecosde.simulate()"]
    gone = {owner: names - today[owner] for owner, names in listed.items()}
    assert {owner: names for owner, names in gone.items() if names} == {}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        whole = todays_surface(scratch)
    for owner, names in listed_surface().items():
        whole[owner] |= names
    rows = (f"{owner}: {' '.join(sorted(names))}\n" for owner, names in whole.items() if names)
    LISTED.write_text("".join(sorted(rows)), "utf-8")
