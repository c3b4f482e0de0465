"""Pyomo models of this tree and of a released commit: the time to build and solve, and the memory.

Usage: blocks.py [COMMIT]. It needs the git history. Each model is timed in a process of its own,
with the cache filled. Its items are synthetic.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from against_release import RELEASE, unpack
from generators.supply_chains import joint_replenishment, sites
from support import CREDIT, example_of, item_from, model_of

import perishlot

TURNS = 2


def under_a_cap(count):
    """Each order and each spoiled unit emits, and the cap is 80% of what the items would emit."""
    draw = np.random.default_rng(1)
    ranges = {"demand_rate": (20, 200), "ordering_cost": (5, 40), "holding_cost": (0.01, 0.05)}
    ranges |= {"unit_cost": (0.5, 4), "deterioration_rate": (0.005, 0.05)}
    inputs = {name: draw.uniform(*ends, count) for name, ends in ranges.items()}
    per_order = draw.uniform(1, 5, (2, count))[1]
    model = pyo.ConcreteModel()
    model.item = pyo.Block(
        range(count),
        rule=lambda _, k: perishlot.General(**{name: inputs[name][k] for name in ranges}).block(),
    )
    emissions = sum(
        (per_order[k] + 2 * (block.Q - block.demand_rate * block.T)) / block.T
        for k, block in model.item.items()
    )
    model.cap = pyo.Constraint(expr=emissions <= 0.8 * pyo.value(emissions))
    model.total = pyo.Objective(expr=sum(model.item[:].cost))
    return model


def on_one_shelf(count):
    rows = (CREDIT | {"ordering_cost": 50 + 100 * k} for k in range(count))
    model = model_of(*map(item_from, rows))
    model.shelf = pyo.Constraint(expr=sum(model.item[:].max_stock) <= 120 * count)
    return model


MODELS = {
    "Zhao's item": lambda: model_of(item_from(example_of("trapezoidal_demand"))),
    "3 items on one shelf": lambda: on_one_shelf(3),
    "joint replenishment of 3 items": lambda: joint_replenishment(np.random.default_rng(0), 3, 3)[
        0
    ],
    "5 sites and 30 customers": lambda: sites(np.random.default_rng(0), 5, 30)[0],
    "1,000 items under one cap": lambda: under_a_cap(1000),
}


def measure(title):
    """Prints the seconds, the megabytes and the objective of one model."""
    warnings.simplefilter("ignore", perishlot.SlipWarning)
    started = time.perf_counter()
    model = MODELS[title]()
    pyo.SolverFactory("perishlot").solve(model)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([time.perf_counter() - started, megabytes, model.total()]))


def measured(title, first_path):
    path = os.pathsep.join([first_path, os.environ["PYTHONPATH"]])
    command = [sys.executable, __file__, "--measure", title]
    process = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, check=True
    )
    return json.loads(process.stdout)


def main(commit=RELEASE):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PERISHLOT_CACHE"] = str(Path(folder, "cache"))
        unpack(commit, Path(folder))
        for title in MODELS:
            turns = [[measured(title, path) for path in ("", folder)] for _ in range(TURNS)]
            ours, released = np.min(turns, axis=0)
            print(
                f"{title}: {ours[0]:.1f} s and {ours[1]:.0f} MB, against {released[0]:.1f} s and "
                f"{released[1]:.0f} MB: {released[0] / ours[0]:.2f} times as fast; the objectives "
                f"differ by {abs(ours[2] / released[2] - 1):.0e}",
                flush=True,
            )


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(*sys.argv[1:])
