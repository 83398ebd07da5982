"""Mistakes in a deck that ngspice passes over."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from netgen.core.errors import InputError, one_line, quote, unknown
from netgen.spice import hierarchy, includes
from netgen.spice.includes import Folders, Source

# ngspice takes any word as an option, so a misspelt one does nothing and says nothing.
_OPTION_NAMES = """
    absdv abstol acct altinit autostop badmos3 brief bypass chgtol convabsstep convlimit convstep
    copynodesets cptime cshunt defad defas defl defm defw dyngmin epsmin filetype gmin gminfactor
    gminsteps gshunt indverbosity interp itl1 itl2 itl3 itl4 itl5 itl6 keepopinfo klu
    klu_memgrow_factor limpts limtim list lteabstol ltereltol ltetrtol lvlcod lvltim maxevtiter
    maxopalter maxord maxwarns measdgt method minbreak newtrunc noacct node nodedamping noinit
    nomod noopac noopalter noopiter nopage noref norefvalue num_threads numdgt oldlimit opts
    pivrel pivtol post ramptime reldv reltol rsdiode rseries rshunt savecurrents
    savecurrents_bsim3 savecurrents_bsim4 savecurrents_mos1 scale scalm seed seedinfo sparse
    srcsteps temp tnom trtol trytocompact vntol warn width wnflag xmu
"""
_OPTIONS = _OPTION_NAMES.split()
# How many of an element's first words are surely nets.
_TERMINALS = dict.fromkeys("bcdfhilrvw", 2) | dict.fromkeys("jqz", 3) | dict.fromkeys("egmost", 4)
_MAX_NETS = 10
_MAX_NETLIST = 2**20  # characters; a longer included file is a library

Scope = tuple[tuple[Source, int], ...]  # where each enclosing subcircuit starts


def misspelt_options(cards: list[list[str]]) -> list[str]:
    names = dict.fromkeys(word.partition("=")[0] for words in cards for word in words[1:])
    return [
        f"ngspice ignores an {unknown('option', name, _OPTIONS)}".split("; choose")[0]
        for name in names
        if name not in _OPTIONS
    ]


def _statements(text: str) -> Iterator[tuple[list[str], list[str]]]:
    lines = (line.strip() for line in text.split("\n"))
    plain = "\n".join(line for line in lines if line and line[0] not in "*$")
    return (words for words in map(hierarchy.words, hierarchy.statements(plain)) if words[0])


def _definitions(
    source: Source, first: Folders, scope: Scope, seen: set[tuple[Source, Scope]], depth: int = 0
) -> Iterator[tuple[Scope, Source, int, int]]:
    """Each subcircuit's scope, file, start and end. One under `.if` may not count, and is left."""
    references = {found.start(): found for found in source.references}
    outer, conditions = len(scope), 0
    for card, start in source.cards("subckt", "ends", "if", "endif", "inc", "lib"):
        conditions += (card == "if") - (card == "endif")
        if conditions > 0:
            continue
        if card == "subckt":
            scope = (*scope, (source, start))
        elif card == "ends" and len(scope) > outer:
            yield scope[:-1], source, scope[-1][1], start
            scope = scope[:-1]
        elif start in references:
            target = source.follow(references[start], first, depth)
            if (target, scope) not in seen:
                yield from _definitions(target, first, scope, seen, depth + 1)
                seen.add((target, scope))


def _body(text: str) -> list[list[str]]:
    return sorted([*bare, *named] for bare, named in _statements(text.lower()))


def check_subcircuits(deck: Source, first: Folders) -> None:
    """Refuses one name for two bodies, of which ngspice would take the first."""
    known: dict[tuple[Scope, str], tuple[Source, int, int]] = {}
    for scope, source, start, end in _definitions(deck, first, (), set()):
        name = "".join(source.text[start : min(start + 1000, end)].split()[1:2])
        other, begin, finish = known.setdefault((scope, name.lower()), (source, start, end))
        one, two = other.text[begin:finish], source.text[start:end]
        if one != two and _body(one) != _body(two):
            raise InputError(
                f"subcircuit {quote(name)} has two different bodies, in {other.place(begin)} and "
                f"in {source.place(start)}; rename or remove one"
            )


def _nets(words: list[str]) -> list[str]:
    head = words[0].lower()
    if head in (".subckt", ".global"):
        return words[1 + (head == ".subckt") :]
    if head[0] == "x":
        return words[1:-1]
    nets = words[1 : 1 + _TERMINALS.get(head[0], 0)]
    is_formula = head[0] in "eg" and re.match(r"(?i)poly|table|value|laplace", "".join(nets[2:3]))
    return nets[:2] if is_formula else nets


def _mixes_cases(text: str) -> bool:
    """Whether any two words after a line's first differ only by case: quick, and mostly false."""
    rest = re.sub(r"\n[ \t]*(?:\*.*|[^\s+]\S*)", " ", "\n" + text)
    words = set(rest.replace(";", " ").replace("+", " ").split())
    return len({word.lower() for word in words}) < len(words)


def merged_nets(sources: Iterable[Source]) -> list[str]:
    """Warnings of names that differ only by case. Included files of models are left unread."""
    spellings: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    texts = [
        includes.CONTROL.sub("", source.text)
        for index, source in enumerate(sources)
        if not index or not (source.cards("model") or len(source.text) > _MAX_NETLIST)
    ]
    for text in texts if _mixes_cases("\n".join(texts)) else ():
        scopes = [""]
        for words, _ in _statements(text):
            if words[0].lower() == ".subckt":
                scopes.append(f" in subcircuit {one_line(''.join(words[1:2]))}")
            elif words[0].lower() == ".ends" and scopes[1:]:
                scopes.pop()
            for net in _nets(words):
                spellings[scopes[-1], net.lower()][net] = None
    return [
        f"{' and '.join(map(quote, names))}{scope} are one net: SPICE ignores the case of names"
        for (scope, _), names in spellings.items()
        if len(names) > 1
    ][:_MAX_NETS]
