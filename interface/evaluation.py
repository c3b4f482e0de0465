"""The figures of a policy of the user's own."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.api import solution_of
from perishlot.formulations.aliases import Columns, Params
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.items import Item, scenario_of
from perishlot.solution import Solution
from perishlot.solvers.core.answers import numbers_of
from perishlot.solvers.engines.routing import evaluate_rows, solve_rows
from perishlot.solvers.tables.reordering import reordering
from perishlot.solvers.tables.results import drop_unused_figures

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


def _checked_cycle(p: Params, cycle: Any) -> float:
    cycle = p.cycle_length[0] if cycle is None else cycle
    if not isinstance(cycle, Real) or not 0 < float(cycle) < np.inf:
        raise ValueError(f"T must be a finite number greater than 0, not {cycle}")
    return float(cycle)


def _within_demand(p: Params, cycle: float) -> float:
    if cycle > demand_end(p)[0] * (1 + 1e-9):
        raise ValueError(f"T = {cycle} is past {demand_end(p)[0]:g}, when falling demand reaches 0")
    if cycle > capacity_end(p)[0] * (1 + 1e-9):
        raise ValueError(
            f"T = {cycle} is past {capacity_end(p)[0]:g}, when demand reaches production_rate"
        )
    return float(min(cycle, demand_end(p)[0]))


def _checked_t1(p: Params, cycle: float, t1: Any) -> float:
    if p.shortages[0] == "none":
        if t1 is not None and not (
            isinstance(t1, Real) and abs(float(t1) / float(cycle) - 1) < 1e-9
        ):
            raise ValueError(f"t1 = {t1} must equal T, since this item allows no shortages")
        t1 = cycle
    if not isinstance(t1, Real) or not 0 <= float(t1) <= float(cycle):
        raise ValueError(f"this item allows shortages, so t1 must lie between 0 and T, not {t1}")
    return float(t1)


def _figures_of_cycle(rows: Rows, cycle: float, t1: Any, quantity: Any) -> Columns:
    p = rows.p
    longest = cycle if rows.model.own.demand_curve else _within_demand(p, cycle)
    split = _checked_t1(p, cycle, t1)
    if quantity is not None and not (p.leftovers[0] == "discard" and isinstance(quantity, Real)):
        raise ValueError("Q follows from T and t1, unless it is a number and leftovers = discard")
    policy = {"T": longest, "t1": split, "Q": quantity}
    answers = evaluate_rows(rows, {name: np.array([part], float) for name, part in policy.items()})
    if quantity is not None and answers["Q"][0] > quantity * (1 + 1e-7):
        needed = answers["Q"][0]
        raise ValueError(f"Q = {quantity} is less than the {needed:g} that this cycle needs")
    return answers


def _figures_of_equations(rows: Rows, cycle: float, given: Mapping[str, Any]) -> Columns:
    """Whatever is not `given` takes its best value."""
    values = {GIVEN + name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        if not (isinstance(value, Real) and np.isfinite(float(value))):
            shown = name.removeprefix(GIVEN).removeprefix(CHOSEN)
            raise ValueError(f"{shown} must be a finite number, not {value}")
    best = solve_rows(rows.with_values(cycle_length=cycle, max_cycle_length=np.inf, **values)).best
    if best["status"][0] == "infeasible":
        raise ValueError(
            f"this policy is not possible: {best['message'][0]}".replace("cycle_length", "T")
        )
    if best["status"][0] != "optimal":
        best["cost"][0] = np.nan
    return best


def _chosen_values(rows: Rows, given: Mapping[str, float]) -> dict[str, float]:
    """Those of the chosen inputs, which are needed, and of any decisions, which are not."""
    values = {name.removeprefix(CHOSEN): value for name, value in given.items()}
    for name in (name for name in values if CHOSEN + name not in numbers_of(rows)):
        raise ValueError(f"{name} is not chosen in this item; change it with item.replace")
    for name in rows.choices:
        if not isinstance(values.get(name), Real):
            raise ValueError(f"{name} is chosen in this item, so give its value: {name}=...")
    return values


def evaluate(
    item: Item,
    T: float | None = None,
    t1: float | None = None,
    *,
    Q: float | None = None,
    orders: Any = None,
    **chosen: float,
) -> Solution:
    """The figures of a policy of your own.

    A policy that breaks one of the item's limits still gets its figures, and `message` names the
    limit. In a model written as equations, whatever you leave out takes its best value.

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
    orders : list or DataFrame, optional
        The schedule of an item with a `horizon`, in place of T and t1. Either the
        times of the deliveries, from 0, or a table like `Solution.orders` with the
        `delivery` of each order and the `end` of its stock.
    **chosen : float
        The value of each input that the item chooses, as in `price=12`. In a model
        written as equations, also those of its decisions and its stages' ends.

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
    choosing = scenario_of(item).rows(_ONLY_ROW)
    if choosing.has_horizon[0]:
        if chosen or any(value is not None for value in (T, t1, Q)) or orders is None:
            raise ValueError("an item with a horizon has a schedule; give only orders=[0, ...]")
        from perishlot.given_schedules import schedule_figures

        return solution_of(item, schedule_figures(choosing, orders), pd.DataFrame())
    if orders is not None:
        if CHOSEN + "orders" not in numbers_of(choosing):
            raise ValueError("orders is the schedule of an item with a horizon, and this has none")
        chosen["orders"] = orders
    ranges, values = choosing.choices, _chosen_values(choosing, chosen)
    fixed = item.replace(**{name: values.pop(name) for name in ranges}) if ranges else item
    rows = scenario_of(fixed).rows(_ONLY_ROW)
    cycle = _checked_cycle(rows.p, T)
    if rows.model.own.equations:
        decisions = {CHOSEN + name: value for name, value in values.items()}
        answers = _figures_of_equations(rows, cycle, {"t1": t1, "Q": Q, **decisions})
    else:
        answers = _figures_of_cycle(rows, cycle, t1, Q)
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
