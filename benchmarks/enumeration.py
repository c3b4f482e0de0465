"""Small models with integers against plain enumeration. Usage: enumeration.py [MODELS]."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyomo.environ as pyo
from generators.supply_chains import KINDS


def judge(seed):
    kind = KINDS[seed % len(KINDS)]
    model, enumerated = kind(np.random.default_rng(seed))
    termination = pyo.SolverFactory("perishlot").solve(model).solver.termination_condition
    found, expected = model.total(), enumerated()
    if not abs(found - expected) <= 1e-6 * abs(expected):
        return f"WRONG: seed {seed} gives {found} for {expected}, {termination}"
    return f"{kind.__name__} {termination}"


def main(count=100):
    with ProcessPoolExecutor() as pool:
        verdicts = Counter(pool.map(judge, range(count)))
    print(f"{count} models with integers: {dict(verdicts)}")
    return any(verdict.startswith("WRONG") for verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
