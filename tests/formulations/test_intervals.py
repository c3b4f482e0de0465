"""Every sampled value of an expression lies within its enclosure."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perishlot import maximum, when
from perishlot.formulations.definitions.intervals import Enclosures
from perishlot.formulations.stages.statement import symbol

CURVES = {
    "peak": lambda t: 3 * pyo.exp(-(((t - 1) / 0.3) ** 2)),
    "powers": lambda t: (t - 1) ** 3 - (t + 2) ** -2 + abs(t) ** 0.4 + 2**t,
    "ratio": lambda t: t / (t * t - 2),
    "waves": lambda t: pyo.sin(3 * t) * pyo.cos(t - 1) + pyo.tan(t / 9),
    "steps": lambda t: when(pyo.inequality(-1, t, 2), t, 5) - maximum(t, 1 - t * t),
    "others": lambda t: (
        pyo.cosh(t) - pyo.tanh(t) * pyo.atan(t) + pyo.log(1 + t**2) + pyo.sqrt(9 + t)
    ),
}


@pytest.mark.parametrize("name", CURVES)
@given(st.floats(-5, 5), st.floats(0, 4))
def test_samples_lie_within_the_bounds(name, start, width):
    time = symbol("t")
    curve = CURVES[name](time)
    with np.errstate(all="ignore"):
        low, high = Enclosures({id(time): (np.array([start]), np.array([start + width]))}, (1,))(
            curve
        )
    for sample in np.linspace(start, start + width, 9).tolist():
        time.set_value(sample)
        if sample != -2:
            value = pyo.value(curve)
            assert not value < low[0] - 1e-9 * (1 + abs(value))
            assert not value > high[0] + 1e-9 * (1 + abs(value))
