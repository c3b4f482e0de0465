"""Synthetic catalogues of any size, drawn around the rows of a reference set."""

from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
# Scaled by one factor, so that their order, and with it the row's validity, is kept.
TIMES = ("plateau_start", "plateau_end", "cycle_length", "max_cycle_length", "shelf_life")


def drawn_like(name, count, seed=0):
    """Reference rows at random, with each number moved by its own factor of up to 1.25."""
    rng = np.random.default_rng(seed)
    rows = pd.read_csv(REFERENCE / f"{name}.csv").sample(count, replace=True, random_state=seed)
    time_factor = 1.25 ** rng.uniform(-1, 1, count)
    for column in rows.select_dtypes("number"):
        if column in TIMES:
            rows[column] *= time_factor
        elif column != "deterioration_shape":  # a whole shape stays whole, which `quad` likes
            rows[column] *= 1.25 ** rng.uniform(-1, 1, count)
    return rows.assign(name=[f"item-{k}" for k in range(count)]).reset_index(drop=True)
