"""A deck's statements, with those of its includes, and a copy in which some are changed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from netgen.core import files
from netgen.spice import includes
from netgen.spice.includes import Folders, Source

_REMARK = re.compile(r"(;|\s\$(?=\s|$)|\s//).*")
_ORNATE = re.compile(r"""[\n;$/{'"(,:]""")  # an extractor's many lines have none of these
_GROUP = re.compile(r"""\{[^}]*\}|'[^']*'|"[^"]*\"""")
_FLAG = re.compile(r"(?<=[\w~).])\s+[A-Za-z]")  # a word after a value, such as `off`
_ASSIGNED = re.compile(r"(?<![^\s,:(])([A-Za-z_][\w.]*)\s*=(?!=)")


@dataclass(frozen=True, eq=False)
class Card:
    """One statement with its continuation lines, a comment, or a whole block of commands."""

    text: str
    source: Source
    head: str = field(init=False)  # the first word, in lower case; "*" for a comment
    reference: tuple[str, str | None] | None = field(init=False)  # a file and its section

    def __post_init__(self) -> None:
        head, reference = "".join(self.text.split(None, 1)[:1]).lower(), None
        if head[:1] in "*$;":
            head = ".control" if head.startswith("*#") else "*"
        elif head[0] == ".":
            head = re.split(r"[(;]", head)[0]
            if head.startswith((".inc", ".lib")):
                found = Source(self.source.path, self.text).references
                reference = (includes.named(found[0]), found[0][3]) if found else None
        vars(self).update(head=head, reference=reference)

    @cached_property
    def line(self) -> str:
        """On one line, without remarks."""
        if not _ORNATE.search(self.text):
            return self.text.strip()
        lines = (_REMARK.sub("", line).strip().removeprefix("+") for line in self.text.split("\n"))
        return " ".join(lines)

    @cached_property
    def _spans(self) -> tuple[int, dict[str, tuple[int, int, int]]]:
        """Where the positional words end; where each assignment starts, and its value's ends."""
        masked = _GROUP.sub(lambda found: "~" * len(found[0]), self.line)
        found = list(_ASSIGNED.finditer(masked))
        starts = [*(each.start() for each in found), len(masked)]
        pairs = list(zip(found, starts[1:], strict=True))
        if self.head.startswith(("m", ".opt")):
            flags = ((each, end, _FLAG.search(masked, each.end(), end)) for each, end in pairs)
            pairs = [(each, flag.start() if flag else end) for each, end, flag in flags]
        return starts[0], {each[1].lower(): (each.start(), each.end(), end) for each, end in pairs}

    @cached_property
    def words(self) -> list[str]:
        """The positional words, in lower case."""
        if not _ORNATE.search(self.text):
            plain = self.text.lower().partition("=")
            return plain[0].split()[: -1 if plain[1] else None]
        found = re.findall(rf"(?:{_GROUP.pattern}|\S)+", self.line[: self._spans[0]].lower())
        return [word for word in found if word != "params:"]

    @cached_property
    def values(self) -> dict[str, str]:
        """The text of each `name=value`, in lower case."""
        spans = self._spans[1].items()
        return {name: self.line[start:end].strip(" \t,").lower() for name, (_, start, end) in spans}

    def with_values(self, **values: str) -> "Card":
        """With these assignments in place of its own, or added."""
        line, spans = self.line, self._spans[1]
        for name in sorted(values.keys() & spans, key=spans.__getitem__, reverse=True):
            _, start, end = spans[name]
            line = f"{line[:start]}{values.pop(name)} {line[end:]}"
        added = (f"{name}={value}" for name, value in values.items())
        return Card(" ".join([line.rstrip(), *added]), self.source)

    def with_words(self, words: list[str]) -> "Card":
        return Card(f"{' '.join(words)} {self.line[self._spans[0] :]}".rstrip(), self.source)


@lru_cache(maxsize=1024)
def _cards(source: Source) -> list[Card]:
    statements: list[list[str]] = []
    last, commands = list[str](), False
    for line in source.text.split("\n"):
        start = line.lstrip()[:8].lower()
        if commands or (start[:1] == "+" and last):
            last.append(line)
            commands = commands and not start.startswith(".endc")
        else:
            statements.append([line])
            commands = start == ".control"
            last = statements[-1] if start[:1] not in "*$;" else last
    return [Card("\n".join(lines), source) for lines in statements]


@lru_cache(maxsize=4)
def _body(path: Path, text: str) -> Source:
    """The same object for the same text, so that its cards are parsed once."""
    return Source(path, text, 2)


@dataclass
class Draft:
    """A deck under edit. Only the includes that hold a change are written out in full."""

    title: str
    body: Source
    first: Folders
    opening: list[Card] = field(default_factory=list)  # cards to put after the title
    _changes: dict[Card, Card] = field(default_factory=dict)
    _originals: dict[Card, Card] = field(default_factory=dict)
    _targets: dict[tuple[Path, str | None], Source] = field(default_factory=dict)
    _split: dict[Source, list[Card]] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path, first: Folders) -> "Draft":
        title, _, body = files.read_text(path).partition("\n")
        return cls(title, _body(path, body), first)

    def change(self, card: Card, new: Card | str) -> None:
        new = Card(new, card.source) if isinstance(new, str) else new
        original = self._originals[new] = self._originals.get(card, card)
        self._changes[original] = new

    def add(self, text: str) -> None:
        self.opening += _cards(Source(self.body.path, text))

    def swap(self, source: Source, old: str, new: str) -> None:
        """Replaces a stretch of one file's text, which is made of whole statements."""
        at, start = 0, source.text.index(old)
        first = source.text.count("\n", 0, start)
        for card in self._read(source):
            if first <= at <= first + old.count("\n") and card.head != "*":
                self.change(card, "*")
            at += card.text.count("\n") + 1
        self.add(new)

    def _read(self, source: Source) -> list[Card]:
        """The same objects each time, since changes are kept by them."""
        if source not in self._split:
            self._split[source] = _cards(source)
        return self._split[source]

    def _own(self, source: Source) -> Iterator[Card]:
        cards = [*self.opening, *self._read(source)] if source is self.body else self._read(source)
        return (self._changes.get(card, card) for card in cards)

    def path(self, card: Card) -> Path:
        """The file that a card brings in."""
        assert card.reference
        return includes.find(card.reference[0], (*self.first, card.source.path.parent))

    def target(self, card: Card, depth: int = 0) -> Source:
        assert card.reference
        key = self.path(card), card.reference[1]
        return self._targets.setdefault(key, includes.load(*key, depth + 1))

    def bring(self, card: Card) -> str:
        """What stands for an include or a library in the changed deck."""
        assert card.reference
        target, touched = self.target(card), {card.source for card in self._changes}
        if not self._holds(target, touched):
            return includes.reference(self.path(card), card.reference[1], self.first)
        return "\n".join([f"* Content of {target.path.name!a}", *self._written(target)])

    def _holds(self, source: Source, touched: set[Source]) -> bool:
        inner = (self.target(card) for card in self._own(source) if card.reference)
        return source in touched or any(self._holds(each, touched) for each in inner)

    def cards(
        self, libraries: bool = True, source: Source | None = None, depth: int = 0
    ) -> Iterator[Card]:
        """Every card but the comments, in order. Without `libraries`, `.lib` is not followed."""
        for card in self._own(source or self.body):
            if card.reference and (libraries or not card.reference[1]):
                yield from self.cards(libraries, self.target(card, depth), depth + 1)
            elif card.head != "*":
                yield card

    def _written(self, source: Source) -> Iterator[str]:
        for card in self._own(source):
            if source is self.body or card.head != ".end":
                yield self.bring(card) if card.reference else card.text

    def text(self) -> str:
        """The changed deck, which runs from any folder."""
        return "\n".join([self.title, *self._written(self.body)])
