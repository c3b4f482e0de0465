"""What holidays and events do to demand, learned one day at a time by a Kalman filter.

The log of a day's factor is a sum over its features, such as "a holiday", "Easter Monday" and "the
eve of a holiday". Each feature has an effect that all items share, and one of each item's own. So a
holiday that has come only once is already known from the other items, and from other holidays.

Where the user has guessed a day's factor, that stands in for the features, with a correction that
is learned in the same way from the other days with a guess.
"""

import datetime
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from perishlot.analysis.demand.arrays import ratio
from perishlot.data.tables.dated.events import CLOSURE, HOLIDAY, Calendar, Event
from perishlot.data.tables.dated.public_holidays import DAY_OFF_ON_THE_EVE
from perishlot.formulations.aliases import Array

# The prior variances of the shared effects, and an item's own as a share of those.
_OF_A_FAMILY, _OF_A_WEEKDAY, _OF_A_NAME, _OF_AN_EVE, _OF_A_MORROW = 0.2, 0.1, 0.04, 0.03, 0.01
_OF_A_NAMED_EVE, _OF_A_GUESS = 0.06, 0.06
_OWN_SHARE = 0.3
# Each time that it is seen, an effect may have drifted by this share of its prior variance.
_DRIFT = 0.01
# The variance of what moves all items together on any day, such as the weather.
_COMMON_NOISE = 0.02
_LARGEST_RATIO, _LEAST_PATTERN, _LEAST_NOISE = 20, 0.2, 1e-4
_SUNDAY = 6


class Effect:
    """The `shared` effect of a feature with a `prior` variance, and each item's `own`."""

    def __init__(self, count: int, prior: float) -> None:
        self.prior = self.shared_variance = prior
        self.shared = 0.0
        self.own = np.zeros(count)
        self.own_variance = np.full(count, _OWN_SHARE * prior)


class Feature(NamedTuple):
    """`size` is by item, and is 0 for one that does not have the feature on that day."""

    effect: Effect
    size: Array


def _likeliest_effect(surprise: Array, noise: Array, variance: Array) -> Array:
    """The likeliest effect for sales that are `surprise` times their forecast.

    It is found by Newton's method. The likelihood is Poisson's with this relative `noise`, and the
    prior has this `variance`.
    """
    effect = np.log(np.maximum(surprise, 0.1)) * variance / (variance + noise)
    for _ in range(2):
        factor = np.exp(effect)
        step = ((surprise - factor) * variance - effect * noise) / (factor * variance + noise)
        effect = effect + np.minimum(np.maximum(step, -1), 1)
    return np.asarray(effect)


