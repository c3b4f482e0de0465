"""The figures of a policy of the user's own.

`cycles` has those of the usual cycle, `schedules` those of a horizon, and `arrays` many at once.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.api import solution_of
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.tables.outcome_tables import with_outcomes
from perishlot.evaluation.arrays import as_columns, settled_at_once
from perishlot.evaluation.cycles import checked_number, figures_of_cycle, rounding_of
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import Scenarios, repeated
from perishlot.formulations.inputs.validation import fault_message, find_faults
from perishlot.items import Item, scenario_of
from perishlot.solvers.core.answers import add_note, in_row_order, no_answers, numbers_of
from perishlot.solvers.engines import stages
from perishlot.solvers.engines.routing import solve_rows
from perishlot.solvers.tables.reordering import reordering
from perishlot.solvers.tables.results import ANSWERED, drop_unused_figures, result_columns
from perishlot.solvers.tables.uncertain_rows import evaluated_in_outcomes

_ONLY_ROW = np.array([0])
_MOVED = "the policy is moved within its rounding, to meet the equations"


def _broken_limits(rows: Rows, choosing: Rows, answers: Columns) -> dict[str, Array]:
    """By the text of each limit of the item that is `choosing`, the `answers` that break it."""
    p, slack, cycle, order = rows.p, 1 + 1e-7, answers["T"], answers["Q"]
    packs = order / p.pack_size
    breaks = {
        "cycle_length": abs(cycle / p.cycle_length - 1) > 1e-9,
        "max_cycle_length": cycle > p.max_cycle_length * slack,
        "shelf_life": answers["stock_time"] > p.shelf_life * slack,
        "min_order": order * slack < p.min_order,
        "max_order": order > p.max_order * slack,
        "pack_size": abs(packs - np.round(packs)) > 1e-7 * packs,
    }
    return {f"{name} {getattr(p, name)[0]:g}": broken for name, broken in breaks.items()} | {
        f"the range of {name}": (rows.columns[name] < ends[0, 0])
        | (rows.columns[name] > ends[0, 1])
        for name, ends in choosing.choices.items()
    }


def _completed(rows: Rows, choosing: Rows, answers: Columns) -> Columns:
    """The `answers` of some `rows`, with their statuses and with the limits that they break."""
    is_evaluated = np.isin(answers["status"], ANSWERED) & np.isfinite(answers["cost"])
    is_ruled_out = (answers["status"] == "infeasible") & (answers["message"] != "")
    status = np.select([is_evaluated, is_ruled_out], ["evaluated", "infeasible"], "failed")
    messages = np.where(is_ruled_out, answers["message"], "")
    messages[status == "failed"] = "the figures of this policy overflow, or are not accurate"
    limits = _broken_limits(rows, choosing, answers)
    for row in np.flatnonzero(is_evaluated & np.any(list(limits.values()), axis=0)).tolist():
        broken = ", ".join(text for text, breaks in limits.items() if breaks[row])
        messages[row] = f"this policy breaks {broken}"
    add_note(messages, answers["message"] == _MOVED, _MOVED)
    answers = answers | {"status": status.astype(object), "message": messages, "goal": rows.p.goal}
    answers |= {CHOSEN + name: rows.columns[name] for name in choosing.choices}
    return answers | reordering(rows, answers | {"T": np.where(is_evaluated, answers["T"], np.nan)})


def _held_to(row: Rows, given: Mapping[str, float]) -> Rows:
    values = {GIVEN + name: value for name, value in given.items() if name != "T"}
    if "T" in given:
        values |= {"cycle_length": given["T"], "max_cycle_length": np.inf}
    return row.with_values(**values)


def _figures_of_equations(row: Rows, policy: Mapping[str, Any]) -> Columns:
    """The figures of one `row` of equations under a `policy`.

    Whatever the policy leaves out takes its best value.
    """
    if "T" not in policy and ("Q" not in policy or np.isfinite(row.p.cycle_length[0])):
        policy = {"T": row.p.cycle_length[0], **policy}
    given = {
        name: checked_number(name.removeprefix(CHOSEN), value, name == "T")
        for name, value in policy.items()
    }
    cycle, t1 = given.get("T", np.inf), given.get("t1", 0.0)
    if t1 > cycle and t1 - cycle > rounding_of(t1) + rounding_of(cycle):
        raise ValueError(f"this policy is not possible: it misses t1 <= T by {t1 - cycle:.3g}")
    best = solve_rows(_held_to(row, given)).best
    if best["status"][0] in ("infeasible", "failed"):
        nearest = stages.nearest_policy(
            _held_to(row, given), {name: rounding_of(value) for name, value in given.items()}
        )
        if (
            isinstance(nearest, dict)
            and (moved := solve_rows(_held_to(row, nearest)).best)["status"][0] == "optimal"
        ):
            return moved | {"message": repeated(_MOVED, 1)}
        if best["status"][0] == "infeasible":
            cause = best["message"][0].replace("cycle_length", "T")
            if isinstance(nearest, stages.Breach):
                amount = "" if nearest.by is None else f" by {nearest.by:.3g}"
                cause = f"it misses {nearest.text}{amount}"
            raise ValueError(f"this policy is not possible: {cause}")
    return best


def _check_names(choosing: Rows, policy: Mapping[str, Any]) -> None:
    """The values of the chosen inputs are needed, and those of any decisions are not."""
    for name in policy.keys() - {"T", "t1", "Q", *numbers_of(choosing)}:
        raise ValueError(
            f"{name.removeprefix(CHOSEN)} is not chosen in this item; change it with item.replace"
        )
    for name in choosing.choices:
        value = policy.get(CHOSEN + name, "")
        if not (isinstance(value, Real) or np.ndim(value)):
            raise ValueError(f"{name} is chosen in this item, so give its value: {name}=...")


def _one_answer(item: Item, scenario: Scenarios, policy: Mapping[str, Any]) -> Columns:
    choosing = scenario.rows(_ONLY_ROW)
    chosen = {name: policy[CHOSEN + name] for name in choosing.choices}
    fixed = item.replace(**chosen) if chosen else item
    if scenario.varies()[0]:
        return evaluated_in_outcomes(
            scenario,
            {name: checked_number(name, value, name == "T") for name, value in policy.items()},
        )
    row = scenario_of(fixed).rows(_ONLY_ROW)
    if row.model.own.equations:
        own = {
            name: value for name, value in policy.items() if name.removeprefix(CHOSEN) not in chosen
        }
        answers = _figures_of_equations(row, own)
    else:
        answers = figures_of_cycle(row, policy.get("T"), policy.get("t1"), policy.get("Q"))
    return _completed(row, choosing, answers)


def _table(item: Item, scenario: Scenarios, policies: Columns) -> pd.DataFrame:
    choosing, count = scenario.rows(_ONLY_ROW), len(next(iter(policies.values())))
    parts, index = [], np.zeros(0, int)
    if not scenario.varies()[0]:
        index, rows, answers = settled_at_once(choosing, policies)
        parts += [_completed(rows, choosing, answers) | {"row": index}] if len(index) else []
    for row in np.setdiff1d(np.arange(count), index).tolist():
        try:
            answer = _one_answer(
                item, scenario, {name: column[row].item() for name, column in policies.items()}
            )
        except ValueError as error:
            answer = no_answers(choosing, 1) | {
                "message": repeated(str(error), 1),
                "goal": choosing.p.goal,
            }
        parts.append(answer | {"row": np.array([row])})
    answers = in_row_order(parts)
    drop_unused_figures(answers, [(_ONLY_ROW, choosing)])
    columns = result_columns(answers)
    # A policy that has no figures still shows what was given.
    is_evaluated = columns["status"] == "evaluated"
    columns |= {
        name: np.where(is_evaluated, columns[name], given) for name, given in policies.items()
    }
    columns["case"] = np.where(is_evaluated, columns["case"], "")
    return pd.DataFrame(columns)


def evaluate(
    item: Item,
    T: Any = None,
    t1: Any = None,
    *,
    Q: Any = None,
    orders: Any = None,
    outcomes: "Source | None" = None,
    criterion: str = "mean",
    **chosen: Any,
) -> Any:
    """The figures of a policy of your own, or of arrays of policies.

    A policy that breaks one of the item's limits still gets its figures, and `message` names the
    limit. In a model written as equations, whatever you leave out takes its best value. Figures
    that depend on each other may be rounded, as a paper prints them.

    Parameters
    ----------
    item : Item
        An item of any model.
    T : float or array, optional
        The cycle length. By default, the item's `cycle_length`, or what follows from Q.
    t1 : float or array, optional
        When stock runs out, or when it arrives in a cycle that opens short. Only an
        item that allows shortages needs it.
    Q : float or array, optional
        The order. It may take the place of T or t1, and if it stands alone, t1 takes its
        best value. With `leftovers="discard"` it may be more than the cycle needs; by
        default it is then the cheapest that keeps to the buying terms.
    orders : list or DataFrame, optional
        The schedule of an item with a `horizon`, in place of T and t1. Either the
        times of the deliveries, from 0, or a table like `Solution.orders` with the
        `delivery` of each order and the `end` of its stock.
    outcomes : path, open file or DataFrame, optional
        The outcomes that the policy may meet, as for `solve`.
    criterion : {"mean", "worst"}, default "mean"
        What counts among the `outcomes`: their weighted mean, or the worst.
    **chosen : float or array
        The value of each input that the item chooses, as in `price=12`. In a model
        written as equations, also those of its decisions and its stages' ends.

    Returns
    -------
    Solution or DataFrame
        With the status `evaluated`, or `failed` if the figures overflow. Arrays are
        broadcast together, and give a table with a row for each policy. There, one that
        is not possible has the status `infeasible`.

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
    >>> perishlot.evaluate(tea, Q=[100, 200]).objective.round().tolist()
    [750.0, 600.0]
    """
    scenario = with_outcomes(scenario_of(item), outcomes, criterion, ReadOptions())
    if outcomes is not None and (faults := find_faults(scenario)):
        raise ValueError(fault_message(item.name, faults[0]))
    choosing = scenario.rows(_ONLY_ROW)
    if choosing.has_horizon[0]:
        if chosen or any(value is not None for value in (T, t1, Q)) or orders is None:
            raise ValueError("an item with a horizon has a schedule; give only orders=[0, ...]")
        from perishlot.evaluation.schedules import schedule_figures

        return solution_of(scenario, schedule_figures(choosing, orders), pd.DataFrame())
    if orders is not None:
        if CHOSEN + "orders" not in numbers_of(choosing):
            raise ValueError("orders is the schedule of an item with a horizon, and this has none")
        chosen["orders"] = orders
    policy = {"T": T, "t1": t1, "Q": Q} | {
        CHOSEN + name.removeprefix(CHOSEN): value for name, value in chosen.items()
    }
    policy = {name: value for name, value in policy.items() if value is not None}
    _check_names(choosing, policy)
    if any(np.ndim(value) for value in policy.values()):
        return _table(item, scenario, as_columns(policy))
    answers = _one_answer(item, scenario, policy)
    drop_unused_figures(answers, [(_ONLY_ROW, choosing)])
    return solution_of(scenario, answers, pd.DataFrame())
