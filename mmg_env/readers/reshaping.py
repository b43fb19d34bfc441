"""Rewrite layouts that spread a time over several cells, so that each row has a date or a clock time in one.

Each layout is a pair of functions: one recognises its header, and one rewrites the rows.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from mmg_env.readers.cells import Row, Sheet
from mmg_env.readers.stamps import parse_stamp

HOUR_HEADER = r"(hours?|hr|hh|he|h|stunde|heure|h?ora|uur)( ending| beginning)?"
_YEAR_HEADER = r"#?(year|yr|jahr|yy|yyyy)"
_MONTH_HEADER = r"month|mo|monat|mm"
_DAY_HEADER = r"day|dy|tag|dd"
_FEWEST_CLOCK_COLUMNS = 12
_SEARCHED_ROWS = 50
_MAX_HOUR_DIGITS = 8


def reshaped(sheet: Sheet, sample: list[Row]) -> Sheet | None:
    """Rewrite a sheet that has a column for each time of day, a date in three columns, or numbered hours alone.

    Args:
        sheet: The sheet as it is in the file.
        sample: Its first rows that are not empty, among which the header is sought.

    Returns:
        The rewritten sheet, whose rows keep their line numbers. None if it has none of these layouts.
    """
    for (line, header), (_, below) in pairwise(sample[:_SEARCHED_ROWS]):
        if clocks := _clock_columns(header):
            return replace(sheet, rows=partial(_one_row_per_value, sheet, line, header, clocks))
        if any(parse_stamp(cell) for cell in header + below):
            continue
        if date_parts := _date_part_columns(header):
            return replace(sheet, rows=partial(_with_joined_date, sheet, line, date_parts))
        if _numbers_the_hours(header, below):
            return replace(sheet, rows=partial(_with_clock_times, sheet, line, first_hour=int(below[0])))
    return None


def _clock_columns(header: list[str]) -> list[int] | None:
    """The columns headed by a time of day, if they are many and leave room for a date before them."""
    stamps = [parse_stamp(cell) for cell in header]
    clocks = [column for column, stamp in enumerate(stamps) if stamp and not stamp.date]
    return clocks if len(clocks) >= _FEWEST_CLOCK_COLUMNS and clocks[0] > 0 else None


def _one_row_per_value(sheet: Sheet, header_line: int, header: list[str], clocks: list[int]) -> Iterator[Row]:
    leading = slice(clocks[0])
    yield header_line, [*header[leading], "time", "value"]
    for line, cells in sheet.rows():
        if line > header_line and any(cells):
            for column in clocks:
                value = cells[column : column + 1]  # nothing, in a short row
                yield line, [*cells[leading], header[column], *value]


def _date_part_columns(header: list[str]) -> list[int] | None:
    """The columns of the year, the month and the day, if there are all three."""
    columns = []
    for part in (_YEAR_HEADER, _MONTH_HEADER, _DAY_HEADER):
        matching = [column for column, cell in enumerate(header) if re.fullmatch(part, cell, re.IGNORECASE)]
        if not matching:
            return None
        columns.append(matching[0])
    return columns


def _with_joined_date(sheet: Sheet, header_line: int, date_parts: list[int]) -> Iterator[Row]:
    for line, cells in sheet.rows():
        if line < header_line or len(cells) <= max(date_parts):
            yield line, cells
            continue
        date = "-".join(cells[column] for column in date_parts)
        if line == header_line:
            date = "date"
        elif not date[:1].isdigit():  # such as a row of units
            date = ""
        others = [cell for column, cell in enumerate(cells) if column not in date_parts]
        yield line, [date, *others]


def _numbers_the_hours(header: list[str], below: list[str]) -> bool:
    """Whether the first column counts a day's hours, from 0 or from 1."""
    return re.fullmatch(HOUR_HEADER, header[0], re.IGNORECASE) is not None and below[0] in ("0", "1")


def _with_clock_times(sheet: Sheet, header_line: int, first_hour: int) -> Iterator[Row]:
    for line, cells in sheet.rows():
        if line > header_line and cells and cells[0].isdecimal() and len(cells[0]) <= _MAX_HOUR_DIGITS:
            yield line, [f"{int(cells[0]) - first_hour:02d}:00", *cells[1:]]
        else:
            yield line, cells
