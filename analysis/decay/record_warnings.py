"""Signs that waste records do not mean what the fit takes them to mean.

The fitted curve is compared with the share that was seen spoiled at each age, or with Kaplan and
Meier's estimate where the same units were followed. Neither assumes a Weibull curve.
"""

from collections.abc import Iterator

import numpy as np

from perishlot.analysis.decay.weibull import Records, WeibullFit

# A misfit must be this large, and this many standard errors.
_LEAST_GAP, _STANDARD_ERRORS = 0.05, 3
# Whole days in place of exact ages leave the fit behind too, but by less than this factor.
_FAR_BEHIND = 3
_LIKE_SAMPLES = 1.25


def _inspection_counts(records: Records, fit: WeibullFit) -> str:
    """A warning if the records look like counts at inspections, and else an empty text.

    The fit would take such counts as exact ages of spoiling.
    """
    is_spoiled = np.isfinite(records.spoiled_by)
    if (records.sound < records.spoiled_by)[is_spoiled].any():
        return ""
    ages, position = np.unique(records.sound, return_inverse=True)
    seen = np.bincount(position, records.units)
    spoiled = np.bincount(position, records.units * is_spoiled)
    ages, seen, spoiled = ages[ages > 0], seen[ages > 0], spoiled[ages > 0]
    fitted = -np.expm1(-fit.rate.value * ages**fit.shape.value)
    at_risk = np.cumsum(seen[::-1])[::-1]
    kaplan_meier = 1 - np.cumprod(1 - spoiled / at_risk)
    are_samples = seen.max() <= _LIKE_SAMPLES * seen.min()
    observed, size = (spoiled / seen, seen) if are_samples else (kaplan_meier, at_risk)
    error = np.sqrt(observed * (1 - observed) / size)
    is_off = observed - fitted > np.maximum(_LEAST_GAP, _STANDARD_ERRORS * error)
    is_off &= (spoiled < seen) & (are_samples | (observed > _FAR_BEHIND * fitted))
    for k in np.flatnonzero(is_off):
        return (
            f"the fit has {fitted[k]:.1%} spoiled by age {ages[k]:g}, where "
            f"{spoiled[k] / seen[k]:.0%} were; if these are counts at inspections, give "
            "last_sound_age: the age at the inspection before, or 0 for units not seen before"
        )
    return ""


@np.errstate(all="ignore")
def record_warnings(records: Records, fit: WeibullFit) -> Iterator[str]:
    """The warnings for some `records`, given their `fit`."""
    if np.isfinite(records.spoiled_by).all():
        yield (
            "no sound units are recorded; if some were sold or still sound, leaving them out "
            "shortens the fitted life"
        )
    elif misfit := _inspection_counts(records, fit):
        yield misfit
