"""A study's progress on standard error: the count of runs, and the time left."""

import sys
import time
from datetime import timedelta
from typing import Any, Self

import typer

from netgen.ground.errors import one_line
from netgen.study.conduct import Watcher

_LOG_SECONDS = 15.0


class Countdown(Watcher):
    """A bar on a terminal; elsewhere a line now and again."""

    def __init__(self, name: str) -> None:
        self._name = one_line(name)
        self._marks: list[tuple[float, int]] = []  # the start, and the end of the first run
        self._logged = 0.0
        self._count = (0, 0)
        self._bars: Any = None

    def notify(self, message: str) -> None:
        typer.echo(f"note: {one_line(message)}", err=True)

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
            self._bars = self._bars or self._open(total)
            self._bars.update(self._bars.task_ids[0], completed=finished, description=text)
        elif fresh and finished < total and self._is_due(elapsed, fresh / (total - reused)):
            self._logged = elapsed
            typer.echo(f"{self._name}: {text}", err=True)

    def _is_due(self, elapsed: float, share: float) -> bool:
        return elapsed - self._logged >= _LOG_SECONDS or (not self._logged and share >= 0.1)

    def _open(self, total: int) -> Any:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        name = TextColumn("{task.fields[name]}", markup=False)
        columns = (name, BarColumn(), TextColumn("{task.description}"))
        bars = Progress(*columns, console=Console(stderr=True), transient=True)
        bars.add_task("", total=total, name=self._name)
        bars.start()
        return bars

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        if self._bars:
            self._bars.stop()
        finished, total = self._count
        if kind and finished:
            self.notify(f"{finished:,} of {total:,} runs are saved, and will not be repeated")
