"""A derived input for whole columns, when its function is written with Pyomo's `exp` or `when`."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pyomo.core import Var

from perishlot.formulations.aliases import Array, Expr, Params
from perishlot.formulations.definitions.intervals import Enclosures


def derived_column(derive: Callable[[Params], Expr], p: Params) -> Array:
    """What a function `derive`s from the columns `p`. It is run once, on a symbol for each."""
    columns = {
        name: column
        for name, column in vars(p).items()
        if isinstance(column, np.ndarray) and column.dtype == float
    }
    symbols = {name: Var(name=name) for name in columns}
    for symbol in symbols.values():
        symbol.construct()
    expression = derive(SimpleNamespace(**vars(p) | symbols))
    # An interval of one point has that point's value as its bounds.
    points = {id(symbols[name]): (column, column) for name, column in columns.items()}
    with np.errstate(all="ignore"):
        return Enclosures(points, np.broadcast_shapes(*map(np.shape, columns.values())))(
            expression
        )[0]
