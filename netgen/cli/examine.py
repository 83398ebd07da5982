"""The commands that examine a circuit's transistors: inspect and noise."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from netgen.cli import console
from netgen.cli import options as o
from netgen.cli.simulate import RUNS, present
from netgen.harness.examine import Examined, inspect_job, noise_job
from netgen.harness.job import Job
from netgen.spice.lab import Lab

_ROWS = 8


def _examine(
    command: str, work: Callable[[Job, Lab, Path], Examined], job: Job, running: o.Running
) -> None:
    output = running.output or RUNS / f"{job.stem}-{command}"
    job = job.reported(not running.no_report)
    with console.showing_progress():
        result = work(job, job.lab(running.timeout, not running.no_cache), output)
    header, *rows = result._table.shown
    if rows and not running.as_json:
        console.table(header, rows[:_ROWS])
        console.say(f"all {len(result.table)} are in {output / result._table.stem}.csv")
        console.say()
    present(result, output, running)


def inspect(request: o.Request, circuit: o.Circuit, *, running: o.Running) -> None:
    """Count transistors, estimate area and power, and list each transistor's bias."""
    _examine("inspect", inspect_job, request.job(circuit), running)


def noise(
    request: o.Request,
    circuit: o.Circuit,
    probe: Annotated[
        str | None,
        typer.Option(
            "--probe", metavar="NAME", help="The output: a column, v(NODE) or i(VSOURCE)."
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="The instant. Default: the output's peak."),
    ] = None,
    band: Annotated[
        str | None, typer.Option("--band", metavar="LOW:HIGH", help="Such as 1Hz:10kHz.")
    ] = None,
    *,
    running: o.Running,
) -> None:
    """Find an output's noise: spectrum, RMS, signal-to-noise ratio and largest contributors."""
    work = partial(noise_job, probe=probe, time=time, band=band)
    _examine("noise", work, request.job(circuit), running)
