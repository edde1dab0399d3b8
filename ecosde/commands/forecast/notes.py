"""What a reader must know of a forecast."""

from __future__ import annotations

from ecosde.deterministic.model import equations_of, parameter_values
from ecosde.deterministic.model.timetable import event_times
from ecosde.ensembles.running.columns import whole_columns
from ecosde.ensembles.splitting.need import ENSEMBLE
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.results.text import sentence
from .departure import acting_names
from .outlook import Outlook, at_risk
from .scenario import Scenario

_METHODS = {
    "bayes": "Each path takes its parameters and its last state from one draw of the posterior, so "
    "their uncertainty is carried through.",
    "ml": "The fit is by maximum likelihood, so every path has the estimates, and the uncertainty "
    "of the parameters is not carried through. That can understate a small risk many times over: "
    "fit with --method bayes to include it.",
}


def notes_of(data: FitData, scenario: Scenario, outlooks: list[Outlook], method: str) -> list[str]:
    notes, shown = [*scenario.notes, _METHODS[data.method]], at_risk(outlooks)
    for each in outlooks:
        notes += [*each.departure.notes, *map(sentence, each.idle_events)]
    for label, each, name in shown:
        risk = each.extinction[name]
        if share := risk["already_below"]:
            where = f"{'below' if risk['below'] else 'at'} its threshold of {risk['below']:g}"
            some = f" in {100 * share:.3g}% of the paths, and these count towards its risk"
            notes.append(
                f"{label} is already {where} at the last count"
                + (some if share < 1 else ", so every path counts and its risk says nothing")
                + "."
            )
    if not any(each.departure.asked for each in outlooks):
        whole = {name in whole_columns(each.plan) for _, each, name in shown}
        rules = {False: "a tenth of its size at the last count", True: "zero for a whole count"}
        notes.append(
            f"No threshold was given, so each is {', or '.join(rules[k] for k in sorted(whole))}. "
            "Give --below, or below under [settings]."
            if shown
            else "No state has a threshold, so no risk is shown. Give --below for one."
        )
    if limited := [label for label, each, name in shown if each.limited[name]]:
        notes.append(
            f"Most of the error in the risk of {', '.join(limited)} is the fit's own Monte "
            "Carlo error, which more --paths cannot shrink."
        )
    notes += _method_notes(shown, method)
    if not any(each.plan.is_random for each in outlooks):
        notes.append("Nothing is left to chance, so there is one course, and a risk is 0 or 1.")
    return list(dict.fromkeys(notes))


def _method_notes(shown: list[tuple[str, Outlook, str]], method: str) -> list[str]:
    unseen = [row for row in shown if row[1].extinction[row[2]]["probability"] == 0]
    if method == ENSEMBLE:
        labels = [label for label, each, _ in unseen if each.has_noise]
        text = (
            "No path of {} fell below its threshold. A risk too small to be seen here can be "
            "estimated by forecast --method splitting."
        )
    else:
        labels = [label for label, each, _ in unseen if each.plan.is_random and not each.has_noise]
        text = "None of the fit's draws lets {} fall, and without noise there is nothing to split."
    return [text.format(", ".join(labels))] * bool(labels)


def cautions_of(data: FitData, scenario: Scenario, outlooks: list[Outlook]) -> list[str]:
    acting = {name for each in outlooks for name in acting_names(each.plan.model)}
    changed = [*scenario.parameters, *scenario.inputs]
    cautions = [
        f"the change of {name} does nothing: no state or output depends on it after the last count"
        for name in changed
        if name not in acting
    ]
    moved = outlooks[0].plan.model
    equations, values = equations_of(moved), parameter_values(moved)
    for event in (event for event in equations.events if event.at):
        names = {equations.names[symbol] for time in event.at for symbol in time.free_symbols}
        if names & set(changed) and not len(event_times(event, values)[0]):
            cautions.append(
                f"the event {event.name} is now due before the last count, so it never fires. Its "
                "times are the data's"
            )
    for each in outlooks:
        where = f"in the series {each.clock.name}, " * (len(outlooks) > 1)
        cautions += [where + caution for caution in each.cautions]
    return cautions + [f"in the fit, {caution}" for caution in data.cautions]
