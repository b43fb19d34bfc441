"""Local time, and the two days a year on which it is no steady clock."""

import datetime as dt
import re
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mmg_env.errors import InputError, shortened
from mmg_env.readers.stamps import DAY_S, offset_s
from mmg_env.support.arrays import Floats, Ints

# One zone for each common rule. Zones with the same rule change at the same local time.
_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Timeline(NamedTuple):
    steady_s: Floats  # seconds that never jump: UTC, if `anchored`
    offset_s: Floats  # what the local clock is ahead of those
    anchored: bool
    note: str | None = None


def zone_named(name: str) -> dt.tzinfo:
    if (fixed := re.fullmatch(r"(?:utc|gmt)?([-+][01]?\d(?::?[0-5]\d)?)?", name.strip().casefold())) and name.strip():
        return dt.timezone(dt.timedelta(seconds=offset_s(fixed[1] or "0")))
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InputError(f"unknown time zone {shortened(name)}. Give one like Europe/Berlin, UTC or +01:00.") from None


def offsets_in(zone: dt.tzinfo, utc_s: Floats) -> Floats:
    return _seconds(_index(utc_s).tz_localize("UTC").tz_convert(zone).tz_localize(None)) - utc_s


def written(clock_s: float, offset: float | None = None) -> str:
    zone = None if offset is None else dt.timezone(dt.timedelta(seconds=offset))
    return (dt.datetime(1970, 1, 1, tzinfo=zone) + dt.timedelta(seconds=clock_s)).isoformat()


def stated_zone(header: str, above: list[list[str]]) -> str | None:
    """The zone that a column's header names, or else the lines above the table."""
    if found := re.search(r"(?<![a-z])(?:utc|gmt)(?: ?([-+]\d\d?(?::\d\d)?))?(?![a-z])", header, re.IGNORECASE):
        return found[1] or "UTC"
    if found := re.search(r"\b[CEW]ES?T\b", header):
        return {"C": "Europe/Berlin", "E": "Europe/Helsinki", "W": "Europe/Lisbon"}[found[0][0]]
    for names, values in pairwise(above):
        if dict(zip(names, values, strict=False)).get("utc_offset_seconds") == "0" and {"GMT", "UTC"} & set(values):
            return "UTC"
    says_utc = r"\b(times?|dates?|time ?zone)\b(.*\bin|\W+(are|is)?) ?(utc|gmt)\b(?! ?[-+])"
    stated = any(re.search(says_utc, " ".join(cells)[:300], re.IGNORECASE) for cells in above)
    return "UTC" if stated and "local" not in header.casefold() else None


def stated_offsets(clock_s: Floats, offset_s: Floats, zone: str | None, timezone: str | None) -> Floats:
    """The cells' own offsets, or those of the zone that the file names. NaN where there is neither."""
    # A header that says CET may mean all year, which the user can then say with an offset.
    if zone is None or not np.isnan(offset_s).all() or ("/" in zone and "/" not in (timezone or "")):
        return offset_s
    return clock_s - _localised(clock_s, zone_named(zone))


def timeline(clock_s: Floats, stated_s: Floats, lines: Ints, timezone: str | None) -> Timeline:
    """The rows must be in the order of time, which is all that tells the two passes of autumn's hour apart."""
    zone = None if timezone is None else zone_named(timezone)
    if not np.isnan(stated_s).any():
        return Timeline(clock_s - stated_s, offsets_in(zone, clock_s - stated_s) if zone else stated_s, True)
    if zone:
        utc_s = np.where(np.isnan(stated_s), _localised(clock_s, zone), clock_s - stated_s)
        for row in np.flatnonzero(np.isnan(utc_s))[:1]:
            raise InputError(
                f"line {lines[row]}: clocks in {timezone} skip {written(clock_s[row])}. "
                "If the file keeps one time all year, give --timezone as an offset such as +01:00."
            )
        return Timeline(
            utc_s, offsets_in(zone, utc_s), True, f"The times name no zone, and are taken to be in {timezone}."
        )
    best = Timeline(clock_s, np.zeros_like(clock_s), False)
    for name in _RULES:
        if not _irregular(best.steady_s):
            break
        steady_s = _localised(clock_s, ZoneInfo(name))
        if not np.isnan(steady_s).any() and _irregular(steady_s) < _irregular(best.steady_s):
            best = Timeline(steady_s, clock_s - steady_s, False, f"The clock changes on the dates of {name}.")
    return best


def _localised(clock_s: Floats, zone: dt.tzinfo) -> Floats:
    """UTC, with NaN for a time that the clock skips. A time that has been passed before is after the change."""
    index = _index(clock_s)
    early, late = (
        _seconds(index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT").tz_convert(None))
        for summer in (True, False)
    )
    twice = np.flatnonzero(np.abs(early - late) > 0)
    latest: dict[float, float] = {}  # by date
    utc_s = np.minimum(early, late)
    for row in twice:
        date = clock_s[row] // DAY_S
        if clock_s[row] <= latest.get(date, -np.inf):
            utc_s[row], latest[date] = max(early[row], late[row]), np.inf
        else:
            latest[date] = clock_s[row]
    return utc_s


def _irregular(seconds: Floats) -> int:
    steps = np.diff(np.sort(seconds))
    return int((steps != np.median(steps)).sum()) if len(steps) else 0


def _index(seconds: Floats) -> pd.DatetimeIndex:
    return pd.to_datetime(seconds, unit="s")


def _seconds(index: pd.DatetimeIndex) -> Floats:
    return ((index - pd.Timestamp(0)) / pd.Timedelta(seconds=1)).to_numpy(np.float64)
