"""The command line. Nothing here imports PyMC until the arguments and the data have passed."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from pledgermix._memory import collecting_seldom
from pledgermix._wording import for_the_shell
from pledgermix.cli import console
from pledgermix.errors import DataError, SpecError

__all__ = ["main"]

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command ``pledgermix``, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of an id
            stream.reconfigure(errors="backslashreplace")
    try:
        from pledgermix.cli.parser import build_parser

        parser = build_parser()
        args = parser.parse_args(argv)
        if args.command is None:
            parser.print_help()
            return 0
        with warnings.catch_warnings(), for_the_shell(), collecting_seldom():
            warnings.showwarning = console.show_warning
            status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except SystemExit as done:  # argparse has answered
        if isinstance(done.code, str):
            raise
        return done.code or 0
    except KeyboardInterrupt:
        console.tell("\nInterrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (DataError, SpecError, console.UsageError, OSError, MemoryError) as error:
        console.show_error(error)
        return BAD_INPUT
