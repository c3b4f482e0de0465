"""What a paper prints: given policies, two-way tables, surfaces, named quantities and LaTeX."""

import io
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from support import CREDIT, EOQ

import perishlot
from perishlot import General, Input, evaluate, solve, to_latex
from perishlot.analysis.explanation import explain
from perishlot.analysis.surface import surface_of
from perishlot.items import scenario_of

SHORT = General(**EOQ, shortages="end", backorder_cost=6)


def short_cost(cycle, t1):
    return (50 + 1200 * (3 * t1**2 + 6 * (cycle - t1) ** 2) / 2) / cycle


def marked_up(cycle, p):
    stock = cycle.level("stock")
    price = cycle.decision("price", 0, 20)
    sales = cycle.named("sales", p.a - 60 * price)
    cycle.stage("T", {stock: -sales}, end={stock: 0})
    cycle.require(stock.at(0) <= 500)
    cycle.Q = stock.at(0)
    return {"revenue": price * cycle.Q, "ordering": p.A, "holding": 3 * cycle.integral(stock)}


@pytest.fixture(scope="module")
def priced():
    inputs = {"a": Input("demand at no price", symbol="a"), "A": Input("fee", symbol="A_0")}
    model = perishlot.define_model(
        "priced", equations=marked_up, inputs=inputs, fixed={"goal": "profit"}
    )
    return model(a=1200, A=50)


def profit(cycle, price):
    sales = 1200 - 60 * price
    return price * sales - 50 / cycle - 1.5 * sales * cycle


def test_arrays_of_policies_are_broadcast_and_one_that_is_impossible_stays_in_its_row():
    table = evaluate(SHORT, T=np.array([[0.2], [0.4]]), t1=[0.1, 0.3])
    assert list(table["status"]) == ["evaluated", "infeasible", "evaluated", "evaluated"]
    assert "t1 must lie between 0 and T" in table["message"][1]
    kept = table.drop(1)
    assert list(kept["objective"]) == pytest.approx(list(short_cost(kept["T"], kept["t1"])))


def test_arrays_of_policies_of_equations_have_their_closed_form(priced):
    cycles, prices = np.linspace(0.1, 0.6, 200), np.linspace(8, 12, 200)
    assert list(evaluate(priced, cycles, price=prices)["objective"]) == pytest.approx(
        list(profit(cycles, prices))
    )
    assert "stock(0) <= 500" in evaluate(priced, [2], price=10)["message"][0]


@pytest.mark.parametrize(
    ("given", "policy"),
    [
        ({"Q": 360}, (0.3, 0.2)),
        ({"Q": 360, "t1": 0.25}, (0.3, 0.25)),
        ({"Q": 400, "T": 0.333, "t1": 0.25}, (1 / 3, 0.25)),
    ],
)
def test_the_order_takes_the_place_of_a_time(given, policy):
    figures = evaluate(SHORT, **given)
    assert pytest.approx((policy[0], given["Q"])) == (figures.T, figures.Q)
    assert figures.objective == pytest.approx(
        short_cost(*policy), rel=0.01 if "T" in given else 1e-6
    )


def test_a_rounded_cycle_still_reaches_the_price_break_of_its_order():
    item = General(**EOQ, unit_cost=10, price_breaks="400:9")
    assert evaluate(item, T=0.333, t1=0.3333, Q=400).objective == pytest.approx(
        solve(item).objective
    )


def test_equations_accept_a_rounded_policy_and_work_from_the_order(priced):
    rounded = evaluate(priced, T=0.237, Q=139.9, price=10.18)
    assert (rounded.status, rounded.objective) == (
        "evaluated",
        pytest.approx(profit(0.237, 10.18), rel=1e-4),
    )
    assert pytest.approx(0.25) == evaluate(priced, Q=150, price=10).T


def test_what_is_broken_is_named_with_its_miss(priced):
    with pytest.raises(ValueError, match=r"Q = 300 is less than the 360 .* by 60"):
        evaluate(SHORT, T=0.3, t1=0.2, Q=300)
    with pytest.raises(ValueError, match=r"misses stock\(0\) <= 500 by 100"):
        evaluate(priced, T=1, price=10)
    with pytest.raises(ValueError, match=r"misses t1 <= T by 0\.2"):
        evaluate(priced, T=0.3, t1=0.5, price=10)


