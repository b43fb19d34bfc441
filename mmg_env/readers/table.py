"""Find the table in a sheet: its header, its columns of times and numbers, and the rows below."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from mmg_env.errors import InputError, shortened
from mmg_env.readers.cells import Row, Sheet, sheets_of
from mmg_env.readers.hints import Hints
from mmg_env.readers.numbers import is_missing, is_number
from mmg_env.readers.reshaping import reshaped
from mmg_env.readers.stamps import parse_stamp
from mmg_env.support.files import PathLike

_SAMPLE_ROWS, _MAX_HEADER_ROWS = 400, 3
_TIME_WORDS = "time|date|datum|zeit|start|end|stop|plug|connect"


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    names: list[str]
    sample: list[Row]  # the first rows of data
    numeric_times: set[int]  # the columns in which a plain number may be a time
    above: list[list[str]]  # the titles and the header

    def cells_of(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.sample if column < len(cells) and not is_missing(cells[column])]

    def time_kind(self, column: int) -> str | None:
        """`stamp`, `date` or `clock`, if most of the column's cells are times."""
        cells = self.cells_of(column)[:60]
        stamps = [stamp for cell in cells if (stamp := parse_stamp(cell, column in self.numeric_times))]
        if 2 * len(stamps) <= len(cells):
            return None
        if not any(stamp.date for stamp in stamps):
            return "clock"
        return "date" if all(stamp.seconds is None for stamp in stamps) else "stamp"

    def may_hold_numbers(self, column: int) -> bool:
        cells = self.cells_of(column)
        if not cells:  # its values may begin below the sample
            return len(self.sample) > _SAMPLE_ROWS / 2 and not self.names[column].startswith("column ")
        return not self.time_kind(column) and 2 * sum(map(is_number, cells)) >= len(cells)

    def read(self, columns: Sequence[int]) -> tuple[list[int], list[list[str]]]:
        """The line numbers and these columns of all rows of data. A short row ends in empty cells."""
        lines: list[int] = []
        kept: list[list[str]] = [[] for _ in columns]
        width = len(self.names)
        for line, cells in self.sheet.rows():
            if line >= self.sample[0][0] and any(cells):
                if self.sheet.separator == "," and len(cells) > width and cells[width].isdigit():
                    raise InputError(
                        f"line {line} has more cells than the header, perhaps from a comma inside a number. "
                        "Put such numbers in quotes, or separate the cells with semicolons."
                    )
                lines.append(line)
                for column, own in zip(columns, kept, strict=True):
                    own.append(cells[column] if column < len(cells) else "")
        return lines, kept


def find_table(path: PathLike, hints: Hints) -> Table:
    tables: list[Table] = []
    faults: list[InputError] = []
    for sheet in sheets_of(path, hints):
        try:
            tables += filter(None, [_table_in(sheet)])
        except InputError as fault:  # under a wrong separator, quotes may seem open
            faults.append(fault)
        if tables and sheet.separator:  # the separators come in the order of trust
            break
    if len(tables) > 1:
        names = ", ".join(shortened(table.sheet.name) for table in tables)
        raise InputError(f"several sheets hold a table: {names}. Choose one with --sheet.")
    if faults and not tables:
        raise faults[0]
    if not tables:
        raise InputError(
            f"none of the first {_SAMPLE_ROWS} rows has a time and a number. "
            "Each row needs a time such as 2024-01-31 18:00, and a value in another cell."
        )
    return tables[0]


def _table_in(sheet: Sheet, may_reshape: bool = True) -> Table | None:
    rows = list(islice((row for row in sheet.rows() if any(row[1])), _SAMPLE_ROWS))
    if may_reshape and (other := reshaped(sheet, rows)):
        return _table_in(other, may_reshape=False)
    for numeric in (False, True):
        timed = [_time_place(cells, numeric) for _, cells in rows]
        valued = Counter(at for at, (_, cells) in zip(timed, rows, strict=True) if at is not None and _has_value(cells))
        if valued:
            column = valued.most_common(1)[0][0]
            first = _first_data_row(rows, timed, column)
            names = _names(rows[:first], rows[first:])
            timely = {column} | {at for at, name in enumerate(names) if re.search(_TIME_WORDS, name, re.IGNORECASE)}
            return Table(sheet, names, rows[first:], timely if numeric else set(), [cells for _, cells in rows[:first]])
    return None


def _time_place(cells: list[str], numeric: bool) -> int | None:
    return next((at for at, cell in enumerate(cells[:40]) if parse_stamp(cell, numeric)), None)


def _has_value(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and any(is_number(cell) and not parse_stamp(cell) for cell in cells)


def _first_data_row(rows: list[Row], timed: list[int | None], column: int) -> int:
    """A date in a title has a header below it. Rows just above the data that begin like a time are data, if spoilt."""
    valued = [row for row, at in enumerate(timed) if at == column and _has_value(rows[row][1])]
    first = next(row for row in valued if row == valued[-1] or _begins_like_data(rows[row + 1][1], column))
    while first and _begins_like_data(rows[first - 1][1], column):
        first -= 1
    return first


def _begins_like_data(cells: list[str], column: int) -> bool:
    if column >= len(cells) or len(cells) < 2:
        return False
    if not cells[column]:  # the date may be given only where it changes
        return any(parse_stamp(cell) for cell in cells)
    return bool(re.match(r"\d+[-/.:]\d", cells[column]) or parse_stamp(cells[column], numeric=True))


def _names(above: list[Row], data: list[Row]) -> list[str]:
    """Join the header rows, which lie next to each other and are as wide as the data."""
    width = Counter(_filled_width(cells) for _, cells in data).most_common(1)[0][0]
    header: list[Row] = []
    for line, cells in reversed(above[-_MAX_HEADER_ROWS:]):
        # Merged cells leave a row short, and the names below them repeat.
        merged = bool(header) and len(set(header[0][1])) < len(header[0][1]) and "" in cells[: width - 1]
        apart = header and (line + 1 < header[0][0] or (_filled_width(cells) < width and not merged))
        if _filled_width(cells) < 2 or apart:
            break
        if merged:
            cells = [next(filter(None, reversed(cells[: place + 1])), "") for place in range(width)]
        header.insert(0, (line, cells))
    columns = zip_longest(*(cells for _, cells in header), fillvalue="")
    names = [" ".join(" ".join(parts).split()).lstrip("# ") for parts in columns]
    if not any(names):
        names = [""] * max(len(cells) for _, cells in data)
    return [name or f"column {number}" for number, name in enumerate(names, start=1)]


def _filled_width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
