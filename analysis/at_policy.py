"""What is worked out only on request at a solved policy: derivatives, and named quantities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.definitions.choose import CHOSEN, NAMED
from perishlot.formulations.inputs.rows import Rows, inputs_of
from perishlot.formulations.inputs.scenarios import Scenarios
from perishlot.formulations.inputs.validation import one_of
from perishlot.solvers.core.answers import OUTCOMES
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.engines import stages
from perishlot.solvers.tables.results import ANSWERED

# An input that is chosen as 0 is taken as this share of its range, since 0 switches its part off.
_JUST_ABOVE_ZERO = 1e-9


class SecondOrder(NamedTuple):
    """The derivatives at a policy, and what binds there. `Solution` describes each field."""

    gradient: pd.Series
    hessian: pd.DataFrame
    binding: list[str]
    borders: list[str]


def _outcomes(row: Rows, answer: Columns) -> Iterator[tuple[float, Rows, dict[str, float]]]:
    """For each outcome that counts: its weight, the `row` in it, and its figures."""
    _, row = next(row.by_choices())
    chosen = {
        name: np.where(
            answer[CHOSEN + name] == 0, _JUST_ABOVE_ZERO * ends[:, 1], answer[CHOSEN + name]
        )
        for name, ends in row.choices.items()
    }
    row = row.with_chosen(chosen)
    weighed = answer[OUTCOMES][0] if OUTCOMES in answer else None
    if weighed is None:
        yield 1.0, row, {name: column[0] for name, column in answer.items()}
        return
    for k in np.flatnonzero(weighed.weights).tolist():
        own = row.with_chosen(taken(weighed.outcomes.values, np.array([k])))
        yield weighed.weights[k], own, {name: column[k] for name, column in weighed.figures.items()}


def _limits_that_bind(row: Rows, figures: dict[str, float]) -> Iterator[str]:
    p, cycle, order = inputs_of(row, 0), figures["T"], figures["Q"]
    limits = {
        "cycle_length": (cycle, p.cycle_length),
        "max_cycle_length": (cycle, p.max_cycle_length),
    }
    if not row.model.own.equations:
        limits |= {
            "shelf_life": (figures["stock_time"], p.shelf_life),
            "min_order": (order, p.min_order or np.nan),
            "max_order": (order, p.max_order),
            "pack_size": (order, np.round(order / p.pack_size) * p.pack_size),
            "the end of demand": (cycle, demand_end(p)),
            "production_rate": (cycle, capacity_end(p)),
        }
    return (name for name, (value, limit) in limits.items() if np.isclose(value, limit, 1e-7, 0))


def second_order(row: Rows, answer: Columns) -> SecondOrder:
    """The derivatives of one `row`'s objective at its `answer`, and what binds there."""
    if answer["status"][0] not in ANSWERED:
        raise ValueError(f"the item is {answer['status'][0]}, so it has no policy to differentiate")
    if row.has_horizon[0]:
        raise ValueError("derivatives are those of a cycle that repeats, and not of a horizon")
    _, row = next(row.by_choices())
    inputs = [name for name in row.choices if not row.is_integer(name)[0]]
    sign = -1 if row.p.goal[0] == "profit" else 1
    gradients, hessians, binding, borders = [], [], [], []
    for weight, own, figures in _outcomes(row, answer):
        each = stages.derivatives_at(own, figures, inputs)
        gradients.append(sign * weight * pd.Series(each.gradient, each.names))
        hessians.append(sign * weight * pd.DataFrame(each.hessian, each.names, each.names))
        binding += [*_limits_that_bind(own, figures), *each.binding]
        borders += each.borders
    for name in inputs:
        for word, end in zip(("low", "high"), row.choices[name][0], strict=True):
            binding += [f"the {word} end of the range of {name}"] * bool(
                answer[CHOSEN + name][0] == end
            )
    names = list(gradients[0].index)
    gradient = sum(gradients[1:], gradients[0])[names].rename(row.p.goal[0])
    hessian = sum(hessians[1:], hessians[0]).loc[names, names]
    return SecondOrder(
        gradient, hessian, list(dict.fromkeys(binding)), list(dict.fromkeys(borders))
    )


def named_values(row: Rows, answer: Columns) -> dict[str, float]:
    """What the equations of one `row` have named, at its `answer`, or nothing without a policy."""
    means = dict[str, float]()
    if row.model.own.equations and answer["status"][0] in ANSWERED:
        for weight, own, figures in _outcomes(row, answer):
            for name, value in stages.named_values(own, figures).items():
                means[name] = means.get(name, 0.0) + float(weight * value)
    return means


def named_columns(scenarios: Scenarios, best: Columns, wanted: list[str]) -> Columns:
    """The `wanted` ones of what the models of some `scenarios` have named, at their `best`."""
    columns: dict[str, Array] = {name: np.full(len(scenarios), np.nan) for name in wanted}
    known = dict[str, None]()
    answered = np.flatnonzero(np.isin(best["status"], ANSWERED))
    for row in answered[:, None]:
        values = named_values(scenarios.rows(row), taken(best, row))
        known |= dict.fromkeys(values)
        for name in columns.keys() & values.keys():
            columns[name][row] = values[name]
    for name in (name for name in wanted if name not in known and len(answered)):
        cause = one_of(name, known) if known else "is not named by the equations of these models"
        raise ValueError(
            f"show has {name!r}, which {cause}; only what has one value for the whole cycle "
            "can be shown"
        )
    return {NAMED + name: column for name, column in columns.items()}
