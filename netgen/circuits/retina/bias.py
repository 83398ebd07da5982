"""Bias currents, and the replicas that bias the cascodes."""

from dataclasses import dataclass, replace

import numpy as np

from netgen.core.errors import InputError
from netgen.core.geometry import Size
from netgen.spice.device import curve
from netgen.spice.lab import Lab
from netgen.spice.netlist import Dc, Netlist
from netgen.spice.process import Kind

MIN_SUPPLY = 3.0
EXCLUDED = {"sky130": "the cascodes and switches need more than its 1.8 V"}

V_OUT = 1.0  # where a mirror would hold a conveyor's output

# Every current source is a multiple of one of these units.
I_UNIT, N_UNIT, P_UNIT = 2e-6, Size(4, 4), Size(8, 2)
UNITS = {"i_unit": I_UNIT, "n_unit": N_UNIT, "p_unit": P_UNIT}

# The currents are microamperes. The memory's nanoampere needs the tight relative tolerance, and a
# larger gmin would drain the hold capacitors faster than their junctions do.
OPTIONS = {"reltol": 1e-5, "abstol": 1e-12, "gmin": 1e-17, "chgtol": 1e-16}


def require_supply(lab: Lab) -> None:
    if (supply := lab.process.supply) < MIN_SUPPLY:
        raise InputError(
            f"process {lab.process.name} has a supply of {supply:g} V, but the retina's blocks "
            f"need {MIN_SUPPLY:g} V or more; use generic035, gf180 or a process like them"
        )


def drive(lab: Lab, kind: Kind, size: Size | str, current: float, vsb: float = 0.0) -> float:
    """The |Vgs| that carries `current` in saturation."""
    return curve(lab, kind, size, round(vsb, 1), vds=1.0).voltage(current)


@dataclass(frozen=True)
class Replica:
    """A wide-swing bias: a copy of a `cascode` as a diode, on top of an `ohmic` transistor.

    The sizes and the decoupling capacitor `c` are silicon, and the reference `current` a setting.
    """

    kind: Kind
    cascode: Size | str
    ohmic: Size | str
    c: float = 5e-12
    current: float = 0.0

    def holding(self, lab: Lab, drop: float, current: float) -> "Replica":
        """Trimmed so that a cascode which carries `current` has its source `drop` off its rail."""
        gate = drop + drive(lab, self.kind, self.cascode, current, drop)
        sweep, probes = Dc("vline", 0.3, lab.vdd, 151), {"current": "i(vline)"}
        bench = Netlist("retina/cascode_curve.j2", {"replica": self}, sweep, probes, OPTIONS)
        found = lab.remember(self, lambda lab: lab.measure(bench))
        reference = np.interp(gate, found["sweep"], np.abs(found["current"]))
        return replace(self, current=float(f"{reference:.4g}"))

    def inside_diode(self, lab: Lab, diode: Size | str, current: float) -> "Replica":
        """The same for a cascode inside a diode connection, where the two share one |Vgs|."""
        room = drive(lab, self.kind, diode, current)
        return self.holding(lab, max(room - 0.45, room / 2), current)
