"""The commands that make many runs: sweep, mc and tune."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from netgen.circuits import registry
from netgen.cli import console
from netgen.cli import options as o
from netgen.cli.simulate import RUNS, present
from netgen.harness import folder
from netgen.harness.job import Job
from netgen.harness.named import named

if TYPE_CHECKING:
    from netgen.study.definition.study import Study
    from netgen.study.driver import Options
    from netgen.study.results.result import StudyResult
    from netgen.study.results.summary import Summary

_SHOWN_FAILURES, _SHOWN_SEEDS, _SHOWN_POINTS, _SHOWN_TRANSISTORS = 5, 30, 40, 3


MinYield = Annotated[
    str | None,
    Option("--min-yield", metavar="SHARE", help="Exit 1 unless the interval lies above this."),
]
AllowErrors = Annotated[
    bool, Option("--allow-errors", help="A chip without a result is bad, but no failure.")
]


def say_yields(study: Study, summary: Summary, output: Path) -> None:
    from netgen.study.results import summary as texts

    if study.axes:
        header, *rows = texts.yields_table(summary, _SHOWN_POINTS)
        console.table(header, rows)
    if summary["contributions"]:
        header, *rows = texts.contributions_table(summary, _SHOWN_TRANSISTORS)
        console.say()
        console.table(header, rows)
        if any(len(listed) > _SHOWN_TRANSISTORS for listed in summary["contributions"].values()):
            console.say(
                f"These are each metric's {_SHOWN_TRANSISTORS} largest; the report has more."
            )
    if withheld := texts.withheld_blame(summary):
        console.say()
        console.say(withheld)
    console.say()
    for figure, meaning in texts.yield_sentences(summary):
        console.say(f"{figure}{':' if study.axes else '.'} {meaning}")
    if not study.axes and (seeds := summary["yields"][0]["failed_seeds"]):
        more = f" and {len(seeds) - _SHOWN_SEEDS:,} more" * (len(seeds) > _SHOWN_SEEDS)
        console.say(f"failed seeds: {', '.join(map(str, seeds[:_SHOWN_SEEDS]))}{more}")
        words = [str(output / folder.SPEC), "--mismatch", "--seed", str(seeds[0])]
        if study.settings["engine"] == "ideal":
            words = [str(output / summary["failures"][0]["folder"] / folder.SPEC)]
        command = "compare" if study.against else study.analysis
        console.say(f"replay one: netgen {command} {shlex.join(words)}")


def say_failures(study: Study, summary: Summary, output: Path) -> None:
    """The first bad runs. Of chips, only those that have no verdict."""
    for entry in summary["failures"][:_SHOWN_FAILURES]:
        if entry["status"] != "fail" or not study.chips:
            reason = entry["reason"].replace(entry["folder"], str(output / entry["folder"]))
            console.say(f"{entry['status']} at {entry['run']}: {reason}")


def say_verdict(summary: Summary, text: str, reason: str = "") -> None:
    console.verdict(summary["passed"], text, summary["verdict"], reason)


def _present(study: Study, result: StudyResult, output: Path, report: bool) -> None:
    from netgen.study.results.summary import meaning, statistics_table, tally

    summary = result._summary
    if summary.get("drawn"):
        console.say(f"drawn for each chip: {', '.join(summary['drawn'])}")
    if not (study.chips and study.axes) and summary["statistics"]:
        header, *rows = statistics_table(summary, study.view.metrics)
        console.table(header, rows)
    if study.chips:
        say_yields(study, summary, output)
    elif summary["counts"]["agrees"]:
        console.say(meaning(summary))
    say_failures(study, summary, output)
    reused = study.runs - result.simulated
    note = f" ({reused:,} from before)" if reused else ""
    say_verdict(summary, f"{tally(summary)}{note}; {folder.to_open(output, report)}")


def options_of(given: o.Studying, output: Path) -> Options:
    from netgen.study.driver import Options

    wanted = not given.no_cache, not given.no_report
    return Options(output, given.jobs, given.scheduler, given.overwrite, given.timeout, *wanted)


def _run(read: Callable[[], tuple[Study, Path]], given: o.Studying) -> None:
    """`read` gives the study and its default folder. It may take long enough to show progress."""
    from netgen.cli.countdown import Countdown
    from netgen.study.driver import run_study

    with Countdown() as countdown:
        study, default = read()
        output = given.output or default
        countdown.name = output.name
        result = run_study(study, options_of(given, output), countdown)
    console.warn(result.warnings)
    if given.as_json:
        sys.stdout.write(result.to_json())
    else:
        _present(study, result, output, not given.no_report)
    raise typer.Exit(result._summary["exit_status"])


def stem(study: Study) -> str:
    """What a study's default folder is named after."""
    circuit = registry.find(study.circuit)
    return Job(circuit, circuit.spec.model_construct()).stem


