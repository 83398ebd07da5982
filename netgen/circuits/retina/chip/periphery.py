"""The sizes of all that surrounds the analog cores."""

from dataclasses import dataclass

from netgen.core.geometry import Size

I_UNIT, UNIT = 2e-6, Size(4, 2)  # every current source of the periphery is a multiple of these
REFERENCE_UNITS, CELLS_A_REFERENCE = 10, 16


@dataclass(frozen=True)
class Amplifier:
    """Two stages with a Miller capacitor. `tail` and `output` are in units of current.

    There is no offset if `drive` and `load` carry the same current density.
    """

    tail: float
    pair: Size
    load: Size
    drive: Size
    output: float
    c: float

    def times(self, count: float) -> "Amplifier":
        pair, load, drive = (size.times(count) for size in (self.pair, self.load, self.drive))
        c = float(f"{self.c * count:.6g}")
        return Amplifier(self.tail * count, pair, load, drive, self.output * count, c)


# A follower's pair is small, since it sits on a state. The memory's amplifier cancels its own
# offset. Those of the columns and the pin cannot, so their transistors are large.
FOLLOWER = Amplifier(1, Size(5, 1), Size(2, 2), Size(6, 2, 2), 3, 0.45e-12)
MEMORY = Amplifier(2, Size(16, 1), Size(4, 1), Size(4, 1, 4), 4, 1e-12)
COMPARATOR = Amplifier(1, Size(6, 1), Size(2, 1.5), Size(2, 1.5, 2), 1, 0)
COLUMN = Amplifier(16, Size(40, 1, 2), Size(6, 1.2), Size(6, 1.2, 10), 80, 2.5e-12)
PIN = Amplifier(40, Size(40, 1, 2), Size(12, 1), Size(12, 1, 16), 320, 3e-12)

SWITCHES = {
    "small": Size(0.4, 0.35),  # where its charge lands on a sample
    "bus": Size(1.5, 0.35),
    "sample": Size(1, 0.35, 2),
    "dummy": Size(1, 0.35),
    "line": Size(8, 0.35),
}
GATES = {"n": Size(1, 0.35), "p": Size(1, 0.35), "weak": Size(0.4, 2), "strong": Size(2, 0.35)}
CAPACITORS = {"memory": 1e-12, "operand": 0.4e-12, "column": 2e-12, "bias": 10e-12}


@dataclass(frozen=True)
class Ladder:
    """An R-2R ladder. Its switches' resistance must be under a hundredth of `r`."""

    r: float
    switch: Size

    def times(self, count: float) -> "Ladder":
        return Ladder(float(f"{self.r / count:.6g}"), self.switch.times(count))


WEIGHT_LADDER, LEVEL_LADDER = Ladder(300e3, Size(4, 0.35)), Ladder(100e3, Size(8, 0.35))
