"""The ``retrialkit`` command."""

import os
import signal
import threading
from collections.abc import Sequence

from retrialkit.cli.common import Exit, Parser, say


def _leave(*_: object) -> None:
    say("interrupted.")
    os._exit(Exit.INTERRUPTED)


def build_parser() -> Parser:
    """The parser of all the commands."""
    from retrialkit.cli import commands

    return commands.build_parser()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    # Libraries turn a Ctrl-C in their import into other errors, and there is nothing to tidy yet.
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_guarded := usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _leave)
    try:
        from retrialkit.cli import commands
    finally:
        if is_guarded:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    return commands.run(arguments)
