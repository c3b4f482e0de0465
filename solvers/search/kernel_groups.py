"""The problems that share a layout, and the table of their Params."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import Layout


@dataclass
class KernelGroup:
    """The problems that share a layout: the `row` of each, and how to get their `own_columns`.

    Those are the values of the Params that differ between the problems of a row.
    """

    layout: Layout
    row: Array
    own_columns: Callable[[], Columns]
    _matrices: dict[tuple[str, ...], Array] = field(default_factory=dict)

    def matrix(self, names: tuple[str, ...], row_columns: Columns) -> Array:
        """By problem and Param: the values of those with these `names`.

        `row_columns` has those that are the same in all the problems of a row.
        """
        if names not in self._matrices:
            own = self.own_columns()
            matrix = np.empty((len(self.row), len(names)), order="F")
            for k, name in enumerate(names):
                matrix[:, k] = own[name] if name in own else row_columns[name][self.row]
            # An input that is not set is switched off by a factor 0, which infinity would survive.
            np.nan_to_num(matrix, copy=False, posinf=0.0)
            self._matrices[names] = np.ascontiguousarray(matrix)
        return self._matrices[names]
