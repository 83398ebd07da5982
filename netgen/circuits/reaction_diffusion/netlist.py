"""The transistor cell or array in its test bench."""

from netgen.circuits.reaction_diffusion.spec import Medium
from netgen.ground.traces import Columns, Traces, frame
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran


def netlist(spec: Medium, lab: Lab) -> Netlist:
    return Netlist("reaction_diffusion/array.j2", {"spec": spec}, Tran(spec.duration), {})


def read(spec: Medium, lab: Lab, columns: Columns) -> Traces:
    """time, then every u, then every v."""
    return frame(columns)
