"""Rows with three fuzzy inputs, and arrays of policies, each against the same work done singly."""

import time
import warnings

import numpy as np
from support import CREDIT, STAGED

import perishlot
from perishlot import Fuzzy

FUZZY = ("demand_rate", "deterioration_rate", "holding_cost")
POLICIES = 5000


def seconds(call, *arguments):
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def fuzzy_row(item):
    values = {name: item.inputs[name] for name in FUZZY if item.inputs.get(name)}
    fuzzy = item.replace(
        **{name: Fuzzy(0.8 * each, each, 1.3 * each) for name, each in values.items()}
    )
    first, again = (seconds(perishlot.solve, fuzzy) for _ in range(2))
    ratio = again / seconds(perishlot.solve, item)
    print(
        f"{item.model}, {len(values)} fuzzy inputs: {again:.2f} s, {ratio:.0f} times a certain "
        f"row; {first:.1f} s the first time"
    )


def many_policies(item):
    cycles = np.linspace(0.2, 2, POLICIES)
    first, again = (seconds(perishlot.evaluate, item, cycles, 0.8 * cycles) for _ in range(2))
    singly = min(seconds(perishlot.evaluate, item, 1.0, 0.8) for _ in range(3))
    print(
        f"{item.model}, {POLICIES:,} policies: {again:.2f} s, as long as {again / singly:.0f} "
        f"single ones; {first:.1f} s the first time"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    decay = {"deterioration_rate": 0.3, "deterioration_shape": 2}
    fuzzy_row(perishlot.General(**CREDIT, **decay, shortages="end", backorder_cost=6))
    examples = {name: model(**model._definition.example) for name, model in STAGED.items()}
    many_policies(examples["two_warehouses"])
    for example in examples.values():
        fuzzy_row(example)
