"""A Boolean expression of two logic memories, as the logic unit's truth table."""

import operator
import re
from collections.abc import Callable

from netgen.circuits.retina.chip.instructions import LOGIC
from netgen.core.errors import InputError, quote, unknown

MAX_TOKENS = 60
# A value is its truth table: bit 2·a + b of a number.
_TRUE, _OPERANDS = 0b1111, (0b1100, 0b1010)
_BINARY: dict[str, Callable[[int, int], int]] = {
    "or": operator.or_,
    "xor": operator.xor,
    "and": operator.and_,
}  # from the loosest to the tightest


def _term(tokens: list[str], values: dict[str, int]) -> int:
    token = tokens.pop(0) if tokens else ""
    if token == "not":
        return _TRUE ^ _term(tokens, values)
    if token == "(":
        value = _expression(tokens, values)
        if not tokens or tokens.pop(0) != ")":
            raise InputError("a bracket is not closed")
        return value
    if token not in values:
        raise InputError(f"expected a logic memory, 0 or 1, and found {quote(token or 'nothing')}")
    return values[token]


def _expression(tokens: list[str], values: dict[str, int], depth: int = 0) -> int:
    if depth == len(_BINARY):
        return _term(tokens, values)
    word, value = list(_BINARY)[depth], _expression(tokens, values, depth + 1)
    while tokens[:1] == [word]:
        tokens.pop(0)
        value = _BINARY[word](value, _expression(tokens, values, depth + 1))
    return value


def table(text: str) -> tuple[tuple[str, ...], tuple[bool, ...]]:
    """The memories that `text` names, and its value at ab = 00, 01, 10 and 11."""
    tokens, words = re.findall(r"\w+|\S", text), (*LOGIC, *_BINARY, "not", "0", "1", "(", ")")
    if len(tokens) > MAX_TOKENS:
        raise InputError(f"the expression has more than {MAX_TOKENS} words; shorten it")
    for token in tokens:
        if token not in words:
            raise unknown("logic memory or operator", token, words)
    operands = tuple(dict.fromkeys(token for token in tokens if token in LOGIC))
    if len(operands) > len(_OPERANDS):
        raise InputError("the logic unit has two inputs; split this into several instructions")
    value = _expression(
        tokens, {"0": 0, "1": _TRUE, **dict(zip(operands, _OPERANDS, strict=False))}
    )
    if tokens:
        raise InputError(f"expected and, or or xor before {quote(tokens[0])}")
    return operands, tuple(bool(value >> row & 1) for row in range(4))
