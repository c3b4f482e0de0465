"""Chosen inputs that must be whole numbers: branch and bound on their ranges, for all rows at once.

The search of a range is global, so its optimum bounds every whole number in that range. A short
range is cheaper still to try number by number.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.solvers.core.answers import Answers, Reason, Verdict, add_note, judge
from perishlot.solvers.core.grouping import least_of_each, spread
from perishlot.solvers.core.verdicts import TOO_MANY_BRANCHES
from perishlot.solvers.core.whole_numbers import Branches, branch_and_bound, fractional

_MOST_LISTED, _MOST_SPLITS = 32, 200


def _within(rows: Rows, ranges: Columns) -> Rows:
    """The `rows` with these `ranges`. An input with only one value left is no longer chosen."""
    fixed = {
        name: np.where(ends[:, 0] == ends[:, 1], ends[:, 0], np.nan)
        for name, ends in ranges.items()
    }
    choices = {
        name: np.where(np.isnan(fixed[name])[:, None], ends, np.nan)
        for name, ends in ranges.items()
    }
    return replace(rows.with_chosen(fixed), choices=choices)


def _is_valid(rows: Rows) -> Array:
    is_valid = np.zeros(len(rows), bool)
    for index, alike in rows.by_choices():
        is_valid[index] = narrowed(alike).valid if alike.choices else ~breaks_a_rule(alike)
    return is_valid


def _first_branches(rows: Rows, is_slow: Array) -> Branches:
    """For each row its whole ranges, or every number in those that are short."""
    row, ranges = np.arange(len(rows)), np.stack([*rows.choices.values()], axis=1)
    for k, name in enumerate(rows.choices):
        is_integer = rows.is_integer(name)[row]
        low, high = np.ceil(ranges[:, k, 0]), np.floor(ranges[:, k, 1])
        is_listed = is_integer & (high - low < _MOST_LISTED) & ~is_slow[row]
        if rows.model.inputs[name].is_count:  # it has no values between the whole ones
            is_listed = is_integer
        ranges[is_integer, k] = np.column_stack([low, high])[is_integer]
        branch, step = spread(np.where(is_listed, high - low + 1, 1).astype(int))
        row, ranges = row[branch], ranges[branch]
        ranges[is_listed[branch], k] = (low[branch] + step)[is_listed[branch], None]
    # An input that a row does not choose has no range, which must not count as an empty one.
    low, high = np.nan_to_num(ranges).transpose(2, 0, 1)
    return Branches(row, low, high, low, np.zeros(len(row)), {})


def _rows_in(rows: Rows, branches: Branches) -> Rows:
    copies = rows.take(branches.group)
    ranges = np.stack([branches.low.T, branches.high.T], axis=2)
    stated = zip(copies.choices.items(), ranges, strict=True)
    return _within(
        copies, {name: np.where(np.isnan(own), np.nan, ends) for (name, own), ends in stated}
    )


def _solved(solve: Callable[[Rows, bool], Answers], rows: Rows, branches: Branches) -> Branches:
    branches = branches.take(_is_valid(_rows_in(rows, branches)))
    if not len(branches.group):
        return branches._replace(details={"values": branches.low})
    row, low, high = branches[:3]
    best = solve(_rows_in(rows, branches), False).best
    is_optimal = best["status"] == "optimal"
    # A branch that has no optimum, or whose search failed, may be better than any other.
    cost = np.where(np.isin(best["status"], ("infeasible", "invalid")), np.inf, -np.inf)
    cost[is_optimal] = best["charged_cost"][is_optimal]
    values = np.column_stack([best[CHOSEN + name] for name in rows.choices])
    values = np.where(np.isnan(values), (low + high) / 2, values)
    numbers = np.where(
        is_optimal[:, None], fractional(values), np.minimum(np.floor(values), high - 1) + 0.5
    )
    is_integer = np.column_stack([rows.is_integer(name)[row] for name in rows.choices])
    numbers[~is_integer | (low == high)] = np.nan
    return Branches(row, low, high, numbers, cost, {"values": values})


def _best_values(
    solve: Callable[[Rows, bool], Answers], rows: Rows, is_slow: Array
) -> tuple[Columns, Array]:
    """The best whole numbers, or NaN if none is feasible, and the rows that are not finished."""
    solved = partial(_solved, solve, rows)
    whole, unfinished = branch_and_bound(
        solved(_first_branches(rows, is_slow)), solved, _MOST_SPLITS
    )
    whole = whole.take(whole.cost < np.inf)
    best = whole.take(least_of_each(whole.group, whole.cost))
    values = np.full((len(rows), len(rows.choices)), np.nan)
    values[best.group] = best.details["values"].round()
    return dict(zip(rows.choices, values.T, strict=True)), unfinished


@np.errstate(all="ignore")
def solve_in_whole_numbers(
    solve: Callable[[Rows, bool], Answers], rows: Rows, every_case: bool, is_slow: Array
) -> Answers:
    """The answers for some `rows`, from a function that `solve`s them without whole numbers.

    With `every_case`, the cases are compared at the best numbers. A row that `is_slow` to solve is
    not tried number by number, unless its input is a count.
    """
    values, unfinished = _best_values(solve, rows, is_slow)
    is_integer = {name: rows.is_integer(name) for name in rows.choices}
    has_none = np.any([is_integer[name] & np.isnan(values[name]) for name in values], axis=0)
    ranges = {
        name: np.where((is_integer[name] & ~has_none)[:, None], values[name][:, None], ends)
        for name, ends in rows.choices.items()
    }
    for name in (name for name in ranges if rows.model.inputs[name].is_count):
        ranges[name][has_none] = np.floor(ranges[name][has_none, 1:])
    best, cases = solve(_within(rows, ranges), every_case)
    for name, ends in rows.choices.items():
        best[CHOSEN + name] = np.where(is_integer[name], values[name], best[CHOSEN + name])
        for word, end in (("low", np.ceil(ends[:, 0])), ("high", np.floor(ends[:, 1]))):
            is_at_end = is_integer[name] & (values[name] == end) & (best["status"] == "optimal")
            add_note(best["message"], is_at_end, f"the {word} end of its range decides {name}")
    has_none &= ~np.isin(best["status"], ("infeasible", "invalid"))
    judge(best, has_none, Verdict(Reason.RULED_OUT, "no whole number in the range has a policy"))
    judge(best, unfinished, TOO_MANY_BRANCHES)
    return Answers(best, cases)
