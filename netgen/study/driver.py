"""Runs a study: finds the runs that are missing, has them run, and writes the outputs."""

import functools
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from netgen.circuits import registry
from netgen.core import cache, keeping, progress
from netgen.core.errors import InputError, NetgenWarning, SimulatorMissing, one_line
from netgen.core.machine import usable_cores
from netgen.harness import folder, pool
from netgen.harness.job import parse_timeout, wants_report
from netgen.harness.result import json_text
from netgen.spice.ngspice import runner
from netgen.study.definition import points
from netgen.study.definition.study import Study
from netgen.study.execution import cluster, local, sources, store
from netgen.study.execution.journal import Journal, JournalEntry
from netgen.study.execution.keys import Keys, identity
from netgen.study.execution.worker import Worker
from netgen.study.results import report, summary
from netgen.study.results.result import StudyResult
from netgen.study.results.table import Table
from netgen.study.results.yields import BAD, ERROR

if TYPE_CHECKING:
    from distributed import Client


class Watcher:
    """Hears of a study's progress. This one reports it as any Python call does."""

    def advance(self, finished: int, total: int) -> None:
        """Called before the first run with the number reused, and after each run."""
        progress.report("study", finished / total)

    def notify(self, message: str) -> None:
        """Something that the user should know now."""
        warnings.warn(message, NetgenWarning, stacklevel=2)


@dataclass(frozen=True)
class Options:
    """How a study is run, and where its files go: the arguments of `netgen.sweep`."""

    output: Path | None = None
    jobs: int | None = None
    scheduler: object = None
    overwrite: bool = False
    timeout: float | None = None
    cache: bool = True
    report: bool = True


def connect(options: Options, stack: ExitStack) -> Options:
    """The options, once they are checked, with a client in place of the scheduler's address."""
    wants_report(options.report)
    if options.jobs is not None:
        pool.require_jobs(options.jobs)
    if options.scheduler is None:
        return options
    return replace(options, scheduler=stack.enter_context(cluster.connected(options.scheduler)))


class Count:
    """Tells a watcher how many runs are finished. `fresh` of them were not reused."""

    def __init__(self, watcher: Watcher, reused: int, total: int) -> None:
        self._watcher, self.finished, self.total, self.fresh = watcher, reused, total, 0
        watcher.advance(reused, total)

    def add(self) -> None:
        self.finished, self.fresh = self.finished + 1, self.fresh + 1
        self._watcher.advance(self.finished, self.total)


