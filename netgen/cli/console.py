"""What the commands print. Users' text goes out as text, never as markup or control codes."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import typer

from netgen.core import progress
from netgen.core.errors import one_line
from netgen.metrics.metric import Metric, side_by_side

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_COLOURS = {"pass": "green", "fail": "red", "error": "red", "missing": "yellow", "ok": "green"}
_COLOURS |= {"agrees": "blue", "fit": "blue", "unmet": "yellow", "not judged": "yellow"}
_QUIET_SECONDS, LOG_SECONDS = 1.0, 15.0
_REDRAW_SECONDS = 0.05
VERDICTS = {True: "pass", False: "fail", None: ""}


def say(text: str = "") -> None:
    typer.echo(one_line(text))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        typer.secho(f"warning: {one_line(message)}", err=True, fg="yellow")


def note(message: str) -> None:
    typer.echo(f"note: {one_line(message)}", err=True)


def first_run(message: str) -> None:
    note(f"first run: {message}")


def error(message: str) -> None:
    typer.secho(f"error: {one_line(message)}", err=True, fg="red")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns that are never cut or wrapped, so that they can be searched."""
    cells = [[one_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(len(row[i]) for row in cells) for i in range(len(header))]
    for number, row in enumerate(cells):
        last = max((i for i, cell in enumerate(row) if cell), default=0)
        padded = [cell.ljust(widths[i] * (i < last)) for i, cell in enumerate(row[: last + 1])]
        styled = (typer.style(c, fg=_COLOURS.get(c.strip()), bold=number == 0) for c in padded)
        typer.echo("  ".join(styled))


def metric_row(metric: Metric) -> list[str]:
    return [metric.name, metric.value_text, metric.limit_text, metric.status]


def metrics(items: Iterable[Metric]) -> None:
    pairs = sorted(side_by_side(items), key=lambda pair: pair[0].limit is None)
    rows = [[*metric_row(metric), theirs, metric.note] for metric, theirs in pairs]
    header = ["metric", "value", "limit", "verdict", "reference", ""]
    if used := [i for i in range(len(header)) if any(row[i] for row in rows)]:
        table([header[i] for i in used], ([row[i] for i in used] for row in rows))


def verdict(passed: bool | None, text: str, word: str = "", reason: str = "") -> None:
    """The last line. `word` stands in for `passed`, and `reason` is a sentence above it."""
    word = word or VERDICTS[passed] or "done"
    say()
    if reason:
        say(f"{reason[0].upper()}{reason[1:]}.")
    typer.echo(f"{typer.style(word.upper(), fg=_COLOURS.get(word), bold=True)}  {one_line(text)}")


class Bars:
    """Progress bars on a terminal, one for each task. `timed` adds the time left and spent."""

    def __init__(self, timed: bool) -> None:
        self._timed, self._drawn = timed, 0.0
        self._bars: Progress | None = None
        self._tasks: dict[str, TaskID] = {}

    def show(self, task: str, fraction: float, text: str = "") -> None:
        """Draws the task's bar, with `text` or else its percentage. A fraction of 1 removes it."""
        if fraction < 1:
            bars = self._bars = self._bars or self._start()
            if task not in self._tasks:
                self._tasks[task] = bars.add_task(one_line(task), total=1, text="")
            bars.update(self._tasks[task], completed=fraction, text=text or f"{fraction:.0%}")
            if not self._timed and time.monotonic() - self._drawn > _REDRAW_SECONDS:
                bars.refresh()
                self._drawn = time.monotonic()
        elif self._bars and task in self._tasks:
            self._bars.remove_task(self._tasks.pop(task))

    def _start(self) -> "Progress":
        from rich import progress as rich
        from rich.console import Console

        name = rich.TextColumn("{task.description}", markup=False)
        times = (rich.TimeRemainingColumn(), rich.TimeElapsedColumn()) if self._timed else ()
        columns = (name, rich.BarColumn(), rich.TextColumn("{task.fields[text]}"), *times)
        # Without a clock to show it needs no thread, so that a study's workers can be forks.
        terminal = Console(stderr=True)
        bars = rich.Progress(*columns, console=terminal, transient=True, auto_refresh=self._timed)
        bars.start()
        return bars

    def close(self) -> None:
        if self._bars:
            self._bars.stop()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Shows the block's progress: bars, or else a line now and then. Short runs show nothing."""
    bars, shown = Bars(timed=True), time.monotonic()

    def listener(task: str, fraction: float) -> None:
        nonlocal shown
        waited = time.monotonic() - shown
        if sys.stderr.isatty():
            if waited > _QUIET_SECONDS:
                bars.show(task, fraction)
        elif waited > LOG_SECONDS and fraction < 1:
            shown = time.monotonic()
            typer.echo(f"{task}: {fraction:.0%}", err=True)

    with closing(bars), progress.listening(listener):
        yield
