"""Two checks of a dated plan that share no code with it: a replay, and a plain MILP in SciPy."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse


class Item(dict):
    """A row of `random_plan`, with its demand and its lots as (arrival day, quantity)."""

    def __init__(self, row, tables):
        super().__init__(row.dropna())
        demand, stock = (
            of[of["name"] == row["name"]] for of in map(tables.get, ("demand", "stock"))
        )
        self.demand = demand["quantity"].to_numpy()
        days = (stock["date"] - tables["start"]).dt.days
        self.lots = sorted(of for of in zip(days, stock["quantity"], strict=True) if of[1])
        self.holding = self["holding_cost"] + self["holding_rate"] * self["unit_cost"]
        self.loss = self["lost_sale_cost"] + self["price"] * (self["goal"] == "profit")
        self.life = self["shelf_life"] or math.inf
        self.step, self.discounted = map(float, (self["price_breaks"] or "inf:0").split(":"))
        picking = self["picking"] or "oldest"
        percent = {"oldest": 0, "freshest": 100, "any": math.nan}.get(picking)
        self.freshest = (float(picking.split("%")[0]) if percent is None else percent) / 100

    def __missing__(self, _):
        return 0

    def kept_overnight(self, age):
        before, after = (
            self["deterioration_rate"]
            * max(of - self["fresh_period"], 0) ** self["deterioration_shape"]
            for of in (age, age + 1)
        )
        return 0 if age + 1 >= self.life else math.exp(before - after)

    def picked(self, arrivals, stock, demand):
        """Each lot's sales. All lots have the same life, so the oldest expires first."""
        sales, oldest_first = np.zeros(len(stock)), np.argsort(arrivals, kind="stable")
        for share, lots in ((self.freshest, oldest_first[::-1]), (1 - self.freshest, oldest_first)):
            wanted = demand * np.nan_to_num(share, nan=0.0 if lots is not oldest_first else 1.0)
            there = (stock - sales)[lots]
            sales[lots] += np.clip(wanted - (np.cumsum(there) - there), 0, there)
        return sales

    def most_stock(self, day):
        """On a morning with no new delivery: the limit, unless its own lots alone pass it."""
        arrivals, stock = [arrival for arrival, _ in self.lots], np.zeros(len(self.lots))
        for today in range(day + 1):
            stock += [
                size * (max(arrival, 0) == today and -arrival < self.life)
                for arrival, size in self.lots
            ]
            morning = stock.sum()
            stock -= self.picked(arrivals, stock, self.demand[today])
            stock *= [self.kept_overnight(max(today - arrival, 0)) for arrival in arrivals]
        return max(self["storage_limit"] or math.inf, morning)

    def outlay(self, quantity):
        if quantity < self.step:
            return quantity * self["unit_cost"]
        full_price = self.step * (self["discount"] == "incremental")
        return full_price * self["unit_cost"] + (quantity - full_price) * self.discounted


def _suppliers(tables):
    for _, terms in tables["suppliers"].iterrows():
        rows = tables["items"][tables["items"]["supplier"] == terms["supplier"]]
        dates = pd.date_range(tables["start"], periods=tables["days"])
        delivers = [f"{date:%a}" in terms["delivery_days"] for date in dates]
        yield (
            defaultdict(int, terms.dropna()),
            delivers,
            [Item(row, tables) for _, row in rows.iterrows()],
        )


def _replay_item(item, orders, sales, shown):
    """Only under free picking does it take the plan's `sales`, with the new lots last."""
    lots = [*item.lots, *orders.items()]
    stock, cost, shortfall = np.zeros(len(lots)), 0, 0
    near = {"abs": 1e-5, "rel": 1e-6}
    for day, row in enumerate(shown.itertuples()):
        expired = 0
        for k, (arrival, quantity) in enumerate(lots):
            if max(arrival, 0) == day:
                is_expired = -arrival >= item.life
                stock[k], expired = quantity * (not is_expired), expired + quantity * is_expired
        assert row.delivered == pytest.approx(sum(q for arrival, q in lots if arrival == day))
        assert day not in orders or stock.sum() <= (item["storage_limit"] or math.inf) + 1e-5
        if day in dict(item.lots):
            assert stock.sum() <= item.most_stock(day) + 1e-5
        sold = item.picked([arrival for arrival, _ in lots], stock, item.demand[day])
        sold = sales[:, day] if math.isnan(item.freshest) else sold
        stock -= sold
        assert min(stock.min(initial=0), sold.min(initial=0)) > -1e-5
        unmet = item.demand[day] - sold.sum()
        assert unmet > -1e-6
        kept = [item.kept_overnight(max(day - arrival, 0)) for arrival, _ in lots]
        wasted = stock @ (1 - np.array(kept)) + expired
        figures = (item.demand[day], item.demand[day] - unmet, unmet, wasted, stock.sum())
        assert (row.demand, row.sold, row.unmet, row.wasted, row.closing_stock) == pytest.approx(
            figures, **near
        )
        cost += item.holding * stock.sum() + item["deterioration_cost"] * wasted + item.loss * unmet
        shortfall += max(item["safety_stock"] - stock.sum(), 0)
        stock *= kept
    return np.array([shown["unmet"].sum() * (not item["shortages"]), shortfall, cost])


