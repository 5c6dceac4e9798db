"""The `qtheory` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from .. import __version__
from ..errors import ConvergenceError, ModelError
from . import _lab, _reproduce

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status: 0, 1 if some work failed, 2 for bad input, 130 if interrupted."""
    parser = argparse.ArgumentParser(prog="qtheory", description="Queueing theory for bursty traffic.")
    parser.add_argument("--version", action="version", version=f"qtheory {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _lab.declare(commands.add_parser("lab", help="open the course in JupyterLab", allow_abbrev=False))
    _reproduce.declare(commands.add_parser("reproduce", help="recompute figures and tables", allow_abbrev=False))
    arguments, others = parser.parse_known_args(argv)
    if others and "jupyter" not in arguments:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    arguments.jupyter = others
    try:
        return arguments.run(arguments)
    except (ModelError, ConvergenceError, OSError) as error:
        print(f"qtheory: {error}", file=sys.stderr)
        return 2 if isinstance(error, ModelError) else 1
    except KeyboardInterrupt:
        return 130
