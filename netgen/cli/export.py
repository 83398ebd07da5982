"""The command that takes a circuit to a schematic editor."""

import shlex
import sys
from typing import Annotated

import typer

from netgen.cli import console
from netgen.cli import options as o
from netgen.cli.simulate import RUNS
from netgen.harness import exporting
from netgen.harness.result import json_text

_Circuit = Annotated[
    str, typer.Argument(metavar="CIRCUIT", help="A name from `netgen list`, a spec or a .py file.")
]


def export(
    request: o.Request,
    circuit: _Circuit,
    to: Annotated[str, typer.Option("--to", metavar="EDITOR", help="Only xschem.")] = "xschem",
    *,
    running: o.Writing,
) -> None:
    """Write an xschem symbol and schematic for each block, and a test bench."""
    exporting.check_request(circuit, to)
    job = request.job(circuit)
    output = running.output or RUNS / f"{job.circuit.name}-xschem"
    lab = job.lab(running.timeout, not running.no_cache)
    with console.showing_progress():
        exported = exporting.export_job(job, lab, output)
    console.warn(lab.record.warnings)
    if running.as_json:
        about = {"format": 1, "circuit": job.circuit.name, "process": job.spec.process}
        paths = {"bench": str(exported.bench), "files": list(map(str, exported.files))}
        warnings = list(lab.record.warnings)
        sys.stdout.write(
            json_text(about | paths | {"blocks": exported.blocks, "warnings": warnings})
        )
    else:
        count = len(exported.blocks)
        console.say(f"wrote {count} block{'s' * (count != 1)} and a test bench. To open it:")
        console.say(f"  cd {shlex.quote(str(output))} && xschem {exported.bench.name}")
