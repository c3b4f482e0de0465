"""The five papers' blocks under SCIP and gdpopt, with and without a binding cap on Q.

Usage: other_solvers.py [SECONDS], which SCIP gets for each model. The exit status is 1 if SCIP's
status, solution or bound contradicts the optimum, or if gdpopt misses it.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt
from support import MODELS, cost_of, example_of, item_from, model_of, solved

import perishlot

GAP = 1e-4


def capped_models(item):
    """By title: a model of the item, and its optimum. Zhao's fixed cycle allows little less Q."""
    best = perishlot.solve(item)
    yield "no cap", model_of(item), cost_of(best)
    model = model_of(item)
    share = 0.97 if "cycle_length" in item.inputs else 0.8
    model.cap = pyo.Constraint(expr=share * best.Q >= model.item[0].Q)
    ours = model.clone()
    assert solved(ours) == pyo.TerminationCondition.optimal
    yield "capped", model, ours.total()


def by_scip(model, optimum, seconds):
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.nl"))
        model.write(path)
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(path)
    scip.setParams({"limits/time": seconds, "limits/gap": GAP})
    scip.optimize()
    slack = GAP * abs(optimum)
    if scip.getDualbound() > optimum + slack or scip.getPrimalbound() < optimum - slack:
        return "wrong"
    if scip.getStatus() != "timelimit":
        return "proved" if scip.getPrimalbound() <= optimum + 2 * slack else "wrong"
    return "found" if scip.getPrimalbound() <= optimum + slack else "not found in time"


def by_gdpopt(model, optimum):
    results = pyo.SolverFactory("gdpopt.enumerate").solve(model, nlp_solver="perishlot.ipopt")
    is_right = abs(model.total() - optimum) <= 1e-6 * abs(optimum)
    return "found" if pyo.check_optimal_termination(results) and is_right else "wrong"


def main(seconds=20):
    counts = Counter()
    for name in (name for name in MODELS if name != "general"):
        for title, model, optimum in capped_models(item_from(example_of(name))):
            verdicts = {
                f"{form} and SCIP": by_scip(
                    pyo.TransformationFactory(form).create_using(model), optimum, seconds
                )
                for form in ("gdp.bigm", "gdp.hull")
            }
            verdicts["gdpopt.enumerate"] = by_gdpopt(model, optimum)
            counts.update(verdicts.items())
            print(f"{name}, {title}, {optimum:.4f}: {verdicts}", flush=True)
    for (solver, verdict), count in sorted(counts.items()):
        print(f"{solver}: {count} {verdict}")
    return int(any(verdict == "wrong" for _, verdict in counts))


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)
    sys.exit(main(*map(float, sys.argv[1:])))