def sweep(
    request: o.Request,
    study: Annotated[
        str, Argument(metavar="STUDY.toml|CIRCUIT", help="A study file; with --vary, a circuit.")
    ],
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="NAME=A,B,...", help="An axis; or NAME=LOW..HIGH:POINTS[:log]."),
    ] = None,
    limit: o.Limits = None,
    engine: o.Engine = None,
    against: Annotated[
        str | None, Option("--against", metavar="NAME", help="Judge each run against this engine.")
    ] = None,
    *,
    studying: o.Studying,
) -> None:
    """Run a circuit over ranges of its parameters. The same command resumes."""
    from netgen.study import api
    from netgen.study.execution.keys import identity

    def read() -> tuple[Study, Path]:
        layers = {"preset": request.preset, "spec": request.spec, "engine": engine}
        asked = api.asked_study(study, vary, limit, request.values(), against=against, **layers)
        name = f"{stem(asked)}-{identity(asked)[:6]}" if vary else Path(study).stem
        return asked, RUNS / "sweeps" / name

    _run(read, studying)


def mc(
    request: o.Request,
    circuit: o.Circuit,
    runs: Annotated[int, Option("--runs", metavar="N", help="Chips. Default: 100.")] = 100,
    limit: o.Limits = None,
    min_yield: MinYield = None,
    allow_errors: AllowErrors = False,
    sigma: Annotated[
        str | None,
        Option("--sigma", metavar="SHARE", help="Draw parameters on the ideal engine: 10%."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="NAME,...", help="With --sigma: the parameters to draw."),
    ] = None,
    engine: o.Engine = None,
    against: Annotated[
        str | None, Option("--against", metavar="NAME", help="Judge each chip against this engine.")
    ] = None,
    spice_cells: o.SpiceCells = None,
    *,
    studying: o.Studying,
) -> None:
    """Monte Carlo: how many chips work, and how far their metrics spread."""
    from netgen.study import api
    from netgen.study.execution.keys import identity

    values = request.values()
    chips = {"runs": runs, "seed": values.pop("seed", 0), "sigma": sigma, "vary": vary}
    chips |= {"min_yield": min_yield, "allow_errors": allow_errors}
    engines = {"engine": engine, "against": against, "spice_cells": spice_cells}

    def read() -> tuple[Study, Path]:
        layers = {"preset": request.preset, "spec": request.spec}
        study = api.chip_study(circuit, values, chips, limit, **layers, **engines)
        return study, RUNS / f"{stem(study)}-mc-{identity(study)[:6]}"

    _run(read, studying)


def tune(
    request: o.Request,
    circuit: o.Circuit,
    vary: Annotated[
        list[str],
        Option("--vary", metavar="NAME,...", help="What may move; NAME=LOW..HIGH bounds it."),
    ],
    target: Annotated[
        list[str] | None,
        Option("--target", metavar="NAME=VALUE", help="A metric's goal. Repeatable."),
    ] = None,
    against: Annotated[
        str | None, Option("--against", metavar="DATA.csv", help="Fit this table instead.")
    ] = None,
    columns: o.Columns = None,
    limit: o.Limits = None,
    tolerance: Annotated[
        str | None, Option("--tolerance", metavar="SHARE", help="Default: 3%; of a fit, 5%.")
    ] = None,
    engine: Annotated[
        str | None, Option("--engine", metavar="NAME", help="For the search. Default: ideal.")
    ] = None,
    timeout: o.Timeout = None,
    no_cache: o.NoCache = False,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR|FILE.toml", help="Default: a folder under runs/."),
    ] = None,
    as_json: o.Json = False,
    no_report: o.NoReport = False,
) -> None:
    """Find the parameters that give a metric its target, or that fit a table."""
    from netgen.study import api

    job = request.job(circuit).held_to(named(limit, "--limit")).reported(not no_report)
    output = output or RUNS / f"{job.stem}-{'fitted' if against else 'tuned'}"
    asked = (target, vary, tolerance, engine, (against, columns))
    with console.showing_progress():
        result = api.tune_job(job, *asked, output, timeout, not no_cache)
    if as_json:
        present(result, output, o.Running(as_json=True))
    console.warn(result.warnings)
    console.say(f"{result._title} ({result._conditions})")
    console.metrics(result.metrics.values())
    written = output if output.suffix.lower() == ".toml" else output / folder.SPEC
    missed = result._verdict.exit_status
    kind = "nearest" if missed else "fitted" if against else "tuned"
    words = (result.verdict, result.reason) if against else ()
    console.verdict(result.passed, f"{kind} spec: {written}", *words)
    raise typer.Exit(missed)
