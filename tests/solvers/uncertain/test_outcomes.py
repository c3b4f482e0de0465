"""One policy for fuzzy, random and listed inputs, against closed forms and dense searches."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from support import EOQ, REFERENCE, ROOT

import perishlot
from perishlot import Choose, Fuzzy, General, evaluate, solve
from perishlot.formulations.uncertain.gauss_rules import gauss_rule


def eoq_cost(demand, holding=3, ordering=50):
    return math.sqrt(2 * ordering * demand * holding)


def test_the_fuzzy_reference_rows_meet_their_tolerance():
    results = perishlot.solve_table(REFERENCE / "fuzzy.csv", workers=1)
    expected = pd.read_csv(REFERENCE / "fuzzy.expected.csv")
    assert set(results["status"]) == {"optimal"}
    for name, tolerance in (("objective", 1e-6), ("T", 1e-3), ("t1", 1e-3)):
        assert list(results[name]) == pytest.approx(list(expected[name]), rel=tolerance)
    sign = np.where(results["goal"] == "profit", -1, 1)
    assert (sign * results["central_objective"] >= sign * results["objective"]).all()


@pytest.mark.parametrize(
    "name",
    [
        *("five_models", "buying_terms", "market", "production", "leftovers", "papers"),
        *(pytest.param(name, marks=pytest.mark.more_seeds) for name in ("stages", "horizon")),
    ],
)
def test_inputs_with_no_spread_give_the_certain_answer(name):
    rows = pd.read_csv(REFERENCE / f"{name}.csv").dropna(subset="ordering_cost").iloc[:24:3]
    cells = [f"{cost}~{cost}~{cost}" for cost in rows["ordering_cost"]]
    fuzzy = perishlot.solve_table(rows.assign(ordering_cost=cells), workers=1)
    assert fuzzy.pop("central_objective").equals(fuzzy["objective"])
    pd.testing.assert_frame_equal(fuzzy, perishlot.solve_table(rows, workers=1))


@pytest.mark.parametrize(
    ("demand", "rule", "effective"),
    [
        (Fuzzy(600, 1200, 3000), None, 1500),
        (Fuzzy(600, 1200, 3000), "graded_mean", 1400),
        ("600~900~1200~3000", "worst", 3000),
        ("600 ~ 1800", None, 1200),
        (stats.norm(1200, 150), None, 1200),
        (stats.lognorm(0.5, scale=1000), None, 1000 * math.exp(0.125)),
        (stats.poisson(30), None, 30),
    ],
)
def test_a_cost_that_is_linear_in_demand_has_the_eoq_of_its_mean(demand, rule, effective):
    best = solve(General(**EOQ | {"demand_rate": demand}, defuzzify=rule))
    assert (best.status, best.objective) == ("optimal", pytest.approx(eoq_cost(effective)))
    assert (best.Q, best.outcomes["weight"].sum()) == pytest.approx((effective * best.T, 1))
    assert sum(best.breakdown.values()) == pytest.approx(best.objective)
    assert best.outcomes["weight"] @ best.outcomes["objective"] == pytest.approx(best.objective)


@settings(derandomize=True, max_examples=20, database=None, deadline=None)
@given(st.floats(0.6, 9), st.floats(0.6, 9), st.integers(2, 8))
def test_a_gauss_rule_has_the_moments_of_its_distribution(a, b, count):
    distribution = stats.beta(a, b)
    nodes, weights = gauss_rule(distribution, count)
    for power in (0, 1, 2 * count - 1):
        exact = math.prod((a + k) / (a + b + k) for k in range(power))
        assert weights @ nodes**power == pytest.approx(exact, rel=1e-9)


def credit_cost(cycle, credit, demand=1200):
    """Goyal's EOQ under supplier credit, with interest earned on the price."""
    financed = np.maximum(cycle - credit, 0) ** 2 / 2
    selling = np.minimum(cycle, credit)
    banked = selling * (credit - selling / 2)
    return (50 + demand * (3 * cycle**2 / 2 + 20 * 0.3 * financed - 30 * 0.05 * banked)) / cycle


ON_CREDIT = EOQ | {"unit_cost": 20, "price": 30, "credit_period": 0.1}
ON_CREDIT |= {"interest_charged_rate": 0.3, "interest_earned_rate": 0.05}
CYCLES = np.linspace(0.02, 0.5, 200_001)


