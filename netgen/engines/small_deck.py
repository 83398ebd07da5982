"""The voltages of all nodes of a large array, from a deck of its bias and a few cells and links."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from netgen.core.errors import SimulationError
from netgen.core.traces import Array
from netgen.engines import spice
from netgen.model.dynamics import Dynamics
from netgen.spice import hierarchy, mismatch
from netgen.spice.hierarchy import Transistor
from netgen.spice.lab import Lab, Record
from netgen.spice.netlist import EVERY_VECTOR, Netlist, Tran

_MOST_BLOCKS = 64
_SAME = 1e-4  # volts; on a bias line this is 0.3% of a current
_SAMPLE = "netgen_sample"
_INSTANCE = re.compile(rf"\bx{_SAMPLE}(\d+)\b")
_STIMULUS = re.compile(r"^[vi].*\s(pwl|pulse|sin|exp|sffm|am|trnoise|trrandom)\b|\btime\b", re.M)

Block = tuple[str | None, tuple[float, ...]]  # a cell or a state's link, and its nodes' voltages


def _cards(word: str, volts: Mapping[str, float]) -> list[str]:
    text = " ".join(f"v({node})={round(level, 6)}" for node, level in volts.items())
    lines = textwrap.wrap(text, 110, break_long_words=False, break_on_hyphens=False)
    return [f"{word} {line}" for line in lines]


class SmallDeck:
    """An array's netlist, with one sample of each distinct cell and link in place of them all.

    The samples' nodes are held at `volts`, which are in the order of the traces' columns.
    """

    def __init__(self, array: Netlist, dynamics: Dynamics, volts: Array, lab: Lab) -> None:
        self._array, self._cells = array, dynamics.transistors
        self._lab = replace(lab, record=Record(), folder=None)
        self._held = held = dict(zip(spice.nodes(dynamics), volts.ravel().tolist(), strict=True))
        blocks: dict[Block, int] = {}
        self._samples = {
            name.lower(): blocks.setdefault((link, tuple(held[end] for end in ends)), len(blocks))
            for name, ends, link in spice.instances(dynamics)
        }
        self._blocks = list(blocks)

    @property
    def is_small(self) -> bool:
        return len(self._blocks) <= _MOST_BLOCKS

    @property
    def is_steady(self) -> bool:
        """Whether no source changes with time."""
        return not _STIMULUS.search(self._body)

    @property
    def vss_is_ground(self) -> bool:
        """Whether the instances' node vss is held at 0 V by a source that nothing reads."""
        top, scope = hierarchy.split(self._body)[1], re.escape(self._cells.scope.lower())
        probed = " ".join(self._array.probes.values()).lower()
        return bool(
            re.search(r"(?m)^vss +vss +0 +0 *$", top)
            and (not scope or re.search(rf"(?m)^{scope} .*\bvss\b", top))
            and not re.search(r"(?m)(i\(|@)vss\b|^[fhw].*\bvss\b", f"{probed}\n{self._body}")
        )

    def initial_cards(self) -> list[str] | None:
        """The array's `.ic` lines for all nodes but the states; None if they would mislead."""
        if {*map(str.lower, self._held), *self._samples} & {*re.findall(r"\w+", self._body)}:
            return None  # the template wires something to one cell
        try:
            # Newton's method stops up to 0.1 mV short, and a second search removes that.
            rough = self._voltages(self._netlist())
            found = self._voltages(self._netlist(1, _cards(".nodeset", rough)))
            if self._is_loaded(found) or self._is_jolted(found):
                return None
        except SimulationError:
            return None
        inner: list[dict[str, float]] = [{} for _ in self._blocks]
        for node, level in found.items():
            if sample := _INSTANCE.search(node):
                inner[int(sample[1])][_INSTANCE.sub("\0", node)] = level
        lines = [_cards(".ic", nodes) for nodes in inner]
        return [
            *_cards(".ic", {node: level for node, level in found.items() if _SAMPLE not in node}),
            *(line.replace("\0", name) for name, k in self._samples.items() for line in lines[k]),
        ]

    def _is_loaded(self, found: Mapping[str, float]) -> bool:
        """Whether cells draw current from a shared node, which then moves with their number."""
        twice = self._voltages(self._netlist(2, _cards(".nodeset", found)))
        moved = (abs(twice[node] - found[node]) for node in found if _SAMPLE not in node)
        return max(moved, default=0) * len(self._samples) / len(self._blocks) > _SAME

    def _is_jolted(self, found: Mapping[str, float]) -> bool:
        """Whether the voltages leave part of the start open, such as an inductor's current."""
        if re.search(r"\sic *=", self._body):  # which only uic obeys
            return True
        begun = self._voltages(self._netlist(1, _cards(".ic", found), uic=True))
        return max(abs(begun[node] - found[node]) for node in found) > _SAME

    @cached_property
    def _body(self) -> str:
        """Without comments, in lower case."""
        body = replace(self._lab, seed=None).body(self._netlist())
        return re.sub(r"(?m)^\*.*|;.*", "", body).lower()

    def _netlist(self, copies: int = 1, cards: Sequence[str] = (), uic: bool = False) -> Netlist:
        lines, array = [], self._array
        for k, (link, volts) in enumerate(self._blocks * copies):
            pins = [f"{_SAMPLE}{k}_{pin}" for pin in range(len(volts))]
            lines += [f"V{pin} {pin} 0 {level}" for pin, level in zip(pins, volts, strict=True)]
            lines.append(self._cells.line(f"X{_SAMPLE}{k}", pins, link))
        assert isinstance(array.analysis, Tran)
        step = array.analysis._step
        values = {**array.values, "cells": spice.joined(lines)}
        run, cards = Tran(step, step, uic), [*array.cards, *cards]
        return replace(array, values=values, analysis=run, probes=EVERY_VECTOR, cards=cards)

    def _voltages(self, netlist: Netlist) -> dict[str, float]:
        """Each node's, at the first time point. Those inside a device's model cannot be set."""
        lab = self._lab

        def deviation(path: str, device: Transistor) -> tuple[float, float] | None:
            """The bias is this chip's. A sample stands for many instances, so it is nominal."""
            return (0, 0) if _SAMPLE in path else drawn(path, device)

        drawn = mismatch.drawn(lab.process, lab.seed or 0)
        columns = lab.measure(netlist, None if lab.seed is None else deviation)
        names = (name for name in columns if name.startswith("v(") and "#" not in name)
        return {name[2:-1]: float(columns[name][0]) for name in names}
