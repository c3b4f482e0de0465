"""The steps that move a point within its case and onto its order limits."""

import numpy as np
import pytest
from scipy.optimize import linprog

from perishlot.solvers.engines.cycle.newton.polygon_steps import farthest_step


@np.errstate(all="ignore")
def test_the_farthest_step_solves_its_linear_program():
    rng = np.random.default_rng(0)

    def some_zero(*shape):
        return rng.uniform(size=shape) * (rng.uniform(size=shape) > 0.2)

    count = 200
    direction = some_zero(count, 2) * rng.choice([-1, 1], (count, 2))
    diagonal, lower, upper = some_zero(count, 2), -some_zero(count, 3), some_zero(count, 3)
    steps, gains = farthest_step(direction, diagonal, lower, upper)

    sides = np.column_stack([steps, (diagonal * steps).sum(axis=1)])
    assert (np.abs(sides.clip(lower, upper) - sides) < 1e-12).all()
    for k in range(count):
        strip = [diagonal[k], -diagonal[k]], [upper[k, 2], -lower[k, 2]]
        box = np.column_stack([lower[k, :2], upper[k, :2]])
        assert gains[k] == pytest.approx(-linprog(-direction[k], *strip, bounds=box).fun, abs=1e-9)
