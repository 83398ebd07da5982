"""Reads a user's deck: its cards, its commands, and the folder that it needs."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from netgen.core import files
from netgen.core.errors import InputError, one_line
from netgen.spice import fixed_start, hierarchy, includes
from netgen.spice.foreign import lint
from netgen.spice.foreign.settings import Settings
from netgen.spice.ngspice import log, runner

SUFFIXES = (".cir", ".sp", ".spi", ".spice", ".net", ".ckt")
ANALYSES = (".op", ".dc", ".ac", ".tran", ".noise", ".tf", ".pz", ".sens", ".disto", ".sp", ".pss")
REPORTS = (".print", ".plot", ".four", ".fourier", ".meas", ".measure")

_ORIGIN = "* netgen: this deck reads files in "
ORIGIN = re.compile(rf'^{re.escape(_ORIGIN)}".*"$', re.M)
SOURCE = re.compile(r"""^[ \t]*source[ \t]+["']?([^"'\n;]+?)["']?[ \t]*$""", re.I | re.M)
_INPUT = re.compile(
    r"""(?:file[ \t]*=[ \t]*|^[ \t]*(?:source|load|cd|(?:pre_)?(?:osdi|codemodel))[ \t]+)"""
    r"""("[^"\n]+"|'[^'\n]+'|[^\s)]+)""",
    re.I | re.M,
)
_STATEMENT = re.compile(rf".*(?:{hierarchy.CONTINUATION.pattern}.*)*")
_USES_DATA = re.compile(
    r"(meas|print|write|wrdata|wrs2p|fourier|hardcopy|\w*plot(?<!setplot))\b|echo.*\$&"
)
_SCALES = {
    "meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3,
    "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15,
}  # fmt: skip
_NUMBER = re.compile(rf"([-+]?[\d.]+(?:e[-+]?\d+)?)({'|'.join(_SCALES)})?[a-z]*")


def origin(text: str) -> Path | None:
    """The folder that the copy of a deck names as the home of its other files, if it is there."""
    with suppress(ValueError, IndexError):
        folder = Path(json.loads(ORIGIN.findall(text)[-1].removeprefix(_ORIGIN)))
        return folder if folder.is_dir() else None
    return None


def _inputs(text: str, folder: Path) -> set[str]:
    """What the deck reads in `folder` while it runs. ngspice puts some names in lower case."""
    names = {name.strip("\"'") for name in _INPUT.findall(text)}
    names |= {name.lower() for name in names}
    found = {name for name in names if os.path.lexists(folder / name) and name[:1] != "/"}
    return found | set(Settings.beside(folder))


def names_a_deck(circuit: object) -> bool:
    return isinstance(circuit, str | os.PathLike) and Path(circuit).suffix.lower() in SUFFIXES


def is_script(text: str) -> bool:
    """Whether every line is a command, with no .control card."""
    return text[:10].lower() == "*ng_script"


