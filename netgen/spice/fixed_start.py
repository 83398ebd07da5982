"""Decks that give every node's first voltage, which holds only for the circuit as it was built.

The bias lines settle far more slowly than a run lasts, so an edited deck would run on its old bias.
A parameter holds the checksum of the circuit, since comments are easily lost.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from netgen.core import units
from netgen.core.errors import InputError
from netgen.spice import hierarchy, includes

_MARK = ".param fixed_start_checksum="
NOTE = (
    "* With uic, ngspice seeks no operating point; every other node starts as given below.",
    "* netgen found these voltages on a small deck of the bias and a few cells and links. They go",
    "* stale if you edit the circuit, its models or .temp. Then build the deck again, or delete",
    "* the .param and .ic lines below and the word uic, and wait for ngspice's own search.",
    f"{_MARK}0",
)
RELEASE = "Vrelease netgen_release 0 pwl(0 0 {} 0)"
_WARNING = (
    "* This deck starts from fixed voltages, and would ignore an edit of the bias or .temp.\n"
    '* Before you edit it, read the note that begins "With uic".'
)
_CHECKSUM = re.compile(r"^[ \t]*\.param +fixed_start_checksum *= *(\d*)", re.I | re.M)
_OUTPUT = re.compile(r"\.(meas|measure|save|print|plot|probe|four|width|tran|title|end)\b")
_PATH = re.compile(r"""^(\.inc\w*|\.lib) +("[^"]*"|'[^']*'|\S+)""")
_NUMERICAL = re.compile(
    r"((rel|abs|vn|chg|tr|piv)tol|pivrel|itl\d|method|maxord|xmu|bypass|klu|sparse|interp"
    r"|(no)?acct|nomod|nopage|numdgt|savecurrents)(=.*)?"
)
_MOVES = re.compile(r"alter|(set|opt\w*) (.* )?(temp|tnom|scale|gmin|[rg]shunt) *=", re.I)


def _cards(text: str) -> Iterator[str]:
    """Those that the voltages depend on, apart from where the models are."""
    text = includes.CONTROL.sub("", _CHECKSUM.sub("", text)).lower()
    for line in hierarchy.CONTINUATION.sub(" ", text).split("\n"):
        words = [word for part in hierarchy.words(line) for word in part]
        if words and words[0].startswith(".opt"):
            yield from (word for word in words[1:] if not _NUMERICAL.fullmatch(word))
        elif words and words[0][0] != "*" and not _OUTPUT.match(words[0]):
            yield _PATH.sub(r"\1", " ".join(words))


def _checksum(deck: str) -> str:
    """Of the deck and all that it includes. Stored decks hold it, so it must not change."""
    own, *models = includes.walk(includes.Source(Path("deck"), deck.partition("\n")[2], 2))
    text = "\n".join([*_cards(own.text), *(source.digest for source in models)])
    return str(int(hashlib.sha256(text.encode()).hexdigest()[:10], 16))


def marked(deck: str) -> str:
    """Such a deck with its checksum, and a warning at its top. Any other stays as it is."""
    if NOTE[-1] not in deck:
        return deck
    heading, _, rest = deck.replace(NOTE[-1], _MARK + _checksum(deck)).partition("\n\n")
    return f"{heading}\n{_WARNING}\n\n{rest}"


def require_unedited(decks: Sequence[str], commands: Sequence[str]) -> None:
    """Refuses fixed voltages that may be another circuit's, in a deck or those that it sources."""
    for deck in decks:
        found = _CHECKSUM.search(deck)
        if found and (found[1] != _checksum(deck) or any(map(_MOVES.match, commands))):
            raise InputError(
                "its circuit or models were edited, but it starts from the old voltages; build it "
                "again with the new values, or do as its note that begins 'With uic' says"
            )


def require_none(included: Sequence[includes.Source]) -> None:
    for source in included:
        if _MARK in source.text:
            raise InputError(
                f"it includes {source.path.name}, whose starting voltages hold only for that deck "
                "alone; include what netgen build --library gives"
            )


def require_unmoved(deck: str) -> None:
    """Refuses to change such a deck's parameters or conditions."""
    if _CHECKSUM.search(deck):
        raise InputError(
            "its bias starts from voltages that hold only for the deck as it stands; give these "
            "settings to the circuit that it was built from"
        )


def notes(deck: str) -> list[str]:
    """What a run of the deck by itself must say."""
    found = re.search(re.escape(RELEASE).replace(r"\{\}", r"([\d.e+-]+)"), deck)
    if not found or not (release := hierarchy.number(found[1])):
        return []
    return [
        f"the deck holds its cells until {units.show(release, 's')}, so every time is that much "
        "later than in a run of the circuit that it was built from"
    ]
