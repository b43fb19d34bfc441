"""The names of time zones: the one that the user gives, and the one that a file states."""

import datetime as dt
import re
from itertools import chain, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from mmg_env.errors import InputError, shortened
from mmg_env.readers.stamps import HOUR_S, parse_offset_s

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
_IANA_ZONE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/[A-Z][A-Za-z_-]+)+")

# For each zone: the abbreviation of its standard time, and those that mean its clock with summer time.
_ABBREVIATIONS = {
    "America/New_York": ("EST", "EDT EPT ET"),
    "America/Chicago": ("CST", "CDT CPT CT"),
    "America/Denver": ("MST", "MDT MPT MT"),
    "America/Los_Angeles": ("PST", "PDT PPT PT"),
    "America/Anchorage": ("AKST", "AKDT"),
    "America/Halifax": ("AST", "ADT"),
    "America/Sao_Paulo": ("BRT", ""),
    "Pacific/Honolulu": ("HST", ""),
    "Pacific/Auckland": ("NZST", "NZDT NZT"),
    "Australia/Sydney": ("AEST", "AEDT AET"),
    "Australia/Adelaide": ("ACST", "ACDT"),
    "Australia/Perth": ("AWST", ""),
    "Asia/Shanghai": ("CST", ""),
    "Asia/Tokyo": ("JST", ""),
    "Asia/Seoul": ("KST", ""),
    "Asia/Singapore": ("SGT", ""),
    "Asia/Hong_Kong": ("HKT", ""),
    "Asia/Kolkata": ("IST", ""),
    "Asia/Riyadh": ("AST", ""),
    "Africa/Johannesburg": ("SAST", ""),
    "Europe/Dublin": ("", "IST"),
    "Europe/London": ("", "BST"),
    "Europe/Moscow": ("MSK", ""),
}
_SPELLED_OUT = re.compile(
    r"\b(?:eastern|central|mountain|pacific|local) (?:(?:standard|daylight|prevailing) )?time\b",
    re.IGNORECASE,
)
_LOCAL_STANDARD_TIME = "LST"
# In capitals, or as a header's last word. `Est.` is an estimate, and `et` is French.
_MAY_BE_ABBREVIATION = re.compile(r"(?<![^\W_])(?:[A-Z]{3,4}(?![^\W_]|\.)|(?:[A-Za-z]{3,4}|[A-Z]{2})(?=[)\]]?$))")
_UNKNOWN_ABBREVIATION = re.compile(r"(?<=[(\[])(?!OUT|LAST|DST)(?:[A-Z]{2}[SD]T|[A-Z]{2}T)(?=[)\]])")

_UNIVERSAL_TIME = re.compile(r"\b(?:(?i:universal time|greenwich mean time)|UT)\b")
_ZONE_KEY = re.compile(
    r"[#\s]*(?P<of_data>data[ _]?)?(?:time[ _]?(?:zone|reference|standard)|zeitzone)\s*(?:[:=]\s*(?P<value>.*))?",
    re.IGNORECASE,
)
_OFFSET_HOURS = re.compile(r"[-+]?(?:1[0-4]|\d)(?:\.\d+)?")
_ABOUT_TIMES = r"\b (times? | dates? | time[ ]?zone) \b (.* \bin | \W+ (are|is)?) [ ]?"  # "times are given in"
_UTC_IN_TITLE = re.compile(rf"{_ABOUT_TIMES} (utc|gmt) \b (?! [ ]?[-+])", re.IGNORECASE | re.VERBOSE)  # not UTC+1
_ZONE_IN_TITLE = re.compile(r"\b(?:times|timestamps|hours) (?:are )?(?:\w+ )?in (?P<zone>[^,;]{2,30})", re.IGNORECASE)
# Right after a clock time, it only says when the file was made.
_SPELLED_OUT_IN_TITLE = re.compile(rf"(?<!:\d\d )(?<!\b[ap]m ){_SPELLED_OUT.pattern}", re.IGNORECASE)
_SEARCHED_TITLE_LENGTH = 300


class FileZone(NamedTuple):
    """The zone that a file states for its times.

    Attributes:
        label: What the file calls it, such as `EST`.
        zone: What that means.
        has_summer_time: Whether the label leaves no doubt that the clock changes.
        loosely: For the name of a standard time, the clock with summer time that people also call so.
    """

    label: str
    zone: dt.tzinfo
    has_summer_time: bool = False
    loosely: ZoneInfo | None = None

    @property
    def note(self) -> str | None:
        """What to tell the user if the label is taken at its word."""
        if self.loosely is None:
            return None
        return (
            f"{self.label} is taken as {self.zone} all year. "
            f"If the times have summer time, write {self.loosely} in their header."
        )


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


def standard_time(label: str, zone: dt.tzinfo) -> FileZone:
    """Take a zone without its summer time.

    Args:
        label: What calls for that, as the subject of a note.
        zone: The zone.

    Returns:
        Its winter's offset for the whole year.
    """
    offsets = {zone.utcoffset(dt.datetime(2024, month, 1)) or dt.timedelta() for month in (1, 7)}
    loosely = zone if isinstance(zone, ZoneInfo) and len(offsets) > 1 else None
    return FileZone(label, dt.timezone(min(offsets)), loosely=loosely)


