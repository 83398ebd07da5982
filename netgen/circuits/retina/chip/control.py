"""The control unit, at logic level: it turns a program's steps into waveforms on control lines.

None of it is transistors. The lines are ideal sources, with the edges of the core's clocks.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from netgen.circuits.retina.chip import instructions as ops
from netgen.circuits.retina.chip.instructions import ANALOG, DAC_BITS, LOGIC, MID_CODE, Operand
from netgen.circuits.retina.chip.sizing import Setup
from netgen.circuits.retina.chip.spec import RetinaChipSpec
from netgen.circuits.retina.clocks import Points
from netgen.circuits.retina.cores import CORES
from netgen.circuits.retina.sizing import SIDES

Levels = Mapping[str, float]

WEIGHT_LINES = tuple(
    line
    for k in (1, 2)
    for line in (*(f"wa{k}_{s}" for s in SIDES), f"wcross{k}", f"wb{k}", f"wz{k}")
)
OPERANDS = ("take_u1", "take_u2", "take_z1", "take_z2")
LOADS = ("load1", "load2")
PAIRED = ("sense", "drive", "loop", *LOADS)  # each has a complement, NAME_b
# The lines that all cells share, by the block that they go to.
CORE_LINES = (
    *("keep", "hold1", "hold2", "hold3", "park", "bit0", "bit1", "bit2", "bit3"),
    *(name + end for name in PAIRED for end in ("", "_b")),
)
BUS_LINES = (*OPERANDS, "give1", "give2", "constant")
MEMORY_LINES = (*(f"outer_{name}" for name in ANALOG), "reset", "recall")
LOGIC_LINES = (
    *(f"{action}_{name}" for action in ("write", "read") for name in LOGIC),
    *("compare", "take_a", "take_b", "truth0", "truth1", "truth2", "truth3", "emit"),
)

T_TRANSFER, T_LOGIC, T_WEIGHTS = 500e-9, 200e-9, 1.5e-6  # on a bus; in the logic; of a weight DAC
T_POWER_UP = 30e-6  # for the weights' reference to charge its capacitors
T_RESET = 200e-9  # for a memory amplifier to return from a read
T_A_FARAD = 0.2e-6 / 1e-12  # that a state's capacitor adds to its transfer
SUM_SPAN = 10  # time constants that an addition settles for
_IDENTITY, _INVERSE = (False, False, True, True), (True, True, False, False)


def row_lines(row: int) -> list[str]:
    return [f"row_{row}", *(f"inner_{name}_{row}" for name in ANALOG)]


def code_lines(name: str, bits: int = DAC_BITS) -> list[str]:
    """A converter's bits from the lowest up, each with its complement."""
    return [f"{name}_d{k}{end}" for k in range(bits) for end in ("", "_b")]


def _code(name: str, bits: list[int]) -> Levels:
    levels = [level for bit in bits for level in (bit, 1 - bit)]
    return dict(zip(code_lines(name, len(bits)), levels, strict=True))


def _bits(code: int) -> list[int]:
    return [code >> k & 1 for k in range(DAC_BITS)]


def _level(value: float) -> Levels:
    """A ninth bit adds one more step, to reach +1."""
    code = round(MID_CODE * (1 + value))
    return _code("level", [*_bits(min(code, 2 * MID_CODE - 1)), int(code == 2 * MID_CODE)])


def _truth(table: Iterable[bool]) -> Levels:
    return {f"truth{k}": float(value) for k, value in enumerate(table)}


def on(*lines: str) -> dict[str, float]:
    return dict.fromkeys(lines, 1.0)


def off(*lines: str) -> dict[str, float]:
    return dict.fromkeys(lines, 0.0)


@dataclass(frozen=True)
class Schedule:
    """`lines` are 0 or 1, but `in` is a pixel's value and a cascode's line its reference current.

    `slots` has the start and end of each pixel that is read, and `evolutions` those of each
    evolution. `began` has the time of each step.
    """

    lines: dict[str, Points]
    slots: dict[str, list[tuple[float, float]]]
    began: list[tuple[float, ops.Line]]
    evolutions: list[tuple[float, float]]
    duration: float


class Timeline:
    """Lines that change one `edge` after another."""

    def __init__(self, edge: float) -> None:
        self.now, self.edge = 0.0, edge
        self.lines: dict[str, Points] = {}

    def start(self, levels: Levels, wait: float) -> None:
        self.lines = {name: [(0.0, level)] for name, level in levels.items()}
        self.now = round(wait, 13)

    def set(self, *groups: Levels, wait: float = 0.0) -> None:
        """One edge on all of these lines. The next comes at least `wait` after it began."""
        end = round(self.now + self.edge, 13)
        levels = {name: level for group in groups for name, level in group.items()}
        levels |= {f"{name}_b": 1 - levels[name] for name in PAIRED if name in levels}
        for name, level in levels.items():
            if (last := (points := self.lines[name])[-1])[1] != level:
                points += [(self.now, last[1])] * (last[0] < self.now) + [(end, level)]
        self.now = max(end, round(self.now + wait, 13))


