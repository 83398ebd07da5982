"""All that a circuit of your own needs. See docs/adding-a-circuit.md."""

from netgen.circuits.base import Circuit, Finding, Preset, Run
from netgen.circuits.bench import Bench, Trial
from netgen.comparator.distance import nrmse
from netgen.comparator.features import crossings
from netgen.comparator.metrics import Metric
from netgen.ground.fields import choice, integer, quantity, series, size
from netgen.ground.geometry import Size
from netgen.ground.spec import Spec
from netgen.ground.traces import frame
from netgen.solve.ode import integrate
from netgen.spice.device import curve
from netgen.spice.lab import Lab
from netgen.spice.netlist import Ac, Dc, Netlist, Op, Tran

__all__ = [
    "Ac",
    "Bench",
    "Circuit",
    "Dc",
    "Finding",
    "Lab",
    "Metric",
    "Netlist",
    "Op",
    "Preset",
    "Run",
    "Size",
    "Spec",
    "Tran",
    "Trial",
    "choice",
    "crossings",
    "curve",
    "frame",
    "integer",
    "integrate",
    "nrmse",
    "quantity",
    "series",
    "size",
]
