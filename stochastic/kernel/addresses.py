"""The compiled functions that a program needs. Each is compiled when it is first wanted."""

from __future__ import annotations

import functools

from .cache import address_of
from .driver import compile_driver
from .eventful import compile_eventful
from .jump_code import compile_jump
from .leaping import compile_leap
from .program import Program
from .rule_code import compile_rule
from .step_code import compile_step
from .striding import compile_stride


@functools.lru_cache(maxsize=256)
def addresses(program: Program) -> tuple[int, dict[str, int]]:
    """The driver, and what it calls, by their names in the job."""
    if program.eventful:
        return address_of("eventful", compile_eventful), callees(program)
    return address_of("driver", compile_driver), callees(program)


def step_address(program: Program, bare: bool = False) -> int:
    identity = f"{program.scheme.advance.__module__} {program.laws} {bare} {program.identity}"
    return address_of(identity, lambda: compile_step(program, bare))


def callees(program: Program) -> dict[str, int]:
    identity = program.identity
    found = {"rule": address_of(f"rule {identity}", lambda: compile_rule(program))}
    if program.flows:
        found["step"] = step_address(program)
    if program.flows and program.eventful:
        locates = bool(program.conditions or (program.hazards and not program.reactions))
        found["stride"] = address_of(f"stride {locates}", lambda: compile_stride(locates))
    if program.reactions:
        found["jump"] = address_of(f"jump {identity}", lambda: compile_jump(program))
        found["leap"] = address_of("leap", compile_leap)
    return found
