"""Plans that run out of time."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from generators.plans import START

import perishlot

NO_TIME = 1e-3
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# This HiGHS does not look at its clock, so it overruns on any machine.
LEAVING_HIGHS_BEHIND = """
import sys, time, highspy
from perishlot.solvers.bridge.highs import programs

class Overrunning(highspy.Highs):
    def run(self):
        for _ in range(20):
            time.sleep(0.05)
            super().run()
        print("finished", flush=True)

programs._GRACE_SECONDS = 0
highs = Overrunning()
highs.silent()
assert not programs._finishes(highs, 0)
"""


def test_a_first_plan_reaches_the_minimum_with_what_will_sell():
    items = pd.DataFrame(
        {"name": ["cream", "butter"], "demand_rate": [6, 10], "shelf_life": [5, 60]}
    ).assign(supplier="dairy", time_unit="day", unit_cost=[2, 1], holding_cost=0.01)
    terms = pd.DataFrame({"supplier": ["dairy"], "min_order_value": 200})
    plan = perishlot.plan_orders(items, suppliers=terms, start=START, days=28, time_limit=NO_TIME)
    assert plan.orders.groupby("delivery_date")["value"].sum().min() >= 200 - 1e-6
    first = plan.orders[plan.orders["delivery_date"] == plan.orders["delivery_date"].min()]
    assert first.set_index("name")["quantity"]["cream"] <= 30 + 1e-6
    assert plan.days["unmet"].sum() == 0


@pytest.mark.parametrize(("life", "price"), [(1, 1.25), (1, 2.5), (1, 8), (3, 2), (10, 2)])
def test_a_level_without_time_to_simulate_is_near_the_best(life, price):
    item = {"name": "roll", "time_unit": "day", "demand_rate": 50, "demand_sd": 12}
    item |= {"unit_cost": 1, "price": price, "shelf_life": life, "holding_cost": 0.01}
    items = pd.DataFrame([item | {"lead_time": 1, "service_level": "best"}])
    rough, simulated = (
        perishlot.plan_orders(items, start=START, days=14, time_limit=seconds)
        for seconds in (1e-9, 3600)
    )
    assert any("from a formula" in note for note in rough.notes)
    assert not any("from a formula" in note for note in simulated.notes)
    levels = [np.nanmax(plan.days["service_level"]) for plan in (rough, simulated)]
    assert levels[0] == pytest.approx(levels[1], abs=0.11)


def test_python_waits_for_a_run_that_was_left_behind():
    run = subprocess.run(
        [sys.executable, "-c", LEAVING_HIGHS_BEHIND], capture_output=True, text=True, check=False
    )
    assert (run.returncode, run.stdout) == (0, "finished\n"), run.stderr
