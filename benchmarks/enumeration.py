"""Small models with integers against plain enumeration. Usage: enumeration.py [MODELS]."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyomo.environ as pyo
from generators.supply_chains import KINDS, assortment


def judge(seed):
    kind = KINDS[seed % len(KINDS)]
    model, enumerated = kind(np.random.default_rng(seed))
    termination = pyo.SolverFactory("perishlot").solve(model).solver.termination_condition
    found, expected = model.total(), enumerated()
    if not abs(found - expected) <= 1e-6 * abs(expected):
        return f"WRONG: seed {seed} gives {found} for {expected}, {termination}"
    return f"{kind.__name__} {termination}"


def excess_of_assortment(seed):
    model, enumerated = assortment(np.random.default_rng(seed))
    pyo.SolverFactory("perishlot").solve(model)
    least = enumerated()
    return (model.total() - least) / abs(least)


def main(count=100):
    with ProcessPoolExecutor() as pool:
        verdicts = Counter(pool.map(judge, range(count)))
        excess = np.array(list(pool.map(excess_of_assortment, range(count))))
    print(f"{count} models with integers: {dict(verdicts)}")
    missed = np.flatnonzero(~(excess <= 1e-3)).tolist()
    print(
        f"{count} assortments: at most {excess.max():.3%} above the best; seeds past 0.1%: {missed}"
    )
    return bool(missed) or any(verdict.startswith("WRONG") for verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
