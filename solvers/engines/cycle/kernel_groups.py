"""The problems that share a layout, and which kernel evaluates each of their points.

A layout has as many pieces as the longest of its cases, and most cases need far fewer. So a large
group also has shorter forms of its kernels, which read the same table of Params.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import Layout

# The numbers of pieces that get a shorter form. Cases with more are rare.
_SHORTER_FORMS = (1, 2, 3)
# A kernel takes about as long for one point as for this many.
_POINTS_WORTH_A_CALL = 32


_shortened = lru_cache(maxsize=256)(Layout.shortened)


@lru_cache(maxsize=256)
def _names_in(layout: Layout, form: Layout, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(layout.name_of_param(name, form) for name in names)


@dataclass
class KernelGroup:
    """The problems that share a layout: the `row` of each, and how to get their `own_columns`.

    Those are the values of the Params that differ between the problems of a row. Only a group that
    `is_large` repays the compiling of shorter forms.
    """

    layout: Layout
    row: Array
    own_columns: Callable[[], Columns]
    is_large: bool
    _matrices: dict[tuple[str, ...], Array] = field(default_factory=dict)

    @cached_property
    def _own(self) -> Columns:
        return self.own_columns()

    def matrix(self, form: Layout, names: tuple[str, ...], row_columns: Columns) -> Array:
        """By problem and Param: the values of those with these `names` in a `form` of the layout.

        `row_columns` has those that are the same in all the problems of a row.
        """
        names = _names_in(self.layout, form, names)
        if names not in self._matrices:
            own = self._own
            matrix = np.empty((len(self.row), len(names)), order="F")
            for k, name in enumerate(names):
                matrix[:, k] = own[name] if name in own else row_columns[name][self.row]
            # An input that is not set is switched off by a factor 0, which infinity would survive.
            matrix[~np.isfinite(matrix)] = 0
            self._matrices[names] = np.ascontiguousarray(matrix)
        return self._matrices[names]

    def forms_for(self, pieces: Array) -> Iterator[tuple[Layout, Array]]:
        """Forms of the layout, each with the points that it should evaluate.

        `pieces` has the number that each point's case needs. Points that are too few for a call
        of their own join the next longer form.
        """
        counts = np.bincount(pieces).tolist()
        most = len(counts) - 1
        covered = 0
        for limit in _SHORTER_FORMS:
            if limit < most and sum(counts[covered + 1 : limit + 1]) >= _POINTS_WORTH_A_CALL:
                yield _shortened(self.layout, limit), (pieces > covered) & (pieces <= limit)
                covered = limit
        longest = _shortened(self.layout, most) if most in _SHORTER_FORMS else self.layout
        yield longest, pieces > covered
