"""A program as the steps that it takes, checked in the order in which they run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

from netgen.circuits.retina.chip.instructions import (
    Assignment,
    Calibrate,
    Evolve,
    Instruction,
    Load,
    Read,
    Repeat,
    SetWeights,
    Store,
    Sum,
    Weights,
)
from netgen.circuits.retina.chip.language import Parser
from netgen.core.errors import InputError

MAX_STEPS, MAX_READS, MAX_VALUES = 10_000, 256, 24_000_000


@dataclass(frozen=True)
class Program:
    """`steps` has the loops unrolled, and a name that is read more than once is numbered from 1."""

    steps: tuple[Instruction, ...]
    warnings: tuple[str, ...]

    @property
    def reads(self) -> list[Read]:
        return [step for step in self.steps if isinstance(step, Read)]


def _unrolled(instructions: Sequence[Instruction]) -> Iterator[Instruction]:
    for instruction in instructions:
        if isinstance(instruction, Repeat):
            for _ in range(instruction.count):
                yield from _unrolled(instruction.body)
        else:
            yield instruction


def _steps(instructions: Sequence[Instruction]) -> list[Instruction]:
    steps: list[Instruction] = []
    for instruction in instructions:
        steps += islice(_unrolled([instruction]), MAX_STEPS + 1)
        if len(steps) > MAX_STEPS:
            raise instruction.line.error(
                f"this takes the program past the limit of {MAX_STEPS:,} steps; shorten it"
            )
    return steps


def _require_written(steps: Sequence[Instruction], images: Sequence[str]) -> None:
    written: set[str] = set()
    for step in steps:
        for source in step.sources:
            if isinstance(source, str) and source not in written:
                raise step.line.error(f"{source} is read before anything is written to it")
        if isinstance(step, Load) and step.image not in images:
            raise step.line.error(f"{step.image} is not set; give it a picture, table or pattern")
        if isinstance(step, Assignment):
            written.add(step.target)


def _require_calibrated(steps: Sequence[Instruction]) -> None:
    """The current memories hold one set of weights' offset, and the states only one evolution.

    A state's capacitor is small, and leaks away within the time that a large picture takes to pass.
    """
    weights: Weights | None = None
    stale, lost = "nothing has been calibrated yet", "nothing has evolved yet"
    for step in steps:
        here = f"line {step.line.number}"
        if isinstance(step, Calibrate | Evolve) and weights is None:
            raise step.line.error('no weights are set; add a line "weights" before it')
        if isinstance(step, Evolve) and stale:
            raise step.line.error(f'{stale}; add a line "calibrate" before it')
        if isinstance(step, Store) and lost:
            raise step.line.error(f"{lost}; store the state straight after evolve")
        if isinstance(step, SetWeights) and step.weights != weights:
            if weights is not None:
                stale = f"the calibration is stale, since {here} changed the weights"
            weights = step.weights
        elif isinstance(step, Sum):
            stale = f"the calibration is stale, since {here} used the cores with other weights"
        elif isinstance(step, Calibrate):
            stale = ""
        if isinstance(step, Evolve):
            lost = ""
        elif isinstance(step, SetWeights | Calibrate | Sum) and not lost:
            lost = f"{here} has disturbed the states"
        elif not isinstance(step, Store) and not lost:
            lost = f"the states leak away during {here}"


def _ignored(steps: Sequence[Instruction]) -> Iterator[str]:
    """Warnings of memories that an evolution is given, and multiplies by nothing."""
    weights = Weights()
    for step in steps:
        if isinstance(step, SetWeights):
            weights = step.weights
        elif isinstance(step, Evolve):
            for k, layer, _ in weights.layers:
                if isinstance(step.inputs[k - 1], str) and not layer.b:
                    yield f"{step.line}: input{k} has no effect, since b{k} is 0"
                if isinstance(step.biases[k - 1], str) and not layer.z:
                    yield f"{step.line}: bias{k} has no effect, since z{k} is 0"


def _require_reads(steps: Sequence[Instruction], cells: int) -> None:
    reads = [step for step in steps if isinstance(step, Read)]
    if not steps:
        raise InputError('program is empty; it needs at least a "load" and a "read"')
    if not reads:
        raise steps[-1].line.error(
            'the program ends without a result; add a line such as "read result = lam1"'
        )
    if len(reads) > (most := min(MAX_READS, MAX_VALUES // cells)):
        raise reads[most].line.error(
            f"a run of this size keeps at most {most} pictures; read fewer"
        )


def _numbered(steps: Sequence[Instruction]) -> Iterator[Instruction]:
    total, seen = Counter(step.name for step in steps if isinstance(step, Read)), Counter[str]()
    for step in steps:
        if isinstance(step, Read) and total[step.name] > 1:
            seen[step.name] += 1
            yield replace(step, name=f"{step.name}_{seen[step.name]}")
        else:
            yield step


@lru_cache(maxsize=16)
def assemble(text: str, cells: int, reach: float, images: tuple[str, ...]) -> Program:
    """For an array of `cells` with weights within ±`reach`, and a spec that sets these `images`."""
    parser = Parser(cells, reach)
    steps = _steps(parser.parse(text))
    _require_written(steps, images)
    _require_calibrated(steps)
    _require_reads(steps, cells)
    return Program(tuple(_numbered(steps)), (*parser.warnings, *dict.fromkeys(_ignored(steps))))
