"""Runs a study on this machine."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from netgen.harness import pool
from netgen.study.execution import sources
from netgen.study.execution.journal import JournalEntry
from netgen.study.execution.worker import Entries, Task, Worker


def _lost(ending: str) -> JournalEntry:
    return JournalEntry(error=3, reason=f"the worker {ending}")


class Local:
    """Carries runs out `jobs` at a time."""

    def __init__(self, worker: Worker, jobs: int) -> None:
        self._worker, self._jobs = worker, min(jobs, worker.study.runs)
        self.toolchain = sources.toolchain()

    def entries(self, tasks: Iterable[Task]) -> Entries:
        """Each task's key and journal entry, as they finish."""
        with tempfile.TemporaryDirectory(prefix="netgen-") as name:
            worker = replace(self._worker, scratch=Path(name))
            yield from pool.answers(worker, tasks, self._jobs, _lost)
