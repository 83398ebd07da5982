"""The commands that describe: list, show, process and doctor."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from netgen.circuits import registry
from netgen.cli import console
from netgen.cli import options as o
from netgen.cli.simulate import RUNS, present
from netgen.core import files, specfile
from netgen.core.errors import SimulatorMissing
from netgen.core.geometry import Size
from netgen.core.spec import Spec
from netgen.harness.characterise import characterise
from netgen.harness.doctor import examine
from netgen.harness.result import json_text, versions
from netgen.spice import process as processes

_Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def list_all(as_json: _Json = False) -> None:
    """List the circuits, their presets, and the processes."""
    circuits = registry.built_in().values()
    known = {
        name: (files.read_toml(path)["description"], processes.installed(name))
        for name, path in processes.built_in().items()
    }
    if as_json:
        content = {
            "circuits": {
                c.name: {"summary": c.summary, "engines": c.engines, "presets": list(c.presets)}
                for c in circuits
            },
            "processes": {k: {"description": d, "installed": i} for k, (d, i) in known.items()},
        }
        sys.stdout.write(json_text(content))
        return
    rows = []
    for circuit in circuits:
        rows.append([circuit.name, "", circuit.summary])
        rows += [["", name, preset.description] for name, preset in circuit.presets.items()]
    console.table(["circuit", "preset", ""], rows)
    console.say()
    console.table(
        ["process", "models", ""],
        ([name, "ok" if there else "missing", text] for name, (text, there) in known.items()),
    )


def show(request: o.Request, circuit: o.Circuit, as_json: _Json = False) -> None:
    """Print the resolved spec, as TOML that --spec reads back."""
    job = request.job(circuit)
    job.lab()
    if as_json:
        sys.stdout.write(json_text({name: specfile.plain(value) for name, value in job.spec}))
    else:
        sys.stdout.write(job.toml(engines=False))


def process(
    name: Annotated[str, typer.Argument(metavar="NAME|FILE.toml", help="The process.")],
    size: Annotated[str, typer.Option("--size", metavar="W/L", help="In micrometres.")] = "5/5",
    corner: o.Corner = None,
    temp: o.Temp = None,
    supply: o.Supply = None,
    retrim: o.Retrim = False,
    *,
    running: o.Running,
) -> None:
    """Measure a process: kappa, specific current, weak-inversion range, leakage and gm/Id."""
    conditions = Spec(process=name, **o.Conditions(corner, temp, supply, retrim).values())
    output = running.output or RUNS / f"process-{Path(name).stem}"
    result = characterise(
        conditions,
        Size.parse(size),
        running.timeout,
        not running.no_cache,
        output,
        not running.no_report,
    )
    present(result, output, running)


def doctor(as_json: _Json = False) -> None:
    """Say what is installed, what is missing, and how to get it."""
    items = list(examine())
    if as_json:
        found = {item.name: {"present": item.present, "detail": item.detail} for item in items}
        sys.stdout.write(json_text({"versions": versions(), "items": found}))
    else:
        console.say(", ".join(f"{k} {v}" for k, v in versions().items() if k != "ngspice"))
        rows = ([i.name, "ok" if i.present else i.otherwise, i.detail] for i in items)
        console.table(["part", "state", ""], rows)
    if any(item.required and not item.present for item in items):
        raise typer.Exit(SimulatorMissing.exit_status)
