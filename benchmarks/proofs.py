"""The time of a proof on the reference sets, and that of SCIP on the same items' blocks."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt
from support import REFERENCE, item_from, reference

import perishlot
from perishlot.data.files.sources import ReadOptions
from perishlot.data.tables.scenario_files import load_scenarios
from perishlot.solvers.engines.routing import solve_rows
from perishlot.solvers.proofs.driver import prove_row

SETS = ("papers", "five_models", "general", "two_optima", "buying_terms", "leftovers")
SETS += ("market", "production")
SCIP_SECONDS, SCIP_ROWS = 15, 12


def timed_proofs(name):
    """By row: the seconds of its second proof, when its programs are built, and that proof."""
    items = load_scenarios(REFERENCE / f"{name}.csv", ReadOptions())
    for position in np.arange(len(items))[:, None]:
        _, row = next(items.rows(position).by_choices())
        best = solve_rows(row).best
        prove_row(row, best, 30)
        started = time.perf_counter()
        proof = prove_row(row, best, 30)
        yield time.perf_counter() - started, proof


def scip_seconds(item, folder):
    """Infinity unless SCIP closes the same gap, on a block with as many nodes."""
    model = pyo.ConcreteModel()
    model.item = item.block(nodes=12)
    model.total = pyo.Objective(expr=model.item.cost)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    path = str(Path(folder, "item.nl"))
    model.write(path)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-6})
    scip.optimize()
    return scip.getSolvingTime() if scip.getStatus() in ("optimal", "gaplimit") else np.inf


def main():
    seconds = {}
    print("set             rows  proved  for every T   median  slowest")
    for name in SETS:
        seconds[name], proofs = zip(*timed_proofs(name), strict=True)
        proved = [proof for proof in proofs if proof.is_proved]
        print(
            f"{name:<14} {len(proofs):5} {len(proved):7} "
            f"{sum(proof.covered == np.inf for proof in proved):12} "
            f"{np.median(seconds[name]):7.3f} s {max(seconds[name]):6.2f} s",
            flush=True,
        )
    print(f"median of all: {np.median(np.hstack(list(seconds.values()))):.3f} s")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name in SETS[1:3]:
            for number, row in reference(name)[0].head(SCIP_ROWS).iterrows():
                ratios.append(scip_seconds(item_from(row), folder) / seconds[name][number])
    finished = [ratio for ratio in ratios if ratio < np.inf]
    print(
        f"SCIP finishes {len(finished)} of {len(ratios)} rows in {SCIP_SECONDS} s, and takes "
        f"{np.median(finished):.0f} times as long, from {min(finished):.0f} to {max(finished):.0f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)
    main()
