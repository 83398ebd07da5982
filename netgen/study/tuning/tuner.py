"""Tuning: searches on a fast engine, then corrects and confirms the answer in ngspice."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from netgen.core import files, keeping, progress, units
from netgen.core.errors import InputError, NetgenError, SimulationError, one_line, unknown
from netgen.core.figures import Axis, Curves, Figure, Line
from netgen.core.traces import Array
from netgen.harness import execute, folder
from netgen.harness.job import Job, parse_tolerance
from netgen.harness.result import Result
from netgen.metrics.limits import in_unit
from netgen.metrics.metric import Metric
from netgen.model import evaluation
from netgen.spice.ngspice import runner
from netgen.study.definition import points
from netgen.study.tuning import ranges
from netgen.study.tuning.search import Point, Search, Variable

TOLERANCE = 0.03
_MARK = "# Written by netgen tune.\n"
_FAST_RUNS, _SPICE_RUNS = 60, 12  # for each parameter that is varied


@dataclass(frozen=True)
class _Goal:
    """Each target as the user wrote it, the share by which it may be missed, and what may move."""

    targets: Mapping[str, object]
    tolerance: float
    variables: Sequence[Variable]
    timeout: float | None
    cache: bool
    of_deck: bool

    def target(self, metric: Metric) -> float:
        with files.blame(f"target {metric.name}"):
            return in_unit(self.targets[metric.name], metric.unit, self.of_deck)

    def named(self, point: Point) -> dict[str, float]:
        return {v.name: value for v, value in zip(self.variables, point, strict=True)}


class _Trials:
    """Runs of one engine. A run counts only if it gives every target and passes its own checks."""

    def __init__(self, job: Job, goal: _Goal) -> None:
        self.job, self.goal = job, goal
        self.values: dict[Point, Mapping[str, Metric]] = {}
        self.results: dict[Point, Result] = {}
        self.obstacles: dict[Point, NetgenError | str] = {}
        budget = (_SPICE_RUNS if job.engine == "spice" else _FAST_RUNS) * len(goal.variables)
        self.search = Search(goal.variables, self._residuals, budget)

    def describe(self, point: Point) -> str:
        return points.describe(self.job.circuit, self.goal.named(point))

    def require_targets(self) -> None:
        known = {name for metrics in self.values.values() for name in metrics}
        for name in self.goal.targets if self.values else ():
            if name not in known:
                raise unknown("metric", name, sorted(known))

    def _residuals(self, point: Point) -> Array | None:
        spice = self.job.engine == "spice"
        progress.report("tuning", min(0.5 * spice + len(self.search.tried) / 30, 0.95))
        try:
            job = replace(self.job, spec=self.job.spec.replace(**self.goal.named(point)))
            result = execute.run(
                job, job.lab(self.goal.timeout, self.goal.cache), figures=spice, drift=False
            )
        except NetgenError as error:
            self.obstacles[point] = error
            return None
        self.values[point] = result.metrics
        if spice:
            keep = (self.search.best, next(iter(self.results), None))
            self.results = {p: r for p, r in self.results.items() if p in keep} | {point: result}
        found = [result.metrics.get(name, Metric(name, math.nan)) for name in self.goal.targets]
        if bad := [m for m in result.metrics.values() if m.passed is False]:
            unmet = [m.note or f"{m.name} is unmet" for m in bad if m.asks == "applies"]
            self.obstacles[point] = unmet[0] if unmet else f"the check {bad[0].name} fails"
        elif bad := [m for m in found if not math.isfinite(m.value)]:
            self.obstacles[point] = f"{bad[0].name} cannot be measured"
        else:
            return np.array([_residual(m.value / self.goal.target(m)) for m in found])
        return None


def _residual(ratio: float) -> float:
    """The ratio's logarithm, continued as a straight line near zero and below."""
    floor = 1e-6
    return math.log(ratio) if ratio > floor else math.log(floor) + math.asinh(ratio / floor - 1)


def _confirm(spice: Search, fast: Search, start: Point, goal: float) -> None:
    """Goes to the fast answer, or as near it as the transistors work, and corrects from there."""
    aim = fast.best or start
    for share in (1, 0.9, 0.75, 0.5, 0):
        point = spice.moved(start, share * spice.between(start, aim)) if share < 1 else aim
        if spice.residuals(point) is not None:
            slopes = fast.slopes(aim)
            spice.descend(point, goal, slopes if slopes is not None and slopes.any() else None)
            break
    if spice.best is None:
        spice.explore(start, goal)
    elif not spice.meets(spice.best, 3 * goal):
        spice.descend(spice.best, goal)  # the fast engine's slopes may have misled


def _pictures(trials: Sequence[_Trials], wanted: Mapping[Metric, float]) -> list[Figure]:
    """Each target's metric against the only variable, at the points that were tried."""
    name = trials[0].goal.variables[0].name
    unit = trials[0].job.spec.unit(name)
    figures: list[Figure] = []
    for metric, target in wanted.items():
        lines, every = [], []
        for tried in trials:
            engine = tried.job.engine
            good = [p for p, found in tried.search.tried.items() if found is not None]
            x, y = [p[0] for p in good], [tried.values[p][metric.name].value for p in good]
            lines.append(Line(x, y, engine, "open points" if engine == "spice" else "points"))
            every += x
        if every:
            lines.append(Line([min(every), max(every)], [target] * 2, "target", "dashed"))
            x_axis = Axis(name, unit, max(every) > 30 * min(every) > 0)
            figures.append(Curves("The search", x_axis, Axis(metric.name, metric.unit), lines))
    return figures


