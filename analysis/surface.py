"""The objective of one item over a grid of two of its decisions."""

from typing import NamedTuple

import numpy as np

from perishlot.analysis.explanation import SPAN, Explanation, values_around
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.policies import KEPT, Freedom, Range
from perishlot.solvers.engines import stages
from perishlot.solvers.engines.routing import freedoms, policy_costs

_POINTS = 81


class Surface(NamedTuple):
    """The values along each of two `axes`, by name, and the `optimum` there.

    `objective` and `cases` go by the second axis and then the first. They are NaN and empty where a
    policy is not possible.
    """

    axes: Columns
    optimum: tuple[float, float]
    objective: Array
    cases: Array


def _decisions(item: Explanation, freedom: Freedom) -> tuple[dict[str, float], dict[str, Range]]:
    """The value of each at the optimum, and its range."""
    ranges = {"T": Range(0, item.p.max_cycle_length)}
    ranges |= dict.fromkeys(freedom.ends, Range(0, SPAN[1] * item.best.T)) | dict(freedom.others)
    for name, ends in narrowed(item.choosing).rows.choices.items() if item.choosing.choices else ():
        ranges[CHOSEN + name] = Range(
            ends[0, 0], ends[0, 1], bool(item.choosing.is_integer(name)[0])
        )
    hidden = stages.best_policy(item.rows) if ranges.keys() - item.answer.keys() else {}
    return {
        name: item.answer[name][0] if name in item.answer else hidden[name] for name in ranges
    }, ranges


def _names(known: list[str], wanted: tuple[str | None, str | None]) -> list[str]:
    shown = {name.removeprefix(CHOSEN): name for name in known}
    if len(shown) < 2:
        raise ValueError(
            "a surface needs two decisions, and this item has only T; see plot_objective"
        )
    given = [name and name.removeprefix(CHOSEN) for name in wanted]
    for name in filter(None, given):
        if name not in shown or given[0] == given[1]:
            raise ValueError(
                f"x and y must be two of the item's decisions, {', '.join(shown)}; not {name!r}"
            )
    spare = (name for name in shown if name not in given)
    return [shown[name or next(spare)] for name in given]


@np.errstate(all="ignore")
def surface_of(item: Explanation, x: str | None, y: str | None) -> Surface:
    """The objective of an `item` over the decisions `x` and `y`, or over its first two.

    The others stay at their optimum, and the ends of other stages at their share of T.
    """
    if item.schedule or not (options := freedoms(item.rows, item.best.T)):
        raise ValueError("a surface needs a cycle whose length T is a decision")
    freedom = max(options, key=lambda each: len(each.names))._replace(alternatives=None)
    best, ranges = _decisions(item, freedom)
    first, second = _names(list(best), (x, y))
    axes = {name: values_around(best[name], ranges[name], _POINTS) for name in (first, second)}
    grid = dict(zip(axes, (part.ravel() for part in np.meshgrid(*axes.values())), strict=True))
    policies = {name: np.full(len(grid[first]), value) for name, value in best.items()} | grid
    for name in (name for name in freedom.ends if name not in grid):
        policies[name] = best[name] / best["T"] * policies["T"]
    rows = item.choosing.take(np.zeros(len(grid[first]), int)).as_chosen(policies)
    times = np.column_stack([policies[name] for name in (*freedom.ends, "T")])
    index = np.flatnonzero((np.diff(times) >= 0).all(axis=1) & ~breaks_a_rule(rows))
    rows = rows.take(index)
    figures = policy_costs(rows, freedom, item.has_conditions).figures(
        np.arange(len(index)), taken(policies, index)
    )
    is_allowed = figures["miss"] <= KEPT
    if not rows.model.own.equations:
        p, order = rows.p, figures["Q"]
        is_allowed &= (
            (figures["stock_time"] <= p.shelf_life)
            & (p.min_order <= order)
            & (order <= p.max_order)
        )
    shape = (len(axes[second]), len(axes[first]))
    objective, cases = np.full(shape, np.nan), np.full(shape, "", object)
    objective.flat[index[is_allowed]] = item.objective(figures)[is_allowed]
    cases.flat[index[is_allowed]] = figures["case"][is_allowed]
    labelled = {name.removeprefix(CHOSEN): values for name, values in axes.items()}
    return Surface(labelled, (best[first], best[second]), objective, cases)
