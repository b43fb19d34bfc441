"""Parse the column of values, with what the rest of its table says about the decimal mark and the unit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mmg_env.readers.columns import words_of
from mmg_env.readers.numbers import decimal_mark, parse_numbers
from mmg_env.readers.table import Table
from mmg_env.readers.units import Unit, unit_of
from mmg_env.support.arrays import Floats

_UNIT_HEADER = re.compile("units?|einheit|uom")


class Values(NamedTuple):
    """A column of numbers.

    Attributes:
        numbers: In the file's unit, (rows,). NaN where one is missing.
        unit_in_cells: The text beside the numbers, such as `kW`, or an empty string.
        decimal_mark: `.` or `,`.
    """

    numbers: Floats
    unit_in_cells: str
    decimal_mark: str


def parse_values(table: Table, cells: list[str], lines: list[int], decimal: str | None) -> Values:
    """Parse a column's cells as numbers.

    Args:
        table: The table, whose other columns may show the decimal mark.
        cells: The column's cells, (rows,).
        lines: Their line numbers, for messages.
        decimal: The user's `--decimal`, if any.

    Returns:
        The numbers, and how they were written.

    Raises:
        InputError: A cell is no usable number, or the decimal mark is in doubt.
    """
    mark = decimal_mark(cells, lines, _sampled_numbers(table), table.sheet.separator, decimal)
    numbers, unit_in_cells = parse_numbers(cells, lines, mark)
    return Values(numbers, unit_in_cells, mark)


def _sampled_numbers(table: Table) -> Iterator[str]:
    for column in range(len(table.names)):
        if table.may_hold_numbers(column):
            yield from table.cells_of(column)


def column_unit(table: Table, column: int, kind: str, told: str | None, in_cells: str) -> Unit | None:
    """Find a column's unit. A column of units counts as part of its header, if it always says the same.

    Args:
        table: The table.
        column: The index of the column of values.
        kind: `price`, `load`, `wind`, `solar` or `charging`.
        told: The user's `--unit`, if any.
        in_cells: The text beside the numbers, or an empty string.

    Returns:
        The unit, or None if nothing names one.

    Raises:
        InputError: The option or the text in the cells is no unit of this kind.
    """
    unit_columns = [index for index, name in enumerate(table.names) if _UNIT_HEADER.fullmatch(words_of(name))]
    stated_units = {cell for index in unit_columns for cell in table.cells_of(index)}
    header = table.names[column]
    if len(stated_units) == 1:
        header = f"{header} {stated_units.pop()}"
    return unit_of(kind, told, header, in_cells)
