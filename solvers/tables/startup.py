"""Set-up for processes that are ours alone: the command line and its workers."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from perishlot.solvers.bridge.interrupts import interrupt_deferred

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_REUSED_BYTES, _MOST_SPARE_BYTES = 2**25, 2**27
# A scenario file of this size has some five thousand rows.
_BYTES_PER_WORKER = 350_000
# So many rows that choose an input are worth a worker too.
CHOOSING_ROWS_PER_WORKER = 100
_PATIENCE_SECONDS = 0.2
# Pools by their number of workers.
_STARTED_EARLY: dict[int, Any] = {}


def shut_down(pool: Any) -> None:
    """Stops a `pool` of workers, and waits for the threads of its queues.

    Those threads free their locks as they end. If Python exits in the middle of that, loky
    complains.
    """
    pool.shutdown(kill_workers=True)
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":
            thread.join(_PATIENCE_SECONDS)


def load_ipopt_quickly() -> None:
    """Imports cyipopt without its optional SciPy interface, which would double the start-up.

    If it is missing or broken, CasADi's IPOPT is used later.
    """
    if "scipy" not in sys.modules and "pyomo" not in sys.modules:
        modules: dict[str, Any] = sys.modules
        modules["scipy"] = None  # Python's own way to make an import fail
        try:
            # NumPy turns Ctrl-C during its import into an ImportError, and is then unusable.
            with interrupt_deferred(), suppress(Exception):
                import_module("cyipopt")
        finally:
            del modules["scipy"]


def tune_memory() -> None:
    """Sets Python's collector and glibc's allocator for work on large tables."""
    # Imports and tables make many objects that all stay, and Python would keep going over them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # glibc returns each large array to the system, which then has to clear it for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _MOST_SPARE_BYTES)


def _new_pool(helpers: int, for_table: bool = False) -> Any:
    # loky starts fresh interpreters without running the user's script again.
    from loky import ProcessPoolExecutor

    settings = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    # Kernels fill hundreds of MB. loky would take that for a leak, warn and restart the worker.
    settings["LOKY_MAX_MEMORY_LEAK_SIZE"] = os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", "4e9")
    pool = ProcessPoolExecutor(
        helpers, initializer=prepare_worker, initargs=(os.getpid(), for_table), env=settings
    )
    if os.name == "posix":  # it would lift the mask below, if it had yet to start
        import_module("multiprocessing.resource_tracker").ensure_running()
    # The first task starts the workers. They inherit the mask, so Ctrl-C cannot hit their start-up.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if os.name == "posix" else None
    try:
        pool.submit(os.getpid)
    finally:
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return pool


def worker_pool(helpers: int) -> Any:
    """A pool with at least so many `helpers`. The caller shuts it down."""
    enough = [count for count in _STARTED_EARLY if count >= helpers]
    return _STARTED_EARLY.pop(enough[0]) if enough else _new_pool(helpers)


def _workers_worthwhile(path: str) -> int:
    """A guess at the number of workers that the file at `path` needs, from its bytes alone.

    If it is wrong, workers only start late, or in vain.
    """
    if not os.path.isfile(path):
        return 0
    by_size = os.path.getsize(path) // _BYTES_PER_WORKER
    if by_size > 1:
        return by_size
    try:
        return Path(path).read_bytes().count(b"choose ") // CHOOSING_ROWS_PER_WORKER
    except OSError:  # the reader will say why
        return 0


@contextmanager
def workers_started_early(path: str, count: int | None) -> Iterator[None]:
    """For a long job, the workers load their libraries while this process loads its own."""
    worthwhile = _workers_worthwhile(path)
    if min(worthwhile, count or worthwhile) > 1 and not is_daemon():
        from loky import cpu_count

        if (helpers := min(worthwhile, count or cpu_count()) - 1) > 0:
            _STARTED_EARLY[helpers] = _new_pool(helpers, for_table=True)
    try:
        yield
    finally:
        while _STARTED_EARLY:
            shut_down(_STARTED_EARLY.popitem()[1])


def is_daemon() -> bool:
    """Whether this is a daemonic process, such as a Dask worker, which may not have children."""
    import multiprocessing

    return multiprocessing.current_process().daemon


def prepare_worker(parent: int, for_table: bool) -> None:
    """Leaves Ctrl-C to the parent, and ends the worker if the parent is killed."""
    import multiprocessing

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_memory()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
        # Pyomo makes a lock on import. Under any other method it would outlive a killed worker.
        multiprocessing.set_start_method("fork", force=True)
    load_ipopt_quickly()
    import_module("perishlot.solvers.engines.cycle")
    if for_table:  # it would only wait while the parent reads the table
        import_module("perishlot.solvers.bridge.evaluators.vectorised").machine_code()
