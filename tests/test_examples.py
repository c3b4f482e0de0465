"""Each example, against an answer found with SciPy."""

import math
import runpy

import numpy as np
import pytest
from matplotlib import pyplot
from oracles import cycle as oracle
from scipy.integrate import quad
from scipy.optimize import brentq, minimize, minimize_scalar
from support import ROOT, run_python

import perishlot


def run(name):
    return runpy.run_path(ROOT / "examples" / f"{name}.py")


def least(function, low, high):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9})


def cost(inputs, cycle):
    return oracle.cost(oracle.filled(inputs), cycle, cycle, 1 / 16)[0]


def test_seasonal_demand():
    def demand(t):
        return 40 * (1 - 0.4 * math.cos(2 * math.pi * t / 7))

    def stock(t, cycle):
        return quad(
            lambda x: demand(x) * math.exp(0.02 * (math.exp(0.3 * x) - math.exp(0.3 * t))), t, cycle
        )[0]

    def rate(cycle):
        spoiled = stock(0, cycle) - quad(demand, 0, cycle)[0]
        return (
            60 + 2 * spoiled + 0.02 * quad(stock, 0, cycle, (cycle,))[0]
        ) / cycle + 0.01 * stock(0, cycle)

    near = min(np.arange(1, 15, 0.5), key=rate)
    expected, best = least(rate, near - 0.5, near + 0.5), run("seasonal_demand")["best"]
    assert (best.T, best.objective) == pytest.approx((expected.x, expected.fun), rel=1e-6)


def test_shared_truck():
    example = run("shared_truck")
    expected = least(
        lambda cycle: (
            120 / cycle + sum(cost(item.inputs, cycle) for item in example["items"].values())
        ),
        1,
        15,
    )
    model = example["model"]
    assert (model.cycle.value, model.total()) == pytest.approx((expected.x, expected.fun), rel=1e-6)


def test_supplier_and_retailer():
    example = run("supplier_and_retailer")

    def joint(cycle):
        return (
            cost(example["retailer"].inputs, cycle)
            + (400 + 0.5 * 1000 * math.expm1(0.2 * cycle) / 0.2) / cycle
        )

    assert example["model"].total() == pytest.approx(least(joint, 0.01, 3).fun, rel=1e-7)


def test_price_as_decision():
    def loss(price):
        item = {
            "goal": "profit",
            "price": price,
            "demand_rate": 2000 - 100 * price,
            "ordering_cost": 80,
        }
        item |= {"unit_cost": 4, "holding_cost": 1.5, "deterioration_rate": 0.4}
        return least(lambda cycle: cost(item, cycle), 0.01, 3).fun

    expected, model = least(loss, 5, 19), run("price_as_decision")["model"]
    assert (model.price.value, model.profit()) == pytest.approx(
        (expected.x, -expected.fun), rel=1e-6
    )


@pytest.mark.slow
def test_dask_cluster():
    done = run_python(ROOT / "examples" / "dask_cluster.py")
    assert done.stdout == f"1000 optimal, largest Q {math.sqrt(50 * 1099):.3f}\n", done.stderr


@pytest.mark.slow
def test_joint_replenishment():
    model = run("joint_replenishment")["model"]
    assert list(model.multiple[:].value) == [1, 1, 2, 3, 3]
    assert model.total() == pytest.approx(218.2516, abs=1e-4)


def test_sites_and_customers():
    example = run("sites_and_customers")
    stock = least(lambda cycle: cost(example["COSTS"] | {"demand_rate": 1200}, cycle), 0.01, 3).fun
    assert example["model"].total() == pytest.approx(stock + 270 + 200 + 80, rel=1e-7)
    assert example["model"].site[0].Q.value == pytest.approx(0, abs=1e-9)


def test_vendor_deliveries():
    example = run("vendor_deliveries")

    def joint(cycle, n):
        order = 1000 * math.expm1(0.2 * cycle) / 0.2
        return cost(example["buyer"].inputs, cycle) + 900 / (n * cycle) + 0.4 * (n - 1) * order

    best = min((least(lambda cycle, n=n: joint(cycle, n), 0.01, 3).fun, n) for n in range(1, 21))
    model = example["model"]
    assert (model.total(), model.deliveries.value) == pytest.approx(best, rel=1e-7)


def test_supplier_choice():
    example = run("supplier_choice")
    offers = {
        name: oracle.filled(dict(example["cheese"].inputs) | terms)
        for name, terms in example["TERMS"].items()
    }
    # Without its packs, the far supplier can only do better than with them.
    costs = {name: oracle.brute_force(p, 0.2)[0] for name, p in offers.items()}
    assert (example["chosen"], -example["model"].profit()) == (
        min(costs, key=costs.get),
        pytest.approx(min(costs.values())),
    )


def test_carbon_cap():
    def cost_with_least_spend(cycle):
        held = 1000 * (math.expm1(0.2 * cycle) - 0.2 * cycle) / 0.2**2
        cut = max(1 - 250 * cycle / (60 + 0.7 * held), 0)
        return (100 + 4 * held) / cycle - 80 * math.log(1 - cut / 0.5)

    expected = least(cost_with_least_spend, 0.18, 0.5)
    best = perishlot.solve(run("carbon_cap")["yoghurt"])
    assert (best.T, best.objective) == pytest.approx((expected.x, expected.fun), rel=1e-6)


def test_advance_payment():
    def cost_of(times, instalments):
        t1, wait = times
        held = 1000 * (math.expm1(0.1 * t1) - 0.1 * t1) / 0.1**2
        bill = 19.4 * (1000 * (t1 + wait) + 0.1 * held)
        interest = 0.15 * 0.6 * bill * 0.25 * (instalments + 1) / (2 * instalments)
        return (bill + 300 + 5 * instalments + 2 * held + 6000 * wait**2 + interest) / (t1 + wait)

    costs = {
        n: minimize(cost_of, [0.3, 0.1], (n,), method="Nelder-Mead", tol=1e-9).fun
        for n in range(1, 25)
    }
    best = perishlot.solve(run("advance_payment")["seed"])
    assert (best.case, best.chosen_instalments) == ("in advance", min(costs, key=costs.get))
    assert best.objective == pytest.approx(min(costs.values()), rel=1e-8)


def test_cost_against_waste():
    example = run("cost_against_waste")
    pyplot.close(example["figure"])
    inputs = example["berries"].inputs

    def waste_percent(cycle):
        return 100 * (1 - cycle / quad(lambda t: math.exp(0.012 * t**2), 0, cycle)[0])

    (line,) = example["axes"].lines
    assert len(line.get_xydata()) == 19
    for percent, drawn in line.get_xydata():
        cycle = brentq(lambda cycle, percent=percent: waste_percent(cycle) - percent, 0.1, 10)
        assert drawn == pytest.approx(cost(inputs, cycle), rel=1e-6)
    assert line.get_ydata()[0] == pytest.approx(least(lambda T: cost(inputs, T), 1, 10).fun)
