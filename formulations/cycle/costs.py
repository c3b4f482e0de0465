"""The costs of a cycle: the standard list, and any model's list with its signs."""

from types import SimpleNamespace
from typing import Any

from perishlot.formulations.algebra import choose, times
from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.own_functions import OwnFunctions

GAINS = ("revenue", "interest_earned")
# Every result table has a column for each of these. A model may add terms of its own.
TERMS = (
    "revenue",
    "purchases",
    "ordering",
    "holding",
    "deterioration",
    "markdown",
    "backorders",
    "lost_sales",
    "interest_charged",
    "interest_earned",
    "extra",
)
TOTALS = ("sold", "served", "deteriorated", "backlog", "lost", "held", "waiting", "financed")
# Among a row's figures, this marks a term that only its model has.
OWN_TERM = "term:"


def standard_terms(cycle: Any, p: Params) -> Terms:
    """The revenue and the costs of one `cycle` of the general model, with the inputs `p`."""
    # A cost goal counts the units sold only where the size of the order changes their cost.
    bought_for_demand = times(p.tiered, cycle.sold + cycle.lost)
    spoiled_unit_cost = p.deterioration_cost + choose(p.maximises, 0, p.unit_cost)
    return {
        "revenue": times(p.maximises, p.price * cycle.sold),
        "purchases": times(p.unit_cost, choose(p.maximises, cycle.Q, bought_for_demand)),
        "ordering": p.ordering_cost,
        "deterioration": spoiled_unit_cost * cycle.deteriorated,
        "holding": (p.holding_cost + p.holding_rate * p.unit_cost) * cycle.held,
        "backorders": p.backorder_cost * cycle.waiting,
        "lost_sales": p.lost_sale_cost * cycle.lost,
        "interest_charged": p.unit_cost * p.interest_charged_rate * cycle.financed,
        "interest_earned": p.price * p.interest_earned_rate * cycle.banked,
    }


def cost_terms(own: OwnFunctions, p: Params, cycle: Any) -> Terms:
    """Each term per cycle, signed so that their sum is the cost, or minus the profit."""
    paid = SimpleNamespace(**vars(p) | {"unit_cost": cycle.unit_cost_paid})
    terms = dict(own.call("terms", cycle, paid) if own.terms else standard_terms(cycle, paid))
    if own.extra_cost:
        terms["extra"] = terms.get("extra", 0) + own.call("extra_cost", cycle, p)
    return {
        name if name in TERMS else f"{OWN_TERM}{name}": -amount if name in GAINS else amount
        for name, amount in terms.items()
    }


def term_names(figures: Any) -> dict[str, str]:
    """The terms among some figures: the public name of each, by its key."""
    own = [key for key in figures if key.startswith(OWN_TERM)]
    return {key: key.removeprefix(OWN_TERM) for key in (*TERMS, *own)}
