"""One cell's date and time, in the usual spellings."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400
EPOCH = dt.date(1970, 1, 1)
_MONTHS = (  # the first letters of English, German and French names
    *(("jan", "jän"), ("feb", "fév"), ("mar", "mär", "mrz"), ("apr", "avr"), ("may", "mai"), ("jun", "juin")),
    *(("jul", "juil"), ("aug", "aoû"), ("sep",), ("oct", "okt"), ("nov",), ("dec", "dez", "déc")),
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_NAME, _DAY = r"[^\W\d]{3,9}\.?", r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}年\d\d?月\d\d?日|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)"
    rf"|{_DAY}[-/. ]*{_NAME}[-/, ]*(?:\d{{4}}|\d\d)|{_NAME}[-/ ]+{_DAY}[-/, ]+(?:\d{{4}}|\d\d)"
)
_STAMP = re.compile(
    rf"(?:(?:[^\W\d]{{2,10}}\.?,? +)??(?P<date>{_DATE})(?!\d)(?:[,\s_-]+(?:at )?|t|$))?"
    r"(?:(?P<hour>\d\d?)(?:(?P<colon>[:.h])(?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    rf"\s*\(?(?P<zone>{'|'.join(_ZONE_HOURS)})?(?P<offset>\s?[-+]\d\d?(?::?\d\d)?)?\)?)?"
    r"(?:\s*(?:[-/\N{EN DASH}]|to|bis)\s*\d\d?[-.:/\d].*|\s+[-\N{EN DASH}]\s.*)?"  # an interval's end
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t: ]?([0-2]\d):?([0-5]\d)?:?([0-5]\d)?(z)?)?")
_EXCEL_EPOCH_DAYS = 25_569


class Date(NamedTuple):
    """Days since 1970 under each order, or None where that order gives no date."""

    day_first: int | None
    month_first: int | None
    dotted: bool = False  # nobody writes the month first with dots


class Stamp(NamedTuple):
    date: Date | None
    seconds: int | None  # since midnight; 24:00 is a whole day
    offset_s: int | None  # ahead of UTC


def parse_stamp(cell: str, numeric: bool = False) -> Stamp | None:
    """The start of what the cell names. With `numeric`, Unix times and Excel's day numbers count too."""
    # Dates and clock times each repeat, so remembering the halves spares most of the work on a long file.
    head, _, tail = cell.partition("T" if cell[10:11] == "T" else " ")
    date, clock = (_parsed(head, False), _parsed(tail, False)) if tail else (None, None)
    if date and clock and date.seconds is None and clock.date is None:
        return Stamp(date.date, clock.seconds, clock.offset_s)
    return _parsed(cell, numeric)


@lru_cache(maxsize=4096)
def _parsed(cell: str, numeric: bool) -> Stamp | None:
    text = " ".join(cell.casefold().split())
    if not 0 < len(text) < 100:
        return None
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, utc = compact.groups()
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}:{second or '00'}{utc or ''}" if hour else "")
    elif numeric and re.fullmatch(r"1\d{9}(\d{3})?", text):
        days, seconds = divmod(int(text[:10]), DAY_S)
        return Stamp(Date(days, days), seconds, 0)
    elif numeric and re.fullmatch(r"[345]\d{4}([.,]\d+)?", text):
        days, seconds = divmod(round((float(text.replace(",", ".")) - _EXCEL_EPOCH_DAYS) * 1440) * 60, DAY_S)
        return Stamp(Date(days, days), seconds, None)
    found = _STAMP.fullmatch(text)
    if not found or not (found["date"] or found["half"] or found["colon"] == ":"):
        return None
    date = _date(found["date"]) if found["date"] else None
    clock_s = _seconds(found) if found["hour"] else None
    if (found["date"] and date is None) or (found["hour"] and clock_s is None):
        return None
    return Stamp(date, clock_s, offset_s(found["offset"]) if found["offset"] else _zone_s(found["zone"]))


@lru_cache(maxsize=256)
def _date(text: str) -> Date | None:
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2:
        name = re.findall(r"[^\W\d]{3,}", text)[-1]
        month = next((number for number, starts in enumerate(_MONTHS, 1) if name.startswith(starts)), 0)
        days = _days(numbers[1], month, numbers[0])
        date = Date(days, days)
    elif len(numbers[0]) == 4:
        date = Date(_days(*numbers), _days(*numbers))
    else:
        first, second, year = numbers
        date = Date(_days(year, second, first), _days(year, first, second), "." in text)
    return None if date[:2] == (None, None) else date


def _days(year: str, month: str | int, day: str) -> int | None:
    full_year = int(year) if len(year) == 4 else (int(year) - 70) % 100 + 1970
    try:
        return (dt.date(full_year, int(month), int(day)) - EPOCH).days if 1900 < full_year < 2200 else None
    except ValueError:
        return None


def _seconds(found: re.Match[str]) -> int | None:
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY_S else None


def _zone_s(name: str | None) -> int | None:
    return _ZONE_HOURS[name] * 3600 if name else None


def offset_s(text: str) -> int:
    """Of `+1`, `-0530` or `+01:00`."""
    digits = re.sub(r"\D", "", text)
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * 3600 + int(minutes) * 60) * (-1 if "-" in text else 1)
