"""What the equations take from the process: α and the nodes' parasitic capacitance."""

from dataclasses import dataclass

from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Array
from netgen.spice.lab import Lab


@dataclass(frozen=True)
class Constants:
    """α in 1/V, and the capacitance beside Cu and Cv: one value, or rows × columns."""

    alpha: float
    c_u: float | Array = 0.0
    c_v: float | Array = 0.0


def constants(spec: Medium, lab: Lab) -> Constants:
    """The process's nominal constants."""
    alpha = lab.process.nmos.kappa / (lab.ut * (1 + 1 / lab.process.pmos.kappa))
    return Constants(lab.constant("alpha", alpha, "1/V", "the process's nominal κ"))