def test_a_level_that_is_followed_by_its_root_is_named_without_a_miss():
    def on_display(cycle, p):
        stock = cycle.level("stock")
        cycle.stage("T", {stock: -p.demand_rate * stock**0.5})
        cycle.Q = stock.at(0)
        return {"ordering": p.ordering_cost, "holding": p.holding_cost * cycle.integral(stock)}

    model = perishlot.define_model("on_display", equations=on_display)
    item = model(demand_rate=20, ordering_cost=100, holding_cost=2)
    # These 100 units are gone at t = 1.
    with pytest.raises(ValueError, match=r"misses 0 <= stock$"):
        evaluate(item, T=2, Q=100)


def test_two_inputs_move_together(cli, saved):
    table = perishlot.sensitivity(
        General(**EOQ), ["ordering_cost", "holding_cost"], [-50, 100], together=True, workers=1
    )
    assert list(table["second_value"]) == [1.5, 6, 1.5, 6]
    assert list(table["objective"]) == pytest.approx(
        list(np.sqrt(2400 * table["value"] * table["second_value"]))
    )
    path = saved(pd.DataFrame([EOQ]).to_csv(index=False))
    assert cli("sensitivity", path, "--together", "--parameters", "holding_cost")[0] == 2
    out = cli(
        "sensitivity",
        path,
        "--together",
        "--parameters",
        "holding_cost,demand_rate",
        "--format",
        "latex",
    )[1]
    assert "holding cost & $a$ & $T$ & $Q$ & objective" in out
    assert out.count(r"\\") == 1 + 16


def test_what_a_model_has_named_is_shown_on_request(priced):
    best = solve(priced)
    assert best.named == pytest.approx({"sales": 1200 - 60 * best.chosen_price})
    rows, model = io.StringIO("model,a,A\npriced,1200,50\n"), type(priced)
    table = perishlot.solve_table(rows, models=model, show=["sales"])
    assert table["sales"][0] == pytest.approx(best.named["sales"])
    with pytest.raises(ValueError, match="did you mean sales"):
        perishlot.solve_table(
            pd.DataFrame([{"model": "priced", **priced.inputs}]), models=model, show="sale"
        )


def test_the_surface_has_the_objective_and_the_cases(priced):
    surface = surface_of(next(explain(scenario_of(SHORT))), None, None)
    cycle, t1 = np.meshgrid(surface.axes["T"], surface.axes["t1"])
    expected = np.where(t1 <= cycle, short_cost(cycle, t1), np.nan)
    assert surface.objective == pytest.approx(expected, nan_ok=True)
    on_credit = General(**CREDIT | {"shortages": "end", "backorder_cost": 6})
    ax = perishlot.plot_surface(on_credit, ax=Figure().subplots())
    assert "border between cases" in ax.get_legend_handles_labels()[1]
    assert perishlot.plot_surface(priced, "price", ax=Figure().subplots()).get_xlabel() == "price"
    with pytest.raises(ValueError, match="two decisions"):
        perishlot.plot_surface(General(**EOQ), ax=Figure().subplots())


def test_the_objective_is_drawn_against_a_decision_of_the_equations(priced):
    line = perishlot.plot_objective(priced, Figure().subplots(), against="price").lines[0]
    prices, profits = line.get_xydata()[np.isfinite(line.get_ydata())].T
    sales = 1200 - 60 * prices
    assert profits == pytest.approx(prices * sales - np.sqrt(300 * sales), rel=1e-6)


def test_latex_has_the_symbols_and_escapes_the_rest(priced):
    text = to_latex(solve(General(**CREDIT, name="50% R&D_1 {é} β 中")))
    assert r"50\% R\&D\_1 \{é\} $\beta$ U+4E2D & $M" in text
    assert [line for line in text.splitlines() if line.endswith("rule")] == [
        r"\toprule",
        r"\midrule",
        r"\bottomrule",
    ]
    assert r"$A_{0}$ & $21$ & $60.5$" in to_latex(perishlot.sensitivity(priced, ["A"], [21]))
    frame = pd.DataFrame({"deterioration_rate": [1e-7, math.nan]}, index=["T", "t1"])
    assert r"$T$ & $1.00 \times 10^{-7}$ \\" + "\n" + r"$t_{1}$ & -- \\" in to_latex(frame)


@pytest.mark.parametrize("rounded", [pyo.ceil, pyo.floor])
def test_rounding_a_decision_is_refused_with_advice(rounded):
    def equations(cycle, p):
        return marked_up(cycle, p) | {"trucks": rounded(cycle.Q / 100)}

    inputs = {"a": Input("demand"), "A": Input("fee")}
    for definition in (
        {"equations": equations, "inputs": inputs},
        {"extra_cost": lambda cycle, p: rounded(cycle.Q / 100)},
    ):
        with pytest.raises(ValueError, match="use an integer decision"):
            perishlot.define_model("trucked", **definition)
