"""Ctrl-C held back while a library could not survive it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def interrupt_deferred() -> Iterator[Callable[[], None]]:
    """It takes effect at the end, or sooner in a call of the function that this gives."""
    earlier = signal.getsignal(signal.SIGINT)
    heard = list[int]()
    if threading.current_thread() is not threading.main_thread() or not callable(earlier):
        yield lambda: None
        return

    def deliver() -> None:
        if heard:
            heard.clear()
            earlier(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, earlier)
        deliver()
