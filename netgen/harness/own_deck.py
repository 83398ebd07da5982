"""Runs a user's own deck exactly as it is written, and reads raw files."""

import os
from functools import partial
from pathlib import Path

from netgen.circuits.own import outputs
from netgen.core import specfile
from netgen.core.errors import one_line
from netgen.core.traces import Traces
from netgen.harness import folder
from netgen.harness.job import parse_timeout
from netgen.harness.result import Result
from netgen.spice import foreign
from netgen.spice.foreign import batch
from netgen.spice.lab import Record
from netgen.spice.ngspice import raw, runner

SPEC_TEXT = f"format = {specfile.FORMAT}\ndeck = {specfile.inline(runner.DECK)}\n"


def read_raw(path: str | os.PathLike[str]) -> list[Traces]:
    """The plots of an ngspice raw file, each a DataFrame. `attrs["plot"]` names the analysis."""
    return [outputs.frame(plot) for plot in raw.read(Path(path))]


def run(path: Path, timeout: float | None, output: Path | None, report: bool = True) -> Result:
    """The deck's longest plot becomes the traces; the others go to traces-2.csv and so on."""
    timeout = parse_timeout(timeout)
    deck = foreign.Deck.read(path)
    with folder.attempt(output, SPEC_TEXT) as scratch:
        if scratch:  # so that an interrupted run leaves its deck too
            (scratch / runner.DECK).write_text(deck.text, encoding="utf-8")
        ran = batch.run(deck, timeout, scratch, partial(folder.prepare, report) if output else None)
    tables = [outputs.frame(plot) for plot in ran.plots]
    record = Record(warnings=ran.warnings, deck=deck.text, log=ran.log)
    figures = [figure for table in tables[:4] for figure in outputs.figures(table)]
    name, measured = one_line(path.name), {m.name: m for m in outputs.metrics(deck, ran.measured)}
    result = Result(name, "spice", None, None, tables[0], None, measured, record, figures)
    if output:
        others = {f"traces-{number}": table for number, table in enumerate(tables[1:], start=2)}
        folder.save(output, SPEC_TEXT, result, others, ran.written, report=report)
    return result