def stated_zone(header: str, above: list[list[str]], timezone: str | None) -> FileZone | None:
    """Find the zone that a file names for its times.

    Args:
        header: The header of the times, which counts first.
        above: The cells of the rows above the data.
        timezone: The user's `--timezone`. Without one, there is no clock to convert to, so a name that leaves a doubt
            does not count.

    Returns:
        The zone, or None if the file names none.

    Raises:
        InputError: The name is unknown or has several meanings, and `timezone` does not settle it.
    """
    label = _label_in(header) or _label_above(above, "local" in header.casefold(), timezone)
    if label is None:
        return None
    if "/" in label or _FIXED_ZONE.fullmatch(label.casefold()):
        zone = zone_named(label)
        return FileZone(label, zone, has_summer_time=isinstance(zone, ZoneInfo))
    if timezone is None:
        return None
    return _abbreviated_zone(label, zone_named(timezone))


def _abbreviated_zone(label: str, local: dt.tzinfo) -> FileZone:
    """What an abbreviation means. The user's own zone settles a doubt."""
    if label == _LOCAL_STANDARD_TIME:
        return standard_time(label, local)
    if label in _EUROPEAN_ZONES:  # CET has summer time, unless the user gives its winter's offset
        zone = ZoneInfo(_EUROPEAN_ZONES[label])
        return FileZone(label, local if local == standard_time(label, zone).zone else zone)
    meanings = _meanings(label)
    if len(meanings) > 1:
        local_winter = standard_time(label, local).zone
        same_offset = [name for name in meanings if standard_time(label, ZoneInfo(name)).zone == local_winter]
        in_america = str(local).startswith(("America/", "US/"))
        meanings = same_offset or [name for name in meanings if in_america and name.startswith("America/")]
    if len(meanings) == 1:
        zone = ZoneInfo(meanings[0])
        is_standard = label == _ABBREVIATIONS[meanings[0]][0]
        return standard_time(label, zone) if is_standard else FileZone(label, zone, has_summer_time=True)
    if not isinstance(local, ZoneInfo) and local != dt.UTC:
        return FileZone(label, local)
    raise InputError(
        f"the times are in {label}, which names no single known zone. "
        "Give --timezone as their offset, such as +08:00, or write that in their header, as in time (UTC+8)."
    )


def _meanings(abbreviation: str) -> list[str]:
    return [name for name, names in _ABBREVIATIONS.items() if abbreviation in " ".join(names).split()]


def _label_in(text: str) -> str | None:
    """A name for `zone_named`, or else an abbreviation in capitals."""
    words = _CAMEL_CASE_JOINT.sub(" ", _UNIVERSAL_TIME.sub("UTC", text))
    abbreviation = _abbreviation_in(words)
    if found := _UTC_IN_HEADER.search(words):
        return found["offset"] or ("Europe/London" if abbreviation == "BST" else "UTC")  # GMT/BST
    if names := _EUROPEAN_ZONE.findall(words):
        winter_name = _WINTER_NAMES[names[0][0].upper()]
        names_summer = any("S" in name.upper() for name in names)
        return _EUROPEAN_ZONES[winter_name] if names_summer else winter_name
    found = _IANA_ZONE.search(text)
    return found[0] if found and found[0] in available_timezones() else abbreviation


def _abbreviation_in(text: str) -> str | None:
    text = _SPELLED_OUT.sub(lambda found: "".join(word[0] for word in found[0].upper().split()), text)
    words = [word.upper() for word in _MAY_BE_ABBREVIATION.findall(text)]
    known = [word for word in words if _meanings(word) or word == _LOCAL_STANDARD_TIME]
    with_summer = [word for word in known if word.endswith("DT")]  # of EST/EDT
    return next(iter(with_summer or known or _UNKNOWN_ABBREVIATION.findall(text)), None)


def _label_above(above: list[list[str]], says_local: bool, timezone: str | None) -> str | None:
    """From titles and metadata. A header that says `local` is not in the UTC that they may speak of."""
    if _metadata_says_utc(above):
        return "UTC"
    titles = [" ".join(cells)[:_SEARCHED_TITLE_LENGTH] for cells in above]
    if not says_local and any(map(_UTC_IN_TITLE.search, titles)):
        return "UTC"
    in_titles = (_label_in(found["zone"].rstrip(". ")) for found in map(_ZONE_IN_TITLE.search, titles) if found)
    spelled_out = (_label_in(found[0]) for found in map(_SPELLED_OUT_IN_TITLE.search, titles) if found)
    label = _label_in_metadata(above) or next(filter(None, chain(in_titles, spelled_out)), None)
    if label == "UTC":
        return None if says_local else label
    return label if timezone else None


def _label_in_metadata(above: list[list[str]]) -> str | None:
    """From a key such as `Time Zone`, whose value is in its own cell, to its right or below it."""
    labels = []
    for cells, below in pairwise(above):
        for column, cell in enumerate(cells):
            if cell == "utc_offset_seconds" and re.fullmatch(r"-?\d{1,5}", "".join(below[column : column + 1])):
                return _fixed_zone_name(int(below[column]) / HOUR_S)
            key = _ZONE_KEY.fullmatch(cell)
            if key is None:
                continue
            values = [key["value"] or "", *cells[column + 1 : column + 2], *below[column : column + 1]]
            named = [label for label in map(_label_of_value, values) if label]
            if named and key["of_data"]:  # another key may then give the zone of the place
                return named[0]
            labels += named
    return labels[0] if labels else None


def _label_of_value(value: str) -> str | None:
    return _fixed_zone_name(float(value)) if _OFFSET_HOURS.fullmatch(value) else _label_in(value)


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
