"""How ngspice's time for the default wave grows with the array, and with mismatch."""

from collections.abc import Iterator

from benchmarks.ratio import Ratio
from benchmarks.wave import in_ngspice


def measure() -> Iterator[Ratio]:
    (small, few), (large, many) = in_ngspice(8), in_ngspice(16)
    detail = f"{large:.0f} s for {len(many.traces)} points; {small:.1f} s for {len(few.traces)}"
    yield Ratio("time a cell, 16×16 over 8×8", large / small / 4, detail, at_most=2.2)
    mismatched, most = in_ngspice(16, mismatch=True)
    detail = f"{mismatched:.0f} s for {len(most.traces)} points"
    yield Ratio("16×16, mismatched over matched", mismatched / large, detail, at_most=1.3)
