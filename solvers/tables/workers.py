"""Work cut into tasks, and done here, in worker processes or by a user's executor."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.rows import Rows, structure_of
from perishlot.solvers.core.answers import Answers
from perishlot.solvers.core.levels import first_levels
from perishlot.solvers.engines.cycle import with_settled_layouts
from perishlot.solvers.engines.routing import needs_stages, solve_rows
from perishlot.solvers.tables.startup import (
    CHOOSING_ROWS_PER_WORKER,
    is_daemon,
    shut_down,
    worker_pool,
)

# Large chunks are much faster by the row. Each chosen input multiplies a chunk's memory.
CHUNK_ROWS = 10_000
_CHUNK_ROWS_CHOOSING = 2500
_SMALLEST_CHUNK = 100
_CHUNKS_FOR_EXECUTOR = 16
# Each process begins with a chunk this many times as large as the one that evens out the end.
_FIRST_CHUNK = 4
# A worker takes about as long to start as this many rows take to solve.
_ROWS_PER_WORKER = 5000
_FEWEST_ROWS_TO_SHARE = 500
# Stages and horizons take a thousand times as long, and gain nothing from a large chunk.
_SLOW_CHUNK, _SLOW_ROWS_PER_WORKER = 4, 15
# Measured against the scan of one time: what any row costs, and the scan of two.
_BASE_EFFORT, _TWO_TIMES = 5, 8

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]
# Rows of one model, and their positions in the table.
Batch = tuple[Array, Rows]


def _efforts(rows: Rows) -> Array:
    """Each row's time, roughly. Its time points multiply both its cases and their pieces."""
    codes, kind = np.unique(rows.structure_codes, return_inverse=True)
    points = np.array([len(structure_of(code)[0].points) for code in codes.tolist()])[kind]
    has_two_times = (rows.p.shortages != "none") & ~(rows.p.cycle_length > 0)
    return np.asarray(_BASE_EFFORT + (points + 1) ** 1.5 * np.where(has_two_times, _TWO_TIMES, 1))


def _chunks(parts: list[Batch], shares: list[int]) -> Iterator[Batch]:
    """All the rows end to end, cut into `shares` of the effort and between models."""
    # Rows with the same cases go together, so that a chunk needs few kernels.
    orders = [np.argsort(rows.structure_codes, kind="stable") for _, rows in parts]
    efforts = (_efforts(rows)[order] for (_, rows), order in zip(parts, orders, strict=True))
    spent = np.cumsum(np.concatenate([[0], *efforts]))
    cuts = np.searchsorted(spent, np.cumsum(shares) * spent[-1] / sum(shares))
    for (positions, rows), order in zip(parts, orders, strict=True):
        inside = cuts[(cuts >= _SMALLEST_CHUNK) & (cuts <= len(rows) - _SMALLEST_CHUNK)]
        for piece in filter(len, np.split(order, inside)):
            for index in np.array_split(piece, math.ceil(len(piece) / CHUNK_ROWS)):
                yield positions[index], rows.take(index)
        cuts -= len(rows)


def _without_slow_rows(parts: list[Batch]) -> tuple[list[Batch], list[Batch]]:
    """The rows for the fast search, and the others in small chunks."""
    fast, slow = [], []
    for positions, rows in parts:
        is_slow = rows.has_horizon | needs_stages(rows)
        if not is_slow.all():
            index = np.flatnonzero(~is_slow)
            fast.append((positions[index], rows.take(index) if is_slow.any() else rows))
        index = np.flatnonzero(is_slow)
        chunks = (index[first : first + _SLOW_CHUNK] for first in range(0, len(index), _SLOW_CHUNK))
        slow += [(positions[chunk], rows.take(chunk)) for chunk in chunks]
    return fast, slow


@np.errstate(all="ignore")
def _without_choosing_rows(parts: list[Batch]) -> tuple[list[Batch], list[Batch]]:
    """The rows without chosen inputs, and the others in groups that need different kernels.

    Each search of chosen inputs has many rounds, so cutting a group up would only repeat them.
    """
    plain, choosing = [], []
    for positions, rows in parts:
        if not rows.choices:
            plain.append((positions, rows))
            continue
        rows = with_settled_layouts(rows)
        chooses = rows.chooses
        produces = rows.p.production_rate < np.inf
        # The slowest groups come first: production, and then the level that has most of the rows.
        group = np.where(produces, -1, first_levels(rows))
        for number in np.unique(group[chooses]):
            index = np.flatnonzero(chooses & (group == number))
            choosing.append((positions[index], rows.take(index)))
        if len(index := np.flatnonzero(~chooses)):
            plain.append((positions[index], rows.take(index)))
    return plain, choosing


