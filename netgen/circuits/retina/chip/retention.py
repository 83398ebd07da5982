"""One cell's analog memories alone, for longer than the whole chip can be simulated."""

import math
from itertools import product

import numpy as np

from netgen.circuits.retina import bias
from netgen.circuits.retina.chip import periphery
from netgen.circuits.retina.chip.control import MEMORY_LINES, T_RESET, T_TRANSFER, Timeline, off, on
from netgen.circuits.retina.chip.instructions import ANALOG
from netgen.circuits.retina.cores import CORES
from netgen.core.figures import TIME, Axis, Curves, Line
from netgen.metrics.metric import Metric
from netgen.model.bench import Trial
from netgen.model.simulation import Finding
from netgen.spice.netlist import Netlist, Tran

BITS = 7
VALUES = (1.0, -1.0, 0.4, -0.2)
READS, T_HOLD = 10, 1e-3  # longer than any preset takes on 32×32 cells


def bits(error: float, note: str) -> Metric:
    """The worst `error` of a value in ±1, taken as half a step."""
    return Metric("bits", -math.log2(max(error, 1e-9)), "", BITS, "min", note)


def _timeline(edge: float) -> tuple[Timeline, list[float]]:
    """Writes each memory, and reads them in turn. Gives the time of each reading."""
    every = [*MEMORY_LINES, *(f"inner_{name}" for name in ANALOG), "in"]
    clock, times = Timeline(edge), []
    clock.start(on(*every, "row") | off("recall", "in"), T_TRANSFER)
    clock.set(off(*every) | on("reset"))
    for name, value in zip(ANALOG, VALUES, strict=True):
        clock.set(on(f"inner_{name}", f"outer_{name}"), {"in": value}, wait=T_TRANSFER)
        clock.set(off(f"inner_{name}"))
        clock.set(off(f"outer_{name}"))
    clock.set(off("row"))
    for _, name in product(range(READS), ANALOG):
        clock.now += T_HOLD / READS / len(ANALOG)
        clock.set(off("reset"))
        clock.set(on(f"inner_{name}", f"outer_{name}", "recall"), wait=T_TRANSFER)
        times.append(clock.now)
        clock.set(off(f"inner_{name}"))
        clock.set(off(f"outer_{name}", "recall"), on("reset"), wait=T_RESET)
    return clock, times


def bench(trial: Trial) -> Finding:
    lab, core = trial.lab, CORES[trial.spec().core]
    bias.require_supply(lab)
    (clock, times), zero = _timeline(core.phases.edge), core.state_zero(lab)
    sources = {name: [(t, lab.vdd * x) for t, x in line] for name, line in clock.lines.items()}
    sources["in"] = [(t, core.level(lab, x)) for t, x in clock.lines["in"]]
    values = {"periphery": periphery, "analog_memories": ANALOG, "sources": sources, "zero": zero}
    analysis, options = Tran(clock.now), bias.OPTIONS | {"abstol": 1e-10, "chgtol": 1e-14}
    netlist = Netlist(
        "retina/chip/retention_bench.j2", values, analysis, {"bus": "v(bus)"}, options
    )
    found = lab.simulate(netlist)
    read = (np.interp(times, found["time"], found["bus"]) - zero) / core.x_swing
    errors, at = read.reshape(READS, -1) - VALUES, np.reshape(times, (READS, -1))
    lines = [Line(at[:, k], errors[:, k], f"{value:g}") for k, value in enumerate(VALUES)]
    return Finding(
        [bits(float(np.abs(errors).max()), "the worst of all readings")],
        [Curves("Error of each stored value", TIME, Axis("error"), lines)],
    )
