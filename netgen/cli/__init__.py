"""The command line: parses arguments, calls the harness, prints."""

import gc

__all__ = ["main"]


def main() -> None:
    """The program. The libraries' many objects live until exit, so collecting them only costs."""
    gc.set_threshold(50_000)
    from netgen.cli.app import execute

    try:
        execute()
    finally:
        gc.freeze()
