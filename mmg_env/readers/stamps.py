"""One cell's date and time, in the usual spellings."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400
HOUR_S = 3_600
EPOCH = dt.date(1970, 1, 1)
_EXCEL_DAYS_AT_EPOCH = 25_569
_MAX_STAMP_LENGTH = 99
_YEARS = range(1901, 2200)
_LEAP_YEAR = "2004"  # holds a date without a year until its column is placed
_MONTH_PREFIXES = {  # of English, German and French names
    1: ("jan", "jän"),
    2: ("feb", "fév"),
    3: ("mar", "mär", "mrz"),
    4: ("apr", "avr"),
    5: ("may", "mai"),
    6: ("jun", "juin"),
    7: ("jul", "juil"),
    8: ("aug", "aoû"),
    9: ("sep",),
    10: ("oct", "okt"),
    11: ("nov",),
    12: ("dec", "dez", "déc"),
}
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0,
    "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip

# The patterns are verbose, and see a cell in lower case with single spaces. [^\W\d] is a letter of any alphabet.
_WEEKDAY = r"[^\W\d]{2,10} \.? ,? [ ]+"
_DAY = r"\d\d? (?:st|nd|rd|th)?"
_MONTH_NAME = r"[^\W\d]{3,9} \.?"
_LONG_YEAR = r"\d{4}"
_YEAR = r"(?:\d{4}|\d\d)"
_DATE = rf"""
      {_LONG_YEAR} [-/.] \d\d? [-/.] \d\d?              # 2024-01-31
    | {_LONG_YEAR} 年 \d\d? 月 \d\d? 日
    | \d\d? [-/.][ ]? \d\d? [-/.][ ]? {_YEAR}           # 31.01.2024, 1/31/24
    | {_DAY} [-/. ]* {_MONTH_NAME} [-/, ]* {_YEAR}      # 31-jan-2024
    | {_MONTH_NAME} [-/ ]+ {_DAY} [-/, ]+ {_YEAR}       # jan 31st, 2024
    | -- \d\d? - \d\d?                                  # --01-31, which is ISO 8601 for a date without a year
    | (?: \d\d? / \d\d? | \d\d? \. \d\d? \. | {_DAY} [-. ]* {_MONTH_NAME} | {_MONTH_NAME} [- ] {_DAY} )
      (?= ,?[ ] \d\d?:\d\d )                            # other dates without a year count only before a clock time
"""
_AFTER_DATE = r"(?!\d) (?: [,\s_-]+ (?:at[ ])? | t | $ )"
_CLOCK = r"""
    (?P<hour>\d\d?) (?: [ab](?=:) )?                    # 2A:00 and 2B:00 are the two passes of autumn's hour
    (?: (?P<separator>[:.h]) (?P<minute>\d\d)
        (?: [:.] (?P<second>\d\d) (?:[.,]\d+)? )?       # a fraction of a second is dropped
    )?
    \s* (?: (?P<am_pm>[ap])\.?m\.? | uhr | h )?
    (?: [ ]? (?: \(?dst\)? | \* ) )?                    # marks on the repeated hour, which the order tells as well
"""
_ZONE = rf"""
    \s* \(?
    (?P<zone>{"|".join(_ZONE_HOURS)})?
    (?P<offset>\s? [-+] \d\d? (?: :?\d\d )?)?           # +1, -0530, +01:00
    \)?
    (?(offset) (?: [ ] \( [^()]+ \) )? )                # JavaScript adds the zone's name
"""
_INTERVAL_END = r"""
      \s* (?: [-/\N{EN DASH}] | to | bis ) \s* \d\d? [-.:/\d] .*    # a joint, and what begins like a time
    | \s+ [-\N{EN DASH}] \s .*                                      # a dash between spaces, and anything