@pytest.mark.parametrize("criterion", ["mean", "worst"])
def test_outcomes_in_different_credit_cases_agree_with_a_dense_search(criterion):
    table = pd.DataFrame({"credit_period": [0.02, 0.12, 0.2], "demand_rate": [600, 1200, 5000]})
    best = solve(General(**ON_CREDIT), outcomes=table.assign(weight=[1, 2, 1]), criterion=criterion)
    costs = credit_cost(CYCLES[:, None], *table.to_numpy().T)
    costs = costs @ [0.25, 0.5, 0.25] if criterion == "mean" else costs.max(axis=1)
    assert (best.objective, best.T) == pytest.approx(
        (costs.min(), CYCLES[costs.argmin()]), rel=3e-5
    )
    assert best.objective <= costs.min() * (1 + 1e-9)
    assert best.outcomes["case"].nunique() == 2


@pytest.mark.parametrize("credit", [Fuzzy(0.02, 0.02, 0.3), stats.uniform(0.02, 0.28)])
def test_a_credit_period_that_spans_both_cases_agrees_with_quadrature(credit):
    def objective(cycle):
        spread = integrate.quad(lambda each: credit_cost(cycle, each), 0.02, 0.3, points=[cycle])
        # The dearest corner of each cut is the shortest credit.
        share = 0.5 if isinstance(credit, Fuzzy) else 1
        return share * spread[0] / 0.28 + (1 - share) * credit_cost(cycle, 0.02)

    best = solve(General(**ON_CREDIT | {"credit_period": credit}))
    expected = optimize.minimize_scalar(objective, bounds=(0.03, 0.29), method="bounded")
    assert best.objective == pytest.approx(expected.fun, rel=2e-6)
    assert best.case == "M <= T or M > T"


def test_a_shelf_life_holds_in_every_outcome():
    best = solve(General(**EOQ, shelf_life=Fuzzy(0.1, 0.2, 0.3)))
    assert (best.T, best.message.split(";")[0]) == (
        0.1,
        "shelf_life decides how long stock is kept",
    )
    assert math.isnan(best.central_objective)


def test_a_chosen_input_is_part_of_the_policy():
    market = EOQ | {"goal": "profit", "unit_cost": 5, "reference_price": 9, "price": Choose(5, 15)}
    table = pd.DataFrame({"price_elasticity": [0.9, 1.4]})
    best = solve(General(**market, price_elasticity=1), outcomes=table)
    # Demand is linear in the elasticity, and the profit in the demand.
    certain = solve(General(**market, price_elasticity=1.15))
    assert (best.objective, best.chosen_price) == pytest.approx(
        (certain.objective, certain.chosen_price), rel=1e-5
    )


def test_no_optimum_is_claimed_where_the_cost_keeps_falling():
    assert solve(General(**EOQ | {"demand_rate": "1~2", "holding_cost": 0})).status == "unbounded"
    some = solve(General(**EOQ | {"holding_cost": Fuzzy(0, 0, 4)}))
    assert (some.status, some.objective) == ("optimal", pytest.approx(eoq_cost(1200, holding=1)))


def by_truck(cycle, p):
    stock = cycle.level("stock")
    cycle.stage("T", {stock: -p.demand_rate}, end={stock: 0})
    cycle.Q = stock.at(0)
    trucks = cycle.decision("trucks", 1, 9, integer=True)
    cycle.require(100 * trucks >= cycle.Q)
    fee = cycle.cases({"small": cycle.case(cycle.Q <= 150, fee=0), "large": cycle.case(fee=10)}).fee
    holding = p.holding_cost * cycle.integral(stock)
    return {"ordering": p.ordering_cost + 5 * trucks + fee, "holding": holding}


@pytest.mark.slow
@pytest.mark.parametrize("ordering_cost", [40, 200])
def test_equations_keep_their_constraints_and_their_jumps_in_each_outcome(ordering_cost):
    item = perishlot.define_model("by_truck", equations=by_truck)(
        **EOQ | {"ordering_cost": ordering_cost}
    )
    demands = np.array([900, 1200, 1600])
    best = solve(item, outcomes=pd.DataFrame({"demand_rate": demands}))
    orders = CYCLES[:, None] * demands
    fixed = ordering_cost + 5 * np.ceil(orders.max(axis=1) / 100) + 10 * (orders > 150).mean(axis=1)
    costs = fixed / CYCLES + 3 * orders.mean(axis=1) / 2
    assert best.status == "optimal"
    assert costs.min() * (1 - 2e-5) <= best.objective <= costs.min() * (1 + 1e-8)


@pytest.mark.parametrize("spread", [0, pytest.param(0.2, marks=pytest.mark.more_seeds)])
def test_a_model_of_the_collection_costs_each_outcome_as_evaluate_does(spread):
    item = perishlot.ImperfectQuality(**perishlot.ImperfectQuality._definition.example)
    demands = item.demand_rate * np.array([0.9, 1.1 + spread])
    policy = evaluate(item, T=0.2, outcomes=pd.DataFrame({"demand_rate": demands}))
    alone = [evaluate(item.replace(demand_rate=each), T=0.2).objective for each in demands]
    assert list(policy.outcomes["objective"]) == pytest.approx(alone, rel=1e-7)


