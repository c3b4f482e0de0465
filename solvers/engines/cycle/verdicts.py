"""The status of each row and case, and the sentence that explains it."""

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.blocks.layouts import FIGURES
from perishlot.formulations.cycle.buying import order_limits
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows, inputs_of
from perishlot.solvers.core.kernels import COST
from perishlot.solvers.engines.cycle.chosen_inputs.search import Choices
from perishlot.solvers.engines.cycle.newton.convergence import DOUBTS, VALUE_AGREEMENT
from perishlot.solvers.engines.cycle.problems import CYCLE, STOCK, Problems

NUMBERS = ("T", "t1", "stock_time", "charged_cost", *FIGURES)

_UNSETTLED_CHOICE = (
    "the search of the chosen inputs did not settle on one best value; narrow their ranges"
)
_LOSES = "the item loses money at every price in its range"
_OVERFLOW = (
    "the numbers overflow at every allowed cycle length; "
    "check the units of deterioration_rate against those of the times"
)


def numbers_of(rows: Rows) -> tuple[str, ...]:
    """The names of all the figures that an answer for these `rows` has."""
    own = rows.model.own_terms
    if rows.model.own.equations:
        from perishlot.formulations.inputs.variants import own_figures

        own = own_figures(rows)
    return (*NUMBERS, *own, *(CHOSEN + name for name in rows.choices))


def unconfirmed(cycle: float, doubt: str) -> str:
    """The message of a row that has failed, for a `doubt` about its best `cycle` length."""
    return f"the best policy found, at T = {cycle:.4g}, is not confirmed: {doubt}"


def _why_unbounded(p: Params, direction: int, stock_share: float, is_display: bool) -> str:
    trend = "profit keeps rising" if p.goal == "profit" else "cost keeps falling"
    if direction < 0:
        return f"{trend} as T shrinks to 0; an ordering_cost above 0 would give an optimum"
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
    return f"{trend} as T grows, since {cause}; {cure}{limit} would give an optimum"


def _time_limits(p: Params) -> dict[str, float]:
    limits = {
        f"max_cycle_length {p.max_cycle_length:g}": p.max_cycle_length,
        f"the time {demand_end(p):g} at which falling demand reaches 0": float(demand_end(p)),
        f"the time {capacity_end(p):g} at which demand reaches production_rate": float(
            capacity_end(p)
        ),
        f"shelf_life {p.shelf_life:g}": p.shelf_life,
    }
    return {name: limit for name, limit in limits.items() if limit < np.inf}


def _why_infeasible(p: Params) -> str:
    """Empty if no limit is set that could be the cause."""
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


def add_note(notes: Array, applies: Array, text: str) -> None:
    """Adds a `text` to those of the `notes` to which it `applies`."""
    notes[applies] = [f"{note}; {text}" if note else text for note in notes[applies]]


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
    judged: Columns = {name: np.full(count, np.nan) for name in numbers_of(rows)}
    for name in judged:
        judged[name][solved] = optima[name]
    judged |= {name: np.full(count, "", object) for name in ("case", "message")}
    judged["status"] = np.full(count, "infeasible", object)
    judged["case"][solved] = optima["case"]
    direction = optima["direction"]
    judged["status"][solved] = np.select(
        [direction != 0, optima["verified"]], ["unbounded", "optimal"], "failed"
    )
    notes = _notes(rows.p, optima["row"], optima)
    judged["message"][solved] = notes
    for k in np.flatnonzero(~optima["verified"]):
        judged["message"][solved[k]] = unconfirmed(optima["T"][k], DOUBTS[optima["doubt"][k]])
    for k in np.flatnonzero(direction):
        share = optima["stock_time"][k] / optima["T"][k]
        p = inputs_of(rows, optima["row"][k])
        is_display = (
            p.stock_effect > 0
            and optima["max_stock"][k] > optima["backlog"][k]
            and not optima["undercut"][k]
            and optima["cost"][k] < 0
        )
        judged["message"][solved[k]] = _why_unbounded(p, direction[k], share, is_display)
    return judged


def _overflows(problems: Problems, rule: Rule, row: int) -> bool:
    """Whether even the least stock of every case is beyond floating point."""
    index = np.flatnonzero(problems.possible & (problems.row == row))
    stock = problems.lower[index, STOCK]
    least = np.column_stack([stock, problems.lower[index, CYCLE] - stock])
    cost = problems.evaluate("value", rule, index, least)[:, COST]
    return bool(len(index) and not np.isfinite(cost).any())


