"""Cuts a stage at its time points, in whichever order a case puts them.

A stage with k points always has k + 1 pieces. A point that lies outside the stage leaves a piece of
no length at that end. The order is held in switches, so the expressions are the same in every case.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from perishlot.formulations.algebra import times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.stages.conditions import Conditions, TimePoint

_NO_TEXT = ("", "")


class StagePiece(NamedTuple):
    """A piece of a stage, from `opens` to `closes`.

    `passed` has a 0/1 expression for each of the stage's points. `is_real` is 0 for a piece that
    only holds the place of a point outside the stage.
    """

    opens: Expr
    closes: Expr
    passed: list[Expr]
    is_real: Expr


class Cut(NamedTuple):
    """The `pieces` of a stage, and for each of its points where it lies.

    `has_passed` has two 0/1 expressions for each point: at the stage's start, and at its end.
    `orders` has each switch that orders two points, with an expression that is 1 if it matters.
    """

    pieces: list[StagePiece]
    has_passed: list[tuple[Expr, Expr]]
    orders: list[tuple[Expr, Expr]]


def _equals(number: Expr, wanted: int, count: int) -> Expr:
    """1 if a whole `number` from 0 to `count` − 1 is the one `wanted`, by Lagrange's polynomial."""
    others = [other for other in range(count) if other != wanted]
    return math.prod(number - other for other in others) / math.prod(
        wanted - other for other in others
    )


def cut_stage(
    conditions: Conditions, points: Sequence[TimePoint], opens: Expr, closes: Expr
) -> Cut:
    """The stage from `opens` to `closes`, cut at its `points`. `conditions` gets the switches."""
    count = len(points)
    has_passed = [
        (
            conditions.switch(opens - point.time, _NO_TEXT),
            conditions.switch(closes - point.time, _NO_TEXT),
        )
        for point in points
    ]
    before = [at_start for at_start, _ in has_passed]
    after = [1 - at_end for _, at_end in has_passed]
    inside = [at_end - at_start for at_start, at_end in has_passed]

    # How many other points come before each. Those on one side of the stage keep their order.
    ranks: list[Expr] = [0] * count
    orders = []
    for first, second in combinations(range(count), 2):
        both_inside = times(inside[first], inside[second])
        in_order = conditions.switch(points[second].time - points[first].time, _NO_TEXT)
        orders.append((in_order, both_inside))
        is_reversed = (
            times(both_inside, 1 - in_order)
            + times(inside[first], before[second])
            + times(after[first], 1 - after[second])
        )
        ranks[first] = ranks[first] + is_reversed
        ranks[second] = ranks[second] + (1 - is_reversed)
    # By place in time, and then by point.
    is_in_place = [[_equals(rank, place, count) for rank in ranks] for place in range(count)]

    def in_place(place: int, values: Sequence[Expr]) -> Expr:
        return sum(map(times, is_in_place[place], values))

    clipped = [
        times(before[k], opens) + times(inside[k], points[k].time) + times(after[k], closes)
        for k in range(count)
    ]
    knots = [opens, *(in_place(place, clipped) for place in range(count)), closes]
    pieces = []
    for number in range(count + 1):
        passed = [sum(is_in_place[place][k] for place in range(number)) for k in range(count)]
        ends_before = in_place(number, before) if number < count else 0
        starts_after = in_place(number - 1, after) if number else 0
        is_real = 1 - ends_before - starts_after
        pieces.append(StagePiece(knots[number], knots[number + 1], passed, is_real))
    return Cut(pieces, has_passed, orders)
