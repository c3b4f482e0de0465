"""The figures of a policy of the user's own."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.api import solution_of
from perishlot.formulations.aliases import Columns, Params
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.inputs.rows import CHOSEN
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.items import Item, scenario_of
from perishlot.solution import Solution
from perishlot.solvers.results import (
    drop_unused_figures,
    reordering,
)
from perishlot.solvers.search.given_policies import evaluate_rows

_ONLY_ROW = np.array([0])


def _broken_limits(p: Params, cycle: float, stock_time: float, quantity: float) -> list[str]:
    slack = 1 + 1e-7
    packs = quantity / p.pack_size
    breaks = {
        "cycle_length": abs(cycle / p.cycle_length - 1) > 1e-9,
        "max_cycle_length": cycle > p.max_cycle_length * slack,
        "shelf_life": stock_time > p.shelf_life * slack,
        "min_order": quantity * slack < p.min_order,
        "max_order": quantity > p.max_order * slack,
        "pack_size": abs(packs - np.round(packs)) > 1e-7 * packs,
    }
    return [f"{name} {getattr(p, name)[0]:g}" for name, broken in breaks.items() if broken[0]]


def _checked_policy(p: Params, cycle: Any, t1: Any) -> tuple[float, float]:
    cycle = p.cycle_length[0] if cycle is None else cycle
    if not isinstance(cycle, Real) or not 0 < float(cycle) < np.inf:
        raise ValueError(f"T must be a finite number greater than 0, not {cycle}")
    if cycle > demand_end(p)[0] * (1 + 1e-9):
        raise ValueError(f"T = {cycle} is past {demand_end(p)[0]:g}, when falling demand reaches 0")
    if cycle > capacity_end(p)[0] * (1 + 1e-9):
        raise ValueError(
            f"T = {cycle} is past {capacity_end(p)[0]:g}, when demand reaches production_rate"
        )
    if p.shortages[0] == "none":
        if t1 is not None and not (
            isinstance(t1, Real) and abs(float(t1) / float(cycle) - 1) < 1e-9
        ):
            raise ValueError(f"t1 = {t1} must equal T, since this item allows no shortages")
        t1 = cycle
    if not isinstance(t1, Real) or not 0 <= float(t1) <= float(cycle):
        raise ValueError(f"this item allows shortages, so t1 must lie between 0 and T, not {t1}")
    return float(cycle), float(t1)


def _chosen_values(ranges: Columns, given: Mapping[str, float]) -> dict[str, float]:
    values = {name.removeprefix(CHOSEN): value for name, value in given.items()}
    for name in values.keys() - ranges.keys():
        raise ValueError(f"{name} is not chosen in this item; change it with item.replace")
    for name in ranges:
        if not isinstance(values.get(name), Real):
            raise ValueError(f"{name} is chosen in this item, so give its value: {name}=...")
    return values


def evaluate(
    item: Item,
    T: float | None = None,
    t1: float | None = None,
    *,
    Q: float | None = None,
    **chosen: float,
) -> Solution:
    """The figures of a policy of your own.

    A policy that breaks one of the item's limits still gets its figures, and `message` names the
    limit.

    Parameters
    ----------
    item : Item
        An item of any model.
    T : float, optional
        The cycle length. By default, the item's `cycle_length`.
    t1 : float, optional
        When stock runs out, or when it arrives in a cycle that opens short. Only an
        item that allows shortages needs it.
    Q : float, optional
        The order, for an item with `leftovers="discard"`. By default, the cheapest
        that covers the cycle and keeps to the buying terms.
    **chosen : float
        The value of each input that the item chooses, as in `price=12`.

    Returns
    -------
    Solution
        With the status `evaluated`, or `failed` if the figures overflow.

    Raises
    ------
    ValueError
        If the policy is not a possible one, such as a t1 after T, or a chosen input
        has no value.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)
    >>> yearly = perishlot.evaluate(tea, T=1)
    >>> round(yearly.Q), round(yearly.objective)
    (300, 650)
    """
    ranges = scenario_of(item).choices
    values = _chosen_values(ranges, chosen)
    fixed = item.replace(**values) if values else item
    rows = scenario_of(fixed).rows(_ONLY_ROW)
    cycle, split = _checked_policy(rows.p, T, t1)
    if Q is not None and not (rows.p.leftovers[0] == "discard" and isinstance(Q, Real)):
        raise ValueError("Q follows from T and t1, unless it is a number and leftovers = discard")
    order = None if Q is None else np.array([float(Q)])
    answers = evaluate_rows(rows, np.minimum([cycle], demand_end(rows.p)), np.array([split]), order)
    if Q is not None and answers["Q"][0] > Q * (1 + 1e-7):
        raise ValueError(f"Q = {Q} is less than the {answers['Q'][0]:g} that this cycle needs")
    status = "failed"
    message = "the figures of this policy overflow, or are not accurate"
    if np.isfinite(answers["cost"][0]):
        broken = _broken_limits(rows.p, cycle, answers["stock_time"][0], answers["Q"][0])
        outside = (
            name
            for name, ends in ranges.items()
            if not ends[0, 0] <= fixed.inputs[name] <= ends[0, 1]
        )
        broken += [f"the range of {name}" for name in outside]
        status = "evaluated"
        message = f"this policy breaks {', '.join(broken)}" if broken else ""
    answers |= {"status": repeated(status, 1), "message": repeated(message, 1), "goal": rows.p.goal}
    answers |= {CHOSEN + name: rows.columns[name] for name in ranges}
    drop_unused_figures(answers, [(_ONLY_ROW, rows)])
    answers |= reordering(rows, answers)
    return solution_of(item, answers, pd.DataFrame())
