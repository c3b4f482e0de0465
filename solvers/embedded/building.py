"""Builds an item's block, with its variables started at the item's own optimum."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pyomo.core import value
from pyomo.core.expr import identify_variables, replace_expressions

from perishlot.formulations.aliases import Columns, Expr
from perishlot.formulations.cycle.blocks.item_block import build_block
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.scales import cycle_limits, hazard_after, time_scales
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import scenarios_from
from perishlot.solvers.bridge.reading.symbolic_model import middle_value
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed, room_for
from perishlot.solvers.core.levels import LEVELS
from perishlot.solvers.embedded.blocks import nominal_value
from perishlot.solvers.engines.routing import evaluate_rows, needs_stages, solve_rows
from perishlot.solvers.engines.stages import staged_block, with_ranges

# A block is not refined as it is solved, so it gets more nodes than a table starts with.
_BLOCK_RULE = Rule(16)
_LIKELY_GROWTH, _GENTLE_HAZARD = 3, 12


def nominal_inputs(linked: Mapping[str, Expr]) -> Iterator[dict[str, float]]:
    """Values of the `linked` inputs to build a block at, in order of preference.

    The first are those at the variables' current values, which may leave the block no demand.
    Then the variables go to the middle of their ranges, and then to the top. Integers start in
    the middle at once, since there they switch no input off.
    """
    middles = {}
    tops = {}
    where_unset = {}
    for expression in linked.values():
        for variable in identify_variables(expression):
            middle = middles[id(variable)] = middle_value(variable)
            tops[id(variable)] = middle if variable.ub is None else variable.ub
            if variable.value is None or (variable.is_integer() and not variable.fixed):
                where_unset[id(variable)] = middle
    for values in (where_unset, middles, tops):
        yield {
            name: float(value(replace_expressions(expression, values)))
            for name, expression in linked.items()
        }


def _start(rows: Rows, best: Columns) -> Columns:
    """The item's own optimum or, if it has none, a policy on the scale of its inputs."""
    if best["status"][0] == "optimal":
        return best
    cycle = np.minimum(time_scales(rows.p).stock, cycle_limits(rows.p)[1])
    return evaluate_rows(
        rows, {"T": cycle, "t1": cycle / np.where(rows.p.shortages == "none", 1, 2)}
    )


def _is_gentle(rows: Rows, cycle: float) -> bool:
    """Whether plain nodes follow the decay in the longest cycle that a solve is likely to try."""
    p = rows.p
    longest = np.minimum(cycle_limits(p)[1], p.shelf_life)
    longest = np.where(longest < np.inf, longest, _LIKELY_GROWTH * cycle)
    hazard = hazard_after(p, longest) + p.stock_effect * longest
    return bool(hazard[0] <= _GENTLE_HAZARD and not rows.model.own.cumulative_hazard)


def item_block(
    model: Model,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    nodes: int | None,
) -> Any:
    """The block of an item of a `model`, with so many quadrature `nodes` if that is not None.

    `given` has the values of its inputs, and `linked` the Pyomo expressions of some of them.
    """
    rows = scenarios_from(model, [given]).rows(np.array([0]))
    if rows.has_horizon[0]:
        raise ValueError("a block is a cycle that repeats, so it cannot be combined with horizon")
    best = solve_rows(rows).best
    if best["status"][0] == "invalid":
        raise ValueError(best["message"][0])
    if rows.choices:
        ranges = narrowed(rows).rows.choices
        choices = {
            name: Choose(float(ends[0, 0]), float(ends[0, 1]), given[name].integer)
            for name, ends in ranges.items()
        }
        linked = {**linked, **choices}
        rows = rows.as_chosen(best)
        given = {**given, **{name: float(rows.columns[name][0]) for name in ranges}}
    is_staged = best["route"][0] != "cycle"
    if is_staged or (model.is_users and needs_stages(with_ranges(rows, linked))[0]):
        return staged_block(rows, given, linked, nodes)
    policy = _start(rows, best)
    start = {name: float(policy[name][0]) for name in ("T", "t1", "Q", "max_stock", "cost")}
    stocked = start["Q"] - float(policy["backlog"][0])
    start["run_time"] = stocked / float(rows.p.production_rate[0])
    start["surplus"] = float(policy["discarded"][0])
    start["magnitude"] = sum(abs(float(policy[name][0])) for name in term_names(policy)) or 1.0
    if not np.isfinite(list(start.values())).all():
        raise ValueError(f"no block can be built: {best['message'][0]}")
    level = int(best["level"][0])
    rule: Rule = LEVELS[level].solve if level else _BLOCK_RULE
    likely = np.minimum(cycle_limits(rows.p)[1], _LIKELY_GROWTH * start["T"])
    waves = likely / followed(rows, likely, FOLLOWED_WAVES[-1])[0].wavelength
    rule = rule._replace(nodes=nodes or rule.nodes, waves=int(room_for(waves)[0]))
    is_gentle = not (level or nodes) and _is_gentle(rows, start["T"])
    block = build_block(model, given, linked, start, rule, is_gentle)
    holding = next((case for case in block.case.values() if holds_now(case)), None)
    for case in block.case.values():
        case.indicator_var.set_value(case is holding)
    return block


def holds_now(disjunct: Any, tolerance: float = 1e-9) -> bool:
    """Whether the variables' current values lie in a case."""
    block = disjunct.parent_block()
    for group, size in ((disjunct.region, block.T.value), (disjunct.tier, block.Q.value)):
        for row in group.values():
            sides = [nominal_value(side) for side in row.expr.args]
            if sides[0] > sides[1] + tolerance * size:
                return False
    return True
