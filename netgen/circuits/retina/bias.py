"""Reference voltages, set from the measured curves of single transistors."""

from netgen.ground.errors import InputError
from netgen.ground.geometry import Size
from netgen.spice.device import curve
from netgen.spice.lab import Lab
from netgen.spice.process import Kind

MIN_SUPPLY = 3.0
LOW_SUPPLY = {"sky130": "its 1.8 V cannot hold an ohmic synapse above a cascoded mirror"}

# The currents are microamperes. The memory's nanoampere needs the tight relative tolerance.
OPTIONS = {"reltol": 1e-5, "abstol": 1e-12, "gmin": 1e-14, "chgtol": 1e-16}


def require_supply(lab: Lab) -> None:
    if lab.vdd < MIN_SUPPLY:
        raise InputError(
            f"process {lab.process.name} has a supply of {lab.vdd:g} V, but the retina's blocks "
            f"need {MIN_SUPPLY:g} V or more; use generic035, gf180 or a process like them"
        )


def drive(lab: Lab, kind: Kind, size: Size | str, current: float, vsb: float = 0.0) -> float:
    """The |Vgs| that carries `current` in saturation."""
    return curve(lab, kind, size, round(vsb, 1), vds=1.0).voltage(current)


def cascode_gate(lab: Lab, kind: Kind, size: Size | str, current: float, drop: float) -> float:
    """The gate voltage that holds a cascode's source `drop` inside its rail."""
    inside = drop + drive(lab, kind, size, current, drop)
    return round(inside if kind == "n" else lab.vdd - inside, 4)


def diode_cascode_gate(
    lab: Lab, kind: Kind, diode: Size | str, cascode: Size | str, current: float
) -> float:
    """The same for a cascode inside a diode connection, where the two share one |Vgs|."""
    room = drive(lab, kind, diode, current)
    return cascode_gate(lab, kind, cascode, current, max(room - 0.4, room / 2))