class _ControlUnit(Timeline):
    def __init__(self, spec: RetinaChipSpec, setups: Mapping[ops.Weights, Setup], c: float) -> None:
        self.core, self.setups, self.images = CORES[spec.core], setups, spec._images()
        self.rows, self.columns = range(spec.n.rows), range(spec.n.columns)
        self.slot, self.t_state = 1 / spec.io_rate, T_TRANSFER + 2 * T_A_FARAD * c
        super().__init__(self.core.phases.edge)
        self.slots: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.evolutions: list[tuple[float, float]] = []
        self.wanted = self.applied = ops.Weights()
        self.calibrated: ops.Weights | None = None

    def inner(self, memory: str) -> list[str]:
        return [f"inner_{memory}_{row}" for row in self.rows]

    def weights(self, chosen: ops.Weights) -> Levels:
        setup = self.setups[chosen]
        levels = {f"bit{k}": float(chosen.tau_ratio - 1 >> k & 1) for k in range(4)}
        for name, code in zip(WEIGHT_LINES, setup.codes, strict=True):
            levels |= {**_code(name, _bits(code)), f"{name}_boost_b": float(code <= MID_CODE)}
        return levels | {line: replica.current for line, replica in setup.cascodes.items()}

    def power_up(self) -> None:
        """While the biases settle, every memory is cleared and the OTAs learn their offsets."""
        rows = [line for row in self.rows for line in row_lines(row)]
        columns = [f"{kind}_{column}" for kind in ("sample", "select") for column in self.columns]
        every = (*CORE_LINES, *BUS_LINES, *MEMORY_LINES, *LOGIC_LINES, *rows, *columns)
        writing = [*OPERANDS, *LOADS, "constant", *rows, *columns[: len(self.columns)]]
        writing += [line for line in every if line.startswith(("outer_", "write_"))]
        levels = off(*every, "scatter", "fixed", "in") | {**_level(0), **self.weights(self.applied)}
        levels |= on(
            *writing,
            "sense_b",
            "drive_b",
            "loop_b",
            "reset",
            "take_a",
            "take_b",
            "select_0",
            "copy",
        )
        phases = self.core.phases
        self.start(levels, T_POWER_UP + phases.keep)
        self.set(on("keep"), off(*writing), wait=phases.sense - phases.keep)
        self.set(on("sense"), wait=T_TRANSFER)

    def fetch(self, source: Operand, *also: Levels, wait: float) -> tuple[Levels, Levels]:
        """Puts `source` on every bus. Gives the two edges that take it off again."""
        if source in ANALOG:
            inner, outer = self.inner(str(source)), (f"outer_{source}", "recall")
            self.set(off("reset"))
            self.set(on(*inner, *outer), *also, wait=wait)
            return off(*inner), off(*outer) | on("reset")
        if isinstance(source, str):
            lines = (f"read_{source}", "emit")
            self.set(on(*lines, "take_a", "take_b"), _truth(_IDENTITY), *also, wait=wait)
            return {}, off(*lines)
        self.set(_level(source), on("constant"), *also, wait=wait)
        return {}, off("constant")

    def transfer(self, source: Operand, *sinks: str) -> None:
        wait = self.t_state if set(sinks) & set(LOADS) else T_TRANSFER
        first, second = self.fetch(source, on(*sinks), wait=wait)
        self.set(off(*sinks), first)
        self.set(second, wait=T_RESET * (source in ANALOG))

    def hand_over(self, sources: Mapping[str, Operand]) -> None:
        """A level or a logic memory fills all of its sinks at once, an analog one each in turn."""
        sinks: dict[tuple[Operand, str], list[str]] = defaultdict(list)
        for sink, source in sources.items():
            sinks[source, sink if source in ANALOG else ""].append(sink)
        for (source, _), lines in sinks.items():
            self.transfer(source, *lines)

    def write(self, memory: str, inner: list[str], *source: str, wait: float = T_TRANSFER) -> None:
        """The inner plate lets go first, so that the switch's charge is the same for any value."""
        self.set(on(*inner, f"outer_{memory}", *source), wait=wait)
        self.set(off(*inner))
        self.set(off(f"outer_{memory}", *source))

    def write_logic(self, memory: str, table: Iterable[bool], *released: Levels) -> None:
        self.set(_truth(table), on(f"write_{memory}"), *released, wait=T_LOGIC)
        self.set(off(f"write_{memory}"))

    def apply(self, chosen: ops.Weights) -> None:
        if chosen != self.applied:
            self.set(self.weights(chosen), wait=T_WEIGHTS)
        self.applied = chosen

    def calibrate(self, chosen: ops.Weights) -> None:
        """The current memories learn the synapses' offset, with every gate at zero."""
        holds, phases = ("hold1", "hold2", "hold3"), self.core.phases
        self.set(off(*holds, "park", "drive", "fixed"), on("copy"))
        self.apply(chosen)
        self.transfer(0.0, *OPERANDS)
        began = self.now - phases.sense
        for line, at in zip(holds, phases.holds, strict=True):
            self.now = round(began + at, 13)
            self.set(on(line), wait=4 * self.edge)
        self.set(on("park", "drive"))
        self.calibrated = chosen

    def release(self, span: float) -> None:
        """The cores' currents count from when `park` lets go."""
        self.set(off("park"))
        self.set(on("loop"), wait=span * self.core.tau2 - self.edge)

    def freeze(self) -> None:
        self.set(off("loop"))
        self.set(on("park"))

    def evolve(self, step: ops.Evolve) -> None:
        fixed = step.boundary is not None
        self.set({"fixed": float(fixed), "copy": float(not fixed)})
        used = [w.b for _, w, _ in self.applied.layers] + [w.z for _, w, _ in self.applied.layers]
        operands = zip(OPERANDS, (*step.inputs, *step.biases), used, strict=True)
        sources = {sink: source for sink, source, weight in operands if weight}
        self.hand_over(sources | dict(zip(LOADS, step.starts, strict=True)))
        if step.boundary is not None:
            self.set(_level(step.boundary), wait=T_TRANSFER)
        began = self.now
        self.release(step.span)
        self.evolutions.append((began, self.now))
        self.freeze()

    def add(self, step: ops.Sum) -> None:
        """The sum is stored while its loop is closed, where no switch's charge can reach it."""
        if self.calibrated != step.weights or self.applied != step.weights:
            self.calibrate(step.weights)
        self.hand_over({"take_u2": step.input, "take_z2": step.bias})
        self.release(SUM_SPAN / step.leak)
        self.write(step.target, self.inner(step.target), "give2")
        self.freeze()

    def load(self, step: ops.Load) -> None:
        for row in self.rows:
            for column in self.columns:
                pixel = {"in": float(self.images[step.image][row, column])}
                self.set(pixel, on(f"sample_{column}"), wait=self.slot - self.edge)
                self.set(off(f"sample_{column}"))
            self.write(step.target, [f"inner_{step.target}_{row}"], "scatter", f"row_{row}")

    def read(self, step: ops.Read) -> None:
        first, second = self.fetch(step.source, wait=0)
        rows = off(*(f"row_{row}" for row in self.rows))
        columns = off(*(f"select_{column}" for column in self.columns))
        for row in self.rows:
            self.set(rows | on(f"row_{row}"), wait=T_TRANSFER)
            for column in self.columns:
                start = self.now
                self.set(columns | on(f"select_{column}"), wait=self.slot)
                self.slots[step.name].append((start, self.now))
        self.set(rows, first)
        self.set(second, wait=T_RESET)

    def threshold(self, step: ops.Threshold) -> None:
        comparing = on("compare", "take_a", "take_b")
        first, second = self.fetch(step.source, comparing, _level(step.level), wait=2 * T_TRANSFER)
        self.set(off("take_a", "take_b"), first)
        table = _IDENTITY if step.above else _INVERSE
        self.write_logic(step.target, table, second, off("compare"))

    def logic(self, step: ops.Logic) -> None:
        """The operands are latched first, so the result may replace one of them."""
        reads = off(*(f"read_{name}" for name in LOGIC))
        for source, takes in zip(step.operands, (("take_a", "take_b"), ("take_b",)), strict=False):
            self.set(reads | on(f"read_{source}", *takes), wait=T_LOGIC)
            self.set(off(*takes))
        self.write_logic(step.target, step.table, reads)

    def run(self, step: ops.Instruction) -> None:
        match step:
            case ops.Load():
                self.load(step)
            case ops.SetWeights():
                self.wanted = step.weights
                self.apply(step.weights)
            case ops.Calibrate():
                self.calibrate(self.wanted)
            case ops.Evolve():
                self.evolve(step)
            case ops.Store():
                self.write(step.target, self.inner(step.target), f"give{step.layer}")
            case ops.Sum():
                self.add(step)
            case ops.Threshold():
                self.threshold(step)
            case ops.Logic():
                self.logic(step)
            case ops.Read():
                self.read(step)


def schedule(spec: RetinaChipSpec, setups: Mapping[ops.Weights, Setup], c_state: float) -> Schedule:
    unit, began = _ControlUnit(spec, setups, c_state), []
    unit.power_up()
    for step in spec._assembled().steps:
        began.append((unit.now, step.line))
        unit.run(step)
    return Schedule(unit.lines, dict(unit.slots), began, unit.evolutions, unit.now)
