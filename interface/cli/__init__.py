"""The command line. Read `main` here first, and then `commands/solve`.

It runs one command, which is imported only then, and reports its errors without a traceback.
"""

import argparse
import atexit
import gc
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from perishlot.cli.parser import parsed
from perishlot.solvers.bridge.highs.threads import highs_threads
from perishlot.solvers.tables.startup import (
    load_ipopt_quickly,
    tune_memory,
    workers_started_early,
)

UNUSABLE, INTERRUPTED = 2, 130


def _say(text: object) -> None:
    from perishlot.data.display import harmless

    for line in str(text).split("\n"):
        print(f"perishlot: {harmless(line)}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> int:
    is_table = arguments.command in ("solve", "sensitivity", "report")
    early = workers_started_early(arguments.file, arguments.workers) if is_table else nullcontext()
    with early, warnings.catch_warnings():
        if is_table or arguments.command == "reproduce":
            load_ipopt_quickly()
        warnings.showwarning = lambda message, *_, **__: _say(message)
        command = import_module(f"perishlot.cli.commands.{arguments.command}.run")
        return int(command.run(arguments))


def _status_of(arguments: argparse.Namespace) -> int:
    try:
        status = _run(arguments)
        sys.stdout.flush()
    except (ValueError, ChildProcessError) as error:
        from perishlot.data.settings import for_command_line

        _say(for_command_line(error, arguments.typed, getattr(arguments, "settings", None)))
        return UNUSABLE
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except OSError as error:
        # Python would try standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            _say(error)
        return UNUSABLE
    return status


def _exit_without_highs(status: int) -> None:
    """Ends the process at once if HiGHS is still running past its deadline."""
    if highs_threads():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the words in `argv`, or else those of this process, and gives the exit status."""
    typed = list(sys.argv[1:] if argv is None else argv)
    known = argparse.Namespace(typed=typed, started=time.time())
    arguments = parsed(typed, known)
    is_our_process = argv is None
    if is_our_process:
        tune_memory()
        atexit.register(gc.freeze)  # a last collection would take a tenth of a second
    # Our matrices are tiny, and idle BLAS threads would take the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = _status_of(arguments)
    if is_our_process:
        atexit.register(_exit_without_highs, status)
    return status
