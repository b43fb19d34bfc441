"""Time zones, and the two days a year on which local time is no steady clock.

Times are seconds since 1970. Throughout, `clock_s = utc_s + offset_s`, where `clock_s` is the time as written.
"""

import datetime as dt
import re
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from mmg_env.errors import InputError, shortened
from mmg_env.readers.stamps import DAY_S, HOUR_S, parse_offset_s
from mmg_env.support.arrays import Floats, Ints

# One zone for each common rule. Zones with the same rule change at the same local time.
_CLOCK_CHANGE_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_FIXED_ZONE = re.compile(r"(?:utc|gmt)? (?P<offset>[-+] [01]?\d (?: :?[0-5]\d )?)?", re.VERBOSE)
_UTC_IN_HEADER = re.compile(
    r"""
    (?: (?<![a-z]) | (?<=time|hour|date) | (?<=stamp) ) (?:utc|gmt)
    (?: [ ]? (?P<offset>[-+] \d\d? (?: :\d\d )?) )?     # UTC+1, GMT -05:00
    (?: (?![a-z]) | (?=time|hour|date) )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])")  # in HourUTC and UTCStart
_EUROPEAN_ZONE = re.compile(r"(?<![^\W_])(?:(?i:[CE]ES?T|MES?Z)|WES?T)(?![^\W_])")  # west and wet are words
_WINTER_NAMES = {"C": "CET", "M": "CET", "E": "EET", "W": "WET"}  # by the first letter
_EUROPEAN_ZONES = {"CET": "Europe/Berlin", "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
_WINTER_OFFSETS_S = {"CET": 3600, "EET": 7200, "WET": 0}
_IANA_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)(?:/[A-Z][A-Za-z_-]+)+")
_ZONE_KEY = re.compile(r"[#\s]*(?P<of_data>data[ _]?)?time[ _]?zone\s*(?:[:=]\s*(?P<value>.*))?", re.IGNORECASE)
_OFFSET_HOURS = re.compile(r"[-+]?(?:1[0-4]|\d)(?:\.\d+)?")
_UTC_IN_TITLE = re.compile(
    r"""
    \b (times? | dates? | time[ ]?zone) \b
    (.* \bin | \W+ (are|is)?) [ ]?      # "times are given in UTC", "time zone: UTC"
    (utc|gmt) \b
    (?! [ ]?[-+])                       # but not UTC+1
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SEARCHED_TITLE_LENGTH = 300


class Timeline(NamedTuple):
    """Times that never jump, and the way back to the local clock: `steady_s + offset_s`.

    Attributes:
        steady_s: Seconds since 1970, (rows,).
        offset_s: How far the local clock is ahead of those, (rows,).
        anchored: Whether `steady_s` is UTC. If not, the zone is unknown and only its differences have a meaning.
        note: What was assumed about the clock, for the user.
    """

    steady_s: Floats
    offset_s: Floats
    anchored: bool
    note: str | None = None


def zone_named(name: str) -> dt.tzinfo:
    """Look up a time zone.

    Args:
        name: An IANA name such as `Europe/Berlin`, or `UTC`, or a fixed offset such as `+01:00`.

    Returns:
        The zone.

    Raises:
        InputError: The name is unknown.
    """
    text = name.strip().casefold()
    fixed = _FIXED_ZONE.fullmatch(text)
    if text and fixed:
        return dt.timezone(dt.timedelta(seconds=parse_offset_s(fixed["offset"] or "0")))
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InputError(f"unknown time zone {shortened(name)}. Give one like Europe/Berlin, UTC or +01:00.") from None


def offsets_in(zone: dt.tzinfo, utc_s: Floats) -> Floats:
    """Find how far a zone's clock is ahead of UTC.

    Args:
        zone: The zone.
        utc_s: The moments, (times,).

    Returns:
        The offset at each, in seconds, (times,).
    """
    local = _as_index(utc_s).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return _as_seconds(local) - utc_s


def iso_text(clock_s: float, offset_s: float | None = None) -> str:
    """Write a time for the user.

    Args:
        clock_s: The time on its own clock.
        offset_s: How far that clock is ahead of UTC, if this is known.

    Returns:
        Such as `2024-01-31T18:00:00`, or `2024-01-31T18:00:00+01:00` with an offset.
    """
    zone = None if offset_s is None else dt.timezone(dt.timedelta(seconds=offset_s))
    return (dt.datetime(1970, 1, 1, tzinfo=zone) + dt.timedelta(seconds=clock_s)).isoformat()


def stated_zone(header: str, above: list[list[str]], timezone: str | None) -> str | None:
    """Find the zone that a file names for its times.

    Args:
        header: The header of the times, which counts first.
        above: The cells of the rows above the data.
        timezone: The user's `--timezone`. Without one, a local clock that only the metadata name stays as written.

    Returns:
        A name for `zone_named`, or None if the file names no zone.
    """
    if zone := _zone_in(header):
        return zone
    if _metadata_says_utc(above):
        return "UTC"
    if _title_says_utc(above) and "local" not in header.casefold():
        return "UTC"
    zone = _zone_in_metadata(above)
    if zone == "UTC":
        return None if "local" in header.casefold() else zone
    return zone if timezone else None


def _zone_in(text: str) -> str | None:
    """A winter name such as `CET` is kept if it stands alone, since it may mean that offset all year."""
    words = _CAMEL_CASE_JOINT.sub(" ", text)
    if found := _UTC_IN_HEADER.search(words):
        return found["offset"] or "UTC"
    if names := _EUROPEAN_ZONE.findall(words):
        winter_name = _WINTER_NAMES[names[0][0].upper()]
        names_summer = any("S" in name.upper() for name in names)
        return _EUROPEAN_ZONES[winter_name] if names_summer else winter_name
    found = _IANA_ZONE.search(text)
    return found[0] if found and found[0] in available_timezones() else None


def _zone_in_metadata(above: list[list[str]]) -> str | None:
    """From a key such as `Time Zone`, whose value is in its own cell, to its right or below it."""
    zones = []
    for cells, below in pairwise(above):
        for column, cell in enumerate(cells):
            if cell == "utc_offset_seconds" and re.fullmatch(r"-?\d{1,5}", "".join(below[column : column + 1])):
                return _fixed_zone_name(int(below[column]) / HOUR_S)
            key = _ZONE_KEY.fullmatch(cell)
            if key is None:
                continue
            values = [key["value"] or "", *cells[column + 1 : column + 2], *below[column : column + 1]]
            named = [zone for zone in map(_zone_of_value, values) if zone]
            if named and key["of_data"]:  # another key may then give the zone of the place
                return named[0]
            zones += named
    return zones[0] if zones else None


def _zone_of_value(value: str) -> str | None:
    return _fixed_zone_name(float(value)) if _OFFSET_HOURS.fullmatch(value) else _zone_in(value)


def _fixed_zone_name(offset_h: float) -> str:
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    return f"{'-' if offset_h < 0 else '+'}{hours:02d}:{minutes:02d}" if offset_h else "UTC"


def _metadata_says_utc(above: list[list[str]]) -> bool:
    """In a row of names with a row of values below it, as Open-Meteo writes."""
    for names, values in pairwise(above):
        metadata = dict(zip(names, values, strict=False))
        if metadata.get("utc_offset_seconds") == "0" and ("GMT" in values or "UTC" in values):
            return True
    return False


def _title_says_utc(above: list[list[str]]) -> bool:
    return any(_UTC_IN_TITLE.search(" ".join(cells)[:_SEARCHED_TITLE_LENGTH]) for cells in above)


def stated_offsets(clock_s: Floats, offset_s: Floats, file_zone: str | None, timezone: str | None) -> Floats:
    """Find the offsets that the file gives, in its cells or by naming a zone.

    Args:
        clock_s: The times as written, in the order of time, (rows,).
        offset_s: The offsets in the cells, (rows,), with NaN where there is none.
        file_zone: The result of `stated_zone`.
        timezone: The user's `--timezone`, if any.

    Returns:
        Each cell's own offset, or else that of the file's zone, (rows,). NaN where there is neither, and for a time
        that the file's zone skips.
    """
    if file_zone is None or not np.isnan(offset_s).any():
        return offset_s
    zone = zone_named(_EUROPEAN_ZONES.get(file_zone, file_zone))
    if timezone is None and isinstance(zone, ZoneInfo):  # a local clock, with no other to convert it to
        return offset_s
    # A header that says CET may mean all year, which the user can then say with that offset.
    if timezone and file_zone in _WINTER_OFFSETS_S:
        winter = dt.timezone(dt.timedelta(seconds=_WINTER_OFFSETS_S[file_zone]))
        zone = winter if zone_named(timezone) == winter else zone
    return np.where(np.isnan(offset_s), clock_s - _to_utc_s(clock_s, zone), offset_s)


def timeline(clock_s: Floats, stated_s: Floats, lines: Ints, timezone: str | None) -> Timeline:
    """Put written times on a steady clock: by their own offsets, or the user's zone, or a known rule that fits.

    Args:
        clock_s: The times as written, (rows,). They must be in the order of time, which is all that tells the two
            passes of autumn's hour apart.
        stated_s: The result of `stated_offsets`, (rows,).
        lines: The rows' line numbers, for messages.
        timezone: The user's `--timezone`, if any. It becomes the local clock.

    Returns:
        The steady times, in the same order.

    Raises:
        InputError: The zone is unknown, or its clocks skip one of the times.
    """
    zone = None if timezone is None else zone_named(timezone)
    unstated = np.isnan(stated_s)
    if not unstated.any():
        utc_s = clock_s - stated_s
        return Timeline(utc_s, offsets_in(zone, utc_s) if zone else stated_s, anchored=True)
    if zone is None:
        return _most_regular_timeline(clock_s)
    utc_s = np.where(unstated, _to_utc_s(clock_s, zone), clock_s - stated_s)
    if np.isnan(utc_s).any():
        row = np.isnan(utc_s).argmax()
        raise InputError(
            f"line {lines[row]}: clocks in {timezone} skip {iso_text(clock_s[row])}. "
            "If the file keeps one time all year, give --timezone as an offset such as +01:00."
        )
    note = f"The times name no zone, and are taken to be in {timezone}."
    return Timeline(utc_s, offsets_in(zone, utc_s), anchored=True, note=note)


def _most_regular_timeline(clock_s: Floats) -> Timeline:
    """The times as written, unless a rule of clock changes makes their steps more even."""
    best = Timeline(clock_s, np.zeros_like(clock_s), anchored=False)
    for name in _CLOCK_CHANGE_RULES:
        fewest_uneven = _uneven_steps(best.steady_s)
        if fewest_uneven == 0:
            break
        steady_s = _to_utc_s(clock_s, ZoneInfo(name))
        if not np.isnan(steady_s).any() and _uneven_steps(steady_s) < fewest_uneven:
            note = f"The clock changes on the dates of {name}."
            best = Timeline(steady_s, clock_s - steady_s, anchored=False, note=note)
    return best


def _uneven_steps(seconds: Floats) -> int:
    steps = np.diff(np.sort(seconds))
    return int((steps != np.median(steps)).sum()) if len(steps) else 0


def _to_utc_s(clock_s: Floats, zone: dt.tzinfo) -> Floats:
    """UTC, with NaN for a time that the clock skips.

    A time in autumn's repeated hour is in its first pass until the file's clock goes back, and then in its second.
    """
    index = _as_index(clock_s)
    as_summer_s = _localised_s(index, zone, summer=True)
    as_winter_s = _localised_s(index, zone, summer=False)
    utc_s = np.minimum(as_summer_s, as_winter_s)
    latest_s_by_date: dict[float, float] = {}
    gone_back: set[float] = set()
    for row in np.flatnonzero(np.abs(as_summer_s - as_winter_s) > 0):
        date = clock_s[row] // DAY_S
        if clock_s[row] <= latest_s_by_date.get(date, -np.inf):
            gone_back.add(date)
        latest_s_by_date[date] = clock_s[row]
        if date in gone_back:
            utc_s[row] = max(as_summer_s[row], as_winter_s[row])
    return utc_s


def _localised_s(index: pd.DatetimeIndex, zone: dt.tzinfo, summer: bool) -> Floats:
    """UTC, with each time in the repeated hour taken as summer time or as winter time."""
    local = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
    return _as_seconds(local.tz_convert(None))


def _as_index(seconds: Floats) -> pd.DatetimeIndex:
    return pd.to_datetime(seconds, unit="s")


def _as_seconds(index: pd.DatetimeIndex) -> Floats:
    return ((index - pd.Timestamp(0)) / pd.Timedelta(seconds=1)).to_numpy(np.float64)
