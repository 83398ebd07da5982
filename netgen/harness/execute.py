"""Carries a job out: builds its deck, or runs it and fills its folder."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from netgen.circuits import registry
from netgen.core import keeping
from netgen.core.errors import InputError, one_line, unknown
from netgen.harness import folder
from netgen.harness.heading import Heading
from netgen.harness.job import Against, Job
from netgen.harness.result import Result
from netgen.metrics import limits
from netgen.model import evaluation
from netgen.model.simulation import Finding
from netgen.spice.lab import Lab


def build(job: Job, lab: Lab, library: bool = False, name: str | None = None) -> str:
    """The job's deck, or its subcircuits alone, which `name` sets apart from other copies."""
    if name is not None and not library:
        raise InputError("only a library's subcircuits can be named; add --library")
    with registry.users_code(registry.address(job.circuit)):
        write = job.circuit._frozen_netlist if library else job.circuit._deck_netlist
        netlist = write(job.spec, lab)
    return keeping.seal(lab.library(netlist, name) if library else lab.deck(netlist), "*")


def write_deck(path: Path, text: str, lab: Lab) -> None:
    """Writes what `build` gave, and loses nothing that was there."""
    keeping.refuse_source(path, "the deck")
    folder.create(path.parent)
    for message in keeping.write(path, text):
        lab.warn(message)


def spare_inputs(job: Job, output: Path | None) -> None:
    """Refuses a folder whose files a run would replace, if the job reads one of them."""
    read = [job.circuit.path] if registry.is_deck(job.circuit) else []
    for path in [*read, *([Path(str(job.against))] if job.has_table else [])]:
        if output and folder.owns(output, path):
            raise InputError(
                f"{one_line(path)} would be replaced by this run's files; "
                "choose another folder with -o"
            )


def writing_to(scratch: Path | None, job: Job, lab: Lab) -> Lab:
    """The lab of a run that will fill a folder, if `folder.attempt` gave it a `scratch` one."""
    prepare = partial(folder.prepare, job.report)
    return replace(lab, folder=scratch, meanwhile=prepare) if scratch else lab


def carry_out(
    job: Job,
    lab: Lab,
    output: Path | None,
    work: Callable[[Lab], Finding],
    action: str = "",
    shown: bool = True,
) -> Result:
    """Does the job's `work`, and stores its result, or its failure, in `output`.

    A result that is not `shown` goes without its page's heading and spec.
    """
    spec_text = job.toml() if shown or output else ""
    spare_inputs(job, output)
    with (
        folder.attempt(output, spec_text) as scratch,
        registry.users_code(registry.address(job.circuit)),
    ):
        finding = work(writing_to(scratch, job, lab))
    metrics = {metric.name: metric for metric in finding.metrics}
    if len(metrics) != len(finding.metrics):
        names = [metric.name for metric in finding.metrics]
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"circuit {job.circuit.name} gives two metrics the name {twice}")
    result = Result(
        job.circuit.name,
        job.engine,
        Path(str(job.against)).name if job.has_table else job.against,
        job.spec,
        finding.traces,
        finding.reference,
        metrics,
        lab.record,
        finding.figures,
        spec_text,
        finding.happened,
        replace(job.heading, action=action) if shown else Heading(),
    )
    if output:
        folder.save(output, spec_text, result, report=job.report)
    return result


def run(
    job: Job, lab: Lab, output: Path | None = None, figures: bool = True, drift: bool = True
) -> Result:
    """Runs the job on its engine, and compares it if it has `against`.

    With `drift`, a run at another condition than the design's is held against the nominal chip too.
    """
    table = None
    if job.has_table:
        from netgen.harness.measured import Table

        table = Table.of(job)
    binding = [limit for limit in job.limits if limit.binds(lab.is_nominal or not drift)]
    names: list[str] = []

    def work(lab: Lab) -> Finding:
        about = (job.circuit, job.spec, lab, job.engine)
        found = evaluation.evaluate(*about, None if table else job.against, figures=figures)
        moved = evaluation.drift(*about, found) if drift else []
        found = table.judge(found, lab) if table else found
        metrics = [*found.metrics, *moved]
        names.extend(metric.name for metric in metrics)
        metrics = limits.applied(binding, metrics) if binding else metrics
        if "spice" in (job.engine, job.against):
            job.circuit._warn_of_close_calls(metrics, lab)
        return replace(found, metrics=metrics)

    result = carry_out(job, lab, output, work, shown=figures)
    for limit in (limit for limit in binding if limit.name not in names):
        raise unknown("metric", limit.name, names)  # only now, so that the run is not lost
    return result


def comparison(job: Job, engine: str | None, against: Against, spice_cells: object) -> Job:
    """The job as a comparison. A spec stored by an ideal run still compares spice with ideal."""
    stored = "spice" if job.engine == "ideal" and not job.against else job.engine
    engine = engine or stored
    if job.is_deck and "ideal" not in job.circuit.engines and not (against or job.against):
        raise InputError(
            f"{job.circuit.name} has nothing to be compared with; add --against DATA.csv, or "
            'write its equations in a file with circuit = "ode", netlist and [probes]'
        )
    return job.on(engine, against or job.against or "ideal", spice_cells)


def nullclines(job: Job, lab: Lab, output: Path | None = None) -> Result:
    """The transistor circuit's nullclines against theory."""
    job = job.on("spice", "ideal")

    def work(lab: Lab) -> Finding:
        found = job.circuit.nullclines(job.spec, lab)
        return replace(found, metrics=evaluation.rated(evaluation.agreeing(found.metrics), lab))

    return carry_out(job, lab, output, work, "nullclines, spice against ideal")
