"""Builds an item's block, with its variables started at the item's own optimum."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pyomo.core import value
from pyomo.core.expr import identify_variables, replace_expressions

from perishlot.formulations.aliases import Columns, Expr
from perishlot.formulations.cycle.blocks.builder import Range
from perishlot.formulations.cycle.blocks.item_block import build_block
from perishlot.formulations.cycle.cases import points_present
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.features import features_of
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
from perishlot.solvers.embedded.condensing import start_integrals
from perishlot.solvers.engines.routing import evaluate_rows, needs_stages, solve_rows
from perishlot.solvers.engines.stages import staged_block, with_ranges

# A block is not refined as it is solved, so it gets more nodes than a table starts with.
_BLOCK_RULE = Rule(16)
# Two nodes would be exact for a plain EOQ. These leave room for a Param that brings in decay.
_PLAIN_RULE = Rule(7, steep_start=True)
_BOUNDED = ("T", "t1", "Q", "max_stock", "cost")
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


def checked_bounds(bounds: Any) -> dict[str, Range]:
    """A user's `bounds` on a block's variables, with infinity for an end that is None."""
    if not isinstance(bounds or {}, Mapping):
        raise ValueError(f"bounds must be a dict such as {{'T': (0.1, 2)}}, not {bounds!r}")
    checked = {}
    for name, pair in (bounds or {}).items():
        if name not in _BOUNDED:
            raise ValueError(f"bounds may be set on {', '.join(_BOUNDED)}, but not on {name!r}")
        try:
            low, high = pair
            low, high = (
                float(-np.inf if low is None else low),
                float(np.inf if high is None else high),
            )
        except (TypeError, ValueError):
            raise ValueError(f"the bounds of {name} must be two numbers, not {pair!r}") from None
        if not low <= high or low == np.inf or high == -np.inf:
            raise ValueError(f"the bounds of {name} must go from low to high, but are {pair!r}")
        if (high < 0 and name != "cost") or (high == 0 and name in ("T", "Q")):
            raise ValueError(f"the upper bound of {name} must be above 0, but is {high:g}")
        checked[name] = low, high
    return checked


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


def _is_plain(rows: Rows, linked: Mapping[str, Expr]) -> bool:
    """Whether the stock falls in one piece, without decay or any other feature, to its end at T."""
    p = rows.p
    has_more = any(each[0] for each in (*points_present(p).values(), *features_of(p)))
    may_decay = p.deterioration_rate[0] > 0 or "deterioration_rate" in linked
    return not (has_more or may_decay or rows.model.is_users) and p.shortages[0] == "none"


def item_block(
    model: Model,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    nodes: int | None,
    bounds: Mapping[str, Range],
) -> Any:
    """The block of an item of a `model`, with so many quadrature `nodes` if that is not None.

    `given` has the values of its inputs, and `linked` the Pyomo expressions of some of them.
    `bounds` are those that the user asks for, by the name of a variable.
    """
    rows = scenarios_from(model, [given]).rows(np.array([0]))
    if rows.has_horizon[0]:
        raise ValueError("a block is a cycle that repeats, so it cannot be combined with horizon")
    for name in (name for name in (*rows.choices, *linked) if model.inputs[name].is_count):
        raise ValueError(
            f"a block needs one number for {name}, which shapes its equations; build a block for "
            "each number, in Disjuncts of your own"
        )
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
        return staged_block(rows, given, linked, nodes, bounds)
    policy = _start(rows, best)
    start = {name: float(policy[name][0]) for name in _BOUNDED}
    stocked = start["Q"] - float(policy["backlog"][0])
    start["run_time"] = stocked / float(rows.p.production_rate[0])
    start["surplus"] = 0.0
    start["magnitude"] = sum(abs(float(policy[name][0])) for name in term_names(policy)) or 1.0
    if not np.isfinite(list(start.values())).all():
        raise ValueError(f"no block can be built: {best['message'][0]}")
    level = int(best["level"][0])
    rule: Rule = LEVELS[level].solve if level else _BLOCK_RULE
    if not nodes and _is_plain(rows, linked):
        rule = _PLAIN_RULE
    likely = np.minimum(cycle_limits(rows.p)[1], _LIKELY_GROWTH * start["T"])
    waves = likely / followed(rows, likely, FOLLOWED_WAVES[-1])[0].wavelength
    rule = rule._replace(nodes=nodes or rule.nodes, waves=int(room_for(waves)[0]))
    is_gentle = not (level or nodes) and _is_gentle(rows, start["T"])
    block = build_block(model, given, linked, start, bounds, rule, is_gentle)
    start_integrals(block, dict(given))
    return block
