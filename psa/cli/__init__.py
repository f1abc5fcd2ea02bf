"""The command line: a thin layer over the library."""

from psa.cli.app import main

__all__ = ["main"]