def test_a_fit_of_decay_gives_correlated_outcomes():
    fits = perishlot.fit_deterioration(ROOT / "data/samples/synthetic_waste.csv", confidence=0.8)
    fit = fits.iloc[0]
    item = General(name=fit["name"], **EOQ | {"demand_rate": 30, "holding_cost": 0.01}, unit_cost=2)
    outcomes = solve(item, outcomes=fits).outcomes
    lives = np.log(np.log(2) / outcomes["deterioration_rate"]) / outcomes["deterioration_shape"]
    spread = math.sqrt(np.cov(lives, aweights=outcomes["weight"], ddof=0))
    width = math.log(fit["half_life_high"] / fit["half_life_low"])
    assert 2 * stats.norm.ppf(0.9) * spread == pytest.approx(width, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_order": 10}, "min_order cannot be combined"),
        ({"pack_size": 10}, "pack_size cannot be combined"),
        ({"unit_cost": 2, "price_breaks": "9:1"}, "price_breaks cannot be combined"),
        ({"horizon": 2}, "horizon cannot be combined"),
        ({"holding_cost": "3~2~4"}, "from low to high"),
        ({"holding_cost": "-1~2~4"}, "holding_cost = -1 must not be negative"),
        ({"holding_cost": stats.uniform(2, 2)}, "cannot be mixed"),
        ({"demand_rate": stats.norm(100, 60)}, "truncnorm"),
        ({"lead_time": "1~2"}, "no part of the objective"),
        ({"defuzzify": "centroid"}, "is not one of signed_distance"),
        (
            dict.fromkeys(
                (
                    "ordering_cost",
                    "holding_cost",
                    "unit_cost",
                    "price",
                    "fresh_period",
                    "credit_period",
                ),
                "1~2",
            ),
            "at most 6",
        ),
    ],
)
def test_what_cannot_be_uncertain_is_refused_by_name(changes, words):
    with pytest.raises(ValueError, match=words):
        General(**EOQ | {"demand_rate": Fuzzy(900, 1200, 1500)} | changes)


def test_what_needs_certain_inputs_says_so():
    item = General(**EOQ | {"demand_rate": Fuzzy(900, 1200, 1500)})
    table = pd.DataFrame([{**item.inputs, "time_unit": "day"}])
    for call, words in (
        (lambda: solve(item, prove=True), "a proof cannot"),
        (lambda: perishlot.solve_table(table, space=10), "shared space"),
        (item.block, "a block needs certain"),
        (lambda: perishlot.plot_stock(item), "needs certain"),
        (lambda: solve(General(**EOQ), outcomes=pd.DataFrame({"price": range(5001)})), "5,000"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.warns(UserWarning, match="a dated plan needs a number"):
        assert perishlot.plan_orders(table.assign(demand_rate="9~12"), days=2).orders.empty


def test_a_file_may_have_units_decimal_commas_and_a_bad_cell(cli, saved):
    header = "name;demand_rate;ordering_cost;holding_cost;time_unit\n"
    path = saved(header + "a;10~20~50/week;50;1,5~3~4,5;year\nb;1~x;50;3;year\n")
    read = perishlot.read_scenarios(path)
    assert read["holding_cost"][0] == Fuzzy(1.5, 3, 4.5)
    assert read["demand_rate"][0].d == pytest.approx(50 * 365 / 7)
    status, out, errors = cli("solve", path, "--format", "csv", "--set", "defuzzify=worst")
    results = pd.read_csv(io.StringIO(out))
    assert (status, list(results["status"])) == (1, ["optimal", "invalid"])
    assert results["objective"][0] == pytest.approx(eoq_cost(50 * 365 / 7, holding=4.5))
    assert "line 3: demand_rate = '1~x' is not a number" in errors


def test_a_file_of_outcomes_is_for_the_items_that_it_names(cli, saved):
    items = saved("name,demand_rate,ordering_cost,holding_cost\na,1,50,3\nb,700,50,3\n")
    outcomes = saved("name,demand_rate,weight\na,600,3\na,1800,1\n", "outcomes.csv")
    results = pd.read_csv(
        io.StringIO(cli("solve", items, "--outcomes", outcomes, "--format", "csv")[1])
    )
    assert list(results["objective"]) == pytest.approx([eoq_cost(900), eoq_cost(700)])


def test_a_sensitivity_scales_the_whole_fuzzy_number():
    item = General(**EOQ | {"demand_rate": Fuzzy(600, 1200, 3000)})
    table = perishlot.sensitivity(item, ["demand_rate"], [21])
    assert table["objective"][0] == pytest.approx(1.1 * eoq_cost(1500))