def _search(job: Job, goal: _Goal) -> list[_Trials]:
    """The trials of each engine; those of spice come last."""
    start = tuple(ranges.start(job.spec, variable) for variable in goal.variables)
    spice, aim = _Trials(job.on("spice"), goal), goal.tolerance / 3
    if job.engine != "spice":
        nominal = job.spec.replace(mismatch=job.spec.mismatch and job.engine != "ideal")
        fast = _Trials(replace(job, spec=nominal), goal)
        fast.search.residuals(start)
        # Only ngspice gives some metrics, such as supply power.
        if start not in fast.values or set(goal.targets) <= set(fast.values[start]):
            fast.search.explore(start, aim / 3)
            _confirm(spice.search, fast.search, start, aim)
            spice.require_targets()
            return [fast, spice]
    spice.search.residuals(start)
    spice.require_targets()
    spice.search.explore(start, aim)
    return [spice]


def _shortfall(tried: _Trials, point: Point, metrics: Sequence[Metric]) -> str:
    where = tried.describe(point)
    if tried.search.best is None:
        return f"the target is out of reach: no setting works; at {where}, {tried.obstacles[point]}"
    nearest = ", ".join(f"{metric.name} = {metric.value_text}" for metric in metrics)
    message = f"the target is out of reach: the nearest found is {nearest}, at {where}"
    if tried.obstacles:
        beyond = min(tried.obstacles, key=lambda p: np.abs(tried.search.between(point, p)).max())
        message += f"; at {tried.describe(beyond)}, {tried.obstacles[beyond]}"
    return message


def _write_spec(path: Path, result: Result) -> None:
    """Replaces only an earlier answer, unedited, and only by one that meets its target."""

    def is_spare(held: str) -> bool:
        return (
            not result._verdict.exit_status and held.startswith(_MARK) and keeping.is_sealed(held)
        )

    folder.create(path.parent)
    text = keeping.seal(_MARK + result._spec_text)
    result._record.warnings += keeping.write(path, text, is_spare)


def check_output(job: Job, output: Path | None) -> None:
    if output and output.suffix.lower() != ".toml":
        execute.spare_inputs(job, output)
        folder.check(output)
    elif output and (output.is_dir() or not files.can_write_in(output.parent)):
        raise InputError(f"cannot write {one_line(output)}; choose another file with -o")


def save(result: Result, output: Path | None, report: bool) -> None:
    """The whole run in a folder, or its spec alone in a .toml file."""
    if output and output.suffix.lower() == ".toml":
        _write_spec(output, result)
    elif output:
        folder.save(output, result._spec_text, result, report=report)


def tune(
    job: Job,
    targets: Mapping[str, object],
    vary: Mapping[str, object],
    tolerance: object,
    output: Path | None,
    timeout: float | None = None,
    cache: bool = True,
) -> Result:
    """The ngspice run nearest the targets, judged against them. `job.engine` does the search."""
    limit = parse_tolerance(tolerance)
    targets = files.plain_keys(targets) if job.is_deck else targets
    if not targets:
        raise InputError("there is no target; give one, such as --target tau=20ms")
    for name, value in targets.items():
        with files.blame(f"target {name}"):
            if units.loose(value) == 0:
                raise InputError("it is met to a share of its value, so it cannot be zero")
    variables = ranges.read(job.spec, files.plain_keys(vary))
    evaluation.require(job.circuit, job.spec.replace(mismatch=False), job.engine)
    job.lab(timeout, cache)
    runner.executable()
    check_output(job, output)
    try:
        trials = _search(job, _Goal(targets, limit, variables, timeout, cache, job.is_deck))
    finally:
        progress.report("tuning", 1)
    result = _judged(trials)
    result._record.written = {}  # they are the last trial's, which need not be the best
    save(result, output, job.report)
    return result


def _judged(trials: Sequence[_Trials]) -> Result:
    """The best ngspice run, with its distance from each target as a further metric."""
    spice, goal = trials[-1], trials[-1].goal
    if not spice.results:
        error = next(iter(spice.obstacles.values()))
        raise error if isinstance(error, NetgenError) else SimulationError(error)
    point = spice.search.best or next(iter(spice.results))
    result = spice.results[point]
    units_seen = {n: m.unit for found in spice.values.values() for n, m in found.items()}
    reached = [result.metrics.get(n, Metric(n, math.nan, units_seen[n])) for n in goal.targets]
    wanted = {metric: goal.target(metric) for metric in reached}
    added = [
        replace(
            Metric.error(f"{metric.name}_from_target", metric.value, target, goal.tolerance),
            note=f"target {units.show(target, metric.unit, 4)}",
        )
        for metric, target in wanted.items()
    ]
    added += [Metric(f"tuned_{n}", v, spice.job.spec.unit(n)) for n, v in goal.named(point).items()]
    figures = _pictures(trials, wanted) if len(point) == 1 else []
    metrics = {**{metric.name: metric for metric in added}, **result.metrics}
    result = replace(result, metrics=metrics, _figures=[*figures, *result._figures])
    answer = ", ".join(f"{m.name[6:]} = {m.value_text}" for m in added[len(wanted) :])
    result = replace(result, _heading=replace(result._heading, action=f"tuned to {answer}"))
    if result.passed:
        return result
    result._record.warnings.append(_shortfall(spice, point, reached))
    remark = "# The target was not reached: this is the nearest setting found.\n"
    return replace(result, _spec_text=remark + result._spec_text)
