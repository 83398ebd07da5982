"""Draws a page's pictures: here, or in processes that loaded Matplotlib while the command ran.

Loading Matplotlib takes as long as a small simulation, and can use another core from the start.
So this module imports nothing heavy.
"""

from __future__ import annotations

import gc
import io
import os
import pickle
import signal
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from subprocess import DEVNULL, TimeoutExpired
from typing import TYPE_CHECKING, Literal, TypeAlias

from netgen.core.machine import usable_cores
from netgen.spice.ngspice import subprocesses

if TYPE_CHECKING:
    from netgen.core.figures import Picture

Order: TypeAlias = "tuple[Picture, Literal['png', 'gif']]"

_MOST_PAINTERS = 4
_MOST_VALUES = 4_000_000  # of a picture; copies of a larger one would cost too much memory
_GRACE_SECONDS = 1.0
_SPARES, _TURN_SECONDS = 3, 0.15
_START = (
    "import os, sys; sys.path[:] = sys.argv[1].split(os.pathsep); "
    "from netgen.report.painter import serve; serve([*map(int, sys.argv[2:])])"
)
_lines: list[Connection] = []  # to the painters that wait for a page


def _paint(order: Order) -> bytes:
    from netgen.core.figures import Frames

    figure, kind = order
    if kind == "gif" and isinstance(figure, Frames):
        from netgen.report import animation

        return animation.gif(figure)
    from netgen.report import plots

    return plots.png(figure)


def _load() -> None:
    """Loads Matplotlib and its fonts."""
    from netgen.core.figures import TIME, Curves, Line

    _paint((Curves("", TIME, TIME, [Line([0, 1], [0, 1], "a", "dashed")]), "png"))


def prepare() -> None:
    """For a caller that now leaves a core idle: does ahead of a page what can be done."""
    if not _lines:
        _load()
    with suppress(OSError):
        for line in _lines:
            line.send(None)


def _fill_time(line: Connection, turn: int) -> None:
    """Makes spare canvases until an order comes. Painters take turns, as ngspice needs a core."""
    from netgen.report import plots

    line.poll(turn * _TURN_SECONDS)
    for _ in range(_SPARES):
        if not line.poll():
            plots.add_spare()


def serve(descriptors: list[int]) -> None:
    """A painter's life: it loads, forks a copy for each further line, and draws what comes."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # frees Matplotlib's lock file
    try:
        gc.disable()
        # Matplotlib does without its 3D axes, which take a tenth of its time to load.
        sys.modules["mpl_toolkits.mplot3d"] = None  # type: ignore[assignment]
        _load()
        gc.freeze()
        gc.set_threshold(200_000)
        gc.enable()
        own = next((each for each in descriptors[1:] if os.fork() == 0), descriptors[0])
        for other in set(descriptors) - {own}:
            os.close(other)
        line = Connection(own)
        while True:
            if order := line.recv():
                line.send_bytes(_paint(order))
            else:
                _fill_time(line, descriptors.index(own))
    finally:
        os._exit(0)  # whatever went wrong, the command meets it again as it draws for itself


@contextmanager
def ahead() -> Iterator[None]:
    """Starts painters for the block's first page, if there is a core to spare."""
    if usable_cores() == 1:
        yield
        return
    # Only on Linux is it safe to fork once NumPy has loaded.
    count = min(usable_cores(), _MOST_PAINTERS) if sys.platform == "linux" else 1
    ours, theirs = zip(*(socket.socketpair() for _ in range(count)), strict=True)
    descriptors = [end.fileno() for end in theirs]
    command = [sys.executable, "-c", _START, os.pathsep.join(sys.path), *map(str, descriptors)]
    with subprocesses.child(command, pass_fds=descriptors, stdout=DEVNULL, stderr=DEVNULL) as child:
        for end in theirs:
            end.close()
        _lines[:] = (Connection(end.detach()) for end in ours)
        try:
            yield
        finally:
            _dismiss()
            child.terminate()
            with suppress(TimeoutExpired):
                child.wait(_GRACE_SECONDS)


def _dismiss() -> None:
    while _lines:
        _lines.pop().close()


class _Pickler(pickle.Pickler):
    """Sends a Series as an array, so that a painter need not load pandas."""

    def reducer_override(self, value: object) -> tuple[Callable[..., object], tuple[object]]:
        import numpy as np

        if hasattr(value, "to_numpy") and not isinstance(value, type):
            return np.asarray, (np.asarray(value),)
        return NotImplemented


def _message(order: Order) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(order)
    return buffer.getvalue()


def _delegated(orders: Sequence[Order]) -> dict[int, bytes]:
    """The images that the painters gave, by number. They stop at the first that fails."""
    done: dict[int, bytes] = {}
    busy: dict[Connection, int] = {}
    waiting, idle = list(enumerate(orders)), list(_lines)
    with suppress(Exception):  # a painter is gone, or a user's figure cannot be pickled
        while idle or busy:
            for line in idle[: len(waiting)]:
                busy[line], order = waiting.pop()  # the last ones are the slowest, as a rule
                line.send_bytes(_message(order))
            ready = wait(list(busy)) if busy else []
            idle = [line for line in busy if line in ready]
            done |= {busy.pop(line): line.recv_bytes() for line in idle}
    _dismiss()
    return done


def images(orders: Sequence[Order]) -> list[bytes]:
    """The content of each order's file."""
    import numpy as np

    if any(np.size(getattr(figure, "values", 0)) > _MOST_VALUES for figure, _ in orders):
        _dismiss()
    done = _delegated(orders) if orders else {}
    return [done.get(number) or _paint(order) for number, order in enumerate(orders)]
