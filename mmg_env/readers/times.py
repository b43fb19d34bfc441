"""From columns of dates and times to seconds on the file's own clock."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError, shortened
from mmg_env.readers.numbers import is_missing
from mmg_env.readers.stamps import DAY_S, HOUR_S, Date, Stamp, parse_stamp
from mmg_env.readers.time_columns import TimeColumns
from mmg_env.support.arrays import Bools, Floats

_NO_DATE = Date(None, None)
_DAY_FIRST = 0
_MONTH_FIRST = 1
_COUNT = re.compile(r"(?P<first>\d\d?) (\s* [-\N{EN DASH}] \s* \d\d?)?", re.VERBOSE)  # 7, or a range such as 00 - 01
_NO_TIME = re.compile(  # the first and last dates of databases and spreadsheets, which exports write for "none"
    r"""
    (?: 9999\D12\D31 | (?:31\D12|12\D31)\D9999 | 1899\D12\D3[01] | (?:3[01]\D12|12\D3[01])\D1899
      | (?:1900|1753|000[01]) \D0?[01] \D0?[01] | 0?[01]\D 0?[01]\D (?:1900|1753|000[01])
    ) (?!\d)
    """,
    re.VERBOSE,
)
_SUNDAY = 3  # as days since 1970 modulo 7, since that year began on a Thursday


class Times(NamedTuple):
    """One time for each row of a table.

    Attributes:
        clock_s: Seconds since 1970 on the clock as written, or since midnight if there are no dates, (rows,).
            NaN where the time is missing.
        offset_s: Seconds ahead of UTC, (rows,). NaN where the cell does not say.
        dated: Whether there are dates.
    """

    clock_s: Floats
    offset_s: Floats
    dated: bool


class _Parsed(NamedTuple):
    """Times before the order of day and month is settled. NaN stands for a missing part."""

    days: Floats  # since 1970, (rows, 2): under `_DAY_FIRST` and `_MONTH_FIRST`
    seconds: Floats  # since midnight, (rows,)
    offset_s: Floats  # (rows,)
    dotted: bool  # whether every date that could be read in two ways has dots


def parse_times(
    columns: Sequence[tuple[TimeColumns, Sequence[list[str]]]], lines: list[int], numeric: bool, date_order: str | None
) -> list[Times]:
    """Parse one or more times of each row, under one order of day and month.

    Args:
        columns: For each time, its columns and their cells, (columns, rows).
        lines: The rows' line numbers, for messages.
        numeric: Whether Unix times and Excel's day numbers count too.
        date_order: The user's `--date-order`, if any.

    Returns:
        The times, in the order of `columns`.

    Raises:
        InputError: A cell is a spoilt time, or the order of day and month is in doubt or does not fit every date.
    """
    parsed = [_parse_time(time, cells, lines, numeric) for time, cells in columns]
    date_cells = [cells[0] for _, cells in columns]
    order = _date_order(parsed, date_cells, lines, date_order)
    return [_under_order(each, order) for each in parsed]


def _parse_time(time: TimeColumns, cells: Sequence[list[str]], lines: list[int], numeric: bool) -> _Parsed:
    """Parse the cells, then correct what only the whole column shows."""
    parsed = _parse_cells(time, cells, lines, numeric)
    if _counts_hours_from_one(time, parsed.seconds):
        hours = _clock_hours(parsed.days[:, _DAY_FIRST], parsed.seconds / HOUR_S)
        parsed = parsed._replace(seconds=hours * HOUR_S)
    if _offsets_are_interval_ends(parsed):
        parsed = parsed._replace(offset_s=np.full(len(lines), np.nan))
    return parsed


def _parse_cells(time: TimeColumns, cells: Sequence[list[str]], lines: list[int], numeric: bool) -> _Parsed:
    fields = np.full((len(lines), 4), np.nan)  # one array, since one store a row is fastest; None becomes NaN
    dotted = True
    date = _NO_DATE
    for row, (first_cell, *clock_cells) in enumerate(zip(*cells, strict=True)):
        stamp = parse_stamp(first_cell, numeric)
        if stamp:
            date = stamp.date or _NO_DATE
        else:
            _refuse_spoilt_time(first_cell, lines[row])
            # A sheet typed by hand may give the date only where it changes.
            keeps_date_above = bool(clock_cells) and not first_cell
            date = date if keeps_date_above else _NO_DATE
        clock = _clock_beside_date(clock_cells, time.counts_hours, lines[row]) if clock_cells else stamp
        seconds, offset_s = (clock.seconds or 0, clock.offset_s) if clock else (None, None)
        fields[row] = (date.day_first, date.month_first, seconds, offset_s)
        dotted &= date.dotted or date.day_first == date.month_first
    return _Parsed(days=fields[:, :2], seconds=fields[:, 2], offset_s=fields[:, 3], dotted=dotted)


def _clock_beside_date(cells: list[str], counts_hours: bool, line: int) -> Stamp | None:
    clock = _counted_clock(cells) if counts_hours else parse_stamp(cells[0])
    if clock is None:
        _refuse_spoilt_time(cells[0], line)
    return clock


def _counted_clock(cells: list[str]) -> Stamp | None:
    """From the number of the hour, and perhaps of the minute."""
    seconds = 0
    for cell, unit_s in zip(cells, (HOUR_S, 60), strict=False):
        count = _COUNT.fullmatch(cell)
        if count is None:
            return None
        seconds += int(count["first"]) * unit_s
    return Stamp(None, seconds, None)


def _refuse_spoilt_time(unread_cell: str, line: int) -> None:
    """Words, as in a line of totals, are no time. A cell that begins with a digit was meant to be one."""
    if not is_missing(unread_cell) and unread_cell[0].isdigit() and not _NO_TIME.match(unread_cell):
        raise InputError(
            f"line {line}: {shortened(unread_cell)} is not a date or time. Write it like 2024-01-31 18:00."
        )


def _counts_hours_from_one(time: TimeColumns, seconds: Floats) -> bool:
    whole_hours = time.counts_hours and len(time.places) == 2
    return whole_hours and bool(np.nanmin(seconds) > 0 and np.nanmax(seconds) >= DAY_S)


def _clock_hours(days: Floats, numbers: Floats) -> Floats:
    """Clock hours from hours numbered from 1, (rows,).

    Markets number a day's hours without a break: up to 23 when the clock goes forward, and to 25 when it goes back.
    """
    dates, date_of_row = np.unique(np.nan_to_num(days), return_inverse=True)
    row_count = np.bincount(date_of_row)
    last_number = np.zeros(len(dates))
    np.fmax.at(last_number, date_of_row, numbers)
    month = dates.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1

    goes_forward = (last_number == 23) & (row_count == 23) & (month == 3) & (dates % 7 == _SUNDAY)
    after_skipped_hour = goes_forward[date_of_row] & (numbers > 2)

    goes_back = last_number == 25
    repeated_number = np.where(month == 11, 2, 3)  # North America repeats 01:00, and Europe 02:00
    after_repeated_hour = goes_back[date_of_row] & (numbers > repeated_number[date_of_row])
    return numbers - 1 + after_skipped_hour - after_repeated_hour


def _offsets_are_interval_ends(parsed: _Parsed) -> bool:
    """04:00-05:00 is an interval, and no time five hours behind UTC. A real zone has two offsets at most."""
    offsets_s = np.unique(parsed.offset_s[~np.isnan(parsed.offset_s)])
    if len(offsets_s) == 0 or offsets_s.max() > 0:
        return False
    return len(offsets_s) > 2 or bool(np.isnan(parsed.days).all())


def _date_order(parsed: list[_Parsed], date_cells: list[list[str]], lines: list[int], told: str | None) -> int:
    """`_DAY_FIRST` or `_MONTH_FIRST`: the one under which every date exists."""
    days = np.concatenate([each.days for each in parsed])
    day_first, month_first = days[:, _DAY_FIRST], days[:, _MONTH_FIRST]
    only_day_first = np.isnan(month_first) & ~np.isnan(day_first)
    only_month_first = np.isnan(day_first) & ~np.isnan(month_first)

    def first_of(marked: Bools) -> str:
        column, row = divmod(int(marked.argmax()), len(lines))
        return f"line {lines[row]}: {shortened(date_cells[column][row])}"

    if told:
        order = _MONTH_FIRST if told == "month-first" else _DAY_FIRST
        contrary = only_day_first if order == _MONTH_FIRST else only_month_first
        if contrary.any():
            raise InputError(f"{first_of(contrary)} is no date with --date-order {told}.")
        return order
    if only_month_first.any() and only_day_first.any():
        raise InputError(
            f"{first_of(only_month_first)} has the month first, but {first_of(only_day_first)} the day. Use one order."
        )
    if only_month_first.any():
        return _MONTH_FIRST
    if only_day_first.any() or all(each.dotted for each in parsed):
        return _DAY_FIRST
    in_doubt = np.abs(day_first - month_first) > 0  # False for NaN, unlike !=
    if in_doubt.any():
        raise InputError(
            f"{first_of(in_doubt)} may have the day or the month first. "
            "Give --date-order day-first or --date-order month-first."
        )
    return _DAY_FIRST


def _under_order(parsed: _Parsed, order: int) -> Times:
    dated = not np.isnan(parsed.days).all()
    midnight_s = parsed.days[:, order] * DAY_S if dated else 0
    return Times(parsed.seconds + midnight_s, parsed.offset_s, dated)
