"""One fitted decay curve for each name in a table of waste records."""

from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from perishlot.analysis.weibull import NoFitError, Records, fit_weibull
from perishlot.data.sources import ReadOptions, Source
from perishlot.data.waste_records import WasteRecords, read_waste_records
from perishlot.formulations.aliases import Array

_ESTIMATES = ("deterioration_rate", "deterioration_shape", "half_life")
_INTERVALS = [f"{name}_{side}" for name in _ESTIMATES for side in ("low", "high")]
_COLUMNS = ["name", "status", *_ESTIMATES, *_INTERVALS, "units", "spoiled", "message"]
_FEW_SPOILED, _MOST_PROBLEMS = 20, 5


def _fit_one(waste: WasteRecords, rows: Array, confidence: float) -> dict[str, Any]:
    problems = [waste.problems[row] for row in rows.tolist() if row in waste.problems]
    if len(units := set(waste.time_units[rows]) - {""}) > 1:
        problems.append(f"its rows differ in time_unit: {', '.join(sorted(units))}")
    if problems:
        more = len(problems) - _MOST_PROBLEMS
        listed = problems[:_MOST_PROBLEMS] + [f"and {more:,} more"] * (more > 0)
        return {"status": "invalid", "message": "; ".join(listed)}
    rows = rows[waste.count[rows] > 0]
    records = Records(waste.sound[rows], waste.spoiled_by[rows], waste.count[rows])
    spoiled = records.units[np.isfinite(records.spoiled_by)].sum()
    row = {"units": records.units.sum(), "spoiled": spoiled}
    try:
        fit = fit_weibull(records, confidence)
    except NoFitError as reason:
        return row | {"status": "insufficient", "message": str(reason)}
    for name, estimate in zip(_ESTIMATES, fit, strict=True):
        row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    caution = f"with fewer than {_FEW_SPOILED} spoiled units the intervals are rough"
    return row | {"status": "fitted", "message": caution if spoiled < _FEW_SPOILED else ""}


def fit_table(source: Source, options: ReadOptions, confidence: float) -> pd.DataFrame:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    waste = read_waste_records(source, options)
    # "Milk" in one row and "milk" in the next would split the records and bias both fits.
    keys = pd.Series([normalize("NFKC", name).casefold() for name in waste.names], dtype=object)
    groups = sorted(keys.groupby(keys).indices.values(), key=lambda rows: rows[0])
    fits = [{"name": waste.names[rows[0]]} | _fit_one(waste, rows, confidence) for rows in groups]
    return pd.DataFrame(fits, columns=_COLUMNS)
