"""The command line: parses arguments, calls the harness, prints."""

from netgen.cli.app import main

__all__ = ["main"]
