"""Rewrite layouts that spread a time over several cells, so that each row has a date or a clock time in one.

Each layout is a pair of functions: one recognises its header, and one rewrites the rows.
"""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from mmg_env.readers.cells import Row, Sheet
from mmg_env.readers.numbering import count_in
from mmg_env.readers.stamps import month_named, parse_stamp

HOUR_HEADER = r"(hours?|hr|hh|he|h|stunde|heure|h?ora|uur)( ending| beginning)?"
DATE_PART_HEADERS = (r"\#?(year|yr|jahr|yy|yyyy)", r"month|mo|monat|mm", r"day|dy|tag|dd")
_HOUR_OF_YEAR_HEADER = rf"{HOUR_HEADER}([ _]of[ _](the[ _])?year)?"
_FEWEST_CLOCK_COLUMNS = 12
_FEWEST_NUMBERED_COLUMNS = 24
_MOST_HOURS_A_DAY = 25
_YEAR_BY_HOURS = {8760: 2001, 8784: 2004}  # any year of that length
_SEARCHED_ROWS = 50
_MAX_HOUR_DIGITS = 8


def reshaped(sheet: Sheet, sample: list[Row]) -> Sheet | None:
    """Rewrite a sheet that has a column for each time of day, a date in several columns, or numbered hours alone.

    Args:
        sheet: The sheet as it is in the file, or as an earlier call left it.
        sample: Its first rows that are not empty, among which the header is sought.

    Returns:
        The rewritten sheet, whose rows keep their line numbers. None if it has none of these layouts.
    """
    for (line, header), (_, below) in pairwise(sample[:_SEARCHED_ROWS]):
        if clocks := _clock_columns(header):
            return replace(sheet, rows=partial(_one_row_per_value, sheet, line, header, clocks, "time"))
        if any(parse_stamp(cell) for cell in header):
            continue
        if numbered := _numbered_columns(header):
            return replace(sheet, rows=partial(_one_row_per_value, sheet, line, header, numbered, "period"))
        stamps_below = [stamp for stamp in map(parse_stamp, below) if stamp]
        if any(stamp.date for stamp in stamps_below):
            continue
        if date_parts := _date_part_columns(header):
            return replace(sheet, rows=partial(_with_joined_date, sheet, line, *date_parts))
        if not stamps_below and _numbers_the_hours(header, below):
            return _with_times_for_hours(sheet, line, first_hour=int(below[0]))
    return None


def _clock_columns(header: list[str]) -> list[int] | None:
    """The columns headed by a time of day, if they are many and leave room for a date before them."""
    stamps = [parse_stamp(cell) for cell in header]
    clocks = [column for column, stamp in enumerate(stamps) if stamp and not stamp.date]
    return clocks if len(clocks) >= _FEWEST_CLOCK_COLUMNS and clocks[0] > 0 else None


def _numbered_columns(header: list[str]) -> list[int] | None:
    """The columns headed by the numbers of a day's hours or periods, such as `0` to `23` or `HE1` to `HE24`."""
    counts = {column: count.number for column, count in enumerate(map(count_in, header)) if count}
    numbers = set(counts.values())
    if len(numbers) < _FEWEST_NUMBERED_COLUMNS or 0 in counts:
        return None
    without_a_break = min(numbers) <= 1 and len(numbers) == max(numbers) - min(numbers) + 1
    repeats = len(counts) - len(numbers)  # autumn's hour may have a column of its own
    return list(counts) if without_a_break and repeats <= len(numbers) / 24 else None


def _one_row_per_value(sheet: Sheet, header_line: int, header: list[str], times: list[int], name: str) -> Iterator[Row]:
    """The columns before the times are kept. An empty cell under a number may be an hour that its day lacks."""
    leading = slice(times[0])
    for line, cells in sheet.rows():
        if line < header_line:
            yield line, cells
        elif line == header_line:
            yield line, [*header[leading], name, "value"]
        elif any(cells):
            for column in times:
                value = cells[column : column + 1]  # nothing, in a short row
                if any(value) or name == "time":
                    yield line, [*cells[leading], header[column], *value]


def _date_part_columns(header: list[str]) -> tuple[int | None, int, int] | None:
    """The columns of the year, the month and the day. A typical year has none for the year."""
    year, month, day = (
        next((column for column, cell in enumerate(header) if re.fullmatch(part, cell, re.IGNORECASE)), None)
        for part in DATE_PART_HEADERS
    )
    return None if month is None or day is None else (year, month, day)


def _with_joined_date(sheet: Sheet, header_line: int, year: int | None, month: int, day: int) -> Iterator[Row]:
    """The whole date takes the place of the day."""
    for line, cells in sheet.rows():
        if line < header_line or len(cells) <= max(year or 0, month, day):
            yield line, cells
            continue
        if line == header_line:
            date = "date"
        elif cells[day][:1].isdigit():
            month_text = str(month_named(cells[month].casefold()) or cells[month])
            parts = ["-" if year is None else cells[year], month_text, cells[day]]
            date = "-".join(part.removesuffix(".0") for part in parts)
        else:  # such as a row of units
            date = ""
        yield line, [*cells[:day], date, *cells[day + 1 :]]


def _numbers_the_hours(header: list[str], below: list[str]) -> bool:
    """Whether the first column counts hours, from 0 or from 1."""
    return re.fullmatch(_HOUR_OF_YEAR_HEADER, header[0], re.IGNORECASE) is not None and below[0] in ("0", "1")


def _with_times_for_hours(sheet: Sheet, header_line: int, first_hour: int) -> Sheet | None:
    """Hours that count through a day are a profile, and through a year a typical year. Others need a start."""
    numbers = (_hour_number(cells) for line, cells in sheet.rows() if line > header_line)
    hours = max(number for number in numbers if number is not None) - first_hour + 1
    if hours > _MOST_HOURS_A_DAY and hours not in _YEAR_BY_HOURS:
        return None
    return replace(sheet, rows=partial(_with_times, sheet, header_line, first_hour, _YEAR_BY_HOURS.get(hours)))


def _with_times(sheet: Sheet, header_line: int, first_hour: int, year: int | None) -> Iterator[Row]:
    for line, cells in sheet.rows():
        number = _hour_number(cells) if line > header_line else None
        if line == header_line:
            yield line, ["hour", *cells[1:]]  # no longer an hour's end
        elif number is None:
            yield line, cells
        elif year is None:
            yield line, [f"{number - first_hour:02d}:00", *cells[1:]]
        else:
            time = dt.datetime(year, 1, 1) + dt.timedelta(hours=number - first_hour)
            yield line, [f"--{time:%m-%d %H:%M}", *cells[1:]]


def _hour_number(cells: list[str]) -> int | None:
    return int(cells[0]) if cells and cells[0].isdecimal() and len(cells[0]) <= _MAX_HOUR_DIGITS else None
