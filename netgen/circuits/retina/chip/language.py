"""Reads a program's text into instructions. Every refusal names its line."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from netgen.circuits.retina.chip import truth
from netgen.circuits.retina.chip.instructions import (
    ANALOG,
    CENTRE,
    IMAGES,
    LEVEL_STEP,
    LOGIC,
    STATES,
    WEIGHT_STEP,
    Calibrate,
    Evolve,
    Instruction,
    LayerWeights,
    Line,
    Load,
    Logic,
    Operand,
    Read,
    Repeat,
    SetWeights,
    Store,
    Sum,
    Threshold,
    Weights,
    rounded,
)
from netgen.circuits.retina.spec import ZERO_FLUX
from netgen.core.errors import InputError, quote, unknown

MAX_LINE, MAX_DEPTH, MAX_COUNT = 400, 8, 10_000
MIN_SPAN, MAX_SPAN, MAX_SPAN_A_CELL = 0.1, 100_000, 100  # of an evolution, in units of tau2
NOTICED = 0.02  # a rounding that moves a weight by more than this share of it is warned of
RESERVED = ("pixel", "row", "column")  # the traces' other columns

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_TERM = re.compile(rf"([-+]?) ?(?:({_UNSIGNED}) ?\* ?)?([a-z]\w*|{_UNSIGNED}) ?")
_SETTING = re.compile(r"(\w+) ?= ?(\[[^=a-df-z]*\]|[^ ,]+)[ ,]*")
_NAME = re.compile(r"[a-z][a-z0-9]{0,19}(_[a-z][a-z0-9]{0,19}){0,3}")
_WEIGHTS = ("a11", "a22", "a12", "a21", "b1", "b2", "z1", "z2", "tau_ratio")
_OPERANDS = {"x1": 0, "x2": 0, "input1": 0, "input2": 0, "bias1": 1, "bias2": 1}


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?{_UNSIGNED}", text))


def _number(text: str) -> float:
    if not _is_number(text):
        raise InputError(f"{quote(text)} is not a number")
    return float(text)


def _whole(what: str, text: str, most: int) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= most):
        raise InputError(f"{what} must be a whole number from 1 to {most:,}")
    return int(text)


def _level(text: str) -> float:
    if abs(level := _number(text)) > 1:
        raise InputError(f"a level of {text} is beyond the DAC's ±1")
    return rounded(level, LEVEL_STEP)


def _among(kind: str, name: str, names: Sequence[str]) -> str:
    if name not in names:
        raise InputError(f"{quote(name)} is not {kind}; choose from {', '.join(names)}")
    return name


def _analog(name: str) -> str:
    return _among("an analog memory", name, ANALOG)


def _logic(name: str) -> str:
    return _among("a logic memory", name, LOGIC)


def _operand(text: str) -> Operand:
    return _level(text) if _is_number(text) else _among("a memory", text, ANALOG + LOGIC)


def _sides(text: str, example: str) -> tuple[str, str]:
    left, _, right = (part.strip() for part in text.partition("="))
    if not left or not right:
        raise InputError(f'expected the form "{example}"')
    return left, right


def _settings(text: str, names: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    while text:
        if not (match := _SETTING.match(text)):
            raise InputError(f"expected NAME=VALUE, and found {quote(text)}")
        if match[1] not in names:
            raise unknown("setting", match[1], names)
        if match[1] in found:
            raise InputError(f"{match[1]} is given twice; keep one")
        found[match[1]], text = match[2], text[match.end() :]
    return found


def _is_ragged(matrix: str) -> bool:
    """Whether it is written in rows, and one of them has not three items."""
    marks = r"[\[\];]" if re.search(r";|\[ ?\[", matrix) else r"[\[\],]"
    lengths = {len(row.replace(",", " ").split()) for row in re.split(marks, matrix)} - {0}
    return lengths not in ({1}, {3}, {9})


def _terms(text: str) -> list[tuple[float, Operand]]:
    """The factors and operands of a sum. A bare number is that factor of the level 1."""
    terms: list[tuple[float, Operand]] = []
    while text:
        if not (match := _TERM.match(text)) or (terms and not match[1]):
            raise InputError(f"expected a term such as + 0.5*lam1, and found {quote(text)}")
        factor, name, text = float(match[1] + (match[2] or "1")), match[3], text[match.end() :]
        terms.append((factor * float(name), 1.0) if _is_number(name) else (factor, _operand(name)))
    return terms


@dataclass
class Parser:
    """For an array of `cells`, whose weights are within ±`reach`. It collects `warnings`."""

    cells: int
    reach: float
    warnings: list[str] = field(default_factory=list)

    def parse(self, program: str) -> list[Instruction]:
        top: list[Instruction] = []
        loops: list[Repeat] = []
        for number, written in enumerate(program.split("\n"), 1):
            if not (text := " ".join(written.partition("#")[0].split())):
                continue
            line = Line(number, text)
            if text.lower() == "end":
                if not loops:
                    raise line.error("there is no repeat for it to end")
                if not (loop := loops.pop()).body:
                    raise loop.line.error("the loop is empty")
                continue
            instruction = self._instruction(line)
            (loops[-1].body if loops else top).append(instruction)
            if isinstance(instruction, Repeat):
                loops.append(instruction)
            if len(loops) > MAX_DEPTH:
                raise line.error(f"loops are nested deeper than the limit of {MAX_DEPTH}")
        if loops:
            raise loops[-1].line.error('the loop is not closed; add a line "end"')
        return top

    def _instruction(self, line: Line) -> Instruction:
        readers: dict[str, Callable[[Line, str], Instruction]] = {
            "load": self._load,
            "weights": self._weights,
            "calibrate": self._calibrate,
            "evolve": self._evolve,
            "store": self._store,
            "add": self._add,
            "scale": self._scale,
            "threshold": self._threshold,
            "logic": self._logic,
            "read": self._read,
            "repeat": self._repeat,
        }
        word, _, rest = line.text.lower().replace("−", "-").partition(" ")
        try:
            if len(line.text) > MAX_LINE:
                raise InputError(f"the line is longer than the limit of {MAX_LINE} characters")
            if word == "end":
                raise InputError("end takes nothing after it")
            if word not in readers:
                raise unknown("instruction", word, [*readers, "end"])
            return readers[word](line, rest)
        except InputError as error:
            raise line.error(error) from None

    def _notice(self, line: Line, name: str, written: float, held: float) -> None:
        if abs(held - written) > NOTICED * abs(written):
            self.warnings.append(f"{line}: the DAC rounds {name} from {written:g} to {held:g}")

    def _weight(self, line: Line, name: str, text: str, leak: float = 0) -> float:
        weight = _number(text)
        if abs(weight - leak) > self.reach:
            low, high = leak - self.reach, leak + self.reach
            raise InputError(
                f"{name} is {weight:g}, beyond the DAC's {low:g} to {high:g}; lower it"
            )
        self._notice(line, name, weight, held := rounded(weight, WEIGHT_STEP))
        return held - leak

    def _layer(self, line: Line, k: int, given: dict[str, str]) -> LayerWeights:
        own = f"a{k}{k}"
        items = re.findall(r"[^\[\],; ]+", given.get(own, "0"))
        items = ["0"] * CENTRE + items + ["0"] * CENTRE if len(items) == 1 else items
        if len(items) != len(LayerWeights.feedback) or _is_ragged(given.get(own, "0")):
            raise InputError(f"{own} is not 3×3; give nine weights, as in [0 1 0, 1 3 1, 0 1 0]")
        feedback = tuple(
            self._weight(line, f"{own}[{i // 3}][{i % 3}]", item, leak=i == CENTRE)
            for i, item in enumerate(items)
        )
        names = (f"a{k}{3 - k}", f"b{k}", f"z{k}")
        cross, b, z = (self._weight(line, name, given.get(name, "0")) for name in names)
        return LayerWeights(feedback, cross, b, z)

    def _weights(self, line: Line, rest: str) -> Instruction:
        if rest.count("[") > rest.count("]"):
            raise InputError("a bracket is not closed; give all weights on one line")
        given = _settings(rest, _WEIGHTS)
        ratio = _whole("tau_ratio", given.get("tau_ratio", "1"), 16)
        slow, fast = (self._layer(line, k, given) for k in (1, 2))
        return SetWeights(line, Weights(slow, fast, ratio))

    def _load(self, line: Line, rest: str) -> Instruction:
        target, image = _sides(rest, "load lam1 = image1")
        return Load(line, _analog(target), _among("an image of the spec", image, IMAGES))

    def _calibrate(self, line: Line, rest: str) -> Instruction:
        if rest:
            raise InputError("calibrate takes nothing after it")
        return Calibrate(line)

    def _evolve(self, line: Line, rest: str) -> Instruction:
        if not (match := re.match(rf"({_UNSIGNED})( ?\* ?cells)?(?: |$)", rest)):
            raise InputError('expected a time in units of tau2 first, such as "20" or "2*cells"')
        span, most = float(match[1]), MAX_SPAN_A_CELL if match[2] else MAX_SPAN
        if not MIN_SPAN <= span <= most:
            raise InputError(
                f"{match[1]} is out of range; it must be from {MIN_SPAN:g} to {most:,}"
            )
        given = _settings(rest[match.end() :], [*_OPERANDS, "boundary"])
        x1, x2, u1, u2, z1, z2 = (_operand(given.get(k, str(v))) for k, v in _OPERANDS.items())
        beyond = given.get("boundary", ZERO_FLUX).replace("_", "-")
        if beyond != ZERO_FLUX and not _is_number(beyond):
            raise InputError(f"boundary is neither a number from -1 to 1 nor {ZERO_FLUX}")
        boundary = None if beyond == ZERO_FLUX else _level(beyond)
        span *= self.cells if match[2] else 1
        return Evolve(line, span, (x1, x2), (u1, u2), (z1, z2), boundary)

    def _store(self, line: Line, rest: str) -> Instruction:
        target, state = _sides(rest, "store lam1 = x2")
        return Store(line, _analog(target), 1 + STATES.index(_among("a state", state, STATES)))

    def _sum(self, line: Line, rest: str, count: int, example: str) -> Instruction:
        target, right = _sides(rest, example)
        if len(terms := _terms(right)) != count:
            raise InputError(f'expected {("one term", "two terms")[count - 1]}, as in "{example}"')
        found = Sum.of(line, _analog(target), terms, self.reach)
        for (written, _), held in zip(terms, found.factors, strict=False):
            self._notice(line, "a factor", written, held)
        return found

    def _add(self, line: Line, rest: str) -> Instruction:
        return self._sum(line, rest, 2, "add lam3 = lam1 - 0.5*lam2")

    def _scale(self, line: Line, rest: str) -> Instruction:
        return self._sum(line, rest, 1, "scale lam2 = 0.5*lam1")

    def _threshold(self, line: Line, rest: str) -> Instruction:
        if not (match := re.fullmatch(r"(\w+) ?= ?(\w+) ?([<>]) ?([^ =]+)", rest)):
            raise InputError('expected the form "threshold llm1 = lam1 > 0.25", with > or <')
        target, source = _logic(match[1]), _analog(match[2])
        return Threshold(line, target, source, _level(match[4]), match[3] == ">")

    def _logic(self, line: Line, rest: str) -> Instruction:
        target, expression = _sides(rest, "logic llm3 = llm1 and not llm2")
        return Logic(line, _logic(target), *truth.table(expression))

    def _read(self, line: Line, rest: str) -> Instruction:
        name, source = _sides(rest, "read result = llm1")
        if not _NAME.fullmatch(name) or name in RESERVED:
            raise InputError(
                f"{quote(name)} cannot name a picture; use a few short words that begin with a "
                f"letter, joined by _, and none of {', '.join(RESERVED)}"
            )
        return Read(line, name, _among("a memory", source, ANALOG + LOGIC))

    def _repeat(self, line: Line, rest: str) -> Instruction:
        return Repeat(line, _whole("the count", rest, MAX_COUNT), [])
