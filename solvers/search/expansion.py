"""Expands rows into problems: one for each row, case and price tier.

A case's inequalities become bounds on the stock time, the shortage time and their sum. Problems
with the same number of smooth pieces share a kernel, so that few kernels have to be compiled.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.blocks.layouts import (
    Layout,
    case_values,
    covering,
    layout_of,
)
from perishlot.formulations.cycle.buying import Tier, tiers
from perishlot.formulations.cycle.cases import POINTS, Case, cases_of
from perishlot.formulations.cycle.scales import Scales, cycle_limits, time_scales
from perishlot.formulations.cycle.timeline import Timeline, conditions, timeline
from perishlot.formulations.inputs.rows import Rows, structure_of
from perishlot.solvers.search.problems import CYCLE, SHORTAGE, STOCK, KernelGroup, Problems

_SIDE_OF = {(1, 0): STOCK, (0, 1): SHORTAGE, (1, 1): CYCLE}
# Where the user sets no limit, T is searched this many times beyond the item's own time scales.
SEARCH_RANGE = 1e9
_ROUNDING = 1e-12
# From this many problems on, a kernel of their own saves more than it takes to load. A user's model
# has to compile it in every run.
_WORTH_LOADING, _WORTH_COMPILING = 1000, 8000


def _polygon(case: Case, p: Params, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The bounds narrowed to one case, and whether any point is left."""
    lower, upper = lower.copy(), upper.copy()
    possible = np.ones(len(lower), bool)
    strict_limits = []
    for (offset, stock, shortage), strict in conditions(case, p):
        if (stock, shortage) == (0, 0):
            possible &= offset > 0 if strict else offset >= 0
        elif stock + shortage > 0:
            side = _SIDE_OF[stock, shortage]
            lower[:, side] = np.maximum(lower[:, side], -offset)
        else:
            side = _SIDE_OF[-stock, -shortage]
            upper[:, side] = np.minimum(upper[:, side], offset)
            if strict:
                strict_limits.append((side, offset))
    # Make each bound attainable, given the other two.
    lower[:, CYCLE] = np.maximum(lower[:, CYCLE], lower[:, STOCK] + lower[:, SHORTAGE])
    upper[:, CYCLE] = np.minimum(upper[:, CYCLE], upper[:, STOCK] + upper[:, SHORTAGE])
    for side, other in ((STOCK, SHORTAGE), (SHORTAGE, STOCK)):
        lower[:, side] = np.maximum(lower[:, side], lower[:, CYCLE] - upper[:, other])
        upper[:, side] = np.minimum(upper[:, side], upper[:, CYCLE] - lower[:, other])
    possible &= (lower <= upper + _ROUNDING * lower[:, [CYCLE]]).all(axis=1)
    for side, limit in strict_limits:
        possible &= lower[:, side] < limit
    return np.minimum(lower, upper), upper, possible


def order_limits(p: Params, lowest: Array | float, highest: Array | float) -> tuple[Array, Array]:
    """The least and most Q within a tier, moved inward to whole packs."""
    least = np.maximum(p.min_order, lowest)
    most = np.minimum(p.max_order, highest)
    packed = ~np.isnan(p.pack_size)
    fewest_packs = np.maximum(np.ceil(least / p.pack_size * (1 - _ROUNDING)), 1)
    most_packs = np.floor(most / p.pack_size * (1 + _ROUNDING))
    return (
        np.where(packed, fewest_packs * p.pack_size, least),
        np.where(packed, most_packs * p.pack_size, most),
    )


def _tiers(p: Params, index: Array) -> list[Tier]:
    breaks = np.array(p.price_breaks[index].tolist()).reshape(len(index), -1, 2)
    pairs = [(breaks[:, k, 0], breaks[:, k, 1]) for k in range(breaks.shape[1])]
    return tiers(p.unit_cost[index], pairs, p.discount[index] == "incremental")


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


def _alike(rows: Rows) -> Iterator[tuple[int, tuple[tuple[str, str], ...], Array]]:
    for code in np.unique(rows.structure_codes).tolist():
        for words, index in rows.word_groups(np.flatnonzero(rows.structure_codes == code)):
            yield code, words, index


def _expanded(rows: Rows, scales: Scales) -> Iterator[tuple[Layout, Timeline, Columns, Columns]]:
    """For each structure, case and tier: the layout, timeline, problems' fields and prices."""
    box_lower, box_upper = _search_box(rows, scales)
    for code, words, index in _alike(rows):
        needed = (*POINTS.values(), "min_order", "max_order", "pack_size")
        p = SimpleNamespace(**{name: getattr(rows.p, name)[index] for name in needed})
        price_tiers = _tiers(rows.p, index)
        limits = [order_limits(p, tier.lowest, tier.highest) for tier in price_tiers]
        box = box_lower[index], box_upper[index]
        structure, features = structure_of(code)
        for case_number, case in enumerate(cases_of(structure)):
            lower, upper, possible = _polygon(case, p, *box)
            laid_out = timeline(case, p)
            layout = layout_of(rows.model, laid_out, len(price_tiers) > 1, features, words)
            for number, (tier, (least, most)) in enumerate(zip(price_tiers, limits, strict=True)):
                fields = {
                    "row": index,
                    # A break quantity belongs to the tier that it opens, so that one wins a tie.
                    "order": np.full(len(index), (case_number + 1) * len(price_tiers) - number),
                    "case_label": np.full(len(index), case.label, object),
                    "possible": possible & (least <= most) & (least < tier.highest),
                    "lower": lower,
                    "upper": upper,
                    "least_q": least,
                    "most_q": most,
                    "surplus_to": np.zeros(len(index)),
                    "tier_from": tier.lowest + np.zeros(len(index)),
                    "tier_to": tier.highest + np.zeros(len(index)),
                }
                prices = {"row": index, "tier_price": tier.price, "tier_offset": tier.offset}
                prices |= {"order": 0, "has_surplus": 0}
                yield layout, laid_out, fields, prices


def _shared_layouts(sizes: Counter[Layout]) -> dict[Layout, Layout]:
    """Layouts with few problems share one that covers them all, to save compiling."""
    families = defaultdict(list)
    for layout, size in sizes.items():
        if 0 < size < (_WORTH_COMPILING if layout.model.is_users else _WORTH_LOADING):
            families[layout.family].append(layout)
    shared = {layout: covering(rare) for rare in families.values() for layout in rare}
    return {layout: shared.get(layout, layout) for layout in sizes}


def build_problems(rows: Rows) -> Problems:
    """Every problem of the `rows`, including those that cannot occur."""
    scales = time_scales(rows.p)
    groups: dict[Layout, tuple[int, KernelGroup]] = {}
    collected = defaultdict(list)
    expanded = list(_expanded(rows, scales))
    sizes: Counter[Layout] = Counter()
    for layout, _, fields, _ in expanded:
        sizes[layout] += int(fields["possible"].sum())
    shared = _shared_layouts(sizes)
    for own, laid_out, fields, prices in expanded:
        layout = shared[own]
        number, group = groups.setdefault(layout, (len(groups), KernelGroup(layout)))
        count = len(fields["row"])
        fields |= {"group": np.full(count, number), "slot": group.size + np.arange(count)}
        group.parts.append(case_values(laid_out, layout) | prices)
        group.size += count
        for name, column in fields.items():
            collected[name].append(column)
    arrays = {name: np.concatenate(parts) for name, parts in collected.items()}
    problems = Problems(rows, scales, [group for _, group in groups.values()], **arrays)
    discarding = problems.with_surplus(problems.possible)
    return problems.joined(discarding) if len(discarding) else problems
