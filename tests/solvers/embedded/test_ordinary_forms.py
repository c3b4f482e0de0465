"""Models that users write without a second thought: assortments, two sources, Piecewise, sets."""

import numpy as np
import pyomo.environ as pyo
import pytest
from generators.supply_chains import assortment, cost_at, least
from support import more_seeds

from perishlot import General

EOQ = {"demand_rate": 1000, "ordering_cost": 50, "holding_cost": 2}


def ending(model):
    return str(pyo.SolverFactory("perishlot").solve(model).solver.termination_condition)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [more_seeds(0), 1])
def test_an_assortment_on_one_shelf_is_the_best(seed):
    model, enumerated = assortment(np.random.default_rng(seed))
    assert ending(model) == "locallyOptimal"
    assert model.total() == pytest.approx(enumerated(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("least_share", [0, 1e-4])
def test_demand_that_may_be_split_between_two_sources(least_share):
    sources = [EOQ | {"unit_cost": cost, "deterioration_rate": 0.4} for cost in (7, 12)]
    model = pyo.ConcreteModel()
    model.share, model.is_used = pyo.Var([0, 1], bounds=(0, 1)), pyo.Var([0, 1], within=pyo.Binary)
    model.share[1].setlb(least_share)
    model.source = pyo.Block(
        [0, 1],
        rule=lambda _, k: General(**sources[k] | {"demand_rate": 1000 * model.share[k]}).block(),
    )
    model.served = pyo.Constraint(expr=sum(model.share[:]) == 1)
    model.opened = pyo.Constraint([0, 1], rule=lambda m, k: m.share[k] <= m.is_used[k])
    model.total = pyo.Objective(expr=sum(model.source[:].cost) + 100 * sum(model.is_used[:]))
    assert ending(model) == "optimal" or least_share
    cycles = np.geomspace(0.01, 30, 150)
    expected = sum(
        100 + least(lambda T, item=item | {"demand_rate": 1000 * share}: cost_at(item, T), cycles)
        for item, share in zip(sources, (1 - least_share, least_share), strict=True)
        if share
    )
    assert model.total() == pytest.approx(expected, rel=1e-5)


def test_freight_as_pyomos_default_piecewise():
    sizes, charges = [0, 100, 500, 2000], [0, 150, 300, 600]
    model = pyo.ConcreteModel()
    model.item = General(**EOQ).block()
    model.freight, model.size = pyo.Var(), pyo.Var(bounds=(0, 2000))
    model.link = pyo.Constraint(expr=model.size == model.item.Q)
    model.tariff = pyo.Piecewise(
        model.freight, model.size, pw_pts=sizes, f_rule=charges, pw_constr_type="EQ"
    )
    model.total = pyo.Objective(expr=model.item.cost + model.freight / model.item.T)
    assert ending(model) == "optimal"
    orders = np.linspace(1, 2000, 200_000)
    costs = (50 + np.interp(orders, sizes, charges)) * 1000 / orders + orders
    assert model.total() == pytest.approx(costs.min())


@pytest.mark.parametrize(
    ("days", "best"), [(pyo.RangeSet(7, 91, 7), 84), (pyo.Set(initialize=[30, 45.5, 75, 180]), 75)]
)
def test_a_variable_over_a_set_of_days(days, best):
    model = pyo.ConcreteModel()
    model.item, model.allowed = General(**EOQ).block(), days
    model.days = pyo.Var(within=days)
    model.link = pyo.Constraint(expr=model.days / 365 == model.item.T)
    model.total = pyo.Objective(expr=model.item.cost)
    assert (ending(model), model.days.value) == ("optimal", best)