"""
_STAMP = re.compile(
    rf"""
    (?: (?:{_WEEKDAY})?? (?P<date>{_DATE}) {_AFTER_DATE} )?
    (?: {_CLOCK} {_ZONE} )?
    (?: {_INTERVAL_END} )?
    """,
    re.VERBOSE,
)
_COMPACT_STAMP = re.compile(  # 20240131, 2024013118, 20240131t180000z
    r"""
    (?P<year>(?:19|20)\d\d) (?P<month>[01]\d) (?P<day>[0-3]\d)
    (?: [t: ]? (?P<hour>[0-2]\d) :? (?P<minute>[0-5]\d)? :? (?P<second>[0-5]\d)? (?P<zone>z)? )?
    """,
    re.VERBOSE,
)
_YEAR_LAST = re.compile(r"(?P<date>(?:[a-z]{3} ){2}\d\d?) (?P<clock>[\d:]{8}(?: [a-z]+)?) (?P<year>\d{4})")  # C, Java
_FOUR_DIGIT_YEAR = re.compile(r"(?P<first>\d{4})[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.](?P<last>\d{4})(?!\d)")
_UNIX_TIME = re.compile(r"(?P<seconds>1\d{9})(\d{3})?")  # from 2001 to 2033, perhaps in milliseconds
_EXCEL_DAY = re.compile(r"[345]\d{4}([.,]\d+)?")  # from 1982 to 2064
_DIGITS = re.compile(r"\d+")
_LONG_WORD = re.compile(r"[^\W\d]{3,}")  # longer than the `st` of `31st`


class Date(NamedTuple):
    """A date under both orders of day and month, since only its whole column can say which is meant.

    Attributes:
        day_first: Days since 1970 if the day is first, or None if that gives no date.
        month_first: The same if the month is first. The two are equal where the spelling leaves no doubt.
        dotted: Whether it has dots between its numbers. Nobody writes the month first with dots.
        yearless: Whether it names no year. Its days are then those of a leap year.
    """

    day_first: int | None
    month_first: int | None
    dotted: bool = False
    yearless: bool = False


class Stamp(NamedTuple):
    """What one cell says about a time. A part that it leaves out is None.

    Attributes:
        date: The date.
        seconds: Since midnight. 24:00 is a whole day.
        offset_s: How far its clock is ahead of UTC.
    """

    date: Date | None
    seconds: int | None
    offset_s: int | None


def parse_stamp(cell: str, numeric: bool = False) -> Stamp | None:
    """Parse a date, a clock time or both.

    Args:
        cell: A cell's text. Of an interval, the start is taken.
        numeric: Whether Unix times and Excel's day numbers count too.

    Returns:
        The time, or None if the cell holds none that exists.
    """
    # Dates and clock times each repeat, so remembering the halves spares most of the work on a long file.
    joint = "T" if cell[10:11] == "T" else " "
    head, _, tail = cell.partition(joint)
    if tail:
        date = _parse_whole(head, False)
        clock = _parse_whole(tail, False)
        if date and clock and date.seconds is None and clock.date is None:
            return Stamp(date.date, clock.seconds, clock.offset_s)
    return _parse_whole(cell, numeric)


def year_fault(cell: str) -> str | None:
    """Explain a date that fails for its year.

    Args:
        cell: A cell's text.

    Returns:
        The cause and the remedy, or None if the cell does not begin with such a date.
    """
    found = _FOUR_DIGIT_YEAR.match(cell)
    year = found and (found["first"] or found["last"])
    if not year or int(year) in _YEARS:
        return None
    return f"has the year {year}, which is not from {_YEARS[0]} to {_YEARS[-1]}. Write the year in full, as in 2015."


def parse_offset_s(text: str) -> int:
    """Parse an offset from UTC.

    Args:
        text: Such as `+1`, `-0530` or `+01:00`.

    Returns:
        The seconds ahead of UTC.
    """
    digits = "".join(_DIGITS.findall(text))
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    size_s = int(hours) * HOUR_S + int(minutes) * 60
    return -size_s if "-" in text else size_s


@lru_cache(maxsize=4096)
def _parse_whole(cell: str, numeric: bool) -> Stamp | None:
    text = " ".join(cell.casefold().split())
    if not text or len(text) > _MAX_STAMP_LENGTH:
        return None
    if compact := _COMPACT_STAMP.fullmatch(text):
        return _from_spelling(_spelled_out(compact))
    if year_last := _YEAR_LAST.fullmatch(text):
        return _from_spelling(" ".join(year_last.group("date", "year", "clock")))
    number = _from_number(text) if numeric else None
    return number or _from_spelling(text)


def _spelled_out(compact: re.Match[str]) -> str:
    date = "-".join(compact.group("year", "month", "day"))
    if not compact["hour"]:
        return date
    clock = ":".join(part or "00" for part in compact.group("hour", "minute", "second"))
    return f"{date} {clock}{compact['zone'] or ''}"


def _from_number(text: str) -> Stamp | None:
    if unix := _UNIX_TIME.fullmatch(text):
        days, seconds = divmod(int(unix["seconds"]), DAY_S)
        return Stamp(Date(days, days), seconds, offset_s=0)
    if _EXCEL_DAY.fullmatch(text):
        days_since_epoch = float(text.replace(",", ".")) - _EXCEL_DAYS_AT_EPOCH
        whole_minutes = round(days_since_epoch * (24 * 60))
        days, seconds = divmod(whole_minutes * 60, DAY_S)
        return Stamp(Date(days, days), seconds, offset_s=None)
    return None


def _from_spelling(text: str) -> Stamp | None:
    found = _STAMP.fullmatch(text)
    # Without a date, `18` and `18.30` are numbers.
    if not found or not (found["date"] or found["am_pm"] or found["separator"] == ":"):
        return None
    date = _date(found["date"]) if found["date"] else None
    if found["date"] and date is None:
        return None
    seconds = _seconds_since_midnight(found) if found["hour"] else None
    if found["hour"] and seconds is None:
        return None
    return Stamp(date, seconds, _stated_offset_s(found))


@lru_cache(maxsize=256)
def _date(text: str) -> Date | None:
    """Of a text that matches `_DATE`. None if no such day exists under either order."""
    numbers = _DIGITS.findall(text)
    month_names = _LONG_WORD.findall(text)
    yearless = len(numbers) + bool(month_names) == 2
    if yearless:
        numbers = [_LEAP_YEAR, *numbers] if text.startswith("--") else [*numbers, _LEAP_YEAR]
    dotted = False
    if month_names:
        day, year = numbers
        day_first = month_first = _days_since_epoch(year, month_named(month_names[-1]), day)
    elif len(numbers[0]) == 4:
        day_first = month_first = _days_since_epoch(*numbers)
    else:
        first, second, year = numbers
        day_first = _days_since_epoch(year, month=second, day=first)
        month_first = _days_since_epoch(year, month=first, day=second)
        dotted = "." in text
    if day_first is None and month_first is None:
        return None
    return Date(day_first, month_first, dotted, yearless)


def month_named(name: str) -> int:
    """Look up a month.

    Args:
        name: Its name or abbreviation, in lower case.

    Returns:
        From 1 to 12, or 0 for a word that names no month.
    """
    return next((month for month, prefixes in _MONTH_PREFIXES.items() if name.startswith(prefixes)), 0)


def _days_since_epoch(year: str, month: str | int, day: str) -> int | None:
    """None if there is no such day. A year of two digits is from 1970 to 2069."""
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    if full_year not in _YEARS:
        return None
    try:
        return (dt.date(full_year, int(month), int(day)) - EPOCH).days
    except ValueError:
        return None


def _seconds_since_midnight(found: re.Match[str]) -> int | None:
    """None if there is no such time of day."""
    hour = int(found["hour"])
    minute = int(found["minute"] or 0)
    second = int(found["second"] or 0)
    if found["am_pm"] and hour <= 12:
        hour = hour % 12 + (12 if found["am_pm"] == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY_S else None


def _stated_offset_s(found: re.Match[str]) -> int | None:
    if found["offset"]:
        return parse_offset_s(found["offset"])
    return _ZONE_HOURS[found["zone"]] * HOUR_S if found["zone"] else None
