"""All the policies of one row, as regions: one for each case and price tier.

The variables are the stock time and the shortage time, then the share of the stock time that a
production run takes or else the surplus, and then the chosen inputs. A region is that box of them
in which some linear inequalities hold, and in which Q is within its tier and limits.
"""

from __future__ import annotations

from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from perishlot import formulations
from perishlot.formulations.aliases import Array, Params, Terms
from perishlot.formulations.cycle.ageing import arrival_age, decay_delay
from perishlot.formulations.cycle.blocks.layouts import Layout, case_values, layout_of, row_values
from perishlot.formulations.cycle.buying import tiers
from perishlot.formulations.cycle.cases import POINTS, Case, cases_of
from perishlot.formulations.cycle.quadrature import Rule, gauss
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.cycle.timeline import conditions, timeline
from perishlot.formulations.definitions.declarations import CREDIT, LIMITS
from perishlot.formulations.definitions.model import ARRIVAL_AGE
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows, inputs_of, structure_of
from perishlot.solvers.bridge.disk_cache import CacheSection, DiskCache, cache_for
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed, rules_for
from perishlot.solvers.proofs.enclosures import FIRST_SLOPE
from perishlot.solvers.proofs.programs import IntervalProgram

# The outputs of a program. OVERRUN must be 0, and the next two at least 0. The last two say how
# steep the integrands are: the stock phase's hazard, and the e-folds of fading and impatience.
COST, QUANTITY, OVERRUN, DEMAND, SPARE_CAPACITY, HAZARD, FALL = range(7)
# Encloses the true integrals, coarsely.
RIEMANN = Rule(1)
_ANYWHERE, _DECAY_DELAY = "_anywhere", "_decay_delay"
# The inputs that the inequalities of a region read.
_BORDERS = (*POINTS.values(), "shelf_life", ARRIVAL_AGE)
# A proof reads these once for all its boxes: as limits and borders, or to pick the model's form.
_READ_ONCE = (
    *(*POINTS.values(), *LIMITS, *CREDIT, "unit_cost", "production_rate"),
    *("stock_effect", "price_elasticity", "tail_decay", "arrival_age"),
)


class NoProofError(Exception):
    """No proof is offered for a row. The message says for what kind of row."""


@cache
def _disk_cache() -> DiskCache | None:
    sources = sorted(Path(formulations.__file__).parent.rglob("*.py"))
    return cache_for([*sources, *sorted(Path(__file__).parent.glob("*.py"))])


@lru_cache(maxsize=512)
def _program(layout: Layout, rule: Rule) -> IntervalProgram:
    def build() -> IntervalProgram:
        from perishlot.formulations.cycle.blocks.proof_template import build_proof_template
        from perishlot.solvers.proofs.translation import interval_program

        return interval_program(*build_proof_template(layout, rule))

    disk_cache = None if layout.model.is_users else _disk_cache()
    section = CacheSection(
        disk_cache, repr((layout.model.name, layout[1:], rule, gauss(rule.nodes)))
    )
    return section.kept(build, IntervalProgram.packed, IntervalProgram.unpacked)


