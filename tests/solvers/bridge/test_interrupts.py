"""Ctrl-C and errors inside the functions that IPOPT calls."""

import signal
from types import SimpleNamespace

import numpy as np
import pytest

from perishlot.solvers.bridge.ipopt.run import run_ipopt
from perishlot.solvers.bridge.nlp_types import Bounds, IpoptSettings

CALLED = ["objective", "gradient", "jacobian", "hessian", "hessianstructure"]


def least_of_a_quartic(name, trouble):
    """Of (x - 1)^4 + (x - 1)^2, with `trouble` in the first call of the function `name`."""
    functions = {
        "objective": lambda x: float((x[0] - 1) ** 4 + (x[0] - 1) ** 2),
        "gradient": lambda x: 4 * (x - 1) ** 3 + 2 * (x - 1),
        "constraints": lambda x: x,
        "jacobian": lambda x: np.ones(1),
        "hessian": lambda x, _, weight: weight * (12 * (x - 1) ** 2 + 2),
    } | dict.fromkeys(("jacobianstructure", "hessianstructure"), lambda: (np.zeros(1, int),) * 2)
    plain, waiting = functions[name], [trouble]

    def troubled(*arguments):
        if waiting:
            waiting.pop()()
        return plain(*arguments)

    wide = Bounds(np.array([-9.0]), np.array([9.0]))
    callbacks = SimpleNamespace(**functions | {name: troubled})
    return run_ipopt(callbacks, np.array([5.0]), wide, wide, IpoptSettings({})).x[0]


@pytest.fixture
def on_interrupt():
    earlier = signal.getsignal(signal.SIGINT)
    yield lambda handler: signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGINT, earlier)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("name", CALLED)
def test_ctrl_c_and_errors_reach_the_caller(name, on_interrupt):
    on_interrupt(signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        least_of_a_quartic(name, ctrl_c)
    with pytest.raises(ZeroDivisionError):
        least_of_a_quartic(name, lambda: 1 / 0)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_that_only_takes_note_lets_the_solve_finish(on_interrupt):
    heard = []
    on_interrupt(lambda number, _: heard.append(number))
    assert least_of_a_quartic("hessian", ctrl_c) == pytest.approx(1, abs=1e-6)
    assert heard == [signal.SIGINT]
