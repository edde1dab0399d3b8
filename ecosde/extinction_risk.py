"""The risk of extinction, by either method."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ecosde.deterministic.errors import EcosdeError, number, warn_of
from ecosde.deterministic.model import ModelLike, densities_of, load, resolve
from ecosde.ensemble_results.extinction import EnsembleExtinction
from ecosde.ensembles.estimators.accuracy import Accuracy, Precision, fell
from ecosde.ensembles.running.planning import DEFAULT_BELOW, make_plan, path_count
from ecosde.ensembles.running.request import Request
from ecosde.running import check_method, runner

if TYPE_CHECKING:
    from ecosde.kolmogorov_results import KolmogorovExtinction


def extinction(
    model: ModelLike,
    *,
    below: float = DEFAULT_BELOW,
    t_end: float = 100.0,
    species: str | None = None,
    method: str = "ensemble",
    paths: int | None = None,
    dt: float | None = None,
    seed: int | None = None,
    scheme: str | None = None,
    precision: Precision = None,
    check_dt: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    grid: int | None = None,
    progress: bool | None = None,
) -> EnsembleExtinction | KolmogorovExtinction:
    """The probability that a species has fallen to `below` at any time up to `t_end`.

    Args:
        below: The threshold of quasi-extinction. Zero asks for true extinction.
        species: By default, each density in turn.
        method: ensemble, or kolmogorov for an unforced model of one or two states.
        paths: 10,000 by default.
        precision: Add paths until the probabilities have this standard error.
        dt, seed, scheme, check_dt, threads, scheduler, client, progress: As in `simulate`.
        grid: Nodes a side, for the kolmogorov method. It takes none of the options from `paths`
            to `client`.
    """
    model = load(model)
    sampling: dict[str, Any] = {"paths": paths, "dt": dt, "seed": seed, "scheme": scheme}
    sampling |= {"precision": precision, "check_dt": check_dt}
    sampling |= {"threads": threads, "scheduler": scheduler, "client": client}
    check_method(method, ensemble=sampling, kolmogorov={"grid": grid})
    if method == "kolmogorov":
        from ecosde.kolmogorov_results import extinction_by_kolmogorov

        return extinction_by_kolmogorov(
            model, below=below, t_end=t_end, species=species, grid=grid, progress=progress
        )

    densities = densities_of(model)
    chosen = densities if species is None else [resolve("state", species, model.states)]
    if not chosen:
        raise EcosdeError("every state is signed, so name the species whose fall is wanted")
    accuracy = Accuracy.of(model, {"extinction": fell}, precision, check_dt, chosen)
    levels = dict.fromkeys(chosen, number("below", below))
    plan = make_plan(model, t_end=t_end, dt=dt, seed=seed, scheme=scheme or "auto", below=levels)
    request = Request(plan, path_count(10_000 if paths is None else paths))
    with runner("extinction", threads, scheduler, client, progress) as run:
        batch, report = accuracy.refine(request, run(request), run)
    result = EnsembleExtinction(plan, batch.outcomes, report, chosen)
    warn_of(result.warnings)
    return result
