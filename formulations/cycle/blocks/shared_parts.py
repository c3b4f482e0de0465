"""Names the parts that a block's constraints share, so that Pyomo prints and writes each once.

The stock at each node of a production run builds on that at the node before. In memory every such
part exists once. But `pprint` and the .nl writer spell a part out wherever it is used, unless it is
a named Expression, and would meet hundreds of millions of terms.
"""

from collections import Counter
from typing import Any

from pyomo.core import NonNegativeIntegers
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.core.expr import LinearExpression, MonomialTermExpression, visitor
from pyomo.core.expr.numvalue import is_potentially_variable

from perishlot.formulations.aliases import Expr

# A part with fewer terms is easier to read where it stands.
_WORTH_A_NAME = 20


class _SharedPart(ExpressionData):  # type: ignore[misc]
    """An Expression that is printed by its name. Pyomo's own are printed in full."""

    __slots__ = ()

    def to_string(self, *_: Any, **__: Any) -> str:
        return str(self.name)


class _SharedParts(IndexedExpression):  # type: ignore[misc]
    _ComponentDataClass = _SharedPart


# Pyomo keeps this list of what it prints by name. If it ever goes, printing is only slower.
if hasattr(visitor._ToStringVisitor, "_leaf_node_types"):
    visitor._ToStringVisitor._leaf_node_types.add(_SharedPart)


def _is_compound(node: Expr) -> bool:
    """Whether a `node` has variables, and arguments that any expression may replace."""
    return bool(
        is_potentially_variable(node)
        and node.is_expression_type()
        and not node.is_named_expression_type()
        and not isinstance(node, LinearExpression | MonomialTermExpression)
    )


def _from_the_leaves_up(roots: list[Expr]) -> list[Expr]:
    """Each compound node under the `roots`, once, and after all its arguments."""
    ordered: dict[int, Expr] = {}
    pending = list(roots)
    while pending:
        node = pending[-1]
        missing = [part for part in node.args if id(part) not in ordered and _is_compound(part)]
        if missing:
            pending += missing
        else:
            ordered.setdefault(id(node), pending.pop())
    return list(ordered.values())


def name_shared_parts(block: Any, constraints: list[Any]) -> None:
    """Gives a `block` the Expression `_shared`, and rewrites some `constraints` to use it."""
    # No input may start with an underscore, so this name is free.
    block._shared = _SharedParts(NonNegativeIntegers)
    roots = [constraint.expr for constraint in constraints]
    nodes = _from_the_leaves_up(roots)
    uses = Counter(id(part) for node in nodes for part in node.args)
    rewritten: dict[int, Expr] = {}
    terms: dict[int, int] = {}
    for node in nodes:
        parts = [rewritten.get(id(part), part) for part in node.args]
        new = node.create_node_with_local_data(parts if isinstance(node.args, list) else (*parts,))
        size = 1 + sum(terms.get(id(part), 1) for part in node.args)
        if uses[id(node)] > 1 and size >= _WORTH_A_NAME:
            number = len(block._shared)
            block._shared[number] = new
            new, size = block._shared[number], 1
        rewritten[id(node)], terms[id(node)] = new, size
    for constraint, root in zip(constraints, roots, strict=True):
        constraint.set_value(rewritten[id(root)])
