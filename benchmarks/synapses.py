"""The DPI's ideal engine: its growth with the number of spikes, and its lead over ngspice."""

from collections.abc import Iterator

import netgen
from benchmarks.ratio import Ratio, seconds
from netgen.circuits import registry
from netgen.core.traces import Traces
from netgen.metrics.distance import worst_nrmse
from netgen.model.evaluation import simulate
from netgen.spice.lab import Lab

RATE = 50


def _time(engine: str, spikes: int, repeat: int) -> tuple[float, Traces]:
    """An engine's time from a spec and a new lab to traces, and the traces."""
    spec = netgen.DpiSpec(rate=RATE, t_stop=spikes / RATE)
    dpi, kept = registry.find("dpi"), []
    taken = seconds(lambda: kept.append(simulate(dpi, spec, Lab.of(spec), engine)), repeat)
    return taken, kept[-1].traces


def measure() -> Iterator[Ratio]:
    _time("ideal", 10, 1)  # compiles, and measures the constants
    ideal, reference = _time("ideal", 1_000, 10)
    spice, traces = _time("spice", 1_000, 1)
    yield Ratio(
        "ngspice over the ideal engine, 1,000 spikes",
        spice / ideal,
        f"{spice:.2f} s and {ideal * 1e3:.1f} ms; NRMSE {worst_nrmse(traces, reference):.1%}",
        at_least=300,
    )
    few, many = _time("ideal", 10_000, 5)[0], _time("ideal", 100_000, 3)[0]
    yield Ratio(
        "ideal engine's time for a spike, 100,000 spikes over 10,000",
        many / few / 10,
        f"{many * 1e3:.0f} ms and {few * 1e3:.1f} ms",
        at_most=1.5,
    )
