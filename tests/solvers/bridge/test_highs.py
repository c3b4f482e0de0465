"""What HiGHS's statuses mean, and that it stops when it is told to."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from scipy import sparse

from perishlot.solvers.bridge.highs import programs as highs

AN_HOUR = 3600


def program_of(matrix, row_lower, row_upper, upper=1.0, is_integer=True):
    ones = np.ones(np.shape(matrix)[1])
    sides = (np.array(side, float) for side in (row_lower, row_upper))
    matrix = sparse.csr_array(np.array(matrix, float))
    return highs.LinearProgram(matrix, *sides, 0 * ones, upper * ones, is_integer & (ones > 0))


def market_split():
    """Branch and bound would need years to find that no 0-1 point halves every row."""
    matrix = np.random.default_rng(0).integers(0, 100, (8, 70))
    return program_of(matrix, matrix.sum(axis=1) // 2, matrix.sum(axis=1) // 2)


def test_a_limit_is_no_failure_and_keeps_its_bound():
    outcome = market_split().minimise(np.ones(70), time.time() + AN_HOUR, mip_max_nodes=5)
    assert (outcome.x, outcome.failure, 0 < outcome.bound < 70) == (None, "", True)


@pytest.mark.parametrize(
    ("program", "bound", "fails"),
    [
        (program_of([[1]], [2], [3]), np.inf, False),
        (program_of([[1e20]], [1], [np.inf]), -np.inf, True),
        (program_of([[1]], [1], [np.inf], upper=np.inf, is_integer=False), -np.inf, True),
    ],
    ids=["infeasible", "refused", "unbounded"],
)
def test_other_statuses(program, bound, fails):
    outcome = program.minimise(-np.ones(1), time.time() + AN_HOUR)
    assert (outcome.bound, bool(outcome.failure)) == (bound, fails)


def test_a_solver_that_overruns_is_cancelled(monkeypatch):
    class Stuck:
        cancelled = threading.Event()
        run, cancelSolve = cancelled.wait, cancelled.set

    monkeypatch.setattr(highs.LinearProgram, "_loaded", lambda *_: Stuck)
    monkeypatch.setattr(highs, "_GRACE_SECONDS", 0)
    outcome = program_of([[1]], [0], [1]).minimise(np.ones(1), time.time() + 0.05)
    assert (outcome, Stuck.cancelled.is_set()) == (highs.HighsOutcome(None, -np.inf), True)


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_cancels_highs(monkeypatch):
    loaded, solvers = highs.LinearProgram._loaded, []

    def interrupted_once_it_runs(*arguments):
        def interrupt(_):
            if not solvers:
                solvers.append(threading.current_thread())
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        solver = loaded(*arguments)
        solver.cbMipInterrupt += interrupt
        return solver

    monkeypatch.setattr(highs.LinearProgram, "_loaded", interrupted_once_it_runs)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            market_split().minimise(np.ones(70), time.time() + AN_HOUR)
    finally:
        signal.signal(signal.SIGINT, earlier)
    solvers[0].join(120)
    assert not solvers[0].is_alive()
