"""Timestamps with a time zone, and the shop's own day on which they fall."""

import datetime
import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from perishlot.data.sheet import TableError, note
from perishlot.data.values.dates import CLOCK, UTC_OFFSET, as_dates, as_ordinals
from perishlot.formulations.aliases import Array

_FIXED_ZONE = re.compile(rf"(?:UTC|GMT)? ?{UTC_OFFSET}", re.IGNORECASE)
_OPTION = "--time-zone (time_zone= in Python)"
_CELLS_SAMPLED = 2000


def _offset_minutes(match: re.Match[str]) -> int:
    minutes = 60 * int(match["hours"] or 0) + int(match["minutes"] or 0)
    return minutes if match["sign"] == "+" else -minutes


def zone_named(name: str) -> datetime.tzinfo:
    """The time zone with a `name` such as America/Los_Angeles or UTC-8."""
    try:
        if match := _FIXED_ZONE.fullmatch(str(name).strip()):
            return datetime.timezone(datetime.timedelta(minutes=_offset_minutes(match)))
        return ZoneInfo(str(name).strip())
    except (KeyError, ValueError, OSError):
        raise TableError(
            f"{name!r} is not a time zone such as America/Los_Angeles or UTC-8"
        ) from None


def _clock(cell: object, is_utc: bool) -> tuple[float, float]:
    """The minutes after midnight and those ahead of UTC, or NaN for a cell with no zone."""
    match = CLOCK.search(str(cell).strip())
    if not match or not (match["zone"] or is_utc):
        return np.nan, np.nan
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].casefold() == "pm")
    return 60 * hour + int(match["minute"]), _offset_minutes(match)


def local_days(days: Array, cells: Array, header: str, zone: str | None) -> Array:
    """The `days` that the `cells` under a `header` give as written, moved to the time `zone`."""
    is_utc = bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", header.casefold()))
    if zone is None:
        cells = cells[:: len(cells) // _CELLS_SAMPLED + 1]
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    minutes, offsets = np.array([_clock(cell, is_utc) for cell in distinct]).reshape(-1, 2).T
    # Midnight in UTC on every line is how some programs write a plain date.
    if not np.nan_to_num(np.abs(minutes) + np.abs(offsets)).any():
        return days
    if zone is None:
        if (offsets == 0).any() and not np.nan_to_num(offsets).any():
            note(
                "the times are in UTC, and count on their UTC date; if the shop is in another "
                f"time zone, name it with {_OPTION}, such as America/Los_Angeles or UTC-8"
            )
        return days
    utc_minutes = (minutes - offsets)[codes]
    has_zone = np.isfinite(utc_minutes) & (days > 0)
    times = as_dates(days[has_zone]) + utc_minutes[has_zone].astype("timedelta64[m]")
    local = pd.DatetimeIndex(times, tz="UTC").tz_convert(zone_named(zone)).tz_localize(None)
    days = days.copy()
    days[has_zone] = as_ordinals(local.to_numpy())
    return days
