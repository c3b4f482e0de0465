"""Expands rows into problems: one for each row, case and price tier.

A case's inequalities become bounds on the stock time, the shortage time and their sum. Problems
with the same number of smooth pieces share a kernel, so that few kernels have to be compiled.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.blocks.layouts import Layout, covering
from perishlot.formulations.cycle.buying import order_limits, tiers
from perishlot.formulations.cycle.cases import cases_of, point_times
from perishlot.formulations.cycle.features import Features, features_of
from perishlot.formulations.cycle.scales import Scales, cycle_limits, time_scales
from perishlot.formulations.inputs.rows import Rows, structure_of
from perishlot.solvers.core.grouping import by_row, spread
from perishlot.solvers.engines.cycle.case_tables import CaseTable, case_columns, case_table
from perishlot.solvers.engines.cycle.kernel_groups import KernelGroup
from perishlot.solvers.engines.cycle.problems import CYCLE, SHORTAGE, STOCK, Problems

# Where the user sets no limit, T is searched this many times beyond the item's own time scales.
SEARCH_RANGE = 1e9
_ROUNDING = 1e-12
# From this many problems on, a kernel of their own saves more than it takes to load. A user's model
# has to compile it in every run.
_WORTH_LOADING, _WORTH_COMPILING = 1000, 8000
# About how often a row is scanned if it chooses an input.
_SCANS_FOR_A_CHOICE = 20


def _polygons(
    table: CaseTable, entry: Array, points: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """Narrows the bounds to the case at each `entry`, and says whether any point is left."""
    possible = np.ones(len(entry), bool)
    strict_upper = np.full(upper.shape, np.inf)
    for k in np.flatnonzero(table.factors.any(axis=(0, 2)) | table.offsets.any(axis=(0, 2))):
        offset = np.einsum("ep,ep->e", table.offsets[:, k].take(entry, axis=0), points)
        stock, shortage = table.factors[:, k].T
        # The SIDES are in this order, and -1 is none.
        side = (abs(stock) + 2 * abs(shortage) - 1).take(entry)
        sign = np.sign(stock + shortage).take(entry)
        is_strict = table.is_strict[:, k].take(entry)
        possible &= (sign != 0) | np.where(is_strict, offset > 0, offset >= 0)
        for bounds, tighter, applies, limit in (
            (lower, np.maximum, sign > 0, -offset),
            (upper, np.minimum, sign < 0, offset),
            (strict_upper, np.minimum, (sign < 0) & is_strict, offset),
        ):
            index = np.flatnonzero(applies)
            cells = index, side[index]
            bounds[cells] = tighter(bounds[cells], limit[index])
    # Make each bound attainable, given the other two.
    lower[:, CYCLE] = np.maximum(lower[:, CYCLE], lower[:, STOCK] + lower[:, SHORTAGE])
    upper[:, CYCLE] = np.minimum(upper[:, CYCLE], upper[:, STOCK] + upper[:, SHORTAGE])
    for side, other in ((STOCK, SHORTAGE), (SHORTAGE, STOCK)):
        lower[:, side] = np.maximum(lower[:, side], lower[:, CYCLE] - upper[:, other])
        upper[:, side] = np.minimum(upper[:, side], upper[:, CYCLE] - lower[:, other])
    is_open = (lower <= upper + _ROUNDING * lower[:, [CYCLE]]) & (lower < strict_upper)
    return np.minimum(lower, upper), upper, possible & by_row(np.logical_and, is_open)


def _price_tiers(p: Params) -> tuple[Array, Array]:
    """How many tiers each row has; and by row and tier, the four fields of a `Tier`."""
    counts = 1 + np.fromiter(map(len, p.price_breaks), int, len(p.price_breaks))
    fields = np.zeros((len(counts), counts.max(), 4))
    for count in np.flatnonzero(np.bincount(counts)):
        index = np.flatnonzero(counts == count)
        pairs = []
        if count > 1:
            # By break, then its quantity or its price, and then row.
            pairs = list(np.array(p.price_breaks[index].tolist()).transpose(1, 2, 0))
        is_incremental = p.discount[index] == "incremental"
        for number, tier in enumerate(tiers(p.unit_cost[index], pairs, is_incremental)):
            for k, column in enumerate(vars(tier).values()):
                fields[index, number, k] = column
    return counts, fields


def _search_box(rows: Rows, scales: Scales) -> tuple[Array, Array]:
    p = rows.p
    shortest, longest = cycle_limits(p)
    lower = np.zeros((len(rows), 3))
    upper = np.full((len(rows), 3), np.inf)
    lower[:, CYCLE] = np.where(shortest > 0, shortest, scales.shortest / SEARCH_RANGE)
    upper[:, CYCLE] = np.where(longest < np.inf, longest, scales.longest * SEARCH_RANGE)
    upper[:, STOCK] = np.minimum(p.shelf_life, scales.runaway)
    upper[p.shortages == "none", SHORTAGE] = 0
    return lower, upper


def _cases(rows: Rows) -> tuple[CaseTable, Array, Array]:
    """A table of cases; and for each case of each row, the row and the entry in that table."""
    codes, code_number = np.unique(rows.structure_codes, return_inverse=True)
    of_codes = [structure_of(code)[0] for code in codes.tolist()]
    structures = list(dict.fromkeys(of_codes))
    structure_number = np.array([structures.index(each) for each in of_codes])[code_number]
    counts = np.array([len(cases_of(structure)) for structure in structures])
    row, case_number = spread(counts[structure_number])
    first_entry = (np.cumsum(counts) - counts)[structure_number]
    return case_table(structures), row, first_entry[row] + case_number


def _least_layouts(
    rows: Rows, table: CaseTable, row: Array, entry: Array, is_tiered: Array
) -> tuple[list[Layout], Array]:
    """The distinct least layouts of some cases of rows, and the position of each among them."""
    words, word_number = [], np.zeros(len(rows), int)
    for number, (each, index) in enumerate(rows.word_groups(np.arange(len(rows)))):
        words.append(each)
        word_number[index] = number
    of_cases = np.array([table.stock_pieces, table.shortage_pieces, table.fades])
    of_rows = np.array([word_number, is_tiered, *features_of(rows.p)])
    case_keys, row_keys = (
        np.ravel_multi_index(digits, digits.max(axis=1) + 1) for digits in (of_cases, of_rows)
    )
    keys = case_keys[entry] * (row_keys.max() + 1) + row_keys[row]
    distinct = np.flatnonzero(np.bincount(keys))
    example = np.zeros(distinct[-1] + 1, int)
    example[keys] = np.arange(len(keys))
    layouts = []
    for k in example[distinct]:
        stock_pieces, shortage_pieces, fades = of_cases[:, entry[k]].tolist()
        number, tiered, *features = of_rows[:, row[k]].tolist()
        switches = bool(fades), bool(tiered), Features(*map(bool, features))
        layouts.append(Layout(rows.model, stock_pieces, shortage_pieces, *switches, words[number]))
    return layouts, np.searchsorted(distinct, keys)


def _repays_a_kernel(layout: Layout, problems: int) -> bool:
    return problems >= (_WORTH_COMPILING if layout.model.is_users else _WORTH_LOADING)


def _shared_layouts(sizes: dict[Layout, int], settled: dict[Layout, int]) -> dict[Layout, Layout]:
    """For each least layout, with its number of problems, the one whose kernels it uses.

    That is one of those `settled` on, if any covers it. Other layouts with few problems share one
    that covers them all, to save compiling.
    """
    shared = {}
    families = defaultdict(list)
    for layout, size in sizes.items():
        if layout in settled:
            continue
        if covers := [each for each in settled if each.covers(layout)]:
            shared[layout] = covers[0]
        elif size and not _repays_a_kernel(layout, size):
            families[layout.family].append(layout)
    for rare in families.values():
        shared |= dict.fromkeys(rare, covering(rare))
    return {layout: shared.get(layout, layout) for layout in sizes}


def build_problems(rows: Rows) -> Problems:
    """Every problem of the `rows`, including those that cannot occur."""
    p = rows.p
    scales = time_scales(p)
    # A point that a row lacks is at infinity, and has the coefficient 0.
    points = np.column_stack(list(point_times(p).values()))
    points[np.isinf(points)] = 0
    table, row, entry = _cases(rows)
    box = (bounds.take(row, axis=0) for bounds in _search_box(rows, scales))
    lower, upper, possible = _polygons(table, entry, points.take(row, axis=0), *box)

    tier_counts, tier_fields = _price_tiers(p)
    case, tier_number = spread(tier_counts[row])
    row, entry = row[case], entry[case]
    tier_from, tier_to, tier_price, tier_offset = tier_fields[row, tier_number].T.copy()
    limits = {name: getattr(p, name)[row] for name in ("min_order", "max_order", "pack_size")}
    least_q, most_q = order_limits(SimpleNamespace(**limits), tier_from, tier_to)
    possible = possible[case] & (least_q <= most_q) & (least_q < tier_to)

    least_layouts, layout_number = _least_layouts(rows, table, row, entry, tier_counts > 1)
    sizes = np.bincount(layout_number, possible).astype(int).tolist()
    shared = _shared_layouts(dict(zip(least_layouts, sizes, strict=True)), rows.layouts)
    layouts = list(dict.fromkeys(shared.values()))
    group = np.array([layouts.index(each) for each in shared.values()])[layout_number]

    def own_columns(layout: Layout, members: Array) -> Columns:
        prices = {"tier_price": tier_price[members], "tier_offset": tier_offset[members]}
        prices["tiered"] = tier_counts[row[members]] > 1
        no_surplus = dict.fromkeys(("order", "has_surplus"), np.zeros(len(members)))
        return (
            case_columns(table, entry[members], points[row[members]], layout) | prices | no_surplus
        )

    groups, slot = [], np.zeros(len(row), int)
    for number, layout in enumerate(layouts):
        members = np.flatnonzero(group == number)
        slot[members] = np.arange(len(members))
        is_large = _repays_a_kernel(layout, rows.layouts.get(layout, 0))
        columns = partial(own_columns, layout, members)
        groups.append(KernelGroup(layout, row[members], columns, is_large))
    problems = Problems(
        rows,
        scales,
        groups,
        row=row,
        # A break quantity belongs to the tier that it opens, so that one wins a tie.
        order=(table.number[entry] + 1) * tier_counts[row] - tier_number,
        case_label=table.label[entry],
        possible=possible,
        lower=lower.take(case, axis=0),
        upper=upper.take(case, axis=0),
        least_q=least_q,
        most_q=most_q,
        surplus_to=np.zeros(len(row)),
        tier_from=tier_from,
        tier_to=tier_to,
        group=group,
        slot=slot,
        pieces=np.maximum(table.stock_pieces, table.shortage_pieces)[entry],
    )
    discarding = problems.with_surplus(problems.possible)
    return problems.joined(discarding) if len(discarding) else problems


def with_settled_layouts(rows: Rows) -> Rows:
    """The `rows`, bound to the kernels that they would use if they were all solved at once.

    A search of chosen inputs expands ever different parts of its table. Each part would otherwise
    compile kernels of its own. Rows that were cut from a larger table keep that table's numbers.
    """
    problems = build_problems(rows)
    scans = np.where(rows.chooses, _SCANS_FOR_A_CHOICE, 1)[problems.row] * problems.possible
    sizes = np.bincount(problems.group, scans).astype(int).tolist()
    layouts = {
        group.layout: size for group, size in zip(problems.groups, sizes, strict=True) if size
    }
    return replace(rows, layouts=layouts | rows.layouts)
