"""Parse the column of values, with what the rest of its table says about the decimal mark and the unit."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError, shortened
from mmg_env.readers.bad_rows import FEW_SHARE, BadRows
from mmg_env.readers.columns import words_of
from mmg_env.readers.hints import Hints
from mmg_env.readers.numbers import decimal_mark, parse_numbers
from mmg_env.readers.table import Table
from mmg_env.readers.units import Unit, unit_in, unit_of
from mmg_env.support.arrays import Floats

_UNIT_HEADER = re.compile("units?|einheit|uom")
_MOST_WIND_M_S = 120
_MISSING_SPEEDS = (999, 999.9, 9999)  # NOAA's marks


class Values(NamedTuple):
    """A column of numbers.

    Attributes:
        numbers: In the file's unit, (rows,). NaN where one is missing.
        unit: Their unit, or None if nothing names one.
        decimal_mark: `.` or `,`.
    """

    numbers: Floats
    unit: Unit | None
    decimal_mark: str


def parse_values(table: Table, column: int, cells: list[str], kind: str, hints: Hints, bad: BadRows) -> Values:
    """Parse a column's cells as numbers in one unit.

    Args:
        table: The table, whose other columns may show the decimal mark and the unit.
        column: The index of the column of values.
        cells: Its cells, (rows,).
        kind: One of `series.KINDS`, or `charging`.
        hints: Supplies `decimal` and `unit`.
        bad: Takes the rows without a usable number.

    Returns:
        The numbers, and how they were written.

    Raises:
        InputError: More than a few rows are bad, or the decimal mark or the unit is in doubt.
    """
    mark = decimal_mark(cells, bad.lines, _sampled_numbers(table), table.sheet.separator, hints.decimal)
    numbers, text_by_row = parse_numbers(cells, mark, bad)
    header = _header_with_unit(table, column)
    header_counts = hints.unit is None and unit_in(header, kind) is not None
    usual_text = _usual_text(numbers, text_by_row, header_counts)
    unit = unit_of(kind, hints.unit, header, usual_text)
    fits = {text: _means(unit, kind, header, text) for text in set(text_by_row.values())}
    for row, text in text_by_row.items():
        if text.casefold() != usual_text.casefold() and not fits[text]:
            name = usual_text or (unit.text if unit else "plain numbers")
            bad.add(row, f"{shortened(cells[row])} is not in {name!r} as the other rows are.")
            numbers[row] = np.nan
    if unit and unit.quantity == "speed":
        numbers = _plausible_speeds(numbers, unit, bad)
    return Values(numbers, unit, mark)


def _usual_text(numbers: Floats, text_by_row: dict[int, str], header_counts: bool) -> str:
    """The text beside the numbers that speaks for the whole column. Plain numbers are in the header's unit, if any."""
    are_few = len(text_by_row) <= FEW_SHARE * np.count_nonzero(~np.isnan(numbers))
    has_plain_numbers = np.nan_to_num(np.delete(numbers, list(text_by_row))).any()
    if are_few or (header_counts and has_plain_numbers):
        return ""
    return Counter(text_by_row.values()).most_common(1)[0][0]


def _means(unit: Unit | None, kind: str, header: str, text: str) -> bool:
    """Whether the text beside a number only repeats the column's unit."""
    try:
        return unit is not None and unit_of(kind, None, header, text) == unit
    except InputError:
        return False


def _plausible_speeds(numbers: Floats, unit: Unit, bad: BadRows) -> Floats:
    speeds = np.where(np.isin(numbers, _MISSING_SPEEDS), np.nan, numbers)
    for row in np.flatnonzero(speeds * unit.factor > _MOST_WIND_M_S).tolist():
        bad.add(row, f"no wind blows at {speeds[row]:g} {unit.text}. Check --column and --unit.")
    return speeds


def _sampled_numbers(table: Table) -> Iterator[str]:
    for column in range(len(table.names)):
        if table.may_hold_numbers(column):
            yield from table.cells_of(column)


def _header_with_unit(table: Table, column: int) -> str:
    """A column of units counts as part of the header, if it always says the same."""
    unit_columns = [index for index, name in enumerate(table.names) if _UNIT_HEADER.fullmatch(words_of(name))]
    stated_units = {cell for index in unit_columns for cell in table.cells_of(index)}
    header = table.names[column]
    if len(stated_units) == 1:
        header = f"{header} {stated_units.pop()}"
    return header
