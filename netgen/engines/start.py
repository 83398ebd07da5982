"""How a large array reaches its initial state without ngspice's search for an operating point.

That search grows as the square of the cells, since each `.ic` scans the matrix in every iteration.
In weak inversion it often needs some 800 iterations of gmin stepping, too. So the array starts with
`uic`, from voltages that a small deck supplies; or else sources stand in for its `.ic` lines.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from netgen.core.traces import Array, Columns
from netgen.core.units import spice_number
from netgen.engines import spice
from netgen.engines.small_deck import SmallDeck
from netgen.model.dynamics import Dynamics
from netgen.spice import fixed_start
from netgen.spice.lab import Lab
from netgen.spice.netlist import Netlist, Tran

SMALL = 32  # cells, up to which ngspice's own search takes about a second
_SETTLING = 10  # time constants
_MOST_SETTLING_STEPS = 500  # about the cost of gmin stepping
_HELD = "* Each source holds its node as .ic would, but more quickly. It is open after time 0."
_SETTLED = (
    "* The cells differ from those of the small deck. So these sources hold the states while the",
    "* inner nodes settle, and let go at the corner of Vrelease. A run of the circuit counts time",
    "* from there, so everything comes that much later in this deck.",
)


@dataclass(frozen=True)
class Start:
    """A netlist whose cells leave their initial state at the time `release`.

    `initial` has that state's voltages by column, if ngspice gives no sample of it at time 0.
    """

    netlist: Netlist
    release: float = 0
    initial: Mapping[str, float] | None = None

    def released(self, probed: Columns) -> Columns:
        """The probes, with a first sample at the release, which becomes time 0."""
        if self.initial is None:
            return probed
        time = probed["time"]
        later = time > self.release * (1 + 1e-9)
        first = {name: float(np.interp(self.release, time, x)) for name, x in probed.items()}
        first |= self.initial
        found = {name: np.append(first[name], values[later]) for name, values in probed.items()}
        return found | {"time": np.append(0, time[later] - self.release)}


def _holds(dynamics: Dynamics, until: float) -> list[str]:
    """A conductance of 1 S from each state's node to its initial voltage."""
    cells, end, lines = dynamics.transistors, spice_number(until), []
    for node, volts in zip(spice.nodes(dynamics), spice.voltages(dynamics).tolist(), strict=True):
        at = cells.voltage(node)
        lines.append(f"Bhold_{node} {at[2:-1]} 0 i=time > {end} ? 0 : {at} - ({volts})")
    return lines


def _coarse(volts: Array) -> Array:
    """Each state's voltages, rounded to its least, its greatest or half way between."""
    low, half = volts.min(axis=1, keepdims=True), np.ptp(volts, axis=1, keepdims=True) / 2
    return np.asarray(low + half * np.round((volts - low) / np.where(half > 0, half, 1))).round(6)


def _sparser(netlist: Netlist, small: SmallDeck) -> Netlist:
    """With less work for the matrix solver.

    Ordering the matrix walks down a rail's column for every node that touches the rail, but ground
    has no column. An ngspice that lacks KLU passes over that option.
    """
    values = dict(netlist.values)
    if small.vss_is_ground:
        values["cells"] = Markup(re.sub(r"(?i)(?<= )vss(?= )", "0", str(values["cells"])))
    return replace(netlist, values=values, options={**netlist.options, "klu": ""})


def quickest(netlist: Netlist, dynamics: Dynamics, lab: Lab) -> Start:
    """The quickest start that gives the same run as the netlist's `.ic` lines."""
    own, run = spice.initial_cards(dynamics), netlist.analysis
    if list(netlist.cards[: len(own)]) != own or not isinstance(run, Tran) or run.uic:
        return Start(netlist)  # the circuit starts in a way of its own
    bare = replace(netlist, cards=netlist.cards[len(own) :])
    volts = spice.voltages(dynamics).reshape(len(dynamics.states), -1)
    small = SmallDeck(bare, dynamics, volts, lab)
    is_exact = small.is_small and lab.seed is None
    if not small.is_small:
        small = SmallDeck(bare, dynamics, _coarse(volts), lab)
    netlist = _sparser(netlist, small)
    release = 0 if is_exact else float(f"{_SETTLING * dynamics.tau:.2g}")
    # A wait before the release would make a stimulus come early.
    can_wait = not release or (release <= _MOST_SETTLING_STEPS * run._step and small.is_steady)
    if not (can_wait and lab.has_ngspice) or (given := small.initial_cards()) is None:
        cards = ["", spice.START, _HELD, *_holds(dynamics, 0), *bare.cards]
        return Start(replace(netlist, cards=cards))
    cards = [*netlist.cards]
    if release:
        corner = fixed_start.RELEASE.format(spice_number(release))
        cards += ["", *_SETTLED, corner, *_holds(dynamics, release * (1 + 1e-6))]
    analysis = Tran(release + run.stop, run._step, uic=True)
    netlist = replace(netlist, analysis=analysis, cards=[*cards, "", *fixed_start.NOTE, *given])
    return Start(netlist, release, dict(zip(dynamics.columns(), volts.ravel(), strict=True)))