class Effects:
    """The effects of the events in a `calendar` on `count` items."""

    def __init__(self, count: int, calendar: Calendar) -> None:
        self._count = count
        self._calendar = calendar
        self._known: dict[Hashable, Effect] = {}

    def _feature(self, key: Hashable, size: Array, prior: float) -> Feature:
        if key not in self._known:
            self._known[key] = Effect(self._count, prior)
        return Feature(self._known[key], size.astype(float))

    def _is_holiday(self, day: int) -> Array:
        """By item. An eve that is a day off, as for a Christmas on Saturday, is still an eve."""
        is_eve = Event(HOLIDAY, DAY_OFF_ON_THE_EVE) in self._calendar.on(day)
        return np.asarray(self._calendar.has(HOLIDAY, day) & (not is_eve))

    def _features(self, day: int, pattern: Array) -> list[Feature]:
        """The features of events on and beside a `day`, for items with this weekday `pattern`."""
        today, tomorrow, yesterday = (self._calendar.on(day + step) for step in (0, 1, -1))
        if not (today or tomorrow or yesterday):
            return []
        weekday = (day - 1) % 7
        # Where its effect is 1, this cancels the weekday's usual factor.
        evening_out = -np.log(np.maximum(pattern[:, weekday], _LEAST_PATTERN))
        sizes: dict[Hashable, tuple[Array, float]] = {}
        for family in dict.fromkeys(event.family for event in today):
            if family not in (CLOSURE, HOLIDAY):
                sizes[family] = self._calendar.has(family, day), _OF_A_FAMILY
        is_holiday = self._is_holiday(day)
        sizes[HOLIDAY] = is_holiday, _OF_A_FAMILY
        is_eve = self._is_holiday(day + 1) & ~is_holiday
        sizes["morrow",] = self._is_holiday(day - 1) & ~is_holiday, _OF_A_MORROW
        sizes["holiday", "weekday"] = is_holiday * evening_out, _OF_A_WEEKDAY
        sizes["holiday", "Sunday"] = is_holiday & (weekday == _SUNDAY), _OF_A_WEEKDAY / 2
        sizes["eve",] = is_eve, _OF_AN_EVE
        sizes["eve", "weekday"] = is_eve * evening_out, _OF_A_WEEKDAY
        # A holiday without a name goes by its date.
        date = datetime.date.fromordinal(day).strftime("%m-%d")
        for event, items in today.items():
            if event.family == HOLIDAY or (event.name and event.family != CLOSURE):
                sizes["name", event.name or date] = items, _OF_A_NAME
        for event, items in tomorrow.items():
            if event.family == HOLIDAY:
                sizes["eve of", event.name or date] = items & is_eve, _OF_A_NAMED_EVE
        return [self._feature(key, *pair) for key, pair in sizes.items() if pair[0].any()]

    def _guesses(self, day: int) -> tuple[Array, list[Feature]]:
        """By item the factor that the user has guessed for a `day`, or 1, and its corrections."""
        factor, features = np.ones(self._count), []
        for event, uplifts in self._calendar.uplifts.get(day, {}).items():
            factor *= np.nan_to_num(uplifts, nan=1)
            features.append(self._feature(("guess", event.family), ~np.isnan(uplifts), _OF_A_GUESS))
        return factor, features

    def on(self, day: int, pattern: Array) -> tuple[Array, Array]:
        """By item with this weekday `pattern`, a `day`'s factor and the variance of its log."""
        factor, variance = self._factor(self._features(day, pattern))
        guess, features = self._guesses(day)
        if features:
            has_guess = np.any([size for _, size in features], axis=0)
            correction, doubt = self._factor(features)
            factor, variance = np.where(has_guess, (guess * correction, doubt), (factor, variance))
        return factor, variance

    def observe(self, day: int, pattern: Array, sold: Array, plain: Array, variance: Array) -> None:
        """Takes in what each item with this weekday `pattern` `sold` on a `day`.

        `plain` is its forecast without any effect, which is 0 for an item that does not count.
        `variance` is that of such a forecast's error.
        """
        for guess, features in ((1, self._features(day, pattern)), self._guesses(day)):
            if features:
                self._update(features, sold, plain * guess, variance * guess)

    def _factor(self, features: list[Feature]) -> tuple[Array, Array]:
        """By item, the factor of a day with these `features`, and the variance of its log."""
        log_factor, variance = np.zeros((2, self._count))
        for effect, size in features:
            log_factor += size * (effect.shared + effect.own)
            variance += size**2 * (effect.shared_variance + effect.own_variance)
        return np.exp(log_factor), variance

    def _update(self, features: list[Feature], sold: Array, plain: Array, variance: Array) -> None:
        """The filter's step for a day with these `features`. The rest is as in `observe`."""
        mean = plain * self._factor(features)[0]
        noise = np.maximum(ratio(variance, plain * mean, 1e30), _LEAST_NOISE)
        surprise = np.minimum(ratio(sold, mean, 1), _LARGEST_RATIO)
        own_variance = np.sum([size**2 * each.own_variance for each, size in features], axis=0)
        shared_variance = sum(size**2 * effect.shared_variance for effect, size in features)
        # The filter needs normal errors, so the likelihood is taken as normal around its mode.
        doubt = own_variance + shared_variance
        mode = _likeliest_effect(surprise, noise, doubt)
        noise = noise / np.exp(mode)
        errors = ratio(mode * (doubt + noise), doubt)
        weights = 1 / (noise + own_variance)
        # It is part of each item's noise, so it cannot be more than the steadiest has.
        common_noise = min(_COMMON_NOISE, noise.min())
        explained = np.zeros(self._count)
        for effect, size in features:
            others = shared_variance - size**2 * effect.shared_variance
            its_weights = weights * (size != 0)
            its_weights /= 1 + (others + common_noise) * its_weights.sum()
            precision = 1 / effect.shared_variance + its_weights @ size**2
            step = (its_weights * size) @ errors / precision
            effect.shared += step
            effect.shared_variance = 1 / precision + _DRIFT * effect.prior
            explained += size * step
        for effect, size in features:
            covariance = size * effect.own_variance
            effect.own += covariance * weights * (errors - explained)
            effect.own_variance -= covariance**2 * weights
            effect.own_variance += _DRIFT * _OWN_SHARE * effect.prior * (size != 0)
