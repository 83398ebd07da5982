"""Places a block's parts on a grid, with current flowing down each column."""

from collections import defaultdict
from dataclasses import dataclass, replace

from scripts.manual.blocks import Block, Part

HIGH, LOW = ("vdd",), ("0", "vss", "gnd")
RAILS = HIGH + LOW


@dataclass(frozen=True)
class Placed:
    """A part between the net levels `row` and `row + 1`."""

    part: Part
    column: int
    row: int


def _reaches(parts: list[Part], start: str, end: str) -> bool:
    seen, frontier = set(), {start}
    while frontier:
        seen |= frontier
        frontier = {p.bottom for p in parts if p.top in frontier and p.top not in RAILS} - seen
    return end in seen


def _oriented(block: Block) -> list[Part]:
    """The parts, with those flipped that would point at the supply or close a loop."""
    parts: list[Part] = []
    for part in block.parts:
        inside = part.top not in RAILS and part.bottom not in RAILS
        upside_down = part.top in LOW or part.bottom in HIGH
        if upside_down or (inside and _reaches(parts, part.bottom, part.top)):
            part = replace(part, top=part.bottom, bottom=part.top)
        parts.append(part)
    return parts


def levels(parts: list[Part]) -> dict[str, int]:
    """Each net's level: below every net that feeds it, and as near as can be to those it feeds."""
    level = {net: 1 for part in parts for net in (part.top, part.bottom) if net not in RAILS}
    inner = [p for p in parts if p.top in level and p.bottom in level and p.top != p.bottom]
    for _ in parts:
        for part in inner:
            level[part.bottom] = max(level[part.bottom], level[part.top] + 1)
    for net in set(level) - {part.bottom for part in parts}:
        level[net] = min((level[p.bottom] - 1 for p in inner if p.top == net), default=level[net])
    return level


def place(block: Block) -> tuple[list[Placed], dict[str, int]]:
    """Stacks parts that are in series, and gives the stacks columns in the template's order."""
    parts = _oriented(block)
    level = levels(parts)
    stacks: list[list[Part]] = []
    for part in parts:
        above = next((s for s in stacks if s[-1].bottom == part.top not in RAILS), None)
        below = next((s for s in stacks if s[0].top == part.bottom not in RAILS), None)
        if above and below and above is not below:
            above += [part, *below]
            stacks.remove(below)
        elif above:
            above.append(part)
        elif below:
            below.insert(0, part)
        else:
            stacks.append([part])
    placed = []
    for column, stack in enumerate(stacks):
        for part in stack:
            row = level[part.top] if part.top in level else level.get(part.bottom, 1) - 1
            placed.append(Placed(part, column, row))
    return placed, level


def spans(placed: list[Placed]) -> dict[str, list[int]]:
    """The columns that each net's channel terminals touch."""
    columns = defaultdict(set)
    for item in placed:
        for net in (item.part.top, item.part.bottom):
            columns[net].add(item.column)
    return {net: sorted(found) for net, found in columns.items() if net not in RAILS}
