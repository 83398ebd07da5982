"""Progress of long runs. Engines report it here; the command line listens."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

Listener = Callable[[str, float], None]
Item = TypeVar("Item")

MANY = 10_000
_STRIDE, _QUIET_SECONDS = 100, 0.5
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_reader: ContextVar[Callable[[str], None] | None] = ContextVar("reader", default=None)


def note(message: str) -> None:
    """Says why a first run is slow."""
    if reader := _reader.get():
        reader(message)


@contextmanager
def noting(reader: Callable[[str], None]) -> Iterator[None]:
    """Sends each of the block's notes to `reader`, once."""
    token = _reader.set(cache(reader))
    try:
        yield
    finally:
        _reader.reset(token)


def report(task: str, fraction: float) -> None:
    """Says that `task` is `fraction` done; 1 ends it."""
    if listener := _listener.get():
        listener(task, fraction)


def counted(task: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """The items, reported as they are taken: at once if there are `MANY`, or else if it drags."""
    due = time.monotonic() + _QUIET_SECONDS * (total < MANY)
    for number, item in enumerate(items):
        if number % _STRIDE == 0 and number < total and time.monotonic() >= due:
            report(task, number / total)
        yield item
    report(task, 1)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Sends the block's progress to `listener`, or nowhere."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