def _on_order(items, day):
    """The value of the stock that comes on a day, which counts toward its delivery's terms."""
    due = ((item, sum(units for came, units in item.lots if came == day)) for item in items)
    return sum(item.outlay(units) for item, units in due if units)


def replayed(plan, tables):
    """Asserts every limit and balance. Gives each supplier's unmet demand, shortfall and cost."""
    found = []
    for terms, delivers, items in _suppliers(tables):
        aims, values = np.zeros(3), defaultdict(float)
        for item in items:
            orders = {}
            for line in plan.orders[plan.orders["name"] == item["name"]].itertuples():
                day, quantity = (line.delivery_date - tables["start"]).days, line.quantity
                assert delivers[day]
                assert line.order_date >= tables["start"]
                assert (line.delivery_date - line.order_date).days == math.ceil(item["lead_time"])
                assert item["min_order"] <= quantity <= (item["max_order"] or math.inf)
                assert not item["pack_size"] or quantity == line.packs * item["pack_size"]
                assert line.value == pytest.approx(item.outlay(quantity))
                orders[day] = quantity
                values[day] += line.value
                aims[2] += line.value + item["ordering_cost"]
            shown = plan.days[plan.days["name"] == item["name"]]
            aims += _replay_item(item, orders, plan.ledgers[item["name"]][1].sold, shown)
        for day, value in values.items():
            value += _on_order(items, day)
            assert value >= terms["min_order_value"] * (1 - 1e-8)
            is_free = value >= (terms["free_delivery_over"] or math.inf) * (1 - 1e-9)
            aims[2] += terms["ordering_cost"] * (not is_free)
        found.append(aims)
    assert plan.suppliers["cost"].tolist() == pytest.approx([aims[2] for aims in found], rel=1e-7)
    return np.array(found)


