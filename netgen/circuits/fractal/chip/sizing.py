"""The chip's design step: the decoder's, and the switches, the sense amplifier and its load."""

import math
from dataclasses import dataclass

from netgen.circuits.fractal import sizing
from netgen.circuits.fractal.chip.spec import FractalChipSpec
from netgen.circuits.fractal.spec import code_of
from netgen.core.errors import InputError
from netgen.core.geometry import Size
from netgen.model.design import DesignStep
from netgen.spice.lab import Lab

LEAST_SWITCH = 1.0  # µm, for W and L
FIRST_LENGTH, CASCODE_LENGTH = 50.0, 2.0  # µm, in the first mirror
CASCODE_RATIO = 50  # of W/L: in weak inversion it leaves UT·ln 50 across the mirror
LEAST_SUPPLY = 2.5
DRIVE = 500  # the sense amplifier's tail current, over the largest neuron's current
GM_RATIO = 150  # about what that makes its gm, over that of the first mirror's input
LEAST_COPIES = 32  # that Miller's capacitor is sized for: with less, the loop outruns its amplifier
GATE = 1.5e-15  # F/µm², about, below strong inversion
DRAIN = 2e-15  # F for each µm of width
SWING = 0.25  # of the supply
SLOPE = 0.045  # volts: n·UT, when hot
TIME_CONSTANTS = 20  # of the readout, on each address


@dataclass(frozen=True)
class Periphery:
    """The size of every switch and logic transistor, and the sense amplifier's own parts."""

    switch: Size
    first: Size
    cascode: Size
    miller: float


@dataclass(frozen=True)
class Readout:
    """The sense amplifier's tail current, its load, and the time on each address."""

    tail: float
    r_load: float
    dwell: float


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _size(spec: FractalChipSpec, lab: Lab) -> Periphery:
    if lab.process.supply < LEAST_SUPPLY:
        raise InputError(
            f"the sense amplifier needs {LEAST_SUPPLY:g} V or more, and {lab.process.name} has "
            f"{lab.process.supply:g} V; use generic035, gf180 or a process like them"
        )
    devices, ratio = (lab.process.nmos, lab.process.pmos), spec.sense_ratio
    switch = Size(
        max(LEAST_SWITCH, *(round(1e6 * each.min_width, 6) for each in devices)),
        max(LEAST_SWITCH, *(round(1e6 * each.min_length, 6) for each in devices)),
    )
    device, length = spec.device, min(FIRST_LENGTH, round(1e6 * lab.process.nmos.max_length, 6))
    first = Size(max(round(device.w * device.l / length, 1), switch.w), length, device.m)
    short = max(CASCODE_LENGTH, switch.l)
    wide = CASCODE_RATIO * first.w * short / length
    fingers = math.ceil(wide / device.w)
    cascode = Size(max(round(wide / fingers, 1), switch.w), short, fingers * device.m)
    width, amplifier = first.w * first.m, sizing.AMPLIFIER_PAIR.w
    bus = DRAIN * (
        wide * device.m + device.w * device.m + amplifier + 2 * switch.w * code_of(spec).n
    )
    # At a few nanoamperes the long mirror leaves weak inversion, and its channel loads the sources.
    sources = (DRAIN + GATE * length) * width * (max(ratio, LEAST_COPIES) + 1)
    # Critical damping: Cm²·GM_RATIO = 4·sources·(bus + Cm)
    half = 2 * sources / GM_RATIO
    miller = _two_digits(half + math.sqrt(half**2 + 2 * half * bus))
    return Periphery(switch, first, cascode, miller)


def _set(spec: FractalChipSpec, silicon: Periphery, lab: Lab) -> Readout:
    """A mirror's time constant is C·n·UT over its input current, so the least sets the pace."""
    currents, ratio = code_of(spec).fixed_point, spec.sense_ratio
    tail = min(max(DRIVE * currents.max(), sizing.LEAST_TAIL), sizing.AMPLIFIER_TAIL)
    r_load = spec.r_load or _two_digits(SWING * lab.process.supply / (ratio**2 * currents.max()))
    gates = GATE * spec.device.w * spec.device.l * spec.device.m * (ratio + 1)
    mirrors = SLOPE * (silicon.miller + gates / ratio) / currents.min()
    dwell = spec.dwell or _two_digits(TIME_CONSTANTS * max(mirrors, r_load * spec.c_load))
    return Readout(_two_digits(tail), r_load, dwell)


design = DesignStep(_size, _set)
