"""A model from SBML-shorthand, as far as the cases of dsmts.py use it. The rest is refused."""

import re
from collections import Counter, defaultdict

import ecosde

SECTIONS = {"compartments", "species", "parameters", "rules", "reactions", "events"}


def parts(pattern, text):
    if not (found := re.fullmatch(pattern, text.strip())):
        raise ValueError(f"cannot read {text!r}")
    return found.groups()


def assignments(texts):
    return dict(parts(r"(\w+)\s*=\s*(.+)", text) for text in texts if text.strip())


def replaced(expression, names):
    return re.sub(r"\b[A-Za-z_]\w*", lambda name: names.get(name[0], name[0]), expression)


def sections_of(text):
    sections, current = defaultdict(list), None
    for line in filter(None, map(str.strip, text.splitlines())):
        if line.startswith("@") and not line.startswith(("@r=", "@model")):
            if (current := line[1:]) not in SECTIONS:
                raise ValueError(f"cannot read {line!r}")
        elif current:
            sections[current].append(line)
    return sections


def change_of(equation):
    change = Counter()
    for sign, side in zip((-1, 1), equation.split("->"), strict=True):
        for term in filter(str.strip, side.split("+")):
            count, species = parts(r"(\d*)\s*(\w+)", term)
            change[species] += sign * int(count or 1)
    return change


def read_model(path):
    sections = sections_of(path.read_text())
    parameters, rules = assignments(sections["parameters"]), assignments(sections["rules"])
    for line in sections["compartments"]:
        name, size = parts(r"(\w+)(?:=(\S+))?", line)
        parameters[name] = size or 1

    start, fixed, meanings = {}, set(), {}
    for line in sections["species"]:
        compartment, name, amount, flags = parts(r"(\w+):(\w+)=(\d+)\s*([sbc]*)", line)
        if name not in rules:
            start[name] = int(amount)
        if {"b", "c"} & set(flags):  # on the boundary, or constant
            fixed.add(name)
        if "s" not in flags:  # in an expression, its name is its concentration
            meanings[name] = f"({name}/{compartment})"

    reactions, lines = {}, sections["reactions"]
    for header, equation, law in zip(lines[::3], lines[1::3], lines[2::3], strict=True):
        (name,), (rate, _, own) = parts(r"@r=(\w+)", header), law.partition(":")
        local = assignments(own.split(","))
        parameters |= {f"{name}_{key}": value for key, value in local.items()}
        reactions[name] = {
            "rate": replaced(rate, meanings | {key: f"{name}_{key}" for key in local}),
            "change": {s: n for s, n in change_of(equation).items() if n and s not in fixed},
        }

    events = {}
    for name, event in assignments(sections["events"]).items():
        trigger, effects = event.split(":")
        events[name] = {"when": trigger, "set": assignments(effects.split(";"))}
    if meanings and (events or rules):
        raise ValueError("cannot read events or rules beside concentrations")

    return ecosde.Model(
        path.stem,
        start=start,
        parameters=parameters,
        reactions=reactions,
        events=events,
        outputs=rules,
    )
