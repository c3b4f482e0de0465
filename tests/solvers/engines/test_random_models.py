"""Synthetic models from the generator, against an oracle that shares no code with the product."""

import math

import pytest
from generators.models import Laws, Recipe, items_of, random_recipe
from oracles.models import judged, optimum
from support import more_seeds, slow

from perishlot import solve

# Between them, those that CI runs have every law. Some were once wrong, or failed.
QUICK, SLOW = (3, 4, 5, 20, 27), (1, 9, 33, 37, 70)


@pytest.mark.parametrize("seed", [*QUICK, *map(slow, SLOW), *map(more_seeds, [*range(40, 60), 67])])
def test_a_random_model_in_each_form(seed):
    recipe = random_recipe(seed)
    best = optimum(recipe)
    for form, item in items_of(recipe).items():
        assert judged(recipe, best, solve(item, prove=form == "curves")) == "optimal", form


@pytest.mark.parametrize(
    ("display", "shortage", "more", "cost"),
    [
        ("none", "backlog", {"backorder_cost": 6}, math.sqrt(2 * 30 * 100 * 2 * 6 / 8)),
        # The stock is (15·t)² at a time t before the end, so the cost is 100/T + 150·T².
        ("power", "none", {"shown": 1, "power": 0.5}, 150 * 3 ** (1 / 3)),
    ],
)
def test_the_oracle_meets_closed_forms(display, shortage, more, cost):
    laws = Laws("constant", display, "none", shortage, "cost", "none")
    inputs = {"demand_rate": 30, "ordering_cost": 100, "holding_cost": 2} | more
    assert optimum(Recipe(laws, inputs, time=1)).cost == pytest.approx(cost, rel=1e-8)
