"""A piecewise linear cost as a block with linear constraints only, for MILP solvers.

This is the multiple-choice form: a binary picks the segment, and a share says how far along it the
input lies. Its relaxation is the convex hull of the curve, whatever jumps and gaps that has.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo.core import Binary, Block, Constraint, Expression, RangeSet, Var, quicksum

from perishlot.formulations.aliases import Expr


class Segment(NamedTuple):
    """The input's `values` at its two ends, and the `costs` there."""

    values: Sequence[float]
    costs: Sequence[float]


def build_linear_block(name: str, link: Expr, segments: Sequence[Segment]) -> Any:
    """A block whose `cost` follows the `segments`, as the input with this `name` equals `link`."""
    block = Block(concrete=True)
    block.segments = RangeSet(0, len(segments) - 1)
    block.in_segment = Var(block.segments, within=Binary)
    block.share = Var(block.segments, bounds=(0, 1))
    costs = [cost for segment in segments for cost in segment.costs]
    block.cost = Var(bounds=(min(costs), max(costs)))

    def along(pairs: list[Sequence[float]]) -> Expr:
        return quicksum(
            first * block.in_segment[number] + (last - first) * block.share[number]
            for number, (first, last) in enumerate(pairs)
        )

    block.one_segment = Constraint(expr=quicksum(block.in_segment.values()) == 1)
    block.share_within_segment = Constraint(
        block.segments, rule=lambda block, number: block.share[number] <= block.in_segment[number]
    )
    block.input_on_curve = Constraint(expr=along([each.values for each in segments]) == link)
    block.cost_on_curve = Constraint(expr=block.cost == along([each.costs for each in segments]))
    if not hasattr(block, name):
        block.add_component(name, Expression(expr=link))
    return block
