"""IPOPT's output, handed to Python as it is written.

It goes by way of a file. IPOPT holds the interpreter's lock while it writes, so a pipe that a
Python thread empties would fill up and hang.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

_USUAL_DETAIL = 5


@contextmanager
def relayed(
    options: dict[str, Any], log: Callable[[str], object] | None
) -> Iterator[tuple[dict[str, Any], Callable[[], None]]]:
    """Gives the options to run with, and a function that passes on what is new in the log."""
    if log is None:
        yield options, lambda: None
        return
    with TemporaryDirectory() as folder:
        path = Path(options.get("output_file", Path(folder, "ipopt.log")))
        path.write_bytes(b"")
        with path.open(errors="replace") as file:

            def relay() -> None:
                log(file.read())

            detail = {"file_print_level": options.get("print_level", _USUAL_DETAIL)}
            try:
                yield detail | options | {"output_file": str(path), "print_level": 0}, relay
            finally:
                relay()
