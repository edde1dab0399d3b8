"""The claims of a model's paper, and what became of them."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from ecosde.commands.claims.function import claims, claims_about
from ecosde.commands.claims.result import REFUTED, VERDICTS, Verdict
from ..blocks import Blocks, Done, Finding, Table, Text
from ..evidence import Evidence
from ..text import listed


def verdicts(evidence: Evidence) -> Blocks:
    outline, settings = evidence.outline, evidence.settings
    ids = [claim.id for claim in claims_about(outline.model)]
    judged = []
    for id in ids:  # one at a time, to show progress: a verdict does not depend on the others
        judged.append(
            claims(
                outline.model,
                only=id,
                paths=settings.paths,
                seed=settings.seed,
                threads=settings.threads,
            )
        )
        yield Done(len(judged) / len(ids))
    found = evidence.verdicts = [verdict for each in judged for verdict in each]
    where = (
        "at the paper's values, and where it is general also over a seeded sample of others"
        if outline.as_published
        else "at the values given above, which are not the paper's own"
    )
    yield Text(
        f"Each claim is restated here and checked {where}. Support is numerical, and is not a "
        f"proof. Ensembles have {settings.paths:,} paths, and the statistical verdicts hold "
        f"together at level {judged[0].level:g} (Bonferroni)."
    )
    yield from found
    table = pd.concat([each.summary() for each in judged])
    yield Table("claims", "Every claim, with its check and its evidence.", table)
    yield Finding(_tally(found, outline.as_published))


def _tally(found: list[Verdict], as_published: bool) -> str:
    tally = Counter(each.verdict for each in found)
    counts = listed(
        f"{tally[word]} {'is' if tally[word] == 1 else 'are'} {word.replace('-', ' ')}"
        for word in VERDICTS
        if tally[word]
    )
    text = (
        f"Of the paper's {len(found)} claims, {counts}{'' if as_published else ' at these values'}."
    )
    if slips := sum(each.verdict == REFUTED and each.fault != "result" for each in found):
        text += f" In {slips} of those refuted, the fault is only a misprint or a slip in a proof."
    return text