class Driver:
    """The steps of one study, with options from `connect`. Several may share a folder."""

    def __init__(self, study: Study, options: Options, watcher: Watcher) -> None:
        self._study, self._options = study, options
        self._worker = Worker(study, parse_timeout(options.timeout), options.cache)
        self._circuit = registry.find(study.circuit)
        used = points.used_processes(study, self._circuit)
        self._stamps = sources.stamps(sources.editable(self._study.circuit, used))
        code = sources.code_digest(self._study.circuit)
        self.executor: local.Local | cluster.Cluster
        if options.scheduler is None:
            self.executor = local.Local(self._worker, options.jobs or usable_cores())
        else:
            client = cast("Client", options.scheduler)
            self.executor = cluster.Cluster(client, self._worker, code, watcher.notify)
        simulates = {*study.engines, self._study.against} - {"ideal", None}
        if simulates and not self.executor.toolchain["ngspice"]:
            if options.scheduler is None:
                runner.executable()
            raise SimulatorMissing(f"the workers lack ngspice; install it with: {runner.INSTALL}")
        self.keys = Keys(self._study, code, self.executor.toolchain)

    def inputs(self, path: Path) -> dict[str, str]:
        """The files that repeat the study, and for chips at one point the nominal spec."""
        study, source, texts = self._study, self._study.source, {}
        if not source or source.resolve() != (path / store.STUDY).resolve():
            texts[store.STUDY] = study.toml()
        if not study.axes:
            job = points.job_at(study, self._circuit, {})
            texts[folder.SPEC] = replace(job, spec=job.spec.replace(mismatch=False)).toml()
        return texts

    def _require_valid(self, entry: JournalEntry) -> None:
        if entry.ends_study:
            raise InputError(entry.reason)
        for path, stamp in sources.stamps(self._stamps).items():
            if stamp != self._stamps[path]:
                raise InputError(f"{one_line(path)} changed during the study; run it again")

    def _is_missing(self, journal: Journal, key: str) -> bool:
        return not (self._options.cache and journal.has_result(key))

    def reused(self, journal: Journal) -> int:
        """The number of runs that need not be made again."""
        total = self._study.runs
        keys = progress.counted(f"looking for {total:,} runs in the journal", self.keys, total)
        return 0 if journal.is_empty else sum(not self._is_missing(journal, key) for key in keys)

    def simulate(self, output: store.Store, journal: Journal, count: Count) -> None:
        """Makes the runs that the journal lacks."""
        if count.finished == count.total:
            return
        keyed = ((self.keys.of(run), run) for run in self._study.each_run())
        tasks = (task for task in keyed if self._is_missing(journal, task[0]))
        with closing(self.executor.entries(tasks)) as entries:
            for key, entry in entries:
                self._require_valid(entry)
                journal.add(key, output.keep(key, entry))
                count.add()

    def tabulate(self, output: store.Store, journal: Journal) -> Table:
        table = Table(self._study, self._circuit)
        total = self._study.runs
        runs = progress.counted(f"gathering {total:,} runs", self._study.each_run(), total)
        for run, (key, entry) in zip(runs, journal.read(iter(self.keys)), strict=True):
            kept = store.kept_folder(key)
            shown = kept if self._options.output else str(output.path / kept)
            if table.add(entry, shown) in BAD:
                with suppress(InputError):  # drawn parameters that make no valid spec
                    text = folder.MARK + points.job_of_run(self._study, self._circuit, run).toml()
                    output.keep(key, replace(entry, kept={folder.SPEC: text}))
        table.require_named_metrics()
        output.errors += table.counts[ERROR]
        return table

    def summarise(self, table: Table) -> summary.Summary:
        return summary.summarise(table, self.executor.toolchain, self._worker.timeout)


@contextmanager
def workspace(options: Options, watcher: Watcher, chips: bool = False) -> Iterator[store.Store]:
    """The output folder; or else a scratch one, which stays only if a run gave no result."""
    path, errors = options.output or Path(tempfile.mkdtemp(prefix="netgen-study-")), 0
    try:
        with store.opened(path, watcher.notify, chips) as output:
            yield output
            errors = output.errors
    finally:
        if not options.output and not errors:
            shutil.rmtree(path, ignore_errors=True)


def _claim(study: Study, output: store.Store, overwrite: bool) -> None:
    owner, source = identity(study), study.source
    if source:
        place = os.path.relpath(source.resolve(), output.path.resolve())
        owner = cache.key(place, registry.find(study.circuit).name)
    output.claim(owner, cache.key(study.toml()), source, overwrite)


def run_study(study: Study, options: Options, watcher: Watcher | None = None) -> StudyResult:
    """Runs what the output folder's journal lacks, and returns the whole study's result."""
    watcher = watcher or Watcher()
    with ExitStack() as stack:
        driver = Driver(study, connect(options, stack), watcher)
        output = stack.enter_context(workspace(options, watcher))
        _claim(study, output, options.overwrite)
        if options.cache and options.report and output.is_finished(driver.keys.digest):
            stored, html, rows, shares = (keeping.text_of(output.path / n) for n in store.OUTPUTS)
            return StudyResult(0, stored, rows, shares, lambda: html)
        inputs = driver.inputs(output.path)
        output.begin(inputs)
        with closing(Journal(output.path / store.JOURNAL)) as journal:
            count = Count(watcher, driver.reused(journal), study.runs)
            driver.simulate(output, journal, count)
            table = driver.tabulate(output, journal)
            journal.trim(iter(driver.keys), study.runs)
        content = driver.summarise(table)
        yields = table.yields_csv() if study.chips else None
        page = functools.cache(functools.partial(report.document, table, content))
        result = StudyResult(count.fresh, json_text(content), table.csv(), yields, page)
        if options.output:
            html = result.to_html() if options.report else ""
            texts = (result.to_json(), html, result._csv, result._yields_csv)
            outputs = {name: text for name, text in zip(store.OUTPUTS, texts, strict=True) if text}
            final = None if table.error_status else driver.keys.digest
            output.finish(final, inputs, outputs, table.folders)
        return result
