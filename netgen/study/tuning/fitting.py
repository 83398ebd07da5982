"""Fits parameters to a measured table. The table has shaped the answer, so it cannot pass it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from netgen.core import files, progress, units
from netgen.core.errors import InputError, NetgenError
from netgen.core.traces import Array
from netgen.harness import execute
from netgen.harness.job import Job
from netgen.harness.measured import Table
from netgen.harness.result import Result
from netgen.metrics.metric import Metric
from netgen.metrics.verdict import FAIL, FIT, Verdict
from netgen.model import evaluation
from netgen.spice.lab import Lab
from netgen.study.definition import points
from netgen.study.tuning import ranges, tuner
from netgen.study.tuning.search import Point, Search, Variable

_FAST_RUNS, _SPICE_RUNS = 80, 30  # for each parameter that is varied
_BINS = 1000  # of a column's residuals
_FEEBLE = 1e-3  # a change of the NRMSE, for a step of a factor e, that no table resolves
_TANGLED = 0.02  # the least singular value of the slopes, each of length one


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Result):
    _said: Verdict

    @property
    def _verdict(self) -> Verdict:
        return self._said


def _binned(residuals: Array) -> Array:
    """At most _BINS values, whose sum of squares lacks only the noise within each bin."""
    starts = np.unique(np.linspace(0, len(residuals), _BINS, endpoint=False).astype(int))
    return np.asarray(
        np.add.reduceat(residuals, starts) / np.diff([*starts, len(residuals)]) ** 0.5
    )


class _Trials:
    """Runs of one engine. All are held to the rows that the first one overlaps."""

    def __init__(
        self, job: Job, variables: Sequence[Variable], timeout: float | None, cache: bool
    ) -> None:
        self.job, self._table, self._options = job, Table.of(job), (timeout, cache)
        self._span: tuple[float, float] | None = None
        self.error: NetgenError | None = None
        self._budget = (_SPICE_RUNS if job.engine == "spice" else _FAST_RUNS) * len(variables)
        self.search = Search(variables, self._residuals, self._budget)

    def at(self, point: Point) -> Job:
        values = {v.name: value for v, value in zip(self.search.variables, point, strict=True)}
        return replace(self.job, spec=self.job.spec.replace(**values))

    def _residuals(self, point: Point) -> Array | None:
        progress.report("fitting", min(len(self.search.tried) / self._budget, 0.95))
        try:
            job = self.at(point)
            lab = job.lab(*self._options)
            found = execute.run(job.on(job.engine), lab, figures=False, drift=False)
        except NetgenError as error:
            self.error = self.error or error
            return None
        overlap = self._table.overlap(found.traces, lab, self._span)
        if self._span is None and overlap.obstacle:
            raise InputError(f"there is nothing to fit: {overlap.obstacle}")
        self._span = overlap.span
        if any(len(curve.x) < 2 for curve in overlap.curves):
            return None
        each = [_binned(r) for curve in overlap.curves for r in curve.residuals().values()]
        together = np.concatenate(each) / math.sqrt(len(each))
        return together if np.isfinite(together).all() else None

    def fit(self, start: Point, enough: float) -> Point | None:
        """Descends as far as it can, and scans for a better start while the error is too large."""
        search = self.search
        search.descend(start, 0)
        for point in search.around(start):
            if search.exhausted or (search.best and search.distance(search.best) <= enough):
                break
            if search.distance(point) < math.inf and search.best == point:
                search.descend(point, 0)
        return search.best

    def doubts(self, point: Point) -> list[str]:
        """What the table leaves open."""
        variables = self.search.variables
        found = [
            f"{v.name} ended at the edge of its range, so a better fit may lie beyond it"
            for v, value in zip(variables, point, strict=True)
            if value in (v.low, v.high)
        ]
        self.search.allow(2 * len(point))
        slopes = self.search.slopes(point)
        assert slopes is not None
        sizes = np.linalg.norm(slopes, axis=0)
        found += [
            f"{v.name} hardly moves the curves, so the table does not determine it"
            for v, size in zip(variables, sizes, strict=True)
            if size < _FEEBLE
        ]
        felt = np.flatnonzero(sizes >= _FEEBLE)
        if len(felt) > 1:
            _, values, directions = np.linalg.svd(
                slopes[:, felt] / sizes[felt], full_matrices=False
            )
            if values[-1] < _TANGLED:
                names = [variables[at].name for at in felt[np.abs(directions[-1]) > 0.2]]
                found.append(
                    f"{' and '.join(names)} can make up for each other, so other values fit as "
                    "well; fix one of them"
                )
        return found


def _verdict(result: Result, where: str) -> Verdict:
    metrics = result.metrics.values()
    missed = [m for m in metrics if m.passed is False and m.asks == "agrees"]
    if unmet := [m.note for m in metrics if m.passed is False and m.asks == "applies"]:
        return Verdict("not judged", "; ".join(unmet), blocked=True)
    if missed:
        worst = f"{missed[0].name} is {missed[0].value_text}, not {missed[0].limit_text}"
        return Verdict(FAIL, f"no fit was found: the nearest is at {where}, where {worst}")
    return Verdict(
        FIT,
        f"at {where} it fits the table, with an NRMSE of {result.metrics['nrmse'].value_text}; "
        "this is a fit, not a pass, since that table chose the values",
    )


def _on_one_clock(job: Job, variables: Sequence[Variable], lab: Lab) -> tuple[Job, list[str]]:
    """A time scale that is chosen anew for each trial would stretch the runs over the table."""
    chosen = job.circuit._chosen_times(job.spec, lab)
    held = {name: x for name, x in chosen.items() if all(v.name != name for v in variables)}
    said = [
        f"{name} is unset, and is held at the start's {units.show(x, 's')}; set it to your chip's"
        for name, x in held.items()
    ]
    return replace(job, spec=job.spec.replace(**held)) if held else job, said


def fit(
    job: Job,
    vary: Mapping[str, object],
    engines: Sequence[str],
    output: Path | None,
    timeout: float | None,
    cache: bool,
) -> Result:
    """Each of `engines` starts from the answer of the one before. The result is the last one's."""
    variables = ranges.read(job.spec, files.plain_keys(vary))
    tuner.check_output(job, output)
    point = tuple(ranges.start(job.spec, variable) for variable in variables)
    job, held = _on_one_clock(job, variables, job.lab(timeout, cache))
    enough = (job.tolerance or job.circuit.nrmse_limit) / 2
    try:
        for engine in engines:
            spec = job.spec.replace(mismatch=False) if engine != engines[-1] else job.spec
            evaluation.require(job.circuit, spec, engine)
            trials = _Trials(replace(job, spec=spec, engine=engine), variables, timeout, cache)
            best = trials.fit(point, enough)
            point = best or point
        if best is None:
            raise trials.error or InputError("no setting gives traces that can be compared")
        doubts = trials.doubts(point)
    finally:
        progress.report("fitting", 1)
    job = trials.at(point)
    result = execute.run(job, job.lab(timeout, cache), drift=False)
    values = {v.name: value for v, value in zip(variables, point, strict=True)}
    said = _verdict(result, points.describe(job.circuit, values))
    failing = [m.name for m in result.metrics.values() if m.passed is False and m.asks == "does"]
    result._record.warnings += held + doubts
    result._record.warnings += [f"the fitted circuit fails {name}" for name in failing]
    metrics = [Metric(f"tuned_{name}", x, job.spec.unit(name)) for name, x in values.items()]
    metrics += [m if m.passed is False else m.unjudged() for m in result.metrics.values()]
    remark = "# A fit: the table chose these values, so only other data can judge them.\n"
    spec_text = remark + job.toml(engines=False)
    result = replace(result, metrics={m.name: m for m in metrics}, _spec_text=spec_text)
    fitted = Fit(**{f.name: getattr(result, f.name) for f in fields(result)}, _said=said)
    tuner.save(fitted, output, job.report)
    return fitted
