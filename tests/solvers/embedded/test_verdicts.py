"""What a model of blocks may be called: optimal, locally optimal or infeasible."""

import numpy as np
import pyomo.environ as pyo
import pytest
from support import EOQ, Condition, model_of, solved

from perishlot import General


def shared_sourcing(sites, customers):
    """Each synthetic customer's demand may be split among the sites."""
    draw = np.random.default_rng(6)
    places = draw.uniform(0, 100, (sites, 2)), draw.uniform(0, 100, (customers, 2))
    demand = draw.integers(100, 600, customers).astype(float)
    distances = np.linalg.norm(places[1][:, None] - places[0], axis=2)
    freight = (0.04 * distances * demand[:, None]).round()
    model = pyo.ConcreteModel()
    model.share = pyo.Var(range(customers), range(sites), bounds=(0, 1), initialize=1 / sites)
    model.served = pyo.Constraint(range(customers), rule=lambda m, i: sum(m.share[i, :]) == 1)

    def site(_, j):
        served = 50 + sum(demand[i] * model.share[i, j] for i in range(customers))
        return General(ordering_cost=300, holding_cost=4, demand_rate=served).block()

    model.site = pyo.Block(range(sites), rule=site)
    carried = sum(freight[key] * model.share[key] for key in model.share)
    model.total = pyo.Objective(expr=carried + sum(model.site[:].cost))
    # The cost is concave in the shares, so each customer is best served by one site.
    whole = np.eye(sites)[np.indices([sites] * customers).reshape(customers, -1).T]
    costs = (whole * freight).sum(axis=(1, 2)) + np.sqrt(2400 * (50 + demand @ whole)).sum(axis=1)
    return model, costs.min()


def test_two_variables_that_feed_the_blocks_are_swept_together():
    model, least = shared_sourcing(sites=2, customers=2)
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx(least)


def test_more_variables_than_the_sweep_covers_give_a_local_optimum():
    model, least = shared_sourcing(sites=2, customers=3)
    assert solved(model) == Condition.locallyOptimal
    assert model.total() >= least * (1 - 1e-7)


@pytest.mark.slow
def test_five_sites_share_eight_customers():
    model, least = shared_sourcing(sites=5, customers=8)
    assert solved(model) == Condition.locallyOptimal
    assert model.total() == pytest.approx(least) == pytest.approx(7522.08, abs=0.005)


@pytest.mark.parametrize(
    ("rates", "condition"),
    [((800, 1000, 1200), Condition.infeasible), ((1200, 1200, 1200), Condition.optimal)],
)
def test_blocks_that_share_their_policy_have_more_equations_than_variables(rates, condition):
    model = model_of(*(General(**EOQ | {"demand_rate": rate}) for rate in rates))
    model.same = pyo.ConstraintList()
    for k in (1, 2):
        model.same.add(model.item[k].T == model.item[0].T)
        model.same.add(model.item[k].Q == model.item[0].Q)
    assert solved(model) == condition
