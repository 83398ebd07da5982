"""The instructions of a program, and the values that the converters can give them."""

from dataclasses import dataclass
from typing import Self

from netgen.circuits.retina.sizing import SIDES
from netgen.core.errors import InputError, quote

ANALOG = ("lam1", "lam2", "lam3", "lam4")
LOGIC = ("llm1", "llm2", "llm3", "llm4")
IMAGES = ("image1", "image2", "image3", "image4")
STATES = ("x1", "x2")

DAC_BITS = 8
MID_CODE = 2 ** (DAC_BITS - 1)
WEIGHT_STEP, LEVEL_STEP = 1 / 16, 1 / MID_CODE
MOST_WEIGHT = 7.5  # the codes above it make up for the synapses' compression
CENTRE = SIDES.index("c")
_LEAKS = (4, 2, 1, 0.5, 0.25)

Operand = str | float  # a memory, or one level for all cells


def rounded(value: float, step: float) -> float:
    return round(value / step) * step


@dataclass(frozen=True)
class Line:
    """Where an instruction stands in the program."""

    number: int
    text: str

    def __str__(self) -> str:
        return f"program, line {self.number}, {quote(self.text, 90)}"

    def error(self, cause: object) -> InputError:
        return InputError(f"{self}: {cause}")


@dataclass(frozen=True)
class LayerWeights:
    """What one layer's twelve converters hold. The centre of `feedback` includes the leak of −1."""

    feedback: tuple[float, ...] = tuple(-1.0 * (side == "c") for side in SIDES)
    cross: float = 0.0
    b: float = 0.0
    z: float = 0.0

    @property
    def values(self) -> tuple[float, ...]:
        return (*self.feedback, self.cross, self.b, self.z)


@dataclass(frozen=True)
class Weights:
    """All that a calibration depends on."""

    slow: LayerWeights = LayerWeights()
    fast: LayerWeights = LayerWeights()
    tau_ratio: int = 1

    @property
    def layers(self) -> tuple[tuple[int, LayerWeights, int], ...]:
        """Each layer's number, its weights, and its time constant over tau2."""
        return (1, self.slow, self.tau_ratio), (2, self.fast, 1)


@dataclass(frozen=True)
class Instruction:
    line: Line

    @property
    def sources(self) -> tuple[Operand, ...]:
        """What it reads."""
        return ()


@dataclass(frozen=True)
class Assignment(Instruction):
    """An instruction that writes the memory `target`."""

    target: str


@dataclass(frozen=True)
class Load(Assignment):
    image: str


@dataclass(frozen=True)
class SetWeights(Instruction):
    weights: Weights


@dataclass(frozen=True)
class Calibrate(Instruction):
    pass


@dataclass(frozen=True)
class Evolve(Instruction):
    """`span` is in units of tau2. Each pair has layer 1's operand, then layer 2's.

    `boundary` is the state beyond the edges; None repeats the nearest cell.
    """

    span: float
    starts: tuple[Operand, Operand]
    inputs: tuple[Operand, Operand]
    biases: tuple[Operand, Operand]
    boundary: float | None

    @property
    def sources(self) -> tuple[Operand, ...]:
        return (*self.starts, *self.inputs, *self.biases)


@dataclass(frozen=True)
class Store(Assignment):
    layer: int


@dataclass(frozen=True)
class Sum(Assignment):
    """`add` and `scale`: the fast layer settles on (b·input + z·bias)/leak."""

    input: Operand
    bias: Operand
    weights: Weights

    @classmethod
    def of(cls, line: Line, target: str, terms: list[tuple[float, Operand]], reach: float) -> Self:
        """With the largest leak that keeps the weights, and their sum, within `reach`."""
        (b, first), (z, second) = [*terms, (0.0, 0.0)][:2]
        if (largest := max(abs(b), abs(z))) > reach:
            raise InputError(f"a factor of {largest:g} is beyond the DAC's ±{reach:g}; lower it")
        leak = next(leak for leak in _LEAKS if leak * max(largest, abs(b + z - 1)) <= reach)
        feedback = tuple(leak * weight for weight in LayerWeights.feedback)
        b, z = (rounded(leak * factor, WEIGHT_STEP) for factor in (b, z))
        return cls(line, target, first, second, Weights(fast=LayerWeights(feedback, b=b, z=z)))

    @property
    def leak(self) -> float:
        return -self.weights.fast.feedback[CENTRE]

    @property
    def factors(self) -> tuple[float, float]:
        return self.weights.fast.b / self.leak, self.weights.fast.z / self.leak

    @property
    def sources(self) -> tuple[Operand, ...]:
        return self.input, self.bias


@dataclass(frozen=True)
class Threshold(Assignment):
    source: str
    level: float
    above: bool

    @property
    def sources(self) -> tuple[Operand, ...]:
        return (self.source,)


@dataclass(frozen=True)
class Logic(Assignment):
    """`table[2·a + b]` is the result. With one operand it is both a and b; there may be none."""

    operands: tuple[str, ...]
    table: tuple[bool, ...]

    @property
    def sources(self) -> tuple[Operand, ...]:
        return self.operands


@dataclass(frozen=True)
class Read(Instruction):
    name: str
    source: str

    @property
    def sources(self) -> tuple[Operand, ...]:
        return (self.source,)


@dataclass(frozen=True)
class Repeat(Instruction):
    count: int
    body: list[Instruction]
