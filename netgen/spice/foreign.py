"""Users' own decks. Their options and analyses run as written."""

import re
from dataclasses import dataclass
from pathlib import Path

from netgen.ground import files
from netgen.ground.errors import InputError, one_line, unknown
from netgen.spice import hierarchy, includes, log, runner

SUFFIXES = (".cir", ".sp", ".spi", ".spice", ".net", ".ckt")

_SCALES = {
    "meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3,
    "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15,
}  # fmt: skip
_NUMBER = re.compile(rf"([-+]?[\d.]+(?:e[-+]?\d+)?)({'|'.join(_SCALES)})?[a-z]*")
# ngspice takes any word as an option, so a misspelt one does nothing and says nothing.
_OPTION_NAMES = """
    abstol acct absdv altinit autostop badmos3 brief bypass chgtol convabsstep convlimit convstep
    copynodesets cptime cshunt defad defas defl defm defw dyngmin epsmin filetype gmin gminfactor
    gminsteps gshunt indverbosity interp itl1 itl2 itl3 itl4 itl5 itl6 keepopinfo klu limpts
    limtim list lvlcod lvltim maxevtiter maxopalter maxord measdgt method minbreak noacct node
    nodedamping noinit nomod noopac noopalter noopiter nopage noref norefvalue num_threads numdgt
    oldlimit opts pivrel pivtol post ramptime reldv reltol rseries rshunt savecurrents scale scalm
    seed seedinfo sparse srcsteps temp tnom trtol trytocompact vntol warn maxwarns width wnflag
    xmu
"""
_OPTIONS = _OPTION_NAMES.split()
# Results of a .control block live only in memory: this saves them before ngspice leaves.
_SAVE = f"""set appendwrite
set filetype=binary
foreach netgen_plot $plots
strcmp netgen_skip $netgen_plot const
if $netgen_skip <> 0
setplot $netgen_plot
write {runner.CONTROL_RAW}
end
end
unset appendwrite
"""


@dataclass(frozen=True)
class Deck:
    """A user's deck, with its includes anchored so that it runs from any folder."""

    text: str

    @classmethod
    def read(cls, path: Path) -> "Deck":
        text = files.read_text(path)
        if not text.strip():
            raise InputError(f"{one_line(path)} is empty")
        with files.blame(path):
            return cls(includes.anchor(text, path.absolute().parent))

    def _statements(self, *keywords: str) -> list[list[str]]:
        found = (hierarchy.words(s) for s in hierarchy.statements(self.text.lower())[1:])
        return [[*bare, *named] for bare, named in found if bare and bare[0] in keywords]

    def misspelt_options(self) -> list[str]:
        lines = self._statements(".option", ".options", ".opt")
        names = [word.partition("=")[0] for words in lines for word in words[1:]]
        return [
            f"ngspice ignores an {unknown('option', name, _OPTIONS)}".split("; choose")[0]
            for name in names
            if name not in _OPTIONS
        ]

    def stops(self) -> list[float]:
        """The end of each transient; none if one of them is not a plain number or parameter."""
        values = {
            name: value
            for words in self._statements(".param")
            for name, _, value in (word.partition("=") for word in words[1:])
        }
        ends = [words[2].strip("{}'") for words in self._statements(".tran", "tran") if words[2:]]
        numbers = [_NUMBER.fullmatch(values.get(end, end)) for end in ends]
        try:
            stops = [float(n[1]) * _SCALES.get(n[2], 1) for n in numbers if n]
        except ValueError:
            return []
        return stops if len(stops) == len(ends) else []

    def run(self, timeout: float, keep: Path | None) -> runner.Output:
        stops = [] if "autostop" in self.text.lower() else self.stops()

        def verify(output: runner.Output) -> str | None:
            transients = [p for p in output.plots if p.name.startswith("Transient")]
            causes = (runner.stopped_early(p, min(stops)) for p in transients if stops)
            return next(filter(None, causes), None)

        leaving = re.compile(r"^(?=[ \t]*(?:quit|exit|\.endc)\b)", re.I | re.M)
        title, newline, body = self.text.partition("\n")
        return runner.run(
            title + newline + leaving.sub(_SAVE, body),
            verify=verify,
            stop=max(stops, default=None),
            timeout=timeout,
            keep=keep,
        )

    def warnings(self, output: runner.Output) -> list[str]:
        found = [*self.misspelt_options(), *log.warnings(output.log), log.unsettled(output.log)]
        if "No .measure possible" in output.log:
            found.append(
                "ngspice skips .measure while it writes a raw file; put meas in a .control block, "
                "and read its answer in ngspice.log"
            )
        return list(filter(None, found))
