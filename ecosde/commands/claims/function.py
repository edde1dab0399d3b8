from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any, Unpack

from ecosde.deterministic.errors import EcosdeError, brief, count, number, unknown
from ecosde.deterministic.model import Model, ModelLike, check_start, equations_of, load
from ecosde.deterministic.model.model_file import built_in_names
from ecosde.ensembles.running.planning import path_count
from ecosde.options.declared import shared_options
from ecosde.progress import progress_bar
from . import Options
from .catalogue import PAPERS, claims_about
from .claim import Claim, Trial
from .judging import Subject, judge
from .result import Verdicts

__all__ = ["claims", "claims_about"]


@shared_options(paths=2000, seed=0)
def claims(
    model: ModelLike | None = None,
    claims: Claim | Sequence[Claim] | None = None,
    *,
    only: str | Sequence[str] | None = None,
    as_given: bool | None = None,
    level: float = 0.05,
    source: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Verdicts:
    """Judge the claims of a built-in model's paper, of all five papers, or your own `claims`.

    Args:
        only: The ids to judge, with or without the model's name in front.
        as_given: Judge at the model's own values alone, with no presets and no search. That is
            the default for a paper's claims once the model differs from the built-in one.
        paths: In each ensemble.
        seed: Of the ensembles, and of the sample of other parameters.
        level: The chance of any false statistical verdict among one model's claims.
        source: The file that a `Model` came from, for the commands that repeat a refutation.
    """
    paths, seed = path_count(options["paths"]), count("seed", options["seed"], least=0)
    level = number("level", level)
    if not 1e-9 <= level <= 0.5:
        raise EcosdeError(f"level must lie between 1e-9 and 0.5, got {level:g}")
    if model is None and claims is not None:
        raise EcosdeError("your own claims need the model that they are about")
    threads = None if options["threads"] is None else count("threads", options["threads"])
    docket = []
    for each in PAPERS if model is None else [model]:
        subject = _subject(each, source, as_given, built_in_claims=claims is None)
        family = claims_about(subject.model) if claims is None else _own(claims)
        # Bonferroni, over the whole family: picking out one claim does not change its verdict.
        trial = Trial(paths, seed, level / max(sum(map(subject.most_tests, family)), 1), threads)
        docket += [(claim, subject, trial) for claim in family]
    chosen = _chosen([claim.id for claim, _, _ in docket], only)
    docket = [entry for entry in docket if entry[0].id in chosen]
    verdicts = []
    with progress_bar("claims", options["progress"]) as update:
        for entry in docket:
            verdicts.append(judge(*entry))
            update(len(verdicts) / len(docket))
    return Verdicts(verdicts, paths, seed, level)


def _subject(
    given: ModelLike, source: ModelLike | None, as_given: bool | None, built_in_claims: bool
) -> Subject:
    model, source = load(given), source or given
    check_start(model)
    name, loaded = f"{model.name}.toml", model
    if not isinstance(source, Model):
        name, loaded = os.fspath(source), load(source)
    elif model.name in built_in_names() and equations_of(load(model.name)) is equations_of(model):
        name, loaded = model.name, load(model.name)
    if as_given is None:
        as_given = built_in_claims and model.name in PAPERS and model != load(model.name)
    return Subject(model, as_given, name, loaded, built_in_claims)


def _own(given: object) -> list[Claim]:
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not listed or not all(isinstance(claim, Claim) for claim in listed):
        raise EcosdeError(f"claims must be an ecosde.Claim or a list of them, got {brief(given)}")
    for id, times in Counter(claim.id for claim in listed).items():
        if times > 1:
            raise EcosdeError(f"{times} claims have the id {id!r}")
    return listed


def _chosen(ids: list[str], only: str | Sequence[str] | None) -> set[str]:
    if only is None:
        return set(ids)
    wanted = list(only) if isinstance(only, list | tuple) else [only]
    if not wanted:
        raise EcosdeError("only must name at least one claim")
    chosen = set()
    for name in wanted:
        matches = {id for id in ids if name in (id, id.partition(".")[2] or id)}
        if not matches:
            raise unknown("claim", name, ids)
        chosen |= matches
    return chosen
