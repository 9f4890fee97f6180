"""The `wsn-cs` command."""

from wsn_cs.cli.commands import main

__all__ = ["main"]
