"""Proofs of users' models, which once gave bounds past the optimum, and the cache of their code."""

import os

import numpy as np
import pytest
from support import run_python, slow
from wavy_models import Bought, Plain, wavy

import perishlot
from perishlot import Choose, General, Input, define_model, solve
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.engines.routing import solve_rows
from perishlot.solvers.proofs import driver
from perishlot.solvers.proofs.branching import TrustedRule

BASE = {"demand_rate": 1000, "ordering_cost": 100, "holding_cost": 2, "unit_cost": 10}
SIZE = {"size": Input("size", default=1)}


@pytest.mark.parametrize(
    ("item", "objective"),
    [
        (wavy(Bought, 325, 0.134, 641, 0.312, 1.2, 0.8, 4, 3.06, 3), 846.4583),
        slow(
            wavy(Plain, 1000, 0.0597, 16.1, 1.17, 10, 0.6, 12, 4.1, 1.08, price_breaks="1114:4.48"),
            5303.211,
        ),
    ],
)
def test_waves_are_proved(item, objective):
    best = solve(item, prove=True)
    assert best.proved
    assert best.objective == pytest.approx(objective, rel=1e-7)
    assert best.bound <= best.objective


def test_a_box_is_not_discarded_on_a_rule_that_is_wrong_there(monkeypatch):
    """Two nodes are exact for the short cycle that it starts from, and miss a better long one."""
    item = General(
        **BASE,
        max_cycle_length=3,
        extra_cost=lambda cycle, p: cycle.sales_integral(lambda t: -90 * (t / 3) ** 30),
    )
    right = solve(item)
    assert right.T == 3
    short = solve(item.replace(max_cycle_length=1))
    monkeypatch.setattr(driver, "_RULES", (TrustedRule(Rule(2), (6, 12)), driver._RULES[1]))
    row = perishlot.items.scenario_of(item).rows(np.arange(1))
    start = solve_rows(row.with_values(max_cycle_length=1.0)).best
    assert start["cost"][0] == pytest.approx(short.objective)
    assert driver.prove_row(row, start, 30).best["cost"][0] == pytest.approx(right.objective)


def test_a_hazard_with_a_steep_start_is_proved_on_an_accurate_rule():
    """A rule that is off by 1e-5 leaves its bound that far from the objective of a finer one."""
    item = General(**BASE, cumulative_hazard=lambda age, p: 0.1 * age**0.3)
    best = solve(item, prove=True)
    weibull = solve(General(**BASE, deterioration_rate=0.1, deterioration_shape=0.3))
    assert best.proved
    assert best.bound <= weibull.objective == pytest.approx(best.objective, rel=1e-7)


def test_no_proof_is_offered_if_no_rule_is_accurate(monkeypatch):
    monkeypatch.setattr(driver, "_RULES", (TrustedRule(Rule(2), (6, 12)),))
    best = solve(General(**BASE, deterioration_rate=3), prove=True)
    assert (best.status, best.proved) == ("optimal", False)
    assert "none of the proof's rules integrates accurately" in best.message


@pytest.mark.parametrize(
    ("name", "derive"),
    [
        ("pack_size", lambda p: p.size),
        slow("min_order", lambda p: 400 + (p.size - 300) ** 2),
        # It has the same value at both ends of the range.
        slow("shelf_life", lambda p: 0.1 + (p.size - 50) * (900 - p.size) / 1e4),
    ],
)
def test_a_limit_that_is_derived_from_a_chosen_input(name, derive):
    inputs = BASE | {"deterioration_rate": 0.1}
    model = define_model("crate", inputs=SIZE, derived={name: derive})
    best = solve(model(**inputs, size=Choose(50, 900)), prove=True)
    expected = solve(General(**inputs, min_order=400 * (name == "min_order")))
    assert (best.objective, best.proved) == (pytest.approx(expected.objective), False)
    assert f"no proof is offered for a {name} that is derived from a chosen input" in best.message


COMPILE = """
from perishlot.solvers.proofs.compiling import compiled
doubled = compiled(lambda x: 2 * x)
print(doubled(21), sum(doubled.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_compiled_code_is_kept_in_our_cache_and_any_trouble_only_costs_time(tmp_path, saved):
    script, cache = saved(COMPILE, "script.py"), tmp_path / "cache"

    def is_loaded_from(folder):
        run = run_python(script, env=os.environ | {"PERISHLOT_CACHE": str(folder)})
        assert (run.stderr, run.stdout.split()[0]) == ("", "42")
        return run.stdout.split()[1] == "1"

    assert [is_loaded_from(cache), is_loaded_from(cache)] == [False, True]
    (entry,) = cache.glob("*/*")
    entry.write_bytes(entry.read_bytes()[:99])
    assert not is_loaded_from(cache)
    assert not is_loaded_from(script / "no folder can be made here")
    assert not is_loaded_from("off")
    # Numba's own cache would lie beside the script.
    assert {path.name for path in tmp_path.iterdir()} == {"script.py", "cache"}
