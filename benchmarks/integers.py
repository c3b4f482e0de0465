"""Large models with integers against searches written for them, and small ones against gdpopt."""

import time

import numpy as np
import pyomo.environ as pyo
from generators.supply_chains import joint_replenishment, sites


def timed(solver, model, **settings):
    started = time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, **settings)
    return time.perf_counter() - started, results.solver.termination_condition


def against_own_search(title, kind, *sizes):
    for seed in range(3):
        model, search = kind(np.random.default_rng(seed), *sizes)
        seconds, termination = timed("perishlot", model)
        print(
            f"{title}, seed {seed}: {seconds:.1f} s, {termination}, {model.total():.4f} "
            f"against the search's {search():.4f}",
            flush=True,
        )


def against_gdpopt(title, kind, *sizes):
    model, _ = kind(np.random.default_rng(0), *sizes)
    theirs = model.clone()
    seconds, termination = timed("perishlot", model)
    settings = {"force_subproblem_nlp": True, "subproblem_presolve": False}
    slow, their_termination = timed(
        "gdpopt.enumerate", theirs, nlp_solver="perishlot.ipopt", **settings
    )
    print(
        f"{title}: {seconds:.2f} s, {termination}, {model.total():.4f}; gdpopt {slow:.1f} s, "
        f"{their_termination}, {theirs.total():.4f}: {slow / seconds:.0f} times",
        flush=True,
    )


if __name__ == "__main__":
    against_own_search("joint replenishment of 20 items", joint_replenishment, 20, 10)
    against_own_search("5 sites and 30 customers", sites, 5, 30)
    against_gdpopt("joint replenishment of 3 items", joint_replenishment, 3, 3)
    against_gdpopt("2 sites and 2 customers", sites, 2, 2)
