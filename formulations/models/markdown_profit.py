"""Maragatham and Gnanavel: constant decay θ, a markdown, full backlogging and credit M.

Maximises (s·sold − P·Q − A − (1 − salvage)·s·θ·max_stock − h·held − c1·waiting
− P·Ip·financed + s·Ie·banked) / T over T and t1.

>>> from perishlot import MarkdownProfit, solve
>>> solve(MarkdownProfit(demand_rate=200, ordering_cost=85, unit_cost=20, price=30,
...                      holding_cost=0.16, backorder_cost=4, credit_period=0.14)).case
'M <= t1'
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def terms(cycle: Any, p: Params) -> Terms:
    """The paper's revenue and costs of one `cycle`, with the inputs `p`."""
    banked = cycle.weighted + cycle.served * cycle.credit_left
    return {
        "revenue": p.price * cycle.sold,
        "purchases": p.unit_cost * cycle.Q,
        "ordering": p.ordering_cost,
        "markdown": (1 - p.salvage_fraction) * p.price * p.deterioration_rate * cycle.max_stock,
        "holding": p.holding_cost * cycle.held,
        "backorders": p.backorder_cost * cycle.waiting,
        "interest_charged": p.unit_cost * p.interest_charged_rate * cycle.financed,
        "interest_earned": p.price * p.interest_earned_rate * banked,
    }


MODEL = define_model(
    "markdown_profit",
    description=__doc__,
    summary="Constant decay with a markdown, backlogging and credit; maximises profit",
    source=(
        'Maragatham and Gnanavel (2018), "Deterministic Inventory Control Model for '
        'Deteriorating Items under Permissible Delay in Payments"'
    ),
    terms=terms,
    inputs={
        "salvage_fraction": Input(
            "share of the price kept after a markdown", domain="share", default=0.1
        )
    },
    takes=(
        "demand_rate",
        "demand_slope",
        "deterioration_rate",
        "ordering_cost",
        "unit_cost",
        "price",
        "holding_cost",
        "backorder_cost",
        "salvage_fraction",
        "credit_period",
        "interest_earned_rate",
        "interest_charged_rate",
        "max_cycle_length",
    ),
    required=("demand_rate", "ordering_cost", "unit_cost", "price", "backorder_cost"),
    example={
        "demand_rate": 200,
        "demand_slope": 0.05,
        "deterioration_rate": 0.02,
        "ordering_cost": 85,
        "unit_cost": 20,
        "price": 30,
        "holding_cost": 0.16,
        "backorder_cost": 4,
        "salvage_fraction": 0.1,
        "credit_period": 0.14,
        "interest_earned_rate": 0.12,
        "interest_charged_rate": 0.15,
    },
    fixed={"goal": "profit", "shortages": "end"},
)
