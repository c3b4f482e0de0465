"""Array helpers for many small groups laid end to end."""

from functools import reduce

import numpy as np

from perishlot.formulations.aliases import Array, Columns


def spread(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes: each member's group, and its position in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def by_row(operation: np.ufunc, table: Array) -> Array:
    """`operation.reduce(table, axis=1)`, which is ten times slower on rows of two or three."""
    return np.asarray(reduce(operation, table.T))


def least_of_each(group: Array, *keys: Array, keep: int = 1) -> Array:
    """The positions of the `keep` least members of each group; later keys break ties."""
    if keep == len(keys) == 1 and len(group) and (group[1:] >= group[:-1]).all():
        # Groups that are in order need no sorting, which is most of the time.
        is_first = np.append(True, group[1:] != group[:-1])
        number = np.cumsum(is_first) - 1
        least = np.fmin.reduceat(keys[0], np.flatnonzero(is_first))[number]
        leaders = np.flatnonzero((keys[0] == least) | (least != least))
        return np.asarray(leaders[np.diff(number[leaders], prepend=-1) > 0])
    order = np.lexsort((*reversed(keys), group))
    ordered = group[order]
    return order[np.arange(len(order)) - np.searchsorted(ordered, ordered) < keep]


def group_minimum(group: Array, values: Array, groups: int) -> Array:
    least = np.full(groups, np.inf)
    np.fmin.at(least, group, values)
    return least


def taken(columns: Columns, index: Array | int) -> Columns:
    return {name: column[index] for name, column in columns.items()}


def concatenated(parts: list[Columns]) -> Columns:
    """A figure that only some parts have is NaN in the others."""
    sizes = [len(next(iter(part.values()), ())) for part in parts]
    return {
        name: np.concatenate(
            [
                part[name] if name in part else np.full(size, np.nan)
                for part, size in zip(parts, sizes, strict=True)
            ]
        )
        for name in dict.fromkeys(name for part in parts for name in part)
    }
