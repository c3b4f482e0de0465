"""The cost per unit time that ever longer cycles approach, where no search could reach it.

Two kinds of item have such a limit in closed form: one whose demand fades away, and one whose
production never stops. If no cycle that the search finds beats the limit, the item is unbounded.
"""

from types import SimpleNamespace

import numpy as np

from perishlot.formulations.aliases import Array, Params
from perishlot.formulations.cycle.costs import GAINS, standard_terms
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.own_functions import OwnFunctions


def _fades_to_zero(p: Params) -> Array:
    """For each row, whether ever longer cycles bring its cost toward 0.

    Fading demand has a finite total, and one order can cover as much of it as is wanted. Under
    steep decay that pays only at astronomical cycle lengths.
    """
    alpha, beta = p.deterioration_rate, p.deterioration_shape
    keeps = ((alpha == 0) | (beta <= 1)) & (alpha * (beta == 1) + p.stock_effect < p.tail_decay)
    has_no_limit_price = (p.space_price == 0) & (p.budget_price == 0)
    return np.asarray(
        (p.tail_decay > 0)
        & (keeps | (p.shortages == "end"))
        & np.isnan(p.pack_size)
        & has_no_limit_price
    )


def _never_stopping(p: Params) -> Array:
    """For each row, the cost per unit time of a production run that never stops.

    Stock settles where decay and the display take all that demand leaves of the production.
    """
    alpha, beta = p.deterioration_rate, p.deterioration_shape
    decay = np.where((alpha == 0) | (beta < 1), 0, np.where(beta == 1, alpha, np.inf))
    demand = p.price_factor * (
        p.demand_rate + np.where(p.demand_slope == 0, 0, p.demand_slope * p.plateau_start)
    )
    demand = np.where(p.tail_decay > 0, 0, demand)
    stock = (p.production_rate - demand) / (decay + p.stock_effect)
    sold = demand + p.stock_effect * stock
    totals = {"Q": p.production_rate, "sold": sold, "deteriorated": p.production_rate - sold}
    totals |= {"held": stock, "financed": stock} | dict.fromkeys(
        ("lost", "waiting", "banked"), 0 * sold
    )
    tiered = p.price_breaks.astype(bool)
    paid = np.where(
        tiered, [breaks[-1][1] if breaks else 0 for breaks in p.price_breaks], p.unit_cost
    )
    limit = vars(p) | {"ordering_cost": 0 * sold, "unit_cost": paid, "tiered": tiered}
    terms = standard_terms(SimpleNamespace(**totals), SimpleNamespace(**limit))
    limit_charge = (p.space_price * p.unit_volume + p.budget_price * paid) * stock
    cost = sum(-rate if name in GAINS else rate for name, rate in terms.items()) + limit_charge
    # The run can stop once what is left of its stock will outlast the fading demand.
    share = 1 - np.nan_to_num(p.tail_decay / (decay + p.stock_effect))
    return np.where(share > 0, cost * share, np.inf)


@np.errstate(all="ignore")
def endless_cost(p: Params, own: OwnFunctions) -> Array:
    """The limit for each row of `p`, or infinity if it has none or has `own` functions."""
    cost = np.full(len(p.demand_rate), np.inf)
    if own.any:
        return cost
    is_open = np.fmin.reduce([cycle_limits(p)[1], p.shelf_life, p.max_order]) == np.inf
    produces = np.flatnonzero(is_open & (p.production_rate < np.inf))
    if len(produces):
        producing = SimpleNamespace(**{name: each[produces] for name, each in vars(p).items()})
        cost[produces] = np.nan_to_num(
            _never_stopping(producing), nan=np.inf, posinf=np.inf, neginf=np.inf
        )
    return np.where(is_open & _fades_to_zero(p), np.minimum(cost, 0), cost)
