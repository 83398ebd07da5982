"""How ngspice's time for the default wave grows with the array, and with mismatch."""

from collections.abc import Iterator
from statistics import fmean

from benchmarks.ratio import Ratio
from benchmarks.wave import in_ngspice

ROUNDS = 8  # of the small array, so that both sides average over a busy machine for as long


def measure() -> Iterator[Ratio]:
    runs = [in_ngspice.__wrapped__(8) for _ in range(ROUNDS)]
    small, few = fmean(taken for taken, _ in runs), runs[0][1]
    large, many = in_ngspice(16)
    detail = f"{large:.0f} s for {len(many.traces)} points; {small:.1f} s for {len(few.traces)}"
    yield Ratio("time a cell, 16×16 over 8×8", large / small / 4, detail, at_most=2.2)
    mismatched, most = in_ngspice(16, mismatch=True)
    detail = f"{mismatched:.0f} s for {len(most.traces)} points"
    yield Ratio("16×16, mismatched over matched", mismatched / large, detail, at_most=1.3)