class Regions:
    """The regions of one `row`, whose best known policy has the `chosen` values.

    By region, `inequalities` has rows of a factor for each variable and then a constant, whose sum
    is at least 0. `corners` are the inputs with the chosen ones at the ends of their ranges.
    """

    def __init__(self, row: Rows, chosen: dict[str, Array]) -> None:
        self.model = row.model
        self.ranges = {name: ends[0] for name, ends in narrowed(row).rows.choices.items()}
        self.p = inputs_of(row.with_chosen(chosen), 0)
        self.corners = [
            inputs_of(
                row.with_chosen(dict(zip(self.ranges, np.array(ends)[:, None], strict=True))), 0
            )
            for ends in product(*self.ranges.values())
        ]
        self._check_choices()
        self.wavelength = float(
            followed(row, np.array([self.longest_allowed]), FOLLOWED_WAVES[-1])[0].wavelength[0]
        )
        # A chosen input that is 0 in the best policy still has its time point, or its display.
        widest = row.with_chosen({name: ends[1:] for name, ends in self.ranges.items()})
        structure, self.features = structure_of(int(widest.structure_codes[0]))
        extra = ["_run_share"] * self.features.produces + ["_surplus"] * self.features.discards
        self.variables = ["stock_time", "shortage_time", *extra, *self.ranges]
        self.is_integer = np.array(
            [name in self.ranges and bool(row.is_integer(name)[0]) for name in self.variables]
        )
        self._shared: Terms = row_values(self.p) | {"is_elastic": widest.p.is_elastic[0]}
        self.words = next(row.word_groups(np.arange(1)))[0]
        self._tables: dict[tuple[int, Rule], tuple[Array, Array]] = {}
        self._list(cases_of(structure))

    def _check_choices(self) -> None:
        """Whatever depends on a chosen input must vary within a box, or there is no proof."""
        if self.ranges and self.model.derived:
            from perishlot.formulations.stages.own_parts import derived_from

            for name in sorted(derived_from(self.model, self.ranges) & {*_READ_ONCE}):
                raise NoProofError(f"a {name} that is derived from a chosen input")
        if "arrival_age" in self.ranges and not self.model.is_own_input("arrival_age"):
            raise NoProofError("a chosen arrival_age")
        if "fresh_period" in self.ranges and arrival_age(self.p):
            raise NoProofError("a chosen fresh_period with an arrival_age")
        if "unit_cost" in self.ranges and self.p.price_breaks and self.p.discount == "incremental":
            raise NoProofError("a chosen unit_cost with incremental price_breaks")

    def _inequalities(self, case: Case) -> Array:
        """Each input is a vector: a factor for each variable, and a constant."""
        basis = np.eye(len(self.variables) + 1)
        vectors = {
            name: basis[self.variables.index(name)]
            if name in self.ranges
            else basis[-1] * np.nan_to_num(getattr(self.p, name), posinf=1e200)
            for name in _BORDERS
        }
        rows = [
            moment.offset + moment.stock * basis[0] + moment.shortage * basis[1]
            for moment, _ in conditions(case, SimpleNamespace(**vectors))
        ]
        return np.array([*rows, vectors["shelf_life"] - basis[0]])

    def _list(self, cases: tuple[Case, ...]) -> None:
        p = self.p
        price_tiers = tiers(p.unit_cost, p.price_breaks, int(p.discount == "incremental"))
        # In place of a chosen input's value, a Param has the name of that input.
        named = SimpleNamespace(**vars(p) | {name: name for name in self.ranges})
        layouts: dict[Layout, int] = {}
        self._values, groups, inequalities, orders = [], [], [], []
        for case in cases:
            laid_out, rows = timeline(case, named), self._inequalities(case)
            if (~rows[:, :-1].any(axis=1) & (rows[:, -1] < 0)).any():
                continue
            layout = layout_of(
                self.model, laid_out, len(price_tiers) > 1, self.features, self.words
            )
            for tier in price_tiers:
                price = named.unit_cost if tier is price_tiers[0] else tier.price
                prices = {"tiered": 1, "tier_price": price, "tier_offset": tier.offset}
                values = case_values(laid_out, layout.stock_pieces, layout.shortage_pieces)
                self._values.append(values | prices | {_DECAY_DELAY: decay_delay(named)})
                groups.append(layouts.setdefault(layout, len(layouts)))
                inequalities.append(rows)
                orders.append((max(p.min_order, tier.lowest), min(p.max_order, tier.highest)))
        self._layouts, self._group = list(layouts), np.array(groups)
        self.order_limits = np.array(orders, float)
        self.inequalities = np.zeros(
            (len(groups), max(map(len, inequalities)), len(self.variables) + 1)
        )
        for padded, rows in zip(self.inequalities, inequalities, strict=True):
            padded[: len(rows)] = rows

    @property
    def limits_orders(self) -> bool:
        """Whether a policy's Q can put it outside its region."""
        least, most = self.order_limits.T
        return bool(self.p.pack_size > 0 or (least > 0).any() or (most < np.inf).any())

    @property
    def longest_allowed(self) -> float:
        """The longest T that the item's limits allow, at any values of its chosen inputs."""

        def longest(p: Params) -> float:
            by_demand = np.inf if self.model.own.demand_curve else float(cycle_limits(p)[1])
            by_stock = p.shelf_life if p.shortages == "none" else np.inf
            return float(np.fmin.reduce([by_demand, by_stock, p.max_cycle_length, p.cycle_length]))

        # A derived slope need not be monotone in a chosen input, so its limit is not relied on.
        p = self.p
        if self.ranges and self.model.is_users and self.model.derived:
            return float(np.fmin(p.max_cycle_length, p.cycle_length))
        return max(map(longest, self.corners))

    def _table(self, group: int, rule: Rule, names: tuple[str, ...]) -> tuple[Array, Array]:
        """By region and input of a program: its value, and the variable that it is, or −1."""
        if (group, rule) not in self._tables:
            values = np.zeros((len(self._group), len(names)))
            axes = np.full(values.shape, -1)
            known = self._shared | {name: name for name in self.variables} | {_ANYWHERE: 0}
            for region in np.flatnonzero(self._group == group):
                for k, name in enumerate(names):
                    value = self._values[region].get(name, known.get(name))
                    if isinstance(value, str):
                        axes[region, k] = self.variables.index(value)
                    else:
                        values[region, k] = value
            # An input that is not set is switched off by a factor 0.
            self._tables[group, rule] = np.nan_to_num(values, posinf=0.0), axes
        return self._tables[group, rule]

    def enclosures(self, rule: Rule, region: Array, lows: Array, highs: Array) -> Array:
        """By box and output, its enclosure under a `rule`.

        Each box lies in its `region`, and has its `lows` and `highs` by variable.
        """
        forms = np.empty((len(region), FALL + 1, FIRST_SLOPE + len(self.variables)))
        # A Riemann sum encloses any waves. Other rules get the nodes for a box's longest cycle.
        waves = highs[:, :2].sum(axis=1) / self.wavelength * (rule != RIEMANN)
        for form, index in rules_for(rule, waves):
            forms[index] = self._enclosures(form, region[index], lows[index], highs[index])
        return forms

    def _enclosures(self, rule: Rule, region: Array, lows: Array, highs: Array) -> Array:
        forms = np.empty((len(region), FALL + 1, FIRST_SLOPE + len(self.variables)))
        for group in np.unique(self._group[region]).tolist():
            program = _program(self._layouts[group], rule)
            members = np.flatnonzero(self._group[region] == group)
            values, axes = (
                each[region[members]] for each in self._table(group, rule, program.inputs)
            )
            least, most = (
                np.where(axes < 0, values, ends[members[:, None], axes]) for ends in (lows, highs)
            )
            if _ANYWHERE in program.inputs:
                most[:, program.inputs.index(_ANYWHERE)] = 1
            forms[members] = program(least, most, axes, len(self.variables))
        return forms
