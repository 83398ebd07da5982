"""A study's progress on standard error: what it is preparing, the runs, and the time left."""

import sys
import time
from contextlib import ExitStack
from datetime import timedelta
from typing import Self

import typer

from netgen.cli import console
from netgen.core import progress
from netgen.core.errors import one_line
from netgen.study.driver import Watcher

_STAGE_SECONDS = 2.0
_MANY_RUNS = 1000


class Countdown(Watcher):
    """A bar on a terminal; elsewhere a line now and again."""

    def __init__(self) -> None:
        self.name = ""
        self._marks: list[tuple[float, int]] = []  # the start, and the end of the first run
        self._logged = 0.0
        self._stage = ("", 0.0)  # the last one logged, and when
        self._count = (0, 0)
        self._bars = console.Bars(timed=False)
        self._stack = ExitStack()

    def _report(self, task: str, fraction: float) -> None:
        """Shows a stage before or after the runs. Only long ones report."""
        now, (last, when) = time.monotonic(), self._stage
        if sys.stderr.isatty():
            self._bars.show(task, fraction)
        elif fraction < 1 and (task != last or now - when >= _STAGE_SECONDS):
            self._stage = (task, now)
            typer.echo(f"{one_line(task)}: {fraction:.0%}", err=True)

    def notify(self, message: str) -> None:
        console.note(message)

    def advance(self, finished: int, total: int) -> None:
        now, self._count = time.monotonic(), (finished, total)
        self._marks = [*self._marks, (now, finished)][:2]
        (began, reused), (first, _) = self._marks[0], self._marks[-1]
        elapsed, fresh = now - began, finished - reused
        text = f"{finished:,}/{total:,} runs"
        if fresh:
            # The first run also loads and compiles, so it is left out once others outweigh it.
            warm = fresh > 1 and now - first > first - began
            each = (now - first) / (fresh - 1) if warm else elapsed / fresh
            text += f", {timedelta(seconds=round(each * (total - finished)))} left"
        if sys.stderr.isatty():
            self._bars.show(self.name, finished / total, text)
        elif not fresh and total - finished >= _MANY_RUNS:
            typer.echo(f"{one_line(self.name)}: {text}", err=True)
        elif fresh and finished < total and self._is_due(elapsed, fresh / (total - reused)):
            self._logged = elapsed
            typer.echo(f"{one_line(self.name)}: {text}", err=True)

    def _is_due(self, elapsed: float, share: float) -> bool:
        return elapsed - self._logged >= console.LOG_SECONDS or (not self._logged and share >= 0.1)

    def __enter__(self) -> Self:
        self._stack.callback(self._bars.close)
        self._stack.enter_context(progress.listening(self._report))
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        self._stack.close()
        finished, total = self._count
        if kind and finished:
            self.notify(f"{finished:,} of {total:,} runs are saved, and will not be repeated")
