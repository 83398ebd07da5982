"""The list of commands, and the one place where errors become messages and exit statuses."""

import signal
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from netgen.cli import console, options
from netgen.core import progress
from netgen.core.errors import NetgenError, NetgenWarning
from netgen.core.version import VERSION

# Each command's module and function
_COMMANDS = {
    "list": ("info", "list_all"),
    "show": ("info", "show"),
    "build": ("simulate", "build"),
    "export": ("export", "export"),
    **{name: ("simulate", name) for name in ("run", "compare", "nullclines")},
    **{name: ("examine", name) for name in ("inspect", "noise")},
    "check": ("simulate", "check"),
    **{name: ("studies", name) for name in ("sweep", "mc", "tune")},
    "signoff": ("signoff", "signoff"),
    **{name: ("info", name) for name in ("process", "doctor")},
}


def _version(asked: bool) -> None:
    if asked:
        print(f"netgen {VERSION}")
        raise typer.Exit


def _netgen(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Transistor netlists of neuromorphic circuits, run in ngspice and judged against theory."""


def application(asked: str = "") -> typer.Typer:
    """The program with the command that is `asked` for alone, which is quicker; or with all."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Exit status: 0 fine; 1 a limit was missed; 2 bad input; 3 the simulator failed.",
    )
    app.callback()(_netgen)
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        module, function = _COMMANDS[name]
        app.command(name)(options.spread(getattr(import_module(f"netgen.cli.{module}"), function)))
    return app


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
            app = application("".join((sys.argv[1:] if arguments is None else arguments)[:1]))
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
