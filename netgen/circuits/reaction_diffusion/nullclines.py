"""The transistor cell's nullclines, against theory."""

from netgen.circuits.base import Finding
from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.errors import InputError
from netgen.spice.lab import Lab


def nullclines(spec: Medium, lab: Lab) -> Finding:
    raise InputError("the cell has no transistors to sweep")