class PlainMilp:
    """Lot by lot: a stock variable for each lot and day, and one big bound on each order."""

    def __init__(self, terms, delivers, items, room=0):
        self.columns, self.rows = [], []
        # Orders may be `room` larger than the plan calls for. They are kept by name and day.
        self.room, self.orders = room, {}
        self.holds_back = any(math.isnan(item.freshest) for item in items)
        days = [day for day, is_open in enumerate(delivers) if is_open]
        self.used = {day: self.variable(terms["ordering_cost"], 1, True) for day in days}
        self.values = defaultdict(list)
        largest_value = max(terms["min_order_value"], terms["free_delivery_over"])
        for item in items:
            self.add_item(item, [day for day in days if day >= item["lead_time"]], largest_value)
        for day, used in self.used.items():
            booked = _on_order(items, day)
            self.require([*self.values[day], (used, -terms["min_order_value"])], -booked)
            if terms["free_delivery_over"]:
                free = self.variable(-terms["ordering_cost"], 1, True)
                self.require([(used, 1), (free, -1)], 0)
                self.require([*self.values[day], (free, -terms["free_delivery_over"])], -booked)

    def variable(self, cost=0, upper=math.inf, whole=False, unmet=0, shortfall=0):
        self.columns.append((unmet, shortfall, cost, upper, whole))
        return len(self.columns) - 1

    def require(self, terms, lower, upper=math.inf):
        self.rows.append((terms, lower, upper))

    def add_order(self, item, day, most):
        ordered = self.variable(item["ordering_cost"], 1, True)
        tiers = [(0, min(item.step * (1 - 1e-6), most), item["unit_cost"])]
        tiers += [(item.step, most, item.discounted)] * int(item.step <= most)
        quantity, chosen = [], [(ordered, -1)]
        for lowest, highest, price in tiers:
            fixed = item.outlay(lowest) - price * lowest
            part, is_in = self.variable(price), self.variable(fixed, 1, True)
            self.require([(part, 1), (is_in, -max(lowest, item["min_order"]))], 0)
            self.require([(is_in, highest), (part, -1)], 0)
            self.values[day] += [(part, price), (is_in, fixed)]
            quantity.append((part, 1))
            chosen.append((is_in, 1))
        self.require(chosen, 0, 0)
        self.require([(self.used[day], 1), (ordered, -1)], 0)
        if item["pack_size"]:
            packs = self.variable(upper=most // item["pack_size"], whole=True)
            self.require([*quantity, (packs, -item["pack_size"])], 0, 0)
        return ordered, quantity

    def add_item(self, item, days, largest_value):
        most = (
            4 * (item.demand.sum() + item["safety_stock"]) + item["min_order"] + item["pack_size"]
        )
        most = item["max_order"] or most + self.room + 1.2 * largest_value / item["unit_cost"]
        orders = {day: self.add_order(item, day, most) for day in days}
        self.orders |= {(item["name"], day): quantity for day, (_, quantity) in orders.items()}
        lots = [(day, [], size) for day, size in item.lots]
        sold, closing, arrivals = defaultdict(list), defaultdict(list), defaultdict(list)
        for arrival, inflow, size in [*lots, *((day, of[1], 0) for day, of in orders.items())]:
            if -arrival >= item.life:
                self.require([(self.variable(item["deterioration_cost"]), 1)], size, size)
                continue
            for day in range(max(arrival, 0), len(item.demand)):
                kept = item.kept_overnight(day - arrival)
                left = self.variable(item.holding + item["deterioration_cost"] * (1 - kept))
                sale = self.variable()
                self.require([*inflow, (sale, -1), (left, -1)], -size, -size)
                sold[day].append((sale, 1))
                closing[day].append((left, 1))
                arrivals[day].append(arrival)
                inflow, size = [(left, kept)], 0
                if not kept:
                    break
        for day, demand in enumerate(item.demand):
            unmet = self.variable(item.loss, unmet=not item["shortages"])
            self.require([*sold[day], (unmet, 1)], demand, demand)
            self.require([*closing[day], (self.variable(shortfall=1), 1)], item["safety_stock"])
            if item["storage_limit"] and day in orders:
                slack = sum(size for _, size in item.lots)
                morning = [*sold[day], *closing[day], (orders[day][0], slack)]
                self.require(morning, -math.inf, item["storage_limit"] + slack)
            if item["storage_limit"] and day > 0 and day in dict(item.lots):
                self.require([*sold[day], *closing[day]], -math.inf, item.most_stock(day))
            if not math.isnan(item.freshest):
                order = np.argsort(arrivals[day], kind="stable")
                lots = [(sold[day][k], closing[day][k]) for k in order]
                largest = most + sum(size for _, size in item.lots)
                self.add_picking(item.freshest, demand, unmet, lots, largest)

    def add_picking(self, freshest, demand, unmet, oldest_first, largest):
        """While a lot has stock, no demand is unmet, and no customer goes past it to another."""
        sales = [sale for sale, _ in oldest_first]
        for k, (_, closing) in enumerate(oldest_first):
            has_stock = self.variable(upper=1, whole=True)
            self.require([closing, (has_stock, -largest)], -math.inf, 0)
            for others, share in ((sales[:k], 1 - freshest), (sales[k + 1 :], freshest)):
                self.require([*others, (has_stock, (1 - share) * demand)], -math.inf, demand)
            self.require([(unmet, 1), (has_stock, demand)], -math.inf, demand)

    def solve(self, weighted=False, **options):
        """The least of each aim in turn and the bound on the last, or of one `weighted` sum."""
        *aims, upper, whole = np.array(self.columns, float).T
        entries = [(factor, k, at) for k, row in enumerate(self.rows) for at, factor in row[0]]
        factors, *places = zip(*entries, strict=True)
        matrix = sparse.csr_matrix((factors, places), (len(self.rows), len(upper)))
        limits = [optimize.LinearConstraint(matrix, *np.array([row[1:] for row in self.rows]).T)]
        # Where stock may be held back and decays slowly, a speck of unmet demand buys much else.
        least, strictness = [], 100 if self.holds_back else 1
        for aim in [np.array([1e4, 1e3, 1]) @ aims] if weighted else aims:
            # SciPy may call an earlier aim's own least infeasible, by its tolerance.
            for presolve, slack in ((True, 1e-6), (False, 1e-6), (False, 1e-4)):
                held = [
                    optimize.LinearConstraint(strictness * earlier, ub=strictness * value + slack)
                    for earlier, value in zip(aims, least, strict=False)
                ]
                settings = {"mip_rel_gap": 1e-8, "presolve": presolve} | options
                found = optimize.milp(
                    aim,
                    integrality=whole,
                    bounds=(0, upper),
                    constraints=limits + held,
                    options=settings,
                )
                if found.status < 2:
                    break
            if found.fun is None:
                return [math.inf] * 3, 0
            least.append(found.fun)
        return least, found.mip_dual_bound


def plain_milps(tables, room=0):
    return [PlainMilp(*supplier, room) for supplier in _suppliers(tables)]
