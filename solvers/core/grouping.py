"""Array helpers for many small groups laid end to end.

A table has thousands of rows with a few cases or points each. One array operation over all of them
is far faster than a Python loop over the rows.
"""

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


def _least_of_sorted_groups(group: Array, key: Array) -> Array:
    """The position of the least `key` in each `group`, for groups that are already in order.

    They need no sorting, which would take most of the time.
    """
    is_first = np.append(True, group[1:] != group[:-1])
    group_number = np.cumsum(is_first) - 1
    least = np.fmin.reduceat(key, np.flatnonzero(is_first))[group_number]
    is_all_nan = least != least
    leaders = np.flatnonzero((key == least) | is_all_nan)
    is_first_leader = np.diff(group_number[leaders], prepend=-1) > 0
    return np.asarray(leaders[is_first_leader])


def least_of_each(group: Array, *keys: Array, keep: int = 1) -> Array:
    """The positions of the `keep` least members of each `group`. Later `keys` break ties."""
    if keep == len(keys) == 1 and len(group) and (group[1:] >= group[:-1]).all():
        return _least_of_sorted_groups(group, keys[0])
    order = np.lexsort((*reversed(keys), group))
    ordered = group[order]
    rank_in_group = np.arange(len(order)) - np.searchsorted(ordered, ordered)
    return order[rank_in_group < keep]


def group_minimum(group: Array, values: Array, groups: int) -> Array:
    """For each of so many `groups`, the least of the `values` whose `group` it is."""
    least = np.full(groups, np.inf)
    np.fmin.at(least, group, values)
    return least


def taken(columns: Columns, index: Array | int) -> Columns:
    """The entries of all `columns` that an `index` picks."""
    return {name: column[index] for name, column in columns.items()}


def concatenated(parts: list[Columns]) -> Columns:
    """Some `parts` end to end. A figure that only some of them have is NaN in the others."""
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
