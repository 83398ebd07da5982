"""Solves the equations while ngspice runs, with the outcome that solving them first would have."""

from collections.abc import Callable
from dataclasses import replace

from netgen.model.simulation import Simulation
from netgen.spice.lab import Lab, Record, working_in

Engine = Callable[[Lab], Simulation]


class _Abandoned(BaseException):
    """Stops ngspice, and passes the handlers that would blame it for the equations' error."""


def overlapped(lab: Lab, ideal: Engine, spice: Engine) -> tuple[Simulation, Simulation]:
    """Both runs. The ideal engine's error, constants and warnings come before those of ngspice."""
    first, outcome = replace(lab, record=Record(), meanwhile=None), list[Simulation | Exception]()
    before = Record(dict(lab.record.constants), list(lab.record.warnings))

    def solved() -> Simulation | Exception:
        if not outcome:
            try:
                with working_in(first):
                    outcome.append(ideal(first))
            except Exception as error:
                outcome.append(error)
        return outcome[0]

    def meanwhile() -> None:
        if isinstance(solved(), Exception):
            raise _Abandoned
        if lab.meanwhile:
            lab.meanwhile()

    try:
        transistors = spice(replace(lab, meanwhile=meanwhile))
    except (Exception, _Abandoned):
        if not isinstance(solved(), Exception):
            raise
    if isinstance(equations := solved(), Exception):
        raise equations
    record = lab.record
    record.constants = before.constants | first.record.constants | record.constants
    record.warnings[:] = dict.fromkeys([*before.warnings, *first.record.warnings, *record.warnings])
    return equations, transistors
