"""Models that a user defines, wherever a built-in one works."""

import math
import pickle
import runpy
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracles import cycle as oracle
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import EOQ, ROOT, Condition, model_of, reference, slow, solved

import perishlot
from perishlot import General, Input, define_model
from perishlot.formulations.inputs.inspection import inspected
from perishlot.formulations.models import MODELS
from perishlot.solvers.core import kernels

DEARER = ROOT / "examples/dearer_with_age.py"
Taxed = define_model(
    "taxed",
    inputs={"tax": Input("on each unit held", time_power=-1, is_money=True)},
    extra_cost=lambda cycle, p: p.tax * cycle.held,
)


def example(name):
    found = runpy.run_path(ROOT / "examples" / f"{name}.py")
    return found[name.title().replace("_", "")], found["EXAMPLE"]


@pytest.mark.parametrize(
    ("name", "cycle", "objective"),
    [
        ("expiry_date", 0.143158, 1356.5029),
        ("dearer_with_age", 0.164394, 1117.3266),
        ("present_value", 0.178795, 11112.0619),
        slow("preservation", 0.257152, 13919.2938),
    ],
)
def test_examples_alone_and_from_a_file(name, cycle, objective, cli, tmp_path):
    path, items = ROOT / "examples" / f"{name}.py", tmp_path / "items.csv"
    assert len(path.read_text(encoding="utf-8").splitlines()) <= 30
    model, inputs = example(name)
    best = perishlot.solve(model(**inputs))
    assert (best.T, best.objective) == (
        pytest.approx(cycle, abs=1e-6),
        pytest.approx(objective, abs=1e-4),
    )
    assert cli("template", name, "--models", path, "-o", items)[0] == 0
    assert cli("solve", items, "--models", path, "-o", tmp_path / "out.csv")[0] == 0
    for table in (pd.read_csv(tmp_path / "out.csv"), perishlot.solve_table(items, models=[model])):
        assert table.loc[0, ["T", "objective"]].tolist() == pytest.approx([best.T, best.objective])


@pytest.mark.parametrize("shortages", ["end", "start"])
def test_weighted_integrals_against_quadrature(shortages):
    def weight(t, exp):
        return exp(-0.7 * t) + t

    def terms(cycle, p):
        kinds = ("stock", "sales", "backlog")
        return {
            f"{of}_part": getattr(cycle, f"{of}_integral")(lambda t: weight(t, pyo.exp))
            for of in kinds
        }

    inputs = {"demand_rate": 50, "demand_slope": 20, "plateau_start": 0.9, "backlog_decay": 0.6}
    inputs |= {"deterioration_rate": 0.4, "deterioration_shape": 1.6, "shortages": shortages}
    found = perishlot.evaluate(define_model("weights", terms=terms)(**inputs), T=2, t1=0.7)
    p, (s, e, u, v) = (
        oracle.filled(inputs),
        (0, 0.7, 0.7, 2) if shortages == "end" else (0.7, 2, 0, 0.7),
    )

    def integral(function, low, high):
        return quad(function, low, high, points=[0.9] if low < 0.9 < high else None)[0]

    def stock(t):
        return integral(
            lambda x: oracle.demand(p, x, 0.4 * ((x - s) ** 1.6 - (t - s) ** 1.6)), t, e
        )

    expected = {
        "stock_part": integral(lambda t: weight(t, math.exp) * stock(t), s, e),
        "sales_part": integral(lambda t: weight(t, math.exp) * oracle.demand(p, t), s, e),
        "backlog_part": integral(
            lambda t: weight(t, math.exp) * oracle.demand(p, t) * oracle.staying(p, v - t), u, v
        ),
    }
    assert {name: 2 * rate for name, rate in found.breakdown.items()} == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_built_in_models_would_pass_as_a_users(name):
    own_terms = {"two_warehouses": ("term:rent",), "imperfect_quality": ("term:screening",)}
    own_terms["two_echelons"] = ("term:shipping",)
    assert inspected(replace(MODELS[name], name="copy")).own_terms == own_terms.get(name, ())


@pytest.mark.slow
def test_a_model_with_no_extras_meets_the_general_reference():
    rows, expected = (table.head(25) for table in reference("general"))
    results = perishlot.solve_table(rows.assign(model="Taxed"), models=Taxed)
    assert results["objective"].to_numpy() == pytest.approx(expected["objective"], rel=1e-6)


