"""Zhao: demand rises to μ1, is level to μ2 and then fades; a fixed cycle opens short.

Minimises (A0 + c1·deteriorated + c2·held + c3·waiting + c4·lost) / T over the delivery t1.

>>> from perishlot import TrapezoidalDemand, solve
>>> solve(TrapezoidalDemand(demand_rate=30, demand_slope=5, plateau_start=4, plateau_end=8,
...                         holding_cost=3, backorder_cost=12, cycle_length=12)).case
't1 <= mu1 <= mu2 <= T'
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.define import define_model


def terms(cycle: Any, p: Params) -> Terms:
    """The paper's costs of one `cycle`, with the inputs `p`."""
    return {
        "ordering": p.ordering_cost,
        "deterioration": p.deterioration_cost * cycle.deteriorated,
        "holding": p.holding_cost * cycle.held,
        "backorders": p.backorder_cost * cycle.waiting,
        "lost_sales": p.lost_sale_cost * cycle.lost,
    }


MODEL = define_model(
    "trapezoidal_demand",
    description=__doc__,
    summary="Demand that rises, levels and fades over a fixed cycle; minimises cost",
    source=(
        'Zhao (2016), "Optimal Replenishment Policy for Weibull-Distributed Deteriorating '
        'Items with Trapezoidal Demand Rate and Partial Backlogging"'
    ),
    terms=terms,
    takes=(
        "demand_rate",
        "demand_slope",
        "plateau_start",
        "plateau_end",
        "tail_decay",
        "deterioration_rate",
        "deterioration_shape",
        "backlog_decay",
        "ordering_cost",
        "holding_cost",
        "deterioration_cost",
        "backorder_cost",
        "lost_sale_cost",
        "cycle_length",
    ),
    required=("demand_rate", "plateau_start", "plateau_end", "cycle_length"),
    example={
        "demand_rate": 30,
        "demand_slope": 5,
        "plateau_start": 4,
        "plateau_end": 8,
        "tail_decay": 0.0866,
        "deterioration_rate": 0.005,
        "deterioration_shape": 2,
        "backlog_decay": 0.04,
        "ordering_cost": 500,
        "holding_cost": 3,
        "deterioration_cost": 2,
        "backorder_cost": 12,
        "lost_sale_cost": 8,
        "cycle_length": 12,
    },
    fixed={"shortages": "start", "ageing": "cycle"},
)
