"""Names for the types that recur."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Array]
# A number, a Pyomo expression or an array with one value a row: the arithmetic is the same.
Expr: TypeAlias = Any
# A namespace of Expr with one attribute for each input.
Params: TypeAlias = Any
Terms: TypeAlias = dict[str, Expr]
# (quantity, unit cost) pairs in rising order of quantity.
PriceBreaks: TypeAlias = tuple[tuple[float, float], ...]
