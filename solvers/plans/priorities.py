"""The objectives that come before cost: the least unmet demand, and then the least shortfall.

They are minimised in turn, and each is then held at its least. One weighted sum would need weights
so large that HiGHS could no longer see the cost.
"""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.ledger import ledger_of
from perishlot.solvers.core.tolerances import GAP_TOLERANCE
from perishlot.solvers.plans.item_program import SHORTFALL, UNMET
from perishlot.solvers.plans.milp_search import MilpSearch
from perishlot.solvers.plans.tolerances import is_at_most
from perishlot.solvers.plans.top_up import up_to_minimum_value

_FINEST = GAP_TOLERANCE / 10


def _values(search: MilpSearch, objective: int) -> Array:
    return np.array([ledger.objectives[objective] for ledger in search.ledgers])


def _least_alone(search: MilpSearch, objective: int, floors: Array, deadline: float) -> Array:
    """A bound for each item, were it free of its supplier's terms. Its best plan is offered."""
    supplier = search.supplier
    bounds = floors.copy()
    ledgers = list(search.ledgers)
    no_charges = np.zeros(2 * supplier.days)
    for item, (ledger, scale) in enumerate(zip(search.ledgers, search.scales, strict=True)):
        if not is_at_most(ledger.objectives[objective], floors[item], scale):
            best, bound = search.solve_item(
                item, objective, no_charges, ledger, _FINEST * scale, deadline
            )
            bounds[item] = max(bound, floors[item])
            if not is_at_most(ledger.objectives[objective], best.objectives[objective], scale):
                ledgers[item] = best
    orders = up_to_minimum_value(supplier, np.array([ledger.orders for ledger in ledgers]))
    search.offer(
        [
            ledger if np.array_equal(ledger.orders, its_orders) else ledger_of(goods, its_orders)
            for goods, ledger, its_orders in zip(supplier.goods, ledgers, orders, strict=True)
        ]
    )
    return bounds


def hold_priorities(search: MilpSearch, floors: Array, deadline: float) -> bool:
    """Holds the `search` to the least of each that is found by the `deadline`.

    The result says whether that least is proven. `floors` has, by item, the unmet demand and the
    shortfall that are known to be unavoidable.
    """
    is_proven = True
    search.most[:], search.most_in_all[:] = np.inf, np.inf
    for objective in (UNMET, SHORTFALL):
        bounds = floors[:, objective]
        if not is_at_most(_values(search, objective), bounds, search.scales):
            bounds = _least_alone(search, objective, bounds, deadline)
        bound = bounds.sum()
        if not is_at_most(_values(search, objective), bounds, search.scales):
            bound = search.solve_all(objective, bound, _FINEST, deadline)
        if is_at_most(values := _values(search, objective), bounds, search.scales):
            # Where every item is at its own least, none can gain at another's expense.
            search.most[:, objective] = values
        else:
            search.most[:, objective] = search.most_in_all[objective] = values.sum()
            is_proven &= is_at_most(values.sum(), bound, search.scale_of(objective))
    return is_proven
