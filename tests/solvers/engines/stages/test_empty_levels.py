"""Levels that reach 0 in ways that forward integration cannot follow, against closed forms."""

import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import Condition, model_of, slow, solved

import perishlot
from perishlot import Choose, Input, define_model, evaluate, solve

INPUTS = {name: Input(name) for name in ("power", "base")}
DISPLAY = {"demand_rate": 30, "ordering_cost": 100, "holding_cost": 2}


def selling(sales):
    def equations(cycle, p):
        stock = cycle.level("stock")
        cycle.stage("T", {stock: -sales(stock, p)}, end={stock: 0})
        cycle.Q = stock.at(0)
        return {"ordering": p.ordering_cost, "holding": p.holding_cost * cycle.integral(stock)}

    return define_model("display", inputs=INPUTS, equations=equations)


Display = selling(lambda stock, p: p.base + p.demand_rate * stock**p.power)


def least_cost(sales):
    """Each unit takes 1/sales to go, so both T and the stock held are integrals over the stock."""

    def cost(order):
        cycle, held = (
            quad(lambda x, k=k: x**k / sales(x), 0, order, epsrel=1e-11)[0] for k in (0, 1)
        )
        return (100 + 2 * held) / cycle

    return minimize_scalar(cost, bounds=(1, 1000), options={"xatol": 1e-7}).fun


@pytest.mark.parametrize(
    ("base", "power"),
    [(0, 0.5), (0, 0.05), (0, 0.9), (0, 0), (40, 0.1), slow(40, 0.6), slow(1, 0.3)],
)
def test_sales_that_are_a_power_of_the_stock(base, power):
    best = solve(Display(**DISPLAY, base=base, power=power))
    assert best.objective == pytest.approx(least_cost(lambda x: base + 30 * x**power), rel=1e-7)
    assert best.max_stock == pytest.approx(best.Q)


@pytest.mark.parametrize(
    "sales",
    [
        lambda stock, p: p.demand_rate * pyo.sqrt(stock),
        lambda stock, p: p.demand_rate * 10 * (stock / 100) ** 0.5,
        lambda stock, p: (p.demand_rate * stock**0.5 + 60 * stock**0.5) / 3,
    ],
)
def test_the_power_may_be_written_in_any_way(sales):
    assert solve(selling(sales)(**DISPLAY)).objective == pytest.approx(216.3374, rel=1e-6)


def then_a_backlog(cycle, p):
    stock, backlog = cycle.level("stock"), cycle.level("backlog", start=0, is_stock=False)
    cycle.stage("t1", {stock: -100 * stock**p.power}, end={stock: 0})
    cycle.stage("T", {backlog: 100})
    cycle.Q = stock.at(0) + backlog.at("T")
    costs = {"holding": 3 * cycle.integral(stock), "backorders": 8 * cycle.integral(backlog)}
    return costs | {"revenue": 20 * cycle.Q, "purchases": 12 * cycle.Q, "ordering": 200}


Short = define_model("short", inputs=INPUTS, equations=then_a_backlog, fixed={"goal": "profit"})


@pytest.mark.parametrize(("power", "profit"), [slow(0.1, 786.78), (0.5, 39950.02)])
def test_a_display_and_then_a_backlog(power, profit):
    assert solve(Short(power=power)).objective == pytest.approx(profit, abs=0.005)


@pytest.mark.slow
def test_production_and_then_a_display():
    def equations(cycle, p):
        stock = cycle.level("stock", start=0)
        cycle.Q = 900 * cycle.stage("run", {stock: 900 - 30 * stock**p.power})
        cycle.stage("T", {stock: -30 * stock**p.power}, end={stock: 0})
        return {"ordering": 100, "holding": 2 * cycle.integral(stock)}

    best = solve(define_model("made", inputs=INPUTS, equations=equations)(power=0.3))
    expected = least_cost(lambda x: 1 / (1 / (900 - 30 * x**0.3) + 1 / (30 * x**0.3)))
    assert best.objective == pytest.approx(expected, rel=1e-7)


def test_a_shelf_that_is_best_emptied():
    inputs = {
        "demand_rate": 100,
        "display_elasticity": 0.5,
        "ordering_cost": 200,
        "holding_cost": 3,
    }
    best = solve(perishlot.FullShelf(**inputs, price=13, unit_cost=12, shelf_space=150))
    cycle = 2 * 150**0.5 / 100
    assert (best.T, best.objective) == pytest.approx((cycle, (150 - 200) / cycle - 150), rel=1e-7)


@pytest.mark.slow
def test_a_root_is_hidden_from_figures_plots_and_blocks():
    item = Display(**DISPLAY, power=0.5)
    assert pytest.approx(15**2) == evaluate(item, T=1).Q
    axes = perishlot.plot_stock(item)
    assert axes.dataLim.ymax == pytest.approx(solve(item).Q)
    model = model_of(item)
    assert solved(model) == Condition.optimal
    assert (model.total(), model.item[0].max_stock()) == pytest.approx((216.3374, solve(item).Q))


@pytest.mark.slow
def test_the_power_may_be_chosen():
    best = solve(Display(**DISPLAY, power=Choose(0.2, 0.6)))
    expected = min(least_cost(lambda x, power=power: 30 * x**power) for power in (0.2, 0.4, 0.6))
    assert best.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("year", [1, 3.15e7])
def test_an_own_store_that_rots_away_before_its_turn(year):
    rates = {"demand_rate": 300, "backlog_decay": 8.53, "holding_cost": 0.139}
    rates |= {"backorder_cost": 0.148, "rented_holding_cost": 0.0303}
    stores = perishlot.TwoWarehouses(
        **{name: rate / year for name, rate in rates.items()},
        ordering_cost=230,
        unit_cost=10,
        lost_sale_cost=4.1,
        own_capacity=43,
        rent_per_cycle=1490,
        deterioration_shape=5,
        deterioration_rate=1.66 / year**5,
        rented_deterioration_rate=0.000783 / year**5,
        max_cycle_length=12.2 * year,
    )
    assert solve(stores).objective * year == pytest.approx(815.518, abs=5e-4)
