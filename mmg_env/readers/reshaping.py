"""Layouts that spread a time over several cells, seen as sheets with a date or a clock time in one."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from mmg_env.readers.cells import Row, Sheet
from mmg_env.readers.stamps import parse_stamp

HOUR = r"(hours?|hr|hh|he|h|stunde|heure|h?ora|uur)( ending| beginning)?"
_DATE_PARTS = (r"#?(year|yr|jahr|yy|yyyy)", r"month|mo|monat|mm", r"day|dy|tag|dd")
_FEWEST_CLOCK_COLUMNS = 12


def reshaped(sheet: Sheet, sample: list[Row]) -> Sheet | None:
    """None if the sheet has none of these layouts."""
    for (line, cells), (_, below) in pairwise(sample[:50]):
        stamps = [parse_stamp(cell) for cell in cells]
        clocks = [at for at, stamp in enumerate(stamps) if stamp and not stamp.date]
        if len(clocks) >= _FEWEST_CLOCK_COLUMNS and clocks[0] > 0:
            return replace(sheet, rows=lambda: _one_row_per_value(sheet, line, cells, clocks))  # noqa: B023
        if any(stamps) or any(map(parse_stamp, below)):
            continue
        parts = [[at for at, cell in enumerate(cells) if re.fullmatch(part, cell, re.I)] for part in _DATE_PARTS]
        if all(parts):
            return replace(sheet, rows=lambda: _with_joined_date(sheet, line, [each[0] for each in parts]))  # noqa: B023
        if re.fullmatch(HOUR, cells[0], re.I) and below[0] in ("0", "1"):
            return replace(sheet, rows=lambda: _with_clock_times(sheet, line, int(below[0])))  # noqa: B023
    return None


def _one_row_per_value(sheet: Sheet, header_line: int, header: list[str], clocks: list[int]) -> Iterator[Row]:
    """From a row for each date, with a column for each time of day."""
    yield header_line, [*header[: clocks[0]], "time", "value"]
    for line, cells in sheet.rows():
        if line > header_line and any(cells):
            yield from ((line, [*cells[: clocks[0]], header[at], *cells[at : at + 1]]) for at in clocks)


def _with_joined_date(sheet: Sheet, header_line: int, places: list[int]) -> Iterator[Row]:
    for line, cells in sheet.rows():
        if line >= header_line and len(cells) > max(places):
            date = "-".join(cells[place] for place in places)
            others = (cell for place, cell in enumerate(cells) if place not in places)
            cells = ["date" if line == header_line else date if date[:1].isdigit() else "", *others]
        yield line, cells


def _with_clock_times(sheet: Sheet, header_line: int, first_hour: int) -> Iterator[Row]:
    """From a day's profile by the number of the hour."""
    for line, cells in sheet.rows():
        numbered = line > header_line and cells and cells[0].isdecimal() and len(cells[0]) < 9
        yield line, [f"{int(cells[0]) - first_hour:02d}:00", *cells[1:]] if numbered else cells