def test_a_table_mixes_models_units_and_terms():
    carbon = define_model(
        "Carbon tax", terms=lambda p, cycle: {"ordering": p.ordering_cost, "carbon": 6 * cycle.held}
    )
    rows = [
        EOQ | {"model": "taxed", "tax": "0.25/month", "time_unit": "year"},
        EOQ | {"model": "carbon-tax"},
        EOQ | {"model": "general"},
        EOQ | {"model": "general", "tax": 1},
        EOQ | {"model": "taxed", "tax": -1},
    ]
    results = perishlot.solve_table(pd.DataFrame(rows), models=[Taxed, carbon])
    assert results["Q"][:3].tolist() == pytest.approx([200 / math.sqrt(2)] * 2 + [200])
    assert results["carbon"][:3].tolist() == pytest.approx([0, 300 * math.sqrt(2), 0])
    assert results["model"][1] == "Carbon tax"
    assert "tax = 1 is not an input of general" in results["message"][3]
    assert "tax = -1 must not be negative" in results["message"][4]
    assert "carbon" not in perishlot.solve_table(pd.DataFrame(rows[:1]), models=[Taxed, carbon])


def test_a_model_that_no_row_names_is_pointed_out():
    with pytest.warns(UserWarning, match="no row names taxed"):
        perishlot.solve_table(pd.DataFrame([EOQ]), models=[Taxed])


def test_functions_see_each_rows_own_words_and_limits():
    def surcharge(cycle, p):
        return (150 if p.goal == "profit" else 0) + p.shelf_life

    model = define_model("picky", extra_cost=surcharge)
    rows = pd.DataFrame([EOQ, EOQ | {"goal": "profit", "price": 9}, EOQ]).assign(model="picky")
    results = perishlot.solve_table(rows.assign(shelf_life=[22, 88, None]), models=model)
    assert results["Q"][:2].tolist() == pytest.approx([240, 480])
    assert "shelf_life is missing" in results["message"][2]
    assert perishlot.evaluate(model(**EOQ, shelf_life=22), T=1).breakdown["extra"] == pytest.approx(
        22
    )


def test_a_paper_of_ones_own_with_fixed_and_derived_inputs():
    model = define_model(
        "paper",
        inputs={"wait_ratio": Input("backorder cost over holding cost")},
        takes=list(EOQ),
        fixed={
            "shortages": "start",
            "credit_period": 0.05,
            "interest_charged_rate": 0.2,
            "unit_cost": 4,
        },
        derived={"backorder_cost": lambda p: p.wait_ratio * p.holding_cost},
    )
    same = {
        "shortages": "start",
        "credit_period": 0.05,
        "interest_charged_rate": 0.2,
        "unit_cost": 4,
    }
    item, expected = (
        model(**EOQ, wait_ratio=2),
        perishlot.solve(General(**EOQ, **same, backorder_cost=6)),
    )
    assert perishlot.solve(item).objective == pytest.approx(expected.objective, rel=1e-9)
    block = model_of(item)
    assert (solved(block), block.total()) == (Condition.optimal, pytest.approx(expected.objective))
    with pytest.raises(ValueError, match="price = 3 is not an input of paper"):
        model(**EOQ, price=3)


@pytest.mark.slow
def test_a_season_between_the_scans_nodes_is_found():
    def demand(t, exp):
        return 40 * (1 + 6 * exp(-(((t - 5.5) / 0.8) ** 2)))

    def rate(cycle):
        held = quad(lambda t: t * demand(t, math.exp), 0, cycle, limit=200)[0]
        return (60 + 0.2 * held - quad(demand, 0, cycle, (math.exp,), limit=200)[0] * 2) / cycle

    model = define_model("season", demand_curve=lambda t, p: demand(t, pyo.exp))
    item = model(goal="profit", price=2, ordering_cost=60, holding_cost=0.2, max_cycle_length=14)
    near = min(np.arange(0.5, 14, 0.25), key=rate)
    expected = minimize_scalar(rate, bounds=(near - 0.25, near + 0.25), options={"xatol": 1e-8})
    assert perishlot.solve(item).objective == pytest.approx(-expected.fun, rel=1e-6)


def test_a_curve_that_is_meaningless_spoils_only_its_row():
    model = define_model("fading", demand_curve=lambda t, p: p.demand_rate * (1 - t))
    table = pd.DataFrame([EOQ | {"model": "fading", "max_cycle_length": end} for end in (0.9, 2)])
    results = perishlot.solve_table(table, models=[model])
    assert results["status"].tolist() == ["optimal", "invalid"]
    assert "model fading: demand_curve is negative at t = 1.01" in results["message"][1]


def test_it_compiles_once():
    perishlot.solve(Taxed(**EOQ, tax=1))
    compiled = kernels._kernel.cache_info().misses
    item = pickle.loads(pickle.dumps(Taxed(**EOQ, tax=9)))
    assert (type(item), perishlot.solve(item).Q) == (Taxed, pytest.approx(100))
    assert kernels._kernel.cache_info().misses == compiled


