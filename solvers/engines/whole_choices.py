"""Chosen inputs that must be whole numbers: branch and bound on their ranges, for all rows at once.

The search of a range is global, so its optimum bounds every whole number in that range. A short
range is cheaper still to try number by number.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.solvers.core.answers import (
    Answers,
    Reason,
    Verdict,
    add_note,
    judge,
)
from perishlot.solvers.core.grouping import least_of_each, spread
from perishlot.solvers.core.verdicts import (
    TOO_MANY_BRANCHES,
)

_MOST_LISTED, _MOST_ROUNDS = 32, 60
_WHOLE = 1e-9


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


def _first_branches(rows: Rows, is_slow: Array) -> tuple[Array, Columns]:
    """The row of each branch, and its ranges."""
    row, ranges = np.arange(len(rows)), dict(rows.choices)
    for name in rows.choices:
        is_integer = rows.is_integer(name)[row]
        low, high = np.ceil(ranges[name][:, 0]), np.floor(ranges[name][:, 1])
        is_listed = is_integer & (high - low < _MOST_LISTED) & ~is_slow[row]
        ranges[name] = np.where(is_integer[:, None], np.column_stack([low, high]), ranges[name])
        branch, step = spread(np.where(is_listed, high - low + 1, 1).astype(int))
        row, ranges = row[branch], {key: ends[branch] for key, ends in ranges.items()}
        ranges[name][is_listed[branch]] = (low[branch] + step)[is_listed[branch], None]
    return row, ranges


def _split(ranges: Columns, values: Columns, is_open: Columns, index: Array) -> Columns:
    """Each branch at `index` in two, at the value of the first input that `is_open`."""
    below, above = ({name: ends[index] for name, ends in ranges.items()} for _ in range(2))
    is_split = np.zeros(len(index), bool)
    for name in ranges:
        here = is_open[name][index] & ~is_split
        last = np.floor(values[name][index]).clip(below[name][:, 0], below[name][:, 1] - 1)
        below[name][here, 1], above[name][here, 0] = last[here], last[here] + 1
        is_split |= here
    return {name: np.concatenate([below[name], above[name]]) for name in ranges}


def _best_values(
    solve: Callable[[Rows, bool], Answers], rows: Rows, is_slow: Array
) -> tuple[Columns, Array]:
    """The whole numbers, which are NaN if none is feasible, and the rows that are not finished."""
    least = np.full(len(rows), np.inf)
    best = {name: np.full(len(rows), np.nan) for name in rows.choices}
    row, ranges = _first_branches(rows, is_slow)
    for _ in range(_MOST_ROUNDS):
        valid = np.flatnonzero(_is_valid(_within(rows.take(row), ranges)))
        row, ranges = row[valid], {name: ends[valid] for name, ends in ranges.items()}
        if not len(row):
            break
        answers = solve(_within(rows.take(row), ranges), False).best
        is_optimal = answers["status"] == "optimal"
        # A branch that has no optimum, or whose search failed, may be better than any other.
        cost = np.where(np.isin(answers["status"], ("infeasible", "invalid")), np.inf, -np.inf)
        cost[is_optimal] = answers["charged_cost"][is_optimal]
        values, is_open = {}, {}
        for name, ends in ranges.items():
            values[name] = np.where(
                np.isnan(answers[CHOSEN + name]), ends.mean(axis=1), answers[CHOSEN + name]
            )
            is_whole = is_optimal & (np.abs(values[name] - values[name].round()) <= _WHOLE)
            is_open[name] = rows.is_integer(name)[row] & (ends[:, 0] < ends[:, 1]) & ~is_whole
        has_open = np.any(list(is_open.values()), axis=0)
        better = np.flatnonzero(~has_open & (cost < least[row]))
        better = better[least_of_each(row[better], cost[better])]
        least[row[better]] = cost[better]
        for name in best:
            best[name][row[better]] = values[name][better].round()
        index = np.flatnonzero(has_open & (cost < least[row]))
        row, ranges = np.tile(row[index], 2), _split(ranges, values, is_open, index)
        if not len(row):
            break
    return best, row


@np.errstate(all="ignore")
def solve_in_whole_numbers(
    solve: Callable[[Rows, bool], Answers], rows: Rows, every_case: bool, is_slow: Array
) -> Answers:
    """The answers for some `rows`, from a function that `solve`s them without whole numbers.

    With `every_case`, the cases are compared at the best numbers. A row that `is_slow` to solve is
    never tried number by number.
    """
    values, unfinished = _best_values(solve, rows, is_slow)
    is_integer = {name: rows.is_integer(name) for name in rows.choices}
    has_none = np.any([is_integer[name] & np.isnan(values[name]) for name in values], axis=0)
    ranges = {
        name: np.where((is_integer[name] & ~has_none)[:, None], values[name][:, None], ends)
        for name, ends in rows.choices.items()
    }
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
