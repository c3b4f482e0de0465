"""Users' models written as equations, against closed forms and the built-in general model."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from support import EOQ, more_seeds, reference, slow

import perishlot
from perishlot import Input, define_model, maximum, minimum, solve, when


def general(produces):
    """The general model as a user would write it from its documentation."""

    def equations(cycle, p):
        t, opens_short = cycle.time, p.shortages == "start"
        stock = cycle.level("stock", start=0 if opens_short else None)
        delivery = cycle.end("t1") if opens_short else 0
        demand = p.demand_rate + p.demand_slope * minimum(t, p.plateau_start)
        demand *= pyo.exp(-p.tail_decay * maximum(t - p.plateau_end, 0))
        age = t - p.fresh_period - (0 if p.ageing == "cycle" else delivery)
        weibull = p.deterioration_rate * p.deterioration_shape * age ** (p.deterioration_shape - 1)
        falling = -demand - when(age >= 0, weibull, 0) * stock
        short, last = ("t1", "T") if opens_short else ("T", "T" if p.shortages == "none" else "t1")
        stocked = ["run", last] if produces else [last]

        if opens_short:
            cycle.stage(short)
        if produces:
            run = cycle.stage("run", {stock: p.production_rate + falling}, start={stock: 0})
            supplied = p.production_rate * (run - delivery)
            cycle.stage(last, {stock: falling}, end={stock: 0})
            cycle.require(demand <= p.production_rate, during=stocked)
        else:
            supplied = cycle.decision("delivered")
            cycle.stage(last, {stock: falling}, start={stock: supplied}, end={stock: 0})
        if p.shortages == "end":
            cycle.stage(short)

        backlog = waiting = lost = 0
        if p.shortages != "none":
            wait = cycle.end(short) - t
            is_hyperbolic = p.backlog_form == "hyperbolic"
            share = (
                1 / (1 + p.backlog_decay * wait)
                if is_hyperbolic
                else pyo.exp(-p.backlog_decay * wait)
            )
            backlog, waiting = (cycle.integral(demand * share * each, short) for each in (1, wait))
            waiting -= backlog**2 / (2 * p.production_rate) if produces else 0
            lost = cycle.integral(demand, short) - backlog
            cycle.require(demand >= 0, during=short)
        cycle.require(demand >= 0, during=stocked)
        cycle.Q, served = supplied + backlog, cycle.integral(demand, stocked)
        due = delivery + p.credit_period
        banked = cycle.integral(demand * maximum(due - t, 0), stocked) + backlog * p.credit_period
        financed = cycle.integral(when(t >= due, stock, 0), stocked)
        bought = cycle.Q if p.goal == "profit" else supplied - served
        return {
            "revenue": p.price * (served + backlog) if p.goal == "profit" else 0,
            "purchases": p.unit_cost * bought,
            "ordering": p.ordering_cost,
            "deterioration": p.deterioration_cost * (supplied - served),
            "holding": p.holding_cost * cycle.integral(stock, stocked),
            "backorders": p.backorder_cost * waiting,
            "lost_sales": p.lost_sale_cost * lost,
            "interest_charged": p.unit_cost * p.interest_charged_rate * financed,
            "interest_earned": p.price * p.interest_earned_rate * banked,
        }

    return define_model("made" if produces else "bought", equations=equations)


GENERAL = {"general": general(False), "production": general(True)}


def reference_rows(name, count):
    rows, expected = reference(name)
    inputs = {"name", "model", *GENERAL[name]._definition.inputs}
    others = rows.drop(columns=rows.columns.intersection(inputs)).replace(0, np.nan)
    usable = np.flatnonzero(others.isna().all(axis=1))[:count]
    assert len(usable) == count
    rows = rows.iloc[usable][rows.columns.intersection(inputs)]
    # A time point that the equations read must be given, so those that are unset come late.
    late = 1e3 * expected["T"].iloc[usable].max()
    rows = rows.assign(model=GENERAL[name].model).fillna(
        {"plateau_start": late, "plateau_end": 2 * late}
    )
    return rows, expected.iloc[usable]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("general", slice(1)),
        slow("general", slice(1, 8)),
        slow("production", slice(0, 3)),
        more_seeds("general", slice(8, 80)),
        more_seeds("production", slice(3, 20)),
    ],
    ids=str,
)
def test_general_as_equations_agrees_with_itself(name, rows):
    table, expected = (each[rows] for each in reference_rows(name, rows.stop))
    results = perishlot.solve_table(table, models=GENERAL[name], workers=1)
    assert results["status"].tolist() == ["optimal"] * len(table), results["message"].tolist()
    assert results["objective"].tolist() == pytest.approx(expected["objective"].tolist(), rel=1e-6)
    for figure in ("T", "Q"):
        assert results[figure].tolist() == pytest.approx(expected[figure].tolist(), rel=1e-3)


def classic(cycle, p):
    stock = cycle.level("stock")
    cycle.stage("T", {stock: -p.demand_rate}, end={stock: 0})
    cycle.Q = stock.at(0)
    return {"ordering": p.ordering_cost, "holding": p.holding_cost * cycle.integral(stock)}


Classic = define_model("classic", equations=classic)


@pytest.mark.parametrize("time", [1e-5, 1, 3e6])
@pytest.mark.parametrize("units", [1e-4, 1e9])
def test_the_classic_eoq_in_any_units(time, units):
    best = solve(
        Classic(demand_rate=300 * units / time, ordering_cost=200, holding_cost=3 / units / time)
    )
    assert (best.Q / units, best.objective * time) == pytest.approx((200, 600), rel=1e-7)


def test_a_model_takes_the_inputs_that_it_reads():
    assert {"demand_rate", "ordering_cost", "max_cycle_length"} < Classic._definition.inputs.keys()
    with pytest.raises(ValueError, match="unit_cost = 5 is not an input of classic"):
        Classic(**EOQ, unit_cost=5)
    best = solve(Classic(**EOQ, max_cycle_length=0.1))
    assert (best.T, best.Q, best.message) == (0.1, 120, "max_cycle_length decides T")


def test_a_rate_may_depend_on_what_is_only_known_later():
    """Sales grow with the mean stock of the whole cycle, and fall with the time left."""

    def equations(cycle, p):
        stock = cycle.level("stock")
        held = cycle.integral(stock)
        sales = p.demand_rate + 0.5 * held / cycle.T + 100 * (cycle.T - cycle.time)
        cycle.stage("T", {stock: -sales}, end={stock: 0})
        cycle.Q = stock.at(0)
        return {"revenue": 2 * cycle.Q, "ordering": 50, "holding": 4 * held}

    def loss(cycle):
        held = (1200 * cycle**2 / 2 + 100 * cycle**3 / 6) / (1 - cycle / 4)
        return (50 + 4 * held - 2 * (1200 * cycle + held / 2 + 50 * cycle**2)) / cycle

    expected = minimize_scalar(loss, bounds=(0.01, 2), options={"xatol": 1e-10})
    Shown = define_model("shown", equations=equations, fixed={"goal": "profit"})
    best = solve(Shown(demand_rate=1200))
    assert (best.T, -best.objective) == pytest.approx((expected.x, expected.fun), rel=1e-6)


@pytest.mark.slow
def test_coupled_curved_levels_against_an_ode_solver():
    """Fresh stock turns stale, and stale stock spoils faster the more there is."""

    def equations(cycle, p):
        fresh, stale = cycle.level("fresh"), cycle.level("stale", start=0)
        rates = {fresh: -p.demand_rate - 0.8 * fresh, stale: 0.8 * fresh - 0.3 * stale**1.5}
        cycle.stage("T", rates, end={fresh: 0})
        cycle.Q = fresh.at(0)
        return {
            "ordering": 50 + cycle.Q,
            "holding": cycle.integral(fresh + 9 * stale),
            "revenue": stale.at("T"),
        }

    def cost(cycle):
        def rates(_, levels):
            fresh, stale, _ = levels
            return -100 - 0.8 * fresh, 0.8 * fresh - 0.3 * abs(stale) ** 1.5, fresh + 9 * stale

        order = 125 * math.expm1(0.8 * cycle)
        _, stale, held = solve_ivp(rates, (0, cycle), [order, 0, 0], rtol=1e-11, atol=1e-12).y[
            :, -1
        ]
        return (50 + order + held - stale) / cycle

    expected = minimize_scalar(cost, bounds=(0.05, 3), options={"xatol": 1e-8})
    best = solve(define_model("stale", equations=equations)(demand_rate=100))
    assert best.objective == pytest.approx(expected.fun, rel=1e-7)
    assert pytest.approx(expected.x, rel=1e-4) == best.T


def test_an_integer_decision_is_the_best_whole_number():
    def equations(cycle, p):
        deliveries = cycle.decision("deliveries", 1, 40, integer=True)
        terms = classic(cycle, p)
        return terms | {
            "holding": terms["holding"] * (0.2 + 1 / deliveries),
            "freight": 1.3 * deliveries,
        }

    costs = {n: math.sqrt(2 * 1200 * (50 + 1.3 * n) * 3 * (0.2 + 1 / n)) for n in range(1, 41)}
    best = solve(define_model("split", equations=equations)(**EOQ))
    assert best.chosen == {"deliveries": min(costs, key=costs.get)}
    assert best.objective == pytest.approx(min(costs.values()), rel=1e-9)


def test_a_level_that_pays_to_grow_without_end_is_unbounded():
    def equations(cycle, p):
        stock = cycle.level("stock")
        cycle.stage("T", {stock: -0.5 * stock})
        cycle.Q = stock.at(0) - stock.at("T")
        return {"revenue": 3 * cycle.Q, "ordering": 50, "holding": cycle.integral(stock)}

    best = solve(define_model("display", equations=equations)(max_cycle_length=2))
    assert (best.status, best.message) == (
        "unbounded",
        "cost keeps falling as stock(0) grows; a limit on it would give an optimum",
    )


@pytest.mark.slow
def test_a_display_that_sells_more_than_its_stock_costs_is_unbounded():
    def equations(cycle, p):
        stock = cycle.level("stock")
        cycle.stage("T", {stock: -p.demand_rate - 0.5 * stock}, end={stock: 0})
        cycle.Q = stock.at(0)
        return {"revenue": 3 * cycle.Q, "ordering": 50, "holding": cycle.integral(stock)}

    assert solve(define_model("display", equations=equations)(demand_rate=9)).status == "unbounded"


def test_a_chosen_whole_number():
    Split = define_model(
        "split",
        inputs={"drops": Input("")},
        equations=costing(
            lambda cycle, stock, p: 1.3 * p.drops + 9 * cycle.integral(stock) / p.drops
        ),
    )
    assert solve(Split(**EOQ, drops=perishlot.Choose(1, 90, integer=True))).chosen_drops == 11


def test_a_failure_says_what_went_wrong():
    def equations(cycle, p):
        return classic(cycle, p) | {"fee": 1 / p.price}

    best = solve(define_model("divided", equations=equations)(**EOQ))
    assert best.status == "failed"
    assert "check for a division by 0" in best.message

    def too_steep(cycle, p):
        return classic(cycle, p) | {"fee": cycle.integral((cycle.T - cycle.time) ** -0.9)}

    best = solve(define_model("steep", equations=too_steep)(**EOQ))
    assert best.status == "failed"
    assert "a rate that is infinite at the end of a stage" in best.message


def costing(change):
    return lambda cycle, p: classic(cycle, p) | {"extra": change(cycle, cycle.levels[0], p)}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (
            {"equations": costing(lambda c, stock, p: c.integral(when(stock > 5, 1, 0)))},
            "end a stage where it changes",
        ),
        ({"equations": costing(lambda c, stock, p: 2 * stock)}, "have no one value in a cost"),
        (
            {"equations": costing(lambda c, stock, p: stock.at("t9"))},
            r"stock\(t9\) is used, but it is never set or names no stage",
        ),
        (
            {"equations": costing(lambda c, stock, p: c.integral(stock, "t9"))},
            "there is no stage 't9'",
        ),
        ({"equations": costing(lambda c, stock, p: max(c.T, 2))}, "use perishlot.when"),
        ({"equations": costing(lambda c, stock, p: c.sold)}, "sold is used, but it is never set"),
        ({"equations": lambda cycle, p: {"ordering": 1}}, "no stage is stated"),
        ({"equations": lambda cycle, p: {"ordering": cycle.stage("T")}}, "cycle.Q must be set"),
        ({"equations": lambda cycle, p: 5}, "equations must return a dict"),
        (
            {"equations": classic, "extra_cost": lambda cycle, p: 1},
            "cannot be combined with equations",
        ),
        (
            {"equations": classic, "takes": ["demand_rate", "max_order"]},
            "max_order would have no effect",
        ),
        (
            {
                "equations": costing(lambda c, stock, p: c.decision("fee")),
                "inputs": {"fee": Input("")},
            },
            "fee is both an input and a decision",
        ),
    ],
)
def test_a_mistake_names_the_model_and_the_cause(parts, cause):
    with pytest.raises(ValueError, match=f"^model mine: .*{cause}"):
        define_model("mine", **parts)


@pytest.mark.slow
def test_workers_solve_a_users_equations():
    table = pd.DataFrame([EOQ | {"model": "classic", "holding_cost": h} for h in range(1, 13)])
    results = perishlot.solve_table(table, models=Classic, workers=2)
    assert results["Q"].tolist() == pytest.approx(
        np.sqrt(2 * 1200 * 50 / table["holding_cost"]), rel=1e-7
    )
