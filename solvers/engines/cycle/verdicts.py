"""The status of each row and case, and the sentence that explains it."""

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.buying import order_limits
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.inputs.rows import Rows, inputs_of
from perishlot.solvers.core.answers import Reason, Verdict, add_note, judge, no_answers, numbers_of
from perishlot.solvers.core.kernels import COST
from perishlot.solvers.core.verdicts import LOSER_OVERFLOWS, unbounded, unconfirmed
from perishlot.solvers.engines.cycle.newton.convergence import DOUBTS
from perishlot.solvers.engines.cycle.problems import CYCLE, STOCK, Problems

_OVERFLOW = Verdict(
    Reason.OVERFLOWS,
    "the numbers overflow at every allowed cycle length; "
    "check the units of deterioration_rate against those of the times",
)


def _why_unbounded(p: Params, direction: int, stock_share: float, is_display: bool) -> Verdict:
    if direction < 0:
        return unbounded(p.goal, "as T shrinks to 0", "an ordering_cost above 0")
    if p.tail_decay > 0 and not is_display:
        cause, cure = "demand fades away", ""
    elif p.production_rate < np.inf and stock_share > 0.5:
        cause = "production should never stop"
        cure = "a lower ordering_cost or "
    elif is_display:
        cause = "the display sells more than its stock costs"
        cure = "a lower stock_effect, a max_order or "
    elif p.shortages == "none" or stock_share > 0.5:
        cause = "keeping stock costs too little"
        cure = "a higher holding_cost or "
    elif p.backlog_decay > 0:
        cause = "letting customers walk away is cheapest"
        cure = "a higher lost_sale_cost or "
    else:
        cause = "making customers wait costs too little"
        cure = "a higher backorder_cost or "
    limit = "a shorter max_cycle_length" if p.max_cycle_length < np.inf else "a max_cycle_length"
    return unbounded(p.goal, f"as T grows, since {cause}", cure + limit)


def _time_limits(p: Params) -> dict[str, float]:
    limits = {
        f"max_cycle_length {p.max_cycle_length:g}": p.max_cycle_length,
        f"the time {demand_end(p):g} at which falling demand reaches 0": float(demand_end(p)),
        f"the time {capacity_end(p):g} at which demand reaches production_rate": float(
            capacity_end(p)
        ),
        f"shelf_life {p.shelf_life + arrival_age(p):g}": p.shelf_life,
    }
    return {name: limit for name, limit in limits.items() if limit < np.inf}


def _why_infeasible(p: Params) -> str:
    """The limits that contradict each other, as a sentence, or else an empty text."""
    limits = _time_limits(p)
    for name, limit in limits.items():
        if p.cycle_length > limit and (p.shortages == "none" or not name.startswith("shelf")):
            return f"cycle_length {p.cycle_length:g} exceeds {name}"
    if p.min_order > p.max_order:
        return f"min_order {p.min_order:g} exceeds max_order {p.max_order:g}"
    terms = [
        f"{name} {getattr(p, name):g}"
        for name in ("min_order", "max_order", "pack_size")
        if 0 < getattr(p, name) < np.inf
    ]
    least, most = order_limits(p, 0, np.inf)
    if least > most:
        return f"no multiple of {terms[-1]} lies within {' and '.join(terms[:-1])}"
    times = ([f"cycle_length {p.cycle_length:g}"] if p.cycle_length > 0 else []) + list(limits)
    if p.tail_decay > 0:
        times.append(f"the demand that tail_decay {p.tail_decay:g} leaves")
    if terms and times:
        return f"no order that meets {' and '.join(terms)} is used up within {' and '.join(times)}"
    return ""


