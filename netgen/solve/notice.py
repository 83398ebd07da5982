"""Importing this makes Numba tell the user when it compiles, which takes seconds."""

from numba.core import event

from netgen.core import progress


class _Compiling(event.Listener):
    def on_start(self, _: event.Event) -> None:
        progress.note("compiling the solver for these equations; later runs reuse it")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:run_pass", _Compiling())
