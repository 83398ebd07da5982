"""`inspect` and `noise`: a circuit's netlist is examined, and the result has a table of devices."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TypeAlias

from netgen.analysis import inspection, regions
from netgen.analysis import noise as noises
from netgen.analysis.spectra import Band
from netgen.analysis.subject import Subject
from netgen.circuits import registry
from netgen.core import files, units
from netgen.core.errors import InputError, quote
from netgen.core.traces import Traces, csv_text, frame
from netgen.harness import execute, folder
from netgen.harness.api import Output, as_path, warned
from netgen.harness.job import CircuitLike, Job, SpecLike, resolve
from netgen.harness.result import Result
from netgen.model.simulation import Finding
from netgen.report import page
from netgen.spice.lab import Lab

BandLike: TypeAlias = str | Sequence[float | str]
_PAGE_ROWS = 60
_LOWEST, _HIGHEST = 1e-9, 1e15  # hertz


@dataclass(frozen=True)
class Table:
    """`data` goes to `stem`.csv. `shown` is for people, with a header first; `text` explains it."""

    stem: str
    data: Traces
    shown: Sequence[Sequence[str]]
    text: str


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Examined(Result):
    """A `Result` whose `table` is the DataFrame of transistors.csv or contributors.csv."""

    _command: str
    _table: Table

    @property
    def table(self) -> Traces:
        return self._table.data

    @property
    def _action(self) -> str:
        return self._command

    def _page(self) -> page.Page:
        whole, table = super()._page(), self._table
        first, *_ = whole.sections
        unbroken = [[cell.replace(" ", "\xa0") for cell in row] for row in table.shown]
        sections = [
            page.Section(warnings=first.warnings, metrics=first.metrics),
            page.Section(figures=first.figures),
            page.Section(table.stem.capitalize(), text=table.text, table=unbroken),
            page.Section(constants=first.constants, listing=first.listing),
        ]
        return replace(whole, sections=sections)


def _examine(
    command: str,
    job: Job,
    lab: Lab,
    output: Path | None,
    work: Callable[[Subject], tuple[Finding, Table]],
) -> Examined:
    job = job.on("spice")
    spec_text = job.toml(engines=False)
    execute.spare_inputs(job, output)
    with folder.attempt(output, spec_text) as scratch:
        lab = execute.writing_to(scratch, job, lab)
        with registry.users_code(registry.address(job.circuit)):
            subject = job.circuit._subject(job.spec, lab)
        finding, table = work(subject)
    assert finding.traces is not None
    result = Examined(
        *(job.circuit.name, job.engine, None, job.spec, finding.traces, None),
        metrics={metric.name: metric for metric in finding.metrics},
        _record=lab.record,
        _figures=finding.figures,
        _spec_text=spec_text,
        _command=command,
        _heading=job.heading,
        _table=table,
    )
    if output:
        names = table.data.columns[0]
        safe = table.data.assign(**{names: table.data[names].map(csv_text)})
        folder.save(output, spec_text, result, {table.stem: safe}, report=job.report)
    return result


def _frame(kind: type[regions.Row | noises.Contributor], rows: Sequence[object]) -> Traces:
    return frame({f.name: [getattr(row, f.name) for row in rows] for f in fields(kind)})


def _transistors(found: inspection.Inspection) -> Table:
    alike: dict[tuple[str, str, str], list[regions.Row]] = {}
    for row in found.rows:
        name = row.transistor.rpartition(".")[2]
        alike.setdefault((row.subcircuit, name, row.role), []).append(row)
    shown = [["transistor", "role", "margin", "at", "unsaturated"]]
    shown[0] += ["current", "inversion", "size", "copies"]
    for row, *others in list(alike.values())[:_PAGE_ROWS]:
        size = f"{row.w * 1e6:g}/{row.l * 1e6:g}" + (f"x{row.m:.4g}" if row.m != 1 else "")
        shown.append(
            [
                row.transistor,
                row.role,
                units.show(row.saturation_margin, "V"),
                units.show(row.margin_at, found.along.unit) if found.along else "",
                units.show(row.unsaturated_share, "fraction", 2),
                f"{_current(row.current_min)} to {_current(row.current_max)}",
                f"{row.inversion_min:.3g} to {row.inversion_max:.3g}",
                f"{row.kind[0].upper()} {size}",
                str(len(others) + 1),
            ]
        )
    text = (
        "Analog transistors come first, by their least saturation margin while they carry "
        f"{units.show(regions.CONDUCTS, 'A')} or more. Inversion is weak below 0.1 and strong "
        "above 10. Unsaturated is the share of the run spent conducting out of saturation. Of "
        "a transistor's copies in each instance of its subcircuit, the worst is shown. "
        f"transistors.csv has all {len(found.rows)}."
    )
    return Table("transistors", _frame(regions.Row, found.rows), shown, text)


def _current(amperes: float) -> str:
    return units.show(amperes, "A") if amperes >= 1e-15 else "0"


def inspect_job(job: Job, lab: Lab, output: Path | None) -> Examined:
    def work(subject: Subject) -> tuple[Finding, Table]:
        found = inspection.inspect(subject)
        return found.finding, _transistors(found)

    return _examine("inspect", job, lab, output, work)


def _band(band: BandLike) -> Band:
    ends = re.split(r":|\.\.|\bto\b", band) if isinstance(band, str) else band
    with files.blame("band"):
        if not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError(f"{quote(band)} is not two frequencies, such as 1Hz:10kHz")
        low, high = (units.parse(end, "Hz") for end in ends)
        if not _LOWEST <= low < low * 1.0001 < high <= _HIGHEST:
            raise InputError(
                f"{quote(band)} must rise, between {_LOWEST:g} and {_HIGHEST:g} Hz; "
                "flicker noise has no bound towards 0"
            )
    return low, high


def noise_job(
    job: Job,
    lab: Lab,
    output: Path | None,
    probe: str | None = None,
    time: float | str | None = None,
    band: BandLike | None = None,
) -> Examined:
    with files.blame("time"):
        seconds = None if time is None else units.parse(time, "s")
    edges = None if band is None else _band(band)

    def work(subject: Subject) -> tuple[Finding, Table]:
        finding, found = noises.noise(
            subject, None if probe is None else str(probe), seconds, edges
        )
        unit, shown = finding.metrics[0].unit, [["device", "noise_rms", "share", "flicker"]]
        for each in found[: _PAGE_ROWS // 3]:
            shares = (units.show(round(x, 4), "fraction") for x in (each.share, each.flicker))
            shown.append([each.device, units.show(each.noise_rms, unit), *shares])
        text = (
            "Each device's share of the output's variance, and how much of its own is flicker "
            f"noise. contributors.csv has all {len(found)}. The circuit is linearised at the "
            "operating point, as if it stayed there."
        )
        return finding, Table("contributors", _frame(noises.Contributor, found), shown, text)

    return _examine("noise", job, lab, output, work)


def inspect(
    circuit: CircuitLike,
    *,
    preset: str | None = None,
    spec: SpecLike = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Examined:
    """Transistor count, area and power; `table` has each transistor's bias over the run."""
    job = resolve(circuit, preset, spec, parameters).reported(report)
    return warned(inspect_job(job, job.lab(timeout, cache), as_path(output)))


def noise(
    circuit: CircuitLike,
    *,
    preset: str | None = None,
    spec: SpecLike = None,
    probe: str | None = None,
    time: float | str | None = None,
    band: BandLike | None = None,
    output: Output = None,
    report: bool = True,
    timeout: float | None = None,
    cache: bool = True,
    **parameters: object,
) -> Examined:
    """The noise at `probe`, at `time` in the run, over `band`, such as (1, "10 kHz").

    `traces` is the spectrum, and `table` has the contributors.
    """
    job = resolve(circuit, preset, spec, parameters).reported(report)
    return warned(noise_job(job, job.lab(timeout, cache), as_path(output), probe, time, band))
