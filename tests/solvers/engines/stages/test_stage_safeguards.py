"""Each step that rescues the search of stages. Most tests first cripple the steps before it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar
from support import EOQ, staged_example
from wavy_models import Staged, dense_costs, wavy

from perishlot import define_model, solve, when
from perishlot.formulations.stages import roots
from perishlot.formulations.stages.mesh import Mesh
from perishlot.items import scenario_of
from perishlot.solvers.engines.stages import lines, search, starts
from perishlot.solvers.engines.stages.driver import problems_of
from perishlot.solvers.engines.stages.integration.problem import Policies
from perishlot.solvers.engines.stages.local import convergence
from perishlot.solvers.engines.stages.local.cells import through_cells
from perishlot.solvers.engines.stages.local.projection import projected
from perishlot.solvers.engines.stages.local.settling import settled

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def classic(extra=lambda cycle, stock: 0):
    """An item whose cost is (50 + extra)/T + 1800·T."""

    def equations(cycle, p):
        stock = cycle.level("stock")
        cycle.stage("T", {stock: -p.demand_rate}, end={stock: 0})
        cycle.Q = stock.at(0)
        holding = p.holding_cost * cycle.integral(stock)
        return {"ordering": p.ordering_cost, "holding": holding, "extra": extra(cycle, stock)}

    return define_model("classic", equations=equations)(**EOQ)


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-10}).fun


def problem_of(item):
    return next(problems_of(scenario_of(item).rows(np.arange(1))))[1]


def policy_near(problem, *unknowns):
    cases = np.zeros((1, len(problem.kernels.system.case_symbols)))
    return projected(problem, Policies(np.array([unknowns], float), cases)).policies


def start_only_at(monkeypatch, *unknowns):
    monkeypatch.setattr(search, "starts_in", lambda problem, *_: policy_near(problem, *unknowns))


def test_the_scan_is_dense_around_its_best_policies():
    scan = starts.scanned(problem_of(classic()), density=1)
    assert np.sum(np.abs(np.log(6 * scan.policies.unknowns[:, 0])) < 0.5) >= 20


def test_a_case_that_the_scan_misses_is_reached_by_ipopt(monkeypatch):
    item, is_feasible = staged_example("two_warehouses"), starts._is_feasible
    expected = solve(item)
    monkeypatch.setattr(
        starts, "_is_feasible", lambda local: is_feasible(local) & (local.policies.cases[:, 1] == 0)
    )
    best = solve(item)
    assert (best.case, best.objective) == ("both stores", pytest.approx(expected.objective))


@pytest.mark.slow
def test_a_stage_that_integration_cannot_reach_is_not_taken_as_impossible(monkeypatch):
    """Without a root, the best policy that integration can reach holds no stock, and earns 234."""

    def equations(cycle, p):
        stock, backlog = cycle.level("stock"), cycle.level("backlog", start=0, is_stock=False)
        cycle.stage("t1", {stock: -100 * stock**0.5}, end={stock: 0})
        cycle.stage("T", {backlog: 100})
        cycle.Q = stock.at(0) + backlog.at("T")
        costs = {"holding": 3 * cycle.integral(stock), "backorders": 8 * cycle.integral(backlog)}
        return costs | {"revenue": 8 * cycle.Q, "ordering": 200}

    is_feasible = starts._is_feasible
    monkeypatch.setattr(roots, "_HIGHEST_EXPONENT", 0)
    monkeypatch.setattr(
        starts,
        "_is_feasible",
        lambda local: is_feasible(local) & (local.policies.unknowns[:, 0] == 0),
    )
    monkeypatch.setattr(search, "_MOST_LINE_ROUNDS", 0)
    monkeypatch.setattr(search, "reopened", lambda *_: [])
    best = solve(define_model("short", equations=equations, fixed={"goal": "profit"})())
    assert best.status == "failed" or best.objective == pytest.approx(39950.02, abs=0.005)


def test_a_case_that_every_descent_loses_is_not_taken_as_impossible(monkeypatch):
    monkeypatch.setattr(search, "descended", lambda *_: None)
    assert solve(classic()).objective == pytest.approx(600)


def test_the_cases_say_where_no_policy_was_found():
    item = classic(lambda cycle, stock: when(cycle.Q >= 900, 0, 5)).replace(max_cycle_length=0.5)
    cases = solve(item).cases.set_index("case")
    assert cases.loc["900 <= Q", "message"] == "no policy was found in this case"
    # A linear constraint rules this one out, so it is not listed.
    item = classic(lambda cycle, stock: when(cycle.T >= 0.75, 0, 5)).replace(max_cycle_length=0.5)
    assert solve(item).cases["status"].tolist() == ["optimal"]


def test_lines_find_a_dip_that_the_scan_misses(monkeypatch):
    def rebate(cycle, functions=pyo):
        return -3000 * functions.exp(-8 * functions.log(cycle / 1.2) ** 2)

    start_only_at(monkeypatch, 0.15, 180)
    expected = least(lambda cycle: (50 + rebate(cycle, math)) / cycle + 1800 * cycle, 0.8, 1.5)
    assert solve(classic(lambda cycle, _: rebate(cycle.T))).objective == pytest.approx(expected)


def test_lines_find_the_best_wave():
    """One round of lines, from a start that is ten waves too early."""
    item = wavy(Staged, 256, 0.028, 199, 2.3, 4.78, 0.89, 24, 3.87, 1)
    problem, cycles, costs = problem_of(item), *dense_costs(item, 1)[:2]
    start = policy_near(problem, 0.3, 80)
    dips = lines.starts_on_lines(problem, start, start).unknowns[:, 0]
    # Its best dips are the best wave and its neighbours, each within an eighth of a wave.
    offsets = (dips[:3] - cycles[costs.argmin()]) * 24
    assert sorted(offsets) == pytest.approx([-1, 0, 1], abs=1 / 8)


def test_a_descent_stays_between_the_borders_of_its_wave():
    problem = problem_of(wavy(Staged, 256, 0.028, 199, 2.3, 4.78, 0.89, 12, 3.87, 2))
    cells = []

    def solve_in(policy, cell):
        cells.append(cell)
        return policy, 0.0, None

    through_cells(problem, policy_near(problem, 0.7, 200), solve_in)
    ((lower, upper),) = cells
    assert lower[0] < 0.7 < upper[0] <= lower[0] + 1 / 24


def test_no_cycle_passes_a_pole():
    """Beyond the expiry date the rate of decay turns negative, and would seem to make stock."""

    def equations(cycle, p):
        stock = cycle.level("stock")
        cycle.stage("T", {stock: -p.demand_rate - stock / (0.5 - cycle.time)}, end={stock: 0})
        cycle.Q = stock.at(0)
        return {"ordering": 50, "purchases": cycle.Q}

    item = define_model("expiring", equations=equations)(demand_rate=100, cycle_length=0.7)
    best = solve(item)
    assert (best.status, "a divisor that may not pass 0" in best.message) == ("infeasible", True)


def test_an_empty_stage_is_opened_again(monkeypatch):
    """A shortage pays only once it has some length, and then only beside a shorter stock phase."""

    def equations(cycle, p):
        stock = cycle.level("stock")
        t1 = cycle.stage("t1", {stock: -p.demand_rate}, end={stock: 0})
        share = (cycle.stage("T") - t1) / cycle.T
        cycle.Q = p.demand_rate * cycle.T
        return {
            "ordering": 50 * (1 + 9 * share * pyo.exp(-30 * share) + share**2 * 9),
            "holding": 3 * cycle.integral(stock),
        }

    def cost(share):
        return (
            2
            * math.sqrt(50 * (1 + 9 * share * math.exp(-30 * share) + share**2 * 9) * 1800)
            * (1 - share)
        )

    start_only_at(monkeypatch, 0.17, 0, 200)
    monkeypatch.setattr(search, "_MOST_LINE_ROUNDS", 0)
    monkeypatch.setattr(search, "far_policies", lambda *_: [])
    best = solve(define_model("short", equations=equations)(demand_rate=1200))
    assert best.objective == pytest.approx(least(cost, 0.05, 0.3))


def test_a_probe_finds_that_very_long_cycles_are_better(monkeypatch):
    item = classic(
        lambda cycle, stock: -3 * cycle.integral(stock) * cycle.T**2 / (1e6 + cycle.T**2) * 1.5
    )
    start_only_at(monkeypatch, 0.15, 180)
    monkeypatch.setattr(search, "_MOST_LINE_ROUNDS", 0)
    assert solve(item).status == "unbounded"


def test_a_mesh_that_misleads_the_search_is_refined(monkeypatch):
    """Two nodes cost the short optimum wrongly, and see nothing of a rebate that favours T = 1."""
    monkeypatch.setattr(search, "SEARCH_MESHES", (Mesh(2, 1), *search.SEARCH_MESHES[1:]))
    monkeypatch.setattr(search, "far_policies", lambda *_: [])
    item = classic(lambda cycle, stock: -cycle.integral(2e3 * stock * cycle.time**30))
    best = solve(item.replace(max_cycle_length=1))
    assert best.objective == pytest.approx(50 + 1800 - 2e3 * 1200 / (31 * 32))


@pytest.mark.slow
def test_a_feature_that_moves_with_the_policy_is_not_missed():
    def fee(cycle, _):
        return cycle.integral(3e5 * pyo.exp(-(((cycle.time - 0.37 * cycle.T) / 1e-5) ** 2)))

    best = solve(classic(fee))
    expected = 2 * math.sqrt((50 + 3 * math.sqrt(math.pi)) * 1800)
    assert best.status == "failed" or best.objective == pytest.approx(expected)


def test_a_cost_that_a_finer_mesh_changes_is_solved_again(monkeypatch):
    monkeypatch.setattr(search, "SOLVE_MESHES", (Mesh(2, 2), *search.SOLVE_MESHES[1:]))
    item = classic(lambda cycle, stock: cycle.integral(40 * pyo.exp(9 * cycle.time)))
    cycles = np.linspace(0.1, 0.2, 1_000_001)
    costs = (50 + 40 * np.expm1(9 * cycles) / 9) / cycles + 1800 * cycles
    assert pytest.approx(cycles[costs.argmin()], rel=2e-6) == solve(item).T


@pytest.mark.parametrize("start", [0.1, 1 / 6])
def test_ipopt_stops_short_or_moves_to_a_worse_policy(monkeypatch, start):
    problem = problem_of(classic())
    short = settled(problem, policy_near(problem, 0.15, 180))
    doubts = iter([convergence._unconverged("fails on the first mesh")] if start < 0.15 else [])
    monkeypatch.setattr(
        convergence, "_converged_on", lambda *_: convergence.Converged(short, next(doubts, None))
    )
    first = settled(problem, policy_near(problem, start, 200))
    assert convergence.converged(problem, first, search.SOLVE_MESHES).doubt
