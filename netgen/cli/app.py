"""The list of commands, and the one place where errors become messages and exit statuses."""

import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from netgen.cli import console, examine, export, info, options, signoff, simulate, studies
from netgen.core import progress
from netgen.core.errors import NetgenError, NetgenWarning
from netgen.core.version import VERSION

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 fine; 1 a limit was missed; 2 bad input; 3 the simulator failed.",
)


def _version(asked: bool) -> None:
    if asked:
        print(f"netgen {VERSION}")
        raise typer.Exit


@app.callback()
def _netgen(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Transistor netlists of neuromorphic circuits, run in ngspice and judged against theory."""


app.command("list")(info.list_all)
for _command in (
    info.show,
    simulate.build,
    export.export,
    simulate.run,
    simulate.compare,
    simulate.nullclines,
    examine.inspect,
    examine.noise,
    simulate.check,
    studies.sweep,
    studies.mc,
    studies.tune,
    signoff.signoff,
    info.process,
    info.doctor,
):
    app.command()(options.spread(_command))


def _interrupt(number: int, frame: object) -> None:
    raise KeyboardInterrupt


def execute(arguments: list[str] | None = None) -> None:
    """Runs one command and exits with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    previous = signal.signal(signal.SIGTERM, _interrupt)  # so that children are stopped too
    try:
        with warnings.catch_warnings(), progress.noting(console.first_run):
            warnings.simplefilter("ignore", NetgenWarning)  # commands print a result's own
            typed = Path(sys.argv[0]).name
            app(arguments, prog_name=typed if typed == "netgen-spice" else "netgen")
    except NetgenError as error:
        console.error(str(error))
        sys.exit(error.exit_status)
    except OSError as error:
        console.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2)
    except MemoryError:
        console.error("out of memory; try a smaller array or a shorter run")
        sys.exit(3)
    finally:
        signal.signal(signal.SIGTERM, previous)
