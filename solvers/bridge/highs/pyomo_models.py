"""Linear Pyomo models as sparse arrays."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from perishlot.formulations.aliases import Array, Expr
from perishlot.solvers.bridge.highs.programs import LinearProgram


class VariableColumns(NamedTuple):
    """Each variable's column, by its name and its index. The last of all `columns` is always 1."""

    by_name: dict[str, dict[Any, int]]
    columns: int

    def point(self, values: Mapping[str, Mapping[Any, float]]) -> Array:
        """A point from `values` by name and index.

        Those that the model has no variable for are unused.
        """
        x = np.append(np.zeros(self.columns - 1), 1.0)
        for name, columns in self.by_name.items():
            for index, value in values.get(name, {}).items():
                if index in columns:
                    x[columns[index]] = value
        return x

    def values(self, x: Array, names: Iterable[str]) -> dict[str, dict[Any, float]]:
        """At a point `x`, those of the variables with these `names`, by name and index."""
        numbers = x.tolist()
        return {
            name: {index: numbers[column] for index, column in self.by_name[name].items()}
            for name in names
        }


def _sides(pairs: list[Any]) -> Array:
    sides = np.array(pairs, float).reshape(-1, 2)
    return np.where(np.isnan(sides), [-np.inf, np.inf], sides).T.copy()


def compiled(model: Any, sums: Sequence[Expr]) -> tuple[LinearProgram, VariableColumns, Any]:
    """A `model`'s constraints in the order of their definition, and its variables' columns.

    The sparse matrix that follows has a row of factors for each of the `sums`. Their constants are
    in the last column, which is fixed at 1.
    """
    variables: list[Any] = []
    by_name: dict[str, dict[Any, int]] = defaultdict(dict)
    for component in model.component_objects(Var):
        by_name[component.name] = {index: k for k, index in enumerate(component, len(variables))}
        variables += component.values()
    column = {id(variable): k for k, variable in enumerate(variables)}
    constraints = model.component_data_objects(Constraint, active=True)
    rows = [constraint.to_bounded_expression(True) for constraint in constraints]
    bodies = (*(body for _, body, _ in rows), *sums)
    forms = [generate_standard_repn(body, quadratic=False) for body in bodies]
    factors = list[float]()
    columns = list[int]()
    starts = [0]
    for k, form in enumerate(forms):
        factors += form.linear_coefs
        columns += map(column.__getitem__, map(id, form.linear_vars))
        if k >= len(rows) and form.constant:
            factors.append(form.constant)
            columns.append(len(variables))
        starts.append(len(factors))
    entries = (np.array(factors, float), np.array(columns, np.int32), np.array(starts, np.int32))
    matrix = csr_array(entries, (len(forms), len(variables) + 1))
    constants = np.array([form.constant for form in forms[: len(rows)]], float)
    row_lower, row_upper = _sides([(lower, upper) for lower, _, upper in rows]) - constants
    lower, upper = _sides([*(variable.bounds for variable in variables), (1, 1)])
    is_integer = np.array([*(not variable.is_continuous() for variable in variables), False])
    program = LinearProgram(matrix[: len(rows)], row_lower, row_upper, lower, upper, is_integer)
    return program, VariableColumns(dict(by_name), len(lower)), matrix[len(rows) :]