def row_verdicts(problems: Problems, rule: Rule, winners: Columns) -> Columns:
    """One verdict for each row. `unchecked` marks those that a finer rule may settle."""
    rows = problems.rows
    judged = _judged(rows, winners, winners["row"], len(rows))
    judged["unchecked"] = judged["status"] == "failed"
    for row in np.flatnonzero(judged["status"] == "infeasible").tolist():
        p = inputs_of(rows, row)
        reason = (
            "" if p.max_order == np.inf and _overflows(problems, rule, row) else _why_infeasible(p)
        )
        judged["message"][row] = reason or _OVERFLOW
        judged["status"][row] = "infeasible" if reason else "failed"
    return judged


def judge_choices(
    best: Columns, rows: Rows, values: Columns, choices: Choices, open_ends: Columns
) -> None:
    """Adds to the verdicts of rows that were solved at their chosen `values`."""
    size = sum(np.abs(best[name]) for name in term_names(best))
    falls_short = ~(best["charged_cost"] <= choices.cost + VALUE_AGREEMENT * size)
    has_answer = (
        np.isfinite(choices.cost) & (best["status"] != "unbounded") & (best["status"] != "invalid")
    )
    doubtful = has_answer & (falls_short | ~choices.settled) & (best["status"] != "failed")
    best["status"][doubtful] = "failed"
    best["message"][doubtful] = _UNSETTLED_CHOICE
    best["unchecked"] |= doubtful
    for (name, stated), place, idle in zip(
        rows.choices.items(), choices.places.T, choices.idle.T, strict=True
    ):
        add_note(
            best["message"], idle & (best["status"] == "optimal"), f"{name} makes no difference"
        )
        loses = (name == "price") & (rows.p.goal == "profit") & (best["cost"] > 0)
        add_note(best["message"], loses & (best["status"] == "optimal"), _LOSES)
        add_note(
            best["message"],
            best["status"] == "infeasible",
            f"no {name} in its range helps to meet these limits",
        )
        for side, word in enumerate(("low", "high")):
            at_end = (place == side) & ~idle & (best["status"] == "optimal")
            is_stated = values[name] == stated[:, side]
            add_note(
                best["message"], at_end & is_stated, f"the {word} end of its range decides {name}"
            )
            add_note(
                best["message"],
                at_end & ~is_stated,
                f"the {word} end of its valid values decides {name}",
            )
            for row in np.flatnonzero(at_end & open_ends[name][:, side]):
                # Rounded on the scale of the range, which drops the clearance from the end.
                scale = np.abs(stated[row]).max()
                limit = round(values[name][row] / scale, 7) * scale
                best["status"][row] = "unbounded"
                best["message"][row] = (
                    f"the objective keeps improving as {name} nears {limit:.5g}, where the item "
                    "ceases to be valid; a narrower range would give an optimum"
                )
                if loses[row]:
                    best["message"][row] = (
                        f"{_LOSES}, and loses least as sales vanish at {limit:.5g}"
                    )


def case_verdicts(problems: Problems, optima: Columns) -> Columns:
    """One verdict for each row and case, whether or not the case can occur."""
    problems = problems.take(np.flatnonzero(problems.surplus_to == 0))
    problems = problems.take(np.lexsort((problems.order, problems.row)))
    stride = problems.order.max() + 1
    keys = problems.row * stride + problems.order
    solved = np.searchsorted(keys, optima["row"] * stride + optima["order"])
    judged = _judged(problems.rows, optima, solved, len(problems))
    unsolved = judged["status"] == "infeasible"
    reason = np.select(
        [~problems.possible, problems.q_limited],
        ["cannot occur with these inputs", "no allowed order quantity falls in this case"],
        "ruled out, as its stock overflows",
    )
    judged["message"][unsolved] = reason[unsolved]
    has_answer = np.isin(problems.row, optima["row"])
    overflows = unsolved & problems.possible & ~problems.q_limited & ~has_answer
    judged["status"][overflows] = "failed"
    judged["message"][overflows] = "its stock overflows"
    return judged | {"row": problems.row, "case": problems.labels()}
