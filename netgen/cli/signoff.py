"""The command that signs one design off."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from netgen.cli import console, studies
from netgen.cli import options as o
from netgen.cli.simulate import RUNS
from netgen.harness import folder
from netgen.harness.named import named

if TYPE_CHECKING:
    from netgen.study.definition.signoff import Signoff
    from netgen.study.results.result import SignoffResult

Corners = Annotated[
    str | None, Option("--corners", metavar="NAME,...", help="Default: all of the process's.")
]
Temps = Annotated[str | None, Option("--temps", metavar="CELSIUS,...", help="Default: 0,27,70.")]
Supplies = Annotated[
    str | None,
    Option("--supplies", metavar="VOLTS|PERCENT,...", help="Default: -5%,0%,+5% from the supply."),
]
Runs = Annotated[
    int | None, Option("--runs", metavar="N", help="Mismatched chips; 0 for none. Default: 30.")
]
Against = Annotated[
    str | None, Option("--against", metavar="NAME", help="The reference, or none. Default: ideal.")
]


def _table(rows: list[list[str]]) -> None:
    if rows:
        console.table(rows[0], rows[1:])
        console.say()


def _present(asked: Signoff, result: SignoffResult, output: Path, report: bool) -> None:
    from netgen.study.results import signoff_summary as texts

    summary = result._signoff
    _table(texts.cases_table(summary["worst"], "metric"))
    _table(texts.cases_table(summary["drifts"], "drift"))
    console.say(texts.wells_text(summary["wells"]))
    console.say()
    _table(texts.wells_table(summary["wells"]))
    console.say(f"conditions: {texts.conditions_text(summary)}")
    studies.say_failures(asked.conditions, summary, output)
    if asked.chips and summary["chips"]:
        studies.say_yields(asked.chips, summary["chips"], output)
        studies.say_failures(asked.chips, summary["chips"], output)
    reused = sum(study.runs for study in asked.studies) - result.simulated
    note = f" ({reused:,} runs from before)" if reused else ""
    text = f"{texts.headline(summary)}{note}; {folder.to_open(output, report)}"
    studies.say_verdict(summary, text, summary["reason"])


def signoff(
    request: o.Request,
    circuit: o.Circuit,
    corners: Corners = None,
    temps: Temps = None,
    supplies: Supplies = None,
    runs: Runs = None,
    limit: o.Limits = None,
    min_yield: studies.MinYield = None,
    allow_errors: studies.AllowErrors = False,
    engine: o.Engine = None,
    against: Against = None,
    spice_cells: o.SpiceCells = None,
    *,
    studying: o.Studying,
) -> None:
    """One design over corners, temperatures and supplies, then with mismatch. It resumes."""
    from netgen.cli.countdown import Countdown
    from netgen.study.definition.signoff import Plan, read
    from netgen.study.signoff import owner, run_signoff

    engines = (engine, against, spice_cells)
    plan = Plan(corners, temps, supplies, runs, min_yield, allow_errors, *engines)
    with Countdown() as countdown:
        limits = named(limit, "--limit")
        asked = read(circuit, request.preset, request.spec, request.values(), limits, plan)
        name = studies.stem(asked.conditions)
        output = studying.output or RUNS / f"{name}-signoff-{owner(asked)[:6]}"
        countdown.name = output.name
        result = run_signoff(asked, studies.options_of(studying, output), countdown)
    console.warn(result.warnings)
    if studying.as_json:
        sys.stdout.write(result.to_json())
    else:
        _present(asked, result, output, not studying.no_report)
    raise typer.Exit(result._summary["exit_status"])
