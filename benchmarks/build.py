"""Building a deck takes time and memory linear in cells."""

import tracemalloc
from collections.abc import Iterator

import netgen
from benchmarks.ratio import Ratio, seconds


def _per_cell(side: int) -> tuple[float, float]:
    def build() -> str:
        return netgen.build("array", n=(side, side))

    time = seconds(build, repeat=3)
    tracemalloc.start()
    build()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time / side**2, peak / side**2


def measure() -> Iterator[Ratio]:
    (small_time, small_memory), (time, memory) = _per_cell(32), _per_cell(64)
    detail = f"{time * 1e6:.1f} µs against {small_time * 1e6:.1f} µs"
    yield Ratio("time a cell, 64×64 over 32×32", time / small_time, detail, at_most=1.3)
    detail = f"{memory:.0f} B against {small_memory:.0f} B"
    yield Ratio("memory a cell, 64×64 over 32×32", memory / small_memory, detail, at_most=1.3)
