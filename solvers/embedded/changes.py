"""What a user has changed in a block, and so how far the table solver still speaks for it."""

from typing import Any

from pyomo.core import Block, Constraint
from pyomo.gdp import Disjunct

from perishlot.formulations.aliases import Expr


def _changed_rows(item: Any) -> set[int]:
    """The ids of the block's own rows that were deactivated, deleted or rewritten."""
    return {
        id(row)
        for row, stated in item.perishlot.as_built.rows
        if not (row.active and row.expr is stated and row.parent_block() is not None)
    }


def has_all_constraints(item: Any) -> bool:
    """Whether the block `item` allows no policy that its item does not."""
    return not _changed_rows(item)


def has_own_integrals(item: Any) -> bool:
    """Whether the totals of the block `item` still follow from its policy as they were built to."""
    parts = item.perishlot.parts
    cases = (equation for case in parts.cases.values() for equation in case.equations)
    return _changed_rows(item).isdisjoint(id(row) for _, row in (*parts.integrals, *cases))


def replaced_terms(item: Any) -> list[tuple[Any, Expr]]:
    """Each term of the block `item` that a user has replaced, with what it was."""
    return [(term, rate) for term, rate in item.perishlot.as_built.terms if term.expr is not rate]


def has_own_cost(item: Any) -> bool:
    """Whether the block `item` gives each policy the cost that the table solver does."""
    return not replaced_terms(item) and has_all_constraints(item)


def is_pristine(item: Any) -> bool:
    """Whether a block is just its `item`: nothing in it is replaced, added, fixed or narrowed."""
    record = item.perishlot
    rows = item.component_data_objects(Constraint, descend_into=(Block, Disjunct))
    return (
        has_own_cost(item)
        and sum(1 for _ in rows) == len(record.as_built.rows)
        and all(each.bounds == pair and not each.fixed for each, pair in record.as_built.variables)
        and all(item.component(name).bounds == pair for name, pair in record.bounds.items())
    )
