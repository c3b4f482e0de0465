"""One fitted decay curve for each name in a table of waste records."""

import warnings
from collections import defaultdict
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from perishlot.analysis.decay.record_warnings import record_warnings
from perishlot.analysis.decay.weibull import NoFitError, Records, fit_weibull
from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.sheet import SlipWarning
from perishlot.data.tables.waste_records import WasteRecords, read_waste_records
from perishlot.formulations.aliases import Array

_ESTIMATES = ("deterioration_rate", "deterioration_shape", "half_life")
_INTERVALS = [f"{name}_{side}" for name in _ESTIMATES for side in ("low", "high")]
_COLUMNS = ["name", "status", *_ESTIMATES, *_INTERVALS, "units", "spoiled", "message"]
_ON_ARRIVAL = "lost_on_arrival"
_FEW_SPOILED, _MOST_PROBLEMS = 20, 5


def _lost_on_arrival(waste: WasteRecords, rows: Array) -> tuple[dict[str, Any], list[str]]:
    """Units spoiled at age 0 did not decay in stock, so their share is reported apart."""
    count = waste.count[rows]
    is_lost = waste.spoiled_by[rows] == 0
    if not (lost := count[is_lost].sum()):
        return {}, []
    sound = count[(waste.sound[rows] == 0) & np.isinf(waste.spoiled_by[rows])].sum()
    among, which = (lost + sound, "seen at age 0") if sound else (count.sum(), "recorded")
    note = (
        f"{lost:g} of the {among:g} units {which} ({lost / among:.1%}) were spoiled on arrival, "
        "and are left out of the fit"
    )
    return {_ON_ARRIVAL: lost / among}, [note]


def _fit_one(waste: WasteRecords, rows: Array, confidence: float) -> dict[str, Any]:
    problems = [waste.problems[row] for row in rows.tolist() if row in waste.problems]
    if len(units := set(waste.time_units[rows]) - {""}) > 1:
        problems.append(f"its rows differ in time_unit: {', '.join(sorted(units))}")
    if problems:
        more = len(problems) - _MOST_PROBLEMS
        listed = problems[:_MOST_PROBLEMS] + ([f"and {more:,} more"] if more > 0 else [])
        return {"status": "invalid", "message": "; ".join(listed)}
    rows = rows[waste.count[rows] > 0]
    arrival, notes = _lost_on_arrival(waste, rows)
    rows = rows[waste.spoiled_by[rows] > 0]
    records = Records(waste.sound[rows], waste.spoiled_by[rows], waste.count[rows])
    spoiled = records.units[np.isfinite(records.spoiled_by)].sum()
    row = arrival | {"units": records.units.sum(), "spoiled": spoiled}
    try:
        fit = fit_weibull(records, confidence)
    except NoFitError as reason:
        return row | {"status": "insufficient", "message": "; ".join([str(reason), *notes])}
    for name, estimate in zip(_ESTIMATES, fit, strict=True):
        row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    if spoiled < _FEW_SPOILED:
        notes.append(f"with fewer than {_FEW_SPOILED} spoiled units the intervals are rough")
    warning_texts = list(record_warnings(records, fit))
    notes += [f"warning: {warning}" for warning in warning_texts]
    return row | {"status": "fitted", "message": "; ".join(notes), "warning_texts": warning_texts}


def fit_table(source: Source, options: ReadOptions, confidence: float) -> pd.DataFrame:
    """The fit of each name in a `source`, read with the `options`.

    Its intervals have this `confidence`.
    """
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    waste = read_waste_records(source, options)
    # "Milk" in one row and "milk" in the next would split the records and bias both fits.
    keys = pd.Series([normalize("NFKC", name).casefold() for name in waste.names], dtype=object)
    groups = sorted(keys.groupby(keys).indices.values(), key=lambda rows: rows[0])
    fits = [{"name": waste.names[rows[0]]} | _fit_one(waste, rows, confidence) for rows in groups]
    places = defaultdict(list)
    for fit in fits:
        for warning in fit.get("warning_texts", ()):
            places[warning].append(fit["name"])
    for warning, names in places.items():
        warnings.warn(f"{first_few(names)}: {warning}", SlipWarning, stacklevel=3)
    arrival = [_ON_ARRIVAL] if any(_ON_ARRIVAL in fit for fit in fits) else []
    table = pd.DataFrame(fits, columns=[*_COLUMNS[:-1], *arrival, "message"])
    table.attrs["confidence"] = confidence
    return table