def _notes(p: Params, row: Array, optima: Columns) -> Array:
    """Which bounds decide an optimum."""
    cycle = optima["T"]
    quantity = optima["Q"]
    stock_time = optima["stock_time"]
    free = np.isnan(p.cycle_length[row])
    least, most = (limit[row] for limit in order_limits(p, 0, np.inf))
    stock_limit = np.isclose(stock_time, p.shelf_life[row], rtol=1e-12, atol=0)
    reasons = {
        "max_cycle_length decides T": free & (cycle == p.max_cycle_length[row]),
        "T is where falling demand runs out": free & (cycle == demand_end(p)[row]),
        "T is where rising demand reaches production_rate": free & (cycle == capacity_end(p)[row]),
        "shelf_life decides how long stock is kept": stock_limit,
        "min_order decides Q": (p.min_order[row] > 0) & (quantity == least),
        "max_order decides Q": quantity == most,
        "Q is at a price break": (quantity > 0) & (quantity == optima["tier_from"]),
        "no stock is held: each order only fills the backlog": stock_time == 0,
    }
    notes = np.full(len(row), "", object)
    for reason, applies in reasons.items():
        add_note(notes, applies, reason)
    return notes


def _judged(rows: Rows, optima: Columns, solved: Array, count: int) -> Columns:
    """Verdicts for `count` entries.

    Those `solved` have the `optima`, and the rest are infeasible.
    """
    judged = no_answers(rows, count)
    for name in (*numbers_of(rows), "case"):
        judged[name][solved] = optima[name]
    direction = optima["direction"]
    judge(judged, solved, Verdict(Reason.CHECKED_OPTIMUM))
    judged["message"][solved] = _notes(rows.p, optima["row"], optima)
    for k in np.flatnonzero(~optima["verified"]):
        judge(judged, solved[k], unconfirmed(optima["T"][k], DOUBTS[optima["doubt"][k]]))
    for k in np.flatnonzero(direction):
        share = optima["stock_time"][k] / optima["T"][k]
        p = inputs_of(rows, optima["row"][k])
        is_display = (
            p.stock_effect > 0
            and optima["max_stock"][k] > optima["backlog"][k]
            and not optima["undercut"][k]
            and optima["cost"][k] < 0
        )
        judge(judged, solved[k], _why_unbounded(p, direction[k], share, is_display))
    return judged


def _overflows(problems: Problems, rule: Rule, row: int) -> bool:
    """Whether even the least stock of every case is beyond floating point."""
    index = np.flatnonzero(problems.possible & (problems.row == row))
    stock = problems.lower[index, STOCK]
    least = np.column_stack([stock, problems.lower[index, CYCLE] - stock])
    cost = problems.evaluate("value", rule, index, least)[:, COST]
    return bool(len(index) and not np.isfinite(cost).any())


def row_verdicts(problems: Problems, rule: Rule, optima: Columns) -> Columns:
    """An answer for each row of the `problems`, given the best `optima` under a `rule`."""
    rows = problems.rows
    judged = _judged(rows, optima, optima["row"], len(rows))
    for row in np.flatnonzero(judged["status"] == "infeasible").tolist():
        p = inputs_of(rows, row)
        overflows = p.max_order == np.inf and _overflows(problems, rule, row)
        cause = "" if overflows else _why_infeasible(p)
        judge(judged, row, Verdict(Reason.RULED_OUT, cause) if cause else _OVERFLOW)
    return judged | {"row": np.arange(len(rows))}


def case_verdicts(problems: Problems, optima: Columns) -> Columns:
    """One verdict for each row and case, whether or not the case can occur."""
    problems = problems.take(np.flatnonzero(problems.surplus_to == 0))
    problems = problems.take(np.lexsort((problems.order, problems.row)))
    stride = problems.order.max() + 1
    keys = problems.row * stride + problems.order
    solved = np.searchsorted(keys, optima["row"] * stride + optima["order"])
    judged = _judged(problems.rows, optima, solved, len(problems))
    unsolved = judged["status"] == "infeasible"
    has_answer = np.isin(problems.row, optima["row"])
    # Each verdict replaces those before it.
    for applies, reason, message in (
        (has_answer, *LOSER_OVERFLOWS),
        (~has_answer, Reason.OVERFLOWS, "its stock overflows"),
        (
            problems.q_limited,
            Reason.NO_POLICY_FOUND,
            "no policy was found in this case with an allowed order quantity",
        ),
        (~problems.possible, Reason.RULED_OUT, "cannot occur with these inputs"),
    ):
        judge(judged, unsolved & applies, Verdict(reason, message))
    return judged | {"row": problems.row, "case": problems.labels()}
