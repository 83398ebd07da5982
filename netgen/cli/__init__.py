"""The command line: parses arguments, calls the harness, prints."""

import _thread
import atexit
import gc
import os
import sys
import threading
from contextlib import nullcontext, suppress

__all__ = ["main"]

_INTERRUPTED = 130
_MANY_RUNS = {"sweep", "mc", "tune", "signoff", "check"}
_DRAWING = {"run", "compare", "nullclines", "inspect", "noise", "process", *_MANY_RUNS} - {"check"}


def _will_draw(arguments: list[str]) -> bool:
    """A guess from before the arguments are parsed. A wrong one costs only time."""
    asked = bool(arguments) and arguments[0] in _DRAWING
    return asked and not {"--no-report", "-h", "--help"} & set(arguments)


def _leave(statuses: list[int]) -> None:
    """Exits without unloading the libraries, unless a user's code may have files open."""
    registry = sys.modules.get("netgen.circuits.registry")
    if statuses and not (registry and registry.has_users_code()):
        with suppress(OSError, ValueError, AttributeError):  # a stream that is closed, or absent
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C in a callback from C, as while LLVM compiles, would be printed and then ignored."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.02, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def _execute(statuses: list[int]) -> None:
    from netgen.report import painter

    with painter.ahead() if _will_draw(sys.argv[1:]) else nullcontext():
        from netgen.cli.app import execute
        from netgen.harness import forking

        forking.allow()
        try:
            execute()
        except SystemExit as stop:
            statuses += [stop.code] if isinstance(stop.code, int) else []
            raise


def main() -> None:
    """The program. The libraries' many objects live until exit, so collecting them only costs."""
    gc.set_threshold(50_000 if _MANY_RUNS.intersection(sys.argv[1:2]) else 500_000)
    # NumPy's and SciPy's BLAS reserve 70 MB a core as they load, and our matrices are small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would search every package
    statuses: list[int] = []
    atexit.register(_leave, statuses)  # it runs after those that the libraries register
    sys.unraisablehook = _interrupt_again
    try:
        _execute(statuses)
    except KeyboardInterrupt:  # while the libraries load, before a command can catch it
        sys.exit(_INTERRUPTED)
