"""One run of a study, wherever it takes place. All that goes in and comes out is plain data."""

import math
import os
import shutil
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np

from netgen.circuits import registry
from netgen.circuits.base import Circuit
from netgen.core import progress
from netgen.core.errors import NetgenError, one_line, unknown
from netgen.core.spec import Spec
from netgen.core.traces import Columns, Traces
from netgen.harness import execute
from netgen.harness.job import Job
from netgen.harness.result import Result
from netgen.metrics.metric import Metric
from netgen.metrics.verdict import AGREES
from netgen.spice import wells
from netgen.spice.lab import Lab, Record
from netgen.study.definition import points
from netgen.study.definition.axes import Point
from netgen.study.definition.study import Study
from netgen.study.execution.journal import Curve, JournalEntry, Samples, read_metric, stored_metric

KEPT = "<kept folder>"  # stands in a reason for the folder, which only the study's owner knows
CURVE_SAMPLES = 400
_MAX_SUGGESTED = 50
_MAX_MEASURED = 2000

Task: TypeAlias = tuple[str, Point]  # a run's key, and its point
Entries: TypeAlias = Generator[tuple[str, JournalEntry], None, None]


def _curve(traces: Traces, name: str) -> Samples:
    picks = np.unique(np.linspace(0, len(traces) - 1, CURVE_SAMPLES).round().astype(int))
    pair = np.real(traces[[traces.columns[0], name]].to_numpy()[picks]).T.tolist()
    return [[float(f"{v:.6g}") if math.isfinite(v) else None for v in row] for row in pair]


def _curves(result: Result, names: Iterable[str]) -> dict[str, Curve]:
    return {
        name: {
            "x": str(result.traces.columns[0]),
            "solid": _curve(result.traces, name),
            "dashed": None if result.reference is None else _curve(result.reference, name),
        }
        for name in names
    }


def _with_wells(job: Job, lab: Lab) -> Result:
    """A run with well capacitance, whose metrics include those of the same run without."""
    plain = replace(lab, record=Record(), folder=None)
    result = execute.run(job, wells.added(lab), figures=False, drift=False)
    added = [
        Metric(name, result.constants.get(name, math.nan), unit)
        for name, unit in wells.CONSTANTS.items()
    ]
    if added[0].value > 0:
        without = execute.run(job, plain, figures=False, drift=False).metrics.values()
        added += [metric.unjudged().prefixed(wells.WITHOUT) for metric in without]
    return replace(result, metrics={**result.metrics, **{m.name: m for m in added}})


@dataclass
class Worker:
    """Runs the points of one study, one after another. Until then it can be pickled.

    `scratch` is a folder that outlasts it, and spares it making one for each run.
    """

    study: Study
    timeout: float
    cache: bool
    scratch: Path | None = None
    _measured: dict[str, Columns] = field(default_factory=dict)  # in place of the disk cache

    @cached_property
    def _circuit(self) -> Circuit[Spec]:
        return registry.find(self.study.circuit)

    def _simulate(self, job: Job, scratch: Path) -> JournalEntry:
        study = self.study
        if self.cache or len(self._measured) > _MAX_MEASURED:
            self._measured = {}
        lab = replace(job.lab(self.timeout, self.cache), folder=scratch, _measured=self._measured)
        with progress.listening(None):
            if study.analysis == "nullclines":
                result = execute.nullclines(job, lab)
            elif study.wells:
                result = _with_wells(job, lab)
            else:
                result = execute.run(job, lab, figures=False)
        for name in (n for n in study.view.traces if n not in result.traces):
            error = unknown("trace", name, list(result.traces.columns[1:_MAX_SUGGESTED]))
            return JournalEntry(
                error=error.exit_status, reason=f"[report]: {error}", ends_study=True
            )
        curves = _curves(result, study.view.traces)
        metrics = {name: read_metric(name, stored_metric(m)) for name, m in result.metrics.items()}
        happened = result._happened if result.verdict == AGREES else ""
        return JournalEntry(
            metrics,
            nominal=lab.is_nominal,
            happened=happened,
            warnings=result.warnings,
            curves=curves,
        )

    @contextmanager
    def _empty_folder(self) -> Iterator[Path]:
        if self.scratch is None:
            with tempfile.TemporaryDirectory(prefix="netgen-") as name:
                yield Path(name)
            return
        folder = self.scratch / str(os.getpid())
        if folder.exists() and any(folder.iterdir()):
            shutil.rmtree(folder)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder

    def __call__(self, point: Point) -> JournalEntry:
        """A failure of any kind is returned, not raised, so that the other runs go on."""
        study, drawn = self.study, {}
        with self._empty_folder() as folder:
            try:
                job = points.job_of_run(study, self._circuit, point)
                values = {n: job.spec._value(n) for n in study.drawn}
                drawn = {n: value for n, value in values.items() if isinstance(value, float)}
                entry = self._simulate(job, folder)
            except NetgenError as error:
                entry = JournalEntry(error=error.exit_status, reason=str(error))
            except Exception as error:
                entry = JournalEntry(error=3, reason=f"{type(error).__name__}: {one_line(error)}")
            kept = _files(folder) if entry.failed else {}
            return replace(entry, drawn=drawn, kept=kept).renamed({str(folder): KEPT})


def _files(scratch: Path) -> dict[str, str]:
    return {
        path.relative_to(scratch).as_posix(): path.read_text(encoding="utf-8", errors="replace")
        for path in scratch.rglob("*")
        if path.is_file()
    }
