"""The commands that build and simulate: build, run, compare, nullclines and check."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from netgen.cli import console
from netgen.cli import options as o
from netgen.core import keeping, units
from netgen.core.errors import InputError, one_line
from netgen.harness import execute, folder
from netgen.harness.job import Job
from netgen.harness.named import named
from netgen.harness.result import Result, json_text
from netgen.metrics.verdict import NOT_JUDGED
from netgen.spice.foreign import names_a_deck
from netgen.spice.lab import Lab

RUNS = Path("runs")


def present(result: Result, output: Path, running: o.Running) -> None:
    """Prints a result, and exits with 1 if it missed a limit or could not be judged."""
    console.warn(result.warnings)
    if running.as_json:
        sys.stdout.write(result.to_json())
    else:
        console.say(f"{result._title} ({result._conditions})")
        constants = result._record.constants.items()
        if shown := [f"{name} = {units.show(c.value, c.unit, 4)}" for name, c in constants]:
            console.say(f"constants: {', '.join(shown)}")
        console.metrics(result.metrics.values())
        asked = result.verdict != NOT_JUDGED or result._verdict.blocked
        words = (result.verdict, result.reason) if asked else ()
        console.verdict(result.passed, str(folder.to_open(output, not running.no_report)), *words)
    raise typer.Exit(result._verdict.exit_status)


def _simulate(
    work: Callable[[Job, Lab, Path], Result], job: Job, running: o.Running, suffix: str = ""
) -> None:
    output = running.output or RUNS / f"{job.stem}{suffix}"
    job = job.reported(not running.no_report)
    with console.showing_progress():
        result = work(job, job.lab(running.timeout, not running.no_cache), output)
    present(result, output, running)


def build(
    request: o.Request,
    circuit: o.Circuit,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE", help="Default: CIRCUIT.cir; - prints it."),
    ] = None,
    library: Annotated[
        bool, typer.Option("--library", help="The subcircuits alone, to include elsewhere.")
    ] = False,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Names a library's subcircuit.")
    ] = None,
    timeout: o.Timeout = None,
    no_cache: o.NoCache = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a summary as JSON.")] = False,
) -> None:
    """Write a standalone ngspice deck."""
    job = request.job(circuit)
    path = Path(output or f"{Path(job.circuit.name).name}.cir")
    if as_json and output == "-":
        raise InputError("--json and -o - both want standard output; choose one")
    if not output and path.is_file() and not keeping.text_of(path).startswith("* netgen:"):
        raise InputError(f"{one_line(path)} was not written by netgen; name the file with -o")
    lab = job.lab(timeout, not no_cache)
    with console.showing_progress():
        text = execute.build(job, lab, library, name)
    if output != "-":
        execute.write_deck(path, text, lab)
    console.warn(lab.record.warnings)
    if output == "-":
        sys.stdout.write(text)
    elif as_json:
        constants = {name: constant.value for name, constant in lab.record.constants.items()}
        about = {"format": 1, "circuit": job.circuit.name, "process": job.spec.process}
        sys.stdout.write(json_text({**about, "deck": str(path), "constants": constants}))
    else:
        console.say(f"wrote {path}")


def run(
    request: o.Request,
    circuit: Annotated[
        str, typer.Argument(metavar="CIRCUIT|DECK.cir", help="A circuit, or a deck of your own.")
    ],
    engine: o.Engine = None,
    spice_cells: o.SpiceCells = None,
    limit: o.Limits = None,
    *,
    running: o.Running,
) -> None:
    """Simulate a circuit on one engine, or run your own deck."""
    plain = request == o.Request() and not (spice_cells or limit) and engine in (None, "spice")
    if not (plain and names_a_deck(circuit)):
        job = request.job(circuit, keep_expectation=False).on(engine, None, spice_cells)
        return _simulate(execute.run, job.held_to(named(limit, "--limit")), running)
    from netgen.harness import own_deck

    output = running.output or RUNS / Path(circuit).stem
    with console.showing_progress():
        result = own_deck.run(Path(circuit), running.timeout, output, not running.no_report)
    present(result, output, running)


def compare(
    request: o.Request,
    circuit: o.Circuit,
    engine: o.Engine = None,
    against: o.Against = None,
    spice_cells: o.SpiceCells = None,
    limit: o.Limits = None,
    columns: o.Columns = None,
    tolerance: Annotated[
        str | None,
        typer.Option("--tolerance", metavar="SHARE", help="NRMSE from a table. Default: 5%."),
    ] = None,
    *,
    running: o.Running,
) -> None:
    """Simulate a circuit and judge it against another engine, or against measurements."""
    job = execute.comparison(request.job(circuit), engine, against, spice_cells)
    job = job.held_to(named(limit, "--limit")).matching(named(columns, "--map"), tolerance)
    _simulate(execute.run, job, running)


def nullclines(request: o.Request, circuit: o.Circuit = "cell", *, running: o.Running) -> None:
    """Measure nullclines and equilibria on the transistors, against theory."""
    _simulate(execute.nullclines, request.job(circuit), running, "-nullclines")


def check(
    conditions: o.Conditions,
    circuits: Annotated[
        list[str] | None, typer.Argument(metavar="[CIRCUIT]...", help="Default: all.")
    ] = None,
    process: Annotated[
        list[str] | None,
        typer.Option("--process", metavar="NAME|FILE.toml", help="Repeatable. Default: all."),
    ] = None,
    bench: Annotated[
        list[str] | None, typer.Option("--bench", metavar="NAME", help="Only this. Repeatable.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Run the slow benches too.")] = False,
    jobs: o.Jobs = 1,
    timeout: o.Timeout = None,
    no_cache: o.NoCache = False,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write a datasheet.")
    ] = None,
    no_report: o.NoReport = False,
    as_json: o.Json = False,
) -> None:
    """Run every bench against its limits."""
    from netgen.harness import api

    if junit:
        keeping.refuse_source(junit, "the JUnit report")
        folder.create(junit.parent)
    with console.showing_progress():
        sheet = api.check(
            *circuits or (),
            process=process,
            bench=bench,
            full=full,
            jobs=jobs,
            output=output,
            report=not no_report,
            timeout=timeout,
            cache=not no_cache,
            **conditions.values(),
        )
    console.warn(sheet.warnings)
    if junit:
        console.warn(keeping.write(junit, sheet.to_junit(), lambda held: "<testsuite" in held))
    if as_json:
        sys.stdout.write(sheet.to_json())
        raise typer.Exit(sheet._exit_status)
    rows = []
    for outcome in sheet.outcomes:
        case = [outcome.circuit, outcome.bench, outcome.process]
        binding = "" if outcome.status != "reported" else "reported: the limit does not bind here"
        for metric in outcome.metrics:
            note = binding if binding and metric.status in ("pass", "fail") else metric.note
            rows.append([*case, *console.metric_row(metric), note])
        if outcome.reason:
            rows.append([*case, "", "", "", outcome.status, outcome.reason])
    console.table(["circuit", "bench", "process", "metric", "value", "limit", "verdict", ""], rows)
    where = f"; {folder.to_open(output, not no_report)}" if output else ""
    console.verdict(sheet.passed, sheet._tally + where)
    raise typer.Exit(sheet._exit_status)