@dataclass(frozen=True)
class Deck:
    """A deck that runs in `folder`. The includes in `text` are anchored, so it can lie anywhere.

    `notes` are the warnings from reading it. `dataclasses.replace` gives a variant to run.
    """

    text: str
    folder: Path = Path()
    settings: Settings = field(default_factory=Settings)
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: Path) -> "Deck":
        text, folder, notes = files.read_text(path), path.absolute().parent, []
        if not text.strip():
            raise InputError(f"{one_line(path)} is empty")
        if (home := origin(text)) and _inputs(text, home) - _inputs(text, folder):
            folder = home
            notes.append(f"the deck ran in {one_line(home)}, which has the files that it reads")
        settings = Settings.find(folder)
        first = (folder, *settings.sourcepath)
        with files.blame(path):
            body = includes.Source(path, text.partition("\n")[2], 2)
            lint.check_subcircuits(body, first)
            sources = list(includes.walk(body, first))
            fixed_start.require_none([each for each in sources if each.path != path])
            notes += [*settings.notes, *lint.merged_nets(sources), *fixed_start.notes(text)]
            text = includes.anchor(text, folder, first)
        data = [source.text for source in sources if "file" in source.text.lower()]
        needs = settings.lines or _inputs("\n".join([text, *data]), folder)
        if needs and origin(text) != folder:
            text = f"{text.rstrip()}\n{_ORIGIN}{json.dumps(str(folder))}\n"
        deck = cls(text, folder, settings, tuple(notes))
        with files.blame(path):
            fixed_start.require_unedited([text, *deck.scripts.values()], deck.commands)
        return deck

    @property
    def places(self) -> includes.Folders:
        """Where ngspice looks first for a file."""
        return (self.folder, *self.settings.sourcepath)

    def inputs(self, path: Path) -> list[Path]:
        """Every file that the deck at `path` may read, at any corner; those with cards first."""
        roots = [path, *(includes.find(name, self.places) for name in self.scripts)]
        found = [each for root in roots for each in includes.reachable(root, self.places)]
        texts = [*(includes.load(each).text for each in found), *self.settings.lines]
        names = {name.strip("\"'") for text in texts for name in _INPUT.findall(text)}
        data = (includes.find(form, self.places) for n in sorted(names) for form in (n, n.lower()))
        return list(dict.fromkeys([*found, *filter(Path.is_file, data)]))

    @cached_property
    def scripts(self) -> dict[str, str]:
        """The text of each file that a `source` command names outright."""
        found: dict[str, str] = {}
        first, waiting = self.places, SOURCE.findall(self.text)
        while waiting:
            path = includes.find(name := waiting.pop(), first)
            if name not in found and path.is_file() and not re.search(r"spiceinit|spice\.rc", name):
                found[name] = includes.anchor(files.read_text(path), path.parent, first)
                waiting += SOURCE.findall(found[name])
        return found

    @cached_property
    def commands(self) -> list[str]:
        """The lines of its .control blocks and scripts."""
        texts = [self.text, *self.scripts.values()]
        blocks = [b for t in texts for b in ([t] if is_script(t) else includes.CONTROL.findall(t))]
        joined = hierarchy.CONTINUATION.sub(" ", re.sub(r"(?m)^\*#", "", "\n".join(blocks)))
        lines = (line.strip() for line in joined.split("\n"))
        return [line for line in lines if line and line[0] not in "*."]

    @cached_property
    def _sources(self) -> list[includes.Source]:
        texts = [text.partition("\n")[2] for text in (self.text, *self.scripts.values())]
        return list(includes.walk(includes.Source(self.folder / "deck", "\n".join(texts))))

    def statements(self, *names: str) -> list[str]:
        """The text, in lower case, of each card of these names, in the deck or its includes."""
        found = []
        for source in self._sources:
            for name, start in source.cards(*(name[1:] for name in names)):
                if f".{name}" in names and (card := _STATEMENT.match(source.text, start)):
                    found.append(hierarchy.CONTINUATION.sub("\n+", card[0].lower()))
        return found

    def cards(self, *names: str) -> list[list[str]]:
        """The words of each such card, with those of the form `name=value` last."""
        return [[*bare, *named] for bare, named in map(hierarchy.words, self.statements(*names))]

    def uses_stopped_data(self) -> bool:
        """Whether it measures, prints or writes the data of a sweep that `stop` may have ended."""
        armed = stopped = False
        for line in map(str.lower, self.commands):
            command = line.split()[0]
            if stopped and _USES_DATA.match(line):
                return True
            if command in ("stop", "delete"):
                armed = command == "stop"
            elif command == "run" or (f".{command}" in ANALYSES and command != "op"):
                stopped = armed
        return (armed or stopped) and bool(self.cards(*REPORTS))

    def stops(self) -> list[float]:
        """The end of each transient; none if one of them is not a plain number or parameter."""
        commands = [line.lower().split() for line in self.commands]
        transients = [*self.cards(".tran"), *(words for words in commands if words[0] == "tran")]
        ends = [words[2].strip("{}'") for words in transients if words[2:]]
        if not all(map(_NUMBER.fullmatch, ends)):
            pairs = (word.partition("=") for words in self.cards(".param") for word in words[1:])
            values = {name: value for name, _, value in pairs}
            ends = [values.get(end, end) for end in ends]
        numbers = [_NUMBER.fullmatch(end) for end in ends]
        try:
            stops = [float(n[1]) * _SCALES.get(n[2], 1) for n in numbers if n]
        except ValueError:
            return []
        return stops if len(stops) == len(ends) else []

    def warnings(self, output: runner.Output) -> list[str]:
        """What the user should know of the deck and of a run of it."""
        options = lint.misspelt_options(self.cards(".option", ".options", ".opt"))
        node = log.floating(output.log)
        start = f"{node}, so its DC level is arbitrary" if node else log.unsettled(output.log)
        return list(filter(None, [*self.notes, *options, *log.warnings(output.log), start]))
