"""Whether a user's curves are smooth enough for the quadrature that a proof is about."""

import numpy as np

from perishlot.formulations.definitions.expressions import CONDITIONALS, depends_on, nodes_of
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.own_parts import own_parts
from perishlot.solvers.core.curves.narrow_features import rows_with_features


@np.errstate(all="ignore")
def has_cuts(row: Rows) -> bool:
    """Whether the integrals of one `row` must be cut at times of its own curves."""
    parts = own_parts(row.model, next(row.word_groups(np.arange(1)))[0])
    nodes = nodes_of(*parts.curves.values(), *parts.weights)
    conditionals = (node for node in nodes if isinstance(node, CONDITIONALS))
    tests = (node.args[0] if node.getname() == "Expr_if" else node for node in conditionals)
    return (
        any(depends_on(test, [parts.time]) for test in tests) or rows_with_features(parts, row)[0]
    )
