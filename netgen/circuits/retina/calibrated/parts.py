"""The chip's deck, taken apart, so that every bench holds the very blocks that `spice` runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup

from netgen.circuits.retina import netlist, sizing
from netgen.circuits.retina.cores import CORES, Core
from netgen.circuits.retina.spec import CnnSpec
from netgen.core.errors import SimulationError
from netgen.core.traces import Array
from netgen.spice import hierarchy
from netgen.spice.lab import Lab
from netgen.spice.netlist import Analysis, Netlist

LAYERS = (1, 2)
# A layer's synapses, as their instances and weight lines are named. The last two carry constants.
SYNAPSES = [(*(f"a{k}_{s}" for s in sizing.SIDES), f"cross{k}", f"b{k}", f"z{k}") for k in LAYERS]
_RAILS = {"0", "vdd"}

Element = list[str]  # the words of one statement, in lower case


def refusal(cause: str) -> SimulationError:
    return SimulationError(
        f"{cause}, which the calibrated model does not cover; use --engine spice"
    )


def elements(text: str) -> dict[str, Element]:
    """The elements of a subcircuit, or of a deck's top level, by name."""
    lines = (line.replace("\n+", " ").lower().split() for line in hierarchy.statements(text))
    return {words[0]: words for words in lines if words and words[0][0].isalpha()}


def nodes(element: Element) -> list[str]:
    return element[1 : {"x": -1, "e": 5}.get(element[0][0], 3)]


def rewired(element: Element, wiring: Mapping[str, str], suffix: str = "") -> Element:
    """The element on other nodes, and with a suffix to its name."""
    pins = [wiring.get(node, node) for node in nodes(element)]
    return [element[0] + suffix, *pins, *element[1 + len(pins) :]]


def multiplied(element: Element, count: int, shared: Iterable[str]) -> list[Element]:
    """One instance that loads its `shared` nodes as `count` of them in parallel would."""
    name, pins = element[0], [pin for pin in dict.fromkeys(shared) if pin not in _RAILS]
    if count == 1:
        return [element]
    wiring = {pin: f"{name}_{pin}" for pin in pins}
    probes = [[f"v{inner}", pin, inner, "0"] for pin, inner in wiring.items()]
    others = [[f"f{inner}", pin, "0", f"v{inner}", str(count - 1)] for pin, inner in wiring.items()]
    return [rewired(element, wiring), *probes, *others]


def buffered(placed: Iterable[Element], lines: Iterable[str]) -> list[Element]:
    """The elements on copies of these lines, so that they cannot disturb them."""
    placed = list(placed)
    wiring = {line: f"{line}_copy" for line in lines if any(line in nodes(each) for each in placed)}
    copies = [[f"e{copy}", copy, "0", line, "0", "1"] for line, copy in wiring.items()]
    return [*copies, *(rewired(each, wiring) for each in placed)]


def text(placed: Iterable[Element]) -> str:
    return "".join(" ".join(element) + "\n" for element in placed)


def _require_wiring(cell: Mapping[str, Element]) -> None:
    """The benches measure the blocks, but the solver joins the synapses to the states itself."""
    for k, names in zip(LAYERS, SYNAPSES, strict=True):
        near = (f"y{k}" if side == "c" else f"y{k}_{side}" for side in sizing.SIDES)
        for name, gate in zip(names, (*near, f"y{3 - k}", f"u{k}", f"z{k}"), strict=True):
            if cell.get(f"x{name}", [])[1:4] != [gate, f"w{name}", f"sum{k}"]:
                raise refusal(f"the synapse X{name} is not wired from {gate} to sum{k}")


@dataclass(frozen=True)
class Parts:
    """`cell` has the blocks of one cell, and `biases` the sources and bias circuits of them all.

    `bank` is the weight bank and its wiring.
    """

    spec: CnnSpec
    silicon: sizing.Silicon
    deck: Netlist
    subcircuits: Mapping[str, str]
    cell: Mapping[str, Element]
    biases: Sequence[Element]
    bank: Sequence[Element]

    @classmethod
    def of(cls, spec: CnnSpec, lab: Lab) -> "Parts":
        silicon, deck = sizing.design(spec, lab).silicon, netlist.netlist(spec, lab)
        shared = {
            n: v for n, v in deck.values["sources"].items() if n in deck.values["shared_pins"]
        }
        empty = {"cells": {}, "array_pins": [], "placed_whole": False, "sources": shared}
        body = replace(lab, seed=None).body(replace(deck, values={**deck.values, **empty}))
        subcircuits, top = hierarchy.split(body)
        biases, cell = elements(top), elements(subcircuits["cnn_cell"])
        _require_wiring(cell)
        lines = [f"vw{name}" for layer in SYNAPSES for name in layer]
        bank = [biases.pop(name) for name in ("xweights", *lines)]
        return cls(spec, silicon, deck, subcircuits, cell, list(biases.values()), bank)

    @property
    def core(self) -> Core:
        return CORES[self.spec.core]

    @property
    def unit(self) -> float:
        """The current of a weight of 1 at a state of 1. Times tau2, it is the unit of charge."""
        return self.silicon.unit * self.core.x_swing

    @property
    def scope(self) -> str:
        """The path of the cells and the bias circuits in the chip's deck."""
        return "xcnn." if self.deck.values["placed_whole"] else ""

    @property
    def bias_lines(self) -> list[str]:
        """The lines that the chip makes from the tester's currents."""
        made = [node for each in self.biases if each[0][0] == "x" for node in nodes(each)]
        return [node for node in dict.fromkeys(made) if node not in _RAILS]

    def states(self, volts: Array, lab: Lab) -> Array:
        return (volts - self.core.state_zero(lab)) / self.core.x_swing

    def _biased(self, placed: Sequence[Element]) -> list[Element]:
        """The elements, after the sources and bias circuits that they need."""
        chosen: list[Element] = []
        while True:
            used = {node for each in (*placed, *chosen) for node in nodes(each)} - _RAILS
            needed = [each for each in self.biases if each[0] == "vdd" or used & {*nodes(each)}]
            if needed == chosen:
                return [*chosen, *placed]
            chosen = needed

    def _defined(self, placed: Iterable[Element]) -> dict[str, str]:
        """The subcircuits of these elements, at every depth."""
        found: dict[str, str] = {}
        for kind in (each[-1] for each in placed if each[-1] in self.subcircuits):
            body = self.subcircuits[kind]
            found |= self._defined(elements(body).values()) | {kind: body}
        return found

    def bench(
        self,
        template: str,
        placed: Sequence[Element],
        analysis: Analysis,
        probes: Mapping[str, str],
        **values: object,
    ) -> Netlist:
        """A template of this engine's, whose `parts` are these elements with all that they need."""
        every = self._biased(placed)
        parts = Markup("\n".join([*self._defined(every).values(), text(every)]))
        options = {**self.deck.options, "reltol": 1e-5}
        path = f"retina/calibrated/{template}.j2"
        return Netlist(path, {"parts": parts, **values}, analysis, probes, options)
