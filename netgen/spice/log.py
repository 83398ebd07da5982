"""What ngspice's log says about a run. Its exit status alone says too little."""

import re

from netgen.ground.errors import one_line

_FAILURES = re.compile(
    r"timestep too small|simulation\(s\) (aborted|interrupted)|simulation interrupted"
    r"|could not find a valid modelname|unknown subckt|can't find model|unable to find definition"
    r"|^\s*(fatal|error)\b|^doAnalyses:|iteration limit reached|out of memory",
    re.I,
)
# A .measure that finds nothing says "Error", but the analysis is whole.
_HARMLESS = re.compile(r"error:? +measure|\.meas", re.I)
_SINGULAR = re.compile(r"singular matrix: +check nodes? (\S+)", re.I)
_IGNORED = re.compile(r"unrecognized parameter \((\S+)\)", re.I)
_ECHO = ("circuit:", "title:")


def _lines(log: str) -> list[str]:
    """The log's lines, but for the deck's title, which is the user's text."""
    lines = (line.strip() for line in log.replace("\r", "\n").split("\n"))
    return [line for line in lines if line and not line.lower().startswith(_ECHO)]


def failure(log: str) -> str | None:
    """Why the run is not a result, or None."""
    lines = _lines(log)
    for index, line in enumerate(lines):
        if _FAILURES.search(line) and not _HARMLESS.search(line):
            if "fatal error in ngspice" in line:  # the cause stands above
                context = lines[max(index - 4, 0) : index] or [line]
            else:
                context = lines[index : index + (3 if line.lower().startswith("error") else 1)]
            return one_line(" / ".join(part[:160] for part in context))
    text = "\n".join(lines)
    if _guessed_operating_point(text) and (node := _SINGULAR.search(text)):
        return f"node {node[1]} has no DC path, or lies in a loop of voltage sources"
    return None


def _guessed_operating_point(text: str) -> bool:
    return "source stepping failed" in text.lower() or "transient op started" in text.lower()


def unsettled(log: str) -> str | None:
    """Whether ngspice fell back on a short transient, far too short for picoamperes to settle."""
    if _guessed_operating_point("\n".join(_lines(log))):
        return "no operating point converged; ngspice took the end of a short transient for it"
    return None


def warnings(log: str) -> list[str]:
    """What ngspice passed over, and the user should know."""
    names = sorted(set(_IGNORED.findall("\n".join(_lines(log)))))
    return [f"ngspice ignored unknown model parameters: {', '.join(names)}"] if names else []