def test_blocks_limits_sensitivity_and_plots():
    item = Taxed(**EOQ, tax=9, lead_time=0.05)
    model = pickle.loads(pickle.dumps(model_of(item).clone()))
    model.item[0].tax = 1
    assert (solved(model), model.item[0].Q.value) == (
        Condition.optimal,
        pytest.approx(100 * math.sqrt(3)),
    )
    table = pd.DataFrame([EOQ | {"model": "taxed", "tax": 9}, EOQ | {"holding_cost": 12}])
    assert perishlot.solve_table(table, models=Taxed, space=120)["Q"].tolist() == pytest.approx(
        [60, 60]
    )
    moved = perishlot.sensitivity(table, ["tax"], [400], models=[Taxed])
    assert moved["Q"].tolist() == pytest.approx([50])
    assert perishlot.solve(item).reorder_point == pytest.approx(60)
    assert perishlot.plot_stock(item).lines[0].get_ydata().max() == pytest.approx(100)


@pytest.mark.slow
def test_other_processes_get_a_model_that_they_cannot_import():
    table = pd.DataFrame(EOQ | {"model": "taxed", "tax": np.linspace(0, 9, 200)})
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        results = perishlot.solve_table(table, models=[Taxed], executor=executor)
    assert results["Q"].to_numpy() == pytest.approx(np.sqrt(120_000 / (3 + table["tax"])))


def test_commands_take_a_file_of_models(cli, tmp_path):
    items, page = tmp_path / "items.csv", tmp_path / "page.html"
    assert "dearer_with_age" in cli("models", "--models", DEARER)[1]
    assert "rise in holding cost" in cli("models", "dearer_with_age", "--models", DEARER)[1]
    cli("template", "dearer_with_age", "--models", DEARER, "-o", items)
    assert "holding_growth" in cli("sensitivity", items, "--models", DEARER)[1]
    assert cli("report", items, "--models", DEARER, "-o", page)[0] == 0
    assert "holding_growth" in page.read_text(encoding="utf-8")
    status, _, errors = cli("solve", items)
    assert (status, "'dearer_with_age' is not one of general" in errors) == (1, True)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"inputs": {"price": Input("")}}, "input price clashes"),
        ({"inputs": {"HoldingCost": Input("")}}, "clashes with holding_cost"),
        ({"inputs": {"Q": Input("")}}, "input Q clashes"),
        ({"inputs": {"my rate": Input("")}}, "needs a name"),
        ({"inputs": {"rate": 3}}, "must be a perishlot.Input"),
        ({"inputs": {"rate": Input("", domain="small")}}, "domain of rate"),
        ({"takes": ["prize"]}, "takes has 'prize'"),
        ({"fixed": {"goal": "joy"}}, "cost or profit"),
        (
            {"cumulative_hazard": lambda age, p: math.exp(age)},
            "cumulative_hazard.*pyomo.environ.exp",
        ),
        ({"demand_curve": lambda t, p: 5 if t < 1 else 6}, "demand_curve.*`if`"),
        ({"extra_cost": lambda cycle, p: max(cycle.Q, 5)}, "extra_cost.*`max`"),
        ({"extra_cost": lambda cycle, p: pyo.value(p.price)}, "leave out `value`"),
        ({"extra_cost": lambda cycle, p: p.rent}, "no attribute 'rent'.*Input"),
        ({"extra_cost": lambda cycle, p: cycle.stock_integral(math.exp)}, "pyomo.environ.exp"),
        ({"extra_cost": lambda cycle: 1}, "two arguments"),
        ({"extra_cost": lambda cycle, p: None}, "not a NoneType"),
        ({"extra_cost": lambda cycle, p: pyo.floor(cycle.Q)}, "floor .* use an integer decision"),
        ({"extra_cost": 3}, "must be a function"),
        ({"terms": lambda cycle, p: cycle.held}, "dict of costs"),
        ({"terms": lambda cycle, p: {"held": cycle.held}}, "term held clashes"),
    ],
)
def test_a_mistake_names_the_model_and_the_cause(parts, words):
    with pytest.raises(ValueError, match=f"^model mine: .*{words}"):
        perishlot.solve(define_model("mine", **parts)(**EOQ))


def test_names_that_clash_between_models():
    with pytest.raises(ValueError, match="model General: its name clashes"):
        define_model("General")
    for other, words in (
        (define_model("taxed"), "model taxed: its name clashes"),
        (define_model("other", inputs={"tax": Input("")}), "model other: the input tax clashes"),
        (len, "what perishlot.define_model returns"),
    ):
        with pytest.raises(ValueError, match=words):
            perishlot.solve_table(pd.DataFrame([EOQ]), models=[Taxed, other])


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("x = 1\n1 / 0\n", "mine.py, line 2: ZeroDivisionError"),
        ("def (\n", "mine.py, line 1: SyntaxError"),
        ("raise SystemExit(3)\n", "SystemExit"),
        ("x = 1\n", "defines no model"),
        ("import perishlot\nperishlot.define_model('m', terms=3)\n", "line 2: model m: terms must"),
        (None, "cannot be read"),
    ],
)
def test_a_file_of_models_that_fails(code, words, cli, saved, tmp_path):
    path = tmp_path / "mine.py" if code is None else saved(code, "mine.py")
    status, out, errors = cli("models", "--models", path)
    assert (status, out, words in errors) == (2, "", True), errors
