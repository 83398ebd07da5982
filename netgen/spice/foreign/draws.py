"""Mismatch in a user's deck: the draws of netgen's own chips, on each MOSFET that it recognises."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from netgen.core.errors import InputError, one_line
from netgen.core.units import spice_number
from netgen.spice import mismatch
from netgen.spice.foreign import scopes
from netgen.spice.foreign.cards import Card, Draft
from netgen.spice.foreign.deck import REPORTS
from netgen.spice.foreign.devices import Circuit, Placed
from netgen.spice.foreign.scopes import Block, Scope
from netgen.spice.process import Device, Process

_LISTED = 20  # of each model, in a warning; the deck's comments list all
_OTHER_DEVICES = {
    "q": "bipolar",
    "j": "JFET",
    "z": "MESFET",
    "n": "compiled model",
    "x": "undefined",
}
_FOUNDRY_DRAWS = ("sw_stat_mismatch", "sw_stat_global", "mc_mm_switch", "mc_pr_switch")
_NAMING = (".control", ".save", ".probe", *REPORTS)  # cards that may name a device
_ALTER = re.compile(r"^[ \t]*alter[ \t]+@?(\S+?)[\[ \t]+(?:w|l|m|nf|delvto)\b", re.I | re.M)
_ALTERPARAM = re.compile(r"^[ \t]*alterparam[ \t]+(\w+)[ \t]*=", re.I | re.M)
_ALTERPARAM_INSIDE = re.compile(r"^[ \t]*alterparam[ \t]+(\S+)[ \t]+((\w+)[ \t]*=.*)", re.I | re.M)

Homes = dict[Block, list[str]]  # for each enclosing subcircuit, the copies to define inside it


def _definition(block: Block) -> Iterator[str]:
    assert block.header
    yield block.header.line
    for inner in block.blocks.values():
        yield from _definition(inner)
    yield from (card.line for card in block.cards)
    yield ".ends"


def _times(card: Card, name: str, factor: float) -> str:
    own = card.values.get(name, "1").strip("{}'")
    plain = 1 if own == "1" else Scope({}).known(own)
    return spice_number(plain * factor) if plain else f"{{({own})*{spice_number(factor)}}}"


class Chip:
    """The transistors that get a draw. With `lender`, those of other models take its constants."""

    def __init__(self, circuit: Circuit, lender: Process | None) -> None:
        self._circuit, self._lender = circuit, lender
        self._copies = 0
        self._renamed: dict[str, list[str]] = defaultdict(list)  # what stands for a subcircuit
        self._moved: dict[str, str] = {}  # the old and new path of a card that went a level down
        self._normals: dict[Placed, list[float]] = {}

    def _device(self, at: Placed) -> Device | None:
        fet = at.mosfet
        if not fet or not fet.kind or fet.fault:
            return None
        device = fet.known.device if fet.known else self._lender and self._lender.device(fet.kind)
        return device if device and device.a_vt is not None else None

    @cached_property
    def paths(self) -> dict[Placed, str]:
        """A path lacks the M or X, as in netgen's own decks, unless two would then share one."""
        found, owners = {}, dict[str, str]()
        for at in filter(self._device, self._circuit.leaves):
            path = at.within + at.card.head[1:]
            free = owners.setdefault(path, at.card.head) == at.card.head
            found[at] = path if free else f"{at.within}{at.card.head}'"
        return found

    @cached_property
    def _left_out(self) -> dict[str, list[str]]:
        left = defaultdict(list)
        for at in self._circuit.leaves:
            fet, letter = at.mosfet, at.card.head[0]
            if fet and at not in self.paths:
                why = fet.fault or "netgen has no mismatch constants for it"
                left[f"{fet.model}: {why}"].append(at.within + at.card.head)
            elif not fet and letter in ("m", *_OTHER_DEVICES):
                left[_OTHER_DEVICES.get(letter, "not of four pins")].append(
                    at.within + at.card.head
                )
        for at in (at for each in self._circuit.placed if each.inside for at in self._hollow(each)):
            left[f"{at.card.words[-1]}: it holds no MOSFET"].append(at.within + at.card.head)
        return left

    def _hollow(self, at: Placed) -> Iterator[Placed]:
        """Instances whose behavioural sources may stand for a transistor."""
        letters = {each.card.head[0] for each in at.inside}
        if letters & set("bg") and not letters & set("mnxqjz") and len(at.nodes) > 2:
            yield at
        for each in at.inside:
            yield from self._hollow(each)

    def _warnings(self) -> Iterator[str]:
        for why, names in self._left_out.items():
            more = f" and {len(names) - _LISTED:,} more, listed in deck.cir" * (
                len(names) > _LISTED
            )
            yield f"no mismatch for {', '.join(names[:_LISTED])}{more} ({why})"
        fets = [at.mosfet for at in self.paths if at.mosfet]
        if self._lender and (lent := sorted({fet.model for fet in fets if not fet.known})):
            yield f"{', '.join(lent)}: drawn with the mismatch constants of {self._lender.name}"
        if deaf := sorted({fet.model for fet in fets if fet.deaf}):
            yield f"{', '.join(deaf)}: the wrapper ignores m, so only the threshold is drawn"
        scope = Scope(self._circuit.top.parameters)
        for name in filter(scope.known, _FOUNDRY_DRAWS):
            yield (
                f"{name} is on, so the foundry's own random draws add to netgen's, and a seed may "
                f"not repeat; add .param {name}=0 after the models"
            )

    def _shifted(self, at: Placed, homes: Homes) -> str:
        fet, device, card = at.mosfet, self._device(at), at.card
        assert fet and fet.size and device
        sigmas = mismatch.spread(device, fet.size, self.paths[at])
        dvt, gain = (z * sigma for z, sigma in zip(self._normals[at], sigmas, strict=True))
        shift, lines, values = f"{dvt if fet.kind == 'n' else -dvt:.7g}", [], {}
        own = fet.known is not None and device.letter.lower() == card.head[0]
        if own and (name := device.threshold_parameter.lower()):
            before = card.values.get(name, "").strip("{}'")
            values[name] = f"{{({before})+({shift})}}" if before else shift
        else:
            inner = f"dvt_{card.head}"
            lines.append(f"V{inner} {card.words[2]} {inner} {shift}")
            card = card.with_words([*card.words[:2], inner, *card.words[3:]])
        counter, factor = (own and device.multiplier_parameter.lower()) or "m", max(1 + gain, 0.01)
        if counter != "m" or at.block not in self._circuit.multiplied:
            values[counter] = _times(card, counter, factor)
            return "\n".join([*lines, card.with_values(**values).text])
        # ngspice would overwrite this card's m, so the card goes into a subcircuit that takes it.
        name, pins = self._name("gain"), ["netgen_d", "netgen_g", "netgen_s", "netgen_b"]
        inside = card.with_words([card.head, *pins, *card.words[5:]])
        inside = inside.with_values(**values, m=f"{{m*{spice_number(factor)}}}")
        home = next(block for block in at.block.outwards() if self._defines(block, at))
        homes[home].append(f".subckt {name} {' '.join(pins)} m=1\n{inside.text}\n.ends")
        self._moved[at.within + card.head] = f"{at.within}xgain_{card.head}.{card.head}"
        call = [f"xgain_{card.head}", *card.words[1:5], name, f"m={card.values.get('m', 1)}"]
        return "\n".join([*lines, " ".join(call)])

    @staticmethod
    def _defines(block: Block, at: Placed) -> bool:
        model = at.mosfet.model if at.mosfet else ""
        return not block.parent or model in block.models or model in block.blocks

    def _name(self, stem: str) -> str:
        self._copies += 1
        return f"{stem}__netgen{self._copies}"

    def _rewritten(self, at: Placed, homes: Homes) -> str | None:
        """A card's new text. An instance with a draw inside gets its own copy of the subcircuit."""
        if at in self.paths:
            return self._shifted(at, homes)
        if not (callee := at.callee) or not callee.header or not callee.parent:
            return None
        homes = {**homes, callee: []}
        texts = {each.card: self._rewritten(each, homes) for each in at.inside}
        if not any(texts.values()):
            self._renamed[callee.name].append(callee.name)
            return None
        name = self._name(callee.name)
        self._renamed[callee.name].append(name)
        lines = [callee.header.with_words([".subckt", name, *callee.ports]).text]
        lines += [line for inner in callee.blocks.values() for line in _definition(inner)]
        lines += [*homes[callee], *(texts.get(card) or card.line for card in callee.cards)]
        homes[callee.parent].append("\n".join([*lines, ".ends"]))
        card = at.card.with_words([*at.card.words[:-1], name])
        if callee in self._circuit.multiplied and "m" not in card.values:
            card = card.with_values(m="1")
        return card.text

    def _followed(self, text: str) -> str:
        """A card's or a command's text, with the names that its devices have in the chip."""

        def each_copy(found: re.Match[str]) -> str:
            copies = dict.fromkeys(self._renamed.get(found[1].lower(), [found[1]]))
            return "\n".join(f"alterparam {name} {found[2]}" for name in copies)

        lower = text.lower()
        for old in (old for old in self._moved if old in lower):
            place = rf"(?i)(?<=\b[a-z]\.){re.escape(old)}(?!\w)"
            text = re.sub(place, self._moved[old].replace("\\", "\\\\"), text)
        return _ALTERPARAM_INSIDE.sub(each_copy, text)

    def _resized(self, commands: str) -> list[str]:
        """Warns of commands that change what a draw was made for, or made of."""
        devices = {name.lower() for name in _ALTER.findall(commands) if name[0] in "mM$"}
        names = {name.lower() for name in _ALTERPARAM.findall(commands)}
        names |= {name.lower() for _, _, name in _ALTERPARAM_INSIDE.findall(commands)}
        sizing = set[str]()
        for block in self._circuit.top.nested() if names else ():
            cards = (card for card in block.cards if card.head[0] in "mnx")
            wanted = {name for card in cards for name in scopes.mentioned(card)}
            for outer in block.outwards():
                wanted = scopes.closure(wanted, outer.parameters)
            sizing |= wanted
        changed = ", ".join(sorted(devices | names & sizing))
        said = f"the deck's commands alter {changed}, but the draws are for the cards as written"
        return [one_line(said)] * bool(changed)

    def draw(self, draft: Draft, seed: int) -> list[str]:
        """Changes the draft, and returns the warnings."""
        warnings, top = [one_line(text) for text in self._warnings()], self._circuit.top
        if not self.paths:
            raise InputError(
                "; ".join(["mismatch would reach no MOSFET of the deck", *warnings[:3]])
                + "; for models of your own, give the constants with --process"
            )
        normals = mismatch.normals(seed, mismatch.keys(list(self.paths.values())))
        self._normals = dict(zip(self.paths, np.transpose(normals).tolist(), strict=True))
        homes: Homes = {top: []}
        for at in self._circuit.placed:
            if text := self._rewritten(at, homes):
                draft.change(at.card, text)
        for card in (card for card in top.cards if card.head in _NAMING):
            warnings += self._resized(card.text)
            if (text := self._followed(card.text)) != card.text:
                draft.change(card, text)
        left = (f"* No mismatch: {name}" for names in self._left_out.values() for name in names)
        draft.add("\n".join([f"* netgen: mismatch seed {seed}", *left, *homes[top]]))
        return warnings