def _choosing_chunks(groups: list[Batch], processes: int) -> Iterator[Batch]:
    for positions, rows in groups:
        pieces = math.ceil(len(rows) / _CHUNK_ROWS_CHOOSING)
        pieces = max(pieces, min(processes, len(rows) // _SMALLEST_CHUNK))
        for index in np.array_split(np.argsort(rows.structure_codes, kind="stable"), pieces):
            yield positions[index], rows.take(index)


class Workers:
    """The processes that share a job.

    `count` includes this process, which solves too while the others start.
    """

    def __init__(
        self, count: int | None, executor: Executor | None, progress: Progress | None
    ) -> None:
        self._count = count
        self._executor = executor
        self._progress = progress
        self._pool: Any = None

    def solve(self, parts: list[Batch], every_case: bool = False) -> Answers:
        """The answers in order of position, which their `row` holds."""
        parts, slow_chunks = _without_slow_rows(parts)
        parts, groups = _without_choosing_rows(parts)
        plain, choosing, slow = (
            sum(len(rows) for _, rows in batches) for batches in (parts, groups, slow_chunks)
        )
        most = plain // _SMALLEST_CHUNK if plain >= _FEWEST_ROWS_TO_SHARE else 0
        most += choosing // CHOOSING_ROWS_PER_WORKER + len(slow_chunks)
        worthwhile = plain // _ROWS_PER_WORKER + slow // _SLOW_ROWS_PER_WORKER
        count = self.processes(max(most, 1), worthwhile + choosing // CHOOSING_ROWS_PER_WORKER)
        shares = [_FIRST_CHUNK, *[1] * count, *[_FIRST_CHUNK] * (count - 1)] if count > 1 else [1]
        if self._executor:
            shares = [1] * min(_CHUNKS_FOR_EXECUTOR, plain // _SMALLEST_CHUNK + 1)
        elif choosing and plain < _ROWS_PER_WORKER:
            shares = [1]
        # This process begins at the front and the others at the back, so both get the slow ones.
        ends = list(_choosing_chunks(groups, _CHUNKS_FOR_EXECUTOR if self._executor else count))
        chunks = [*ends[:1], *_chunks(parts, shares), *reversed(ends[1:]), *slow_chunks]
        tasks = [rows for _, rows in chunks]
        answers = self.map(partial(solve_rows, every_case=every_case), tasks, count, size=len)
        return Answers.joined(
            [
                answer.renumbered(positions)
                for answer, (positions, _) in zip(answers, chunks, strict=True)
            ]
        )

    def processes(self, most: int, worthwhile: int) -> int:
        """How many processes to use: those asked for or `worthwhile`, up to the `most`."""
        if self._executor or self._count == 1 or min(most, self._count or worthwhile) < 2:
            return 1
        if is_daemon():
            return 1
        from loky import cpu_count

        return int(min(most, self._count or min(cpu_count(), worthwhile)))

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        processes: int,
        size: Callable[[Task], int] = lambda _: 1,
        in_order: bool = False,
    ) -> list[Result]:
        """The results of a `function` for each of the `tasks`, from so many `processes`.

        Progress counts each task's `size`. The helpers start from the last task, unless the tasks
        must be begun `in_order`.
        """
        results: dict[int, Result] = {}
        total = sum(map(size, tasks))
        done = 0
        recording = threading.Lock()

        def record(number: int, result: Result) -> None:
            nonlocal done
            with recording:
                results[number] = result
                done = done + size(tasks[number])
                if self._progress:
                    self._progress(done, total)

        if self._progress:
            self._progress(0, total)
        try:
            if self._executor:
                self._delegate(self._executor, function, tasks, record)
            else:
                self._share(processes - 1, function, deque(enumerate(tasks)), record, in_order)
        except BrokenExecutor as error:
            raise ChildProcessError(
                "a worker process died, perhaps for lack of memory; try again with --workers 1"
            ) from error
        return [results[number] for number in range(len(tasks))]

    @staticmethod
    def _delegate(
        executor: Executor,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        record: Callable[[int, Result], None],
    ) -> None:
        futures = {executor.submit(function, task): number for number, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                record(futures[future], future.result())
        finally:
            for future in futures:
                future.cancel()

    def _share(
        self,
        helpers: int,
        function: Callable[[Task], Result],
        tasks: deque[tuple[int, Task]],
        record: Callable[[int, Result], None],
        in_order: bool,
    ) -> None:
        if helpers and not self._pool:
            self._pool = worker_pool(helpers)
        remaining = len(tasks)
        errors: list[BaseException] = []
        finished = threading.Semaphore(0)

        def work(take: Callable[[], tuple[int, Task]], do: Callable[[Task], Result]) -> None:
            while not errors:
                try:
                    number, task = take()
                except IndexError:
                    return
                record(number, do(task))
                finished.release()

        def feed(pool: Any, started: Any) -> None:
            try:
                started.result()  # no task should wait for a worker that is still starting
                take = tasks.popleft if in_order else tasks.pop
                work(take, lambda task: pool.submit(function, task).result())
            except BaseException as error:
                errors.append(error)

        for _ in range(helpers):
            arguments = (self._pool, self._pool.submit(os.getpid))
            threading.Thread(target=feed, args=arguments, daemon=True).start()
        work(tasks.popleft, function)
        while remaining and not errors:
            remaining -= finished.acquire(timeout=0.1)
        if errors:
            raise errors[0]

    def close(self) -> None:
        """Stops any worker processes."""
        if self._pool:
            shut_down(self._pool)


@contextmanager
def working(
    count: int | None = None, executor: Executor | None = None, progress: Progress | None = None
) -> Iterator[Workers]:
    """So many workers (`count`), or a user's `executor`, which report their `progress`."""
    if count is not None and (not isinstance(count, int | np.integer) or count < 1):
        raise ValueError(f"workers must be a whole number of at least 1, not {count!r}")
    workers = Workers(count, executor, progress)
    try:
        yield workers
    finally:
        workers.close()
