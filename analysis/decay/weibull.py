"""Censored maximum likelihood for the cumulative hazard α·age^β.

Most units are sold before they spoil, and others are only inspected now and then. The likelihood
uses what is known of each: an exact age, an interval, or only that it was still sound. It is
maximised over log α and log β by SciPy's trust-region Newton method, so both stay positive.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from perishlot.formulations.aliases import Array

_FEWEST_SPOILED = 3
# Past these the likelihood has no maximum to speak of: it only flattens out.
_SHAPE_RANGE = (0.02, 100.0)


class Records(NamedTuple):
    """Units that spoiled after age `sound` and by age `spoiled_by`, which is infinite if never."""

    sound: Array
    spoiled_by: Array
    units: Array


class Estimate(NamedTuple):
    """A `value` with the ends of its confidence interval."""

    value: float
    low: float
    high: float


class WeibullFit(NamedTuple):
    """α, β, and the age by which half of the units have spoiled."""

    rate: Estimate
    shape: Estimate
    half_life: Estimate


class NoFitError(ValueError):
    """The records do not determine both parameters. The message says why."""


def _check_enough(records: Records) -> None:
    spoiled = np.isfinite(records.spoiled_by)
    total = records.units[spoiled].sum()
    if not total:
        raise NoFitError("nothing spoiled, so the records show no decay to fit")
    if total < _FEWEST_SPOILED:
        raise NoFitError(f"too little data: {total:g} spoiled, and a fit needs {_FEWEST_SPOILED}")
    ages = np.concatenate([records.sound, records.spoiled_by[spoiled]])
    if records.sound.max() <= records.spoiled_by.min() or len(np.unique(ages[ages > 0])) < 2:
        raise NoFitError(
            "too little data: everything may have spoiled at one age, which leaves the shape open"
        )


def _deviance(theta: Array, sound: Array, spoiled_by: Array, shares: Array) -> tuple[float, Array]:
    """Minus the mean log-likelihood and its gradient, in (log α, log β). Ages are logarithms."""
    shape = np.exp(theta[1])

    def hazard(log_age: Array) -> tuple[Array, Array]:
        known = np.isfinite(log_age)
        power = shape * np.where(known, log_age, 0)
        total = np.where(known, np.exp(theta[0] + power), 0)
        return total, np.array([total, total * power])

    before, before_slope = hazard(sound)
    after, after_slope = hazard(spoiled_by)
    terms, slopes = -before, -before_slope
    exact = sound == spoiled_by
    terms[exact] += theta[0] + theta[1] + shape * sound[exact]
    slopes[0, exact] += 1
    slopes[1, exact] += 1 + shape * sound[exact]
    between = ~exact & (spoiled_by < np.inf)
    gap = (after - before)[between]
    terms[between] += np.log(-np.expm1(-gap))
    slopes[:, between] += (after_slope - before_slope)[:, between] / np.expm1(gap)
    total = -float(terms @ shares)
    return (total, -slopes @ shares) if np.isfinite(total) else (1e300, np.zeros(2))


@np.errstate(all="ignore")
def fit_weibull(records: Records, confidence: float) -> WeibullFit:
    """The fit to some `records`, with intervals of this `confidence`.

    They are Wald intervals for the logarithms, from the observed information.
    """
    _check_enough(records)
    spoiled = np.isfinite(records.spoiled_by)
    units = records.units.sum()
    # Ages near 1 keep the two parameters apart, whatever the time unit.
    log_unit = np.average(np.log(records.spoiled_by[spoiled]), weights=records.units[spoiled])
    data = (
        np.log(records.sound) - log_unit,
        np.log(records.spoiled_by) - log_unit,
        records.units / units,
    )

    def gradient(theta: Array) -> Array:
        return _deviance(theta, *data)[1]

    def hessian(theta: Array) -> Array:
        return np.array(
            [(gradient(theta + h) - gradient(theta - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        )

    start = [np.log(records.units[spoiled].sum() / units), 0.0]
    theta = optimize.minimize(
        _deviance,
        start,
        data,
        "trust-exact",
        jac=True,
        hess=lambda point, *_: np.nan_to_num(hessian(point)),
        options={"gtol": 1e-12},
    ).x
    information = hessian(theta) * units
    shape = np.exp(theta[1])
    peaked = np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 1e-3
    if not (peaked and _SHAPE_RANGE[0] < shape < _SHAPE_RANGE[1]):
        raise NoFitError("the records do not settle the shape: they need a wider spread of ages")
    covariance = np.linalg.inv(information)
    if np.abs(covariance @ gradient(theta)).max() * units > 1e-5:
        raise NoFitError("the likelihood's maximum was not found")
    z = stats.norm.ppf((1 + confidence) / 2)

    def estimate(logarithm: float, *slope: float) -> Estimate:
        margin = z * np.sqrt(np.array(slope) @ covariance @ slope)
        values = np.exp(logarithm + np.array([0, -margin, margin]))
        if not 0 < values[0] < np.inf:
            raise NoFitError("the estimate overflows; give the ages in a longer time unit")
        return Estimate(*np.where(np.isfinite(values), values, np.nan).tolist())

    log_half_life = (np.log(np.log(2)) - theta[0]) / shape
    return WeibullFit(
        estimate(theta[0] - shape * log_unit, 1, -shape * log_unit),
        estimate(theta[1], 0, 1),
        estimate(log_half_life + log_unit, -1 / shape, -log_half_life),
    )
