"""Random models, each as equations and as curves where both apply, against an independent oracle.

Usage: stress_models.py [MODELS [SEED]]. Those stated as curves are proved too. The exit status is 1
if any status, objective or bound is wrong, or if more than 2% of the models fail.
"""

import os
import sys
import warnings
from collections import Counter
from multiprocessing import get_context

from generators.models import items_of, random_recipe
from oracles.models import judged, optimum

import perishlot

PROOF_SECONDS = 2
# A model's kernels stay in memory, so each worker is replaced after so many.
MODELS_PER_WORKER = 40


def verdicts_on(seed):
    """By form: the oracle's verdict, the message, and whether the answer is proved."""
    warnings.simplefilter("ignore", perishlot.SlipWarning)
    recipe = random_recipe(seed)
    best, verdicts = optimum(recipe), {}
    for form, item in items_of(recipe).items():
        proof = {"prove": True, "time_limit": PROOF_SECONDS} if form == "curves" else {}
        solution = perishlot.solve(item, **proof)
        verdicts[form] = judged(recipe, best, solution), solution.message, solution.proved
    return verdicts


def main(count=500, first_seed=0):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    seeds = range(first_seed, first_seed + count)
    counts, wrong, failed = Counter(), set(), set()
    with get_context("spawn").Pool(maxtasksperchild=MODELS_PER_WORKER) as pool:
        for seed, verdicts in zip(seeds, pool.imap(verdicts_on, seeds), strict=True):
            for form, (verdict, message, is_proved) in verdicts.items():
                counts[form, verdict.split(":")[0]] += 1
                counts[form, "proved"] += is_proved
                if verdict not in ("optimal", "unbounded"):
                    (failed if verdict == "failed" else wrong).add(seed)
                    laws = ", ".join(random_recipe(seed).laws)
                    print(f"seed {seed} ({laws}) as {form}: {verdict}; {message}", flush=True)
    for (form, verdict), number in sorted((+counts).items()):
        print(f"as {form}: {number} {verdict}")
    print(f"{count} models: {len(wrong)} wrong, {len(failed)} failed")
    return int(bool(wrong) or len(failed) > 0.02 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
