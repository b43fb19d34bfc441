"""From a column of dates and times to seconds on the file's own clock."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError, shortened
from mmg_env.readers.columns import TimeColumns
from mmg_env.readers.numbers import is_missing
from mmg_env.readers.stamps import DAY_S, Date, parse_stamp
from mmg_env.support.arrays import Floats

_NO_DATE = Date(None, None)
_COUNT = re.compile(r"(\d\d?)(\s*[-\N{EN DASH}]\s*\d\d?)?")  # an hour, or a range such as 00 - 01


class Times(NamedTuple):
    clock_s: Floats  # since 1970 on the clock as written, or since midnight if there are no dates; NaN if missing
    offset_s: Floats  # ahead of UTC; NaN where the file does not say
    dated: bool


class _Parsed(NamedTuple):
    days: Floats  # (rows, 2): with the day first, and with the month first
    seconds: Floats
    offset_s: Floats
    dotted: bool


def parse_times(
    columns: Sequence[tuple[TimeColumns, Sequence[list[str]]]], lines: list[int], numeric: bool, date_order: str | None
) -> list[Times]:
    """The times of each of these columns. They share one order of day and month."""
    parsed = [_parse(column, cells, lines, numeric) for column, cells in columns]
    order = _date_order(parsed, [cells[0] for _, cells in columns], lines, date_order)
    times = []
    for own in parsed:
        dated = not np.isnan(own.days).all()
        times.append(Times(own.seconds + (own.days[:, order] * DAY_S if dated else 0), own.offset_s, dated))
    return times


def _parse(column: TimeColumns, cells: Sequence[list[str]], lines: list[int], numeric: bool) -> _Parsed:
    fields, dotted, date = np.full((len(lines), 4), np.nan), True, _NO_DATE
    for row, (first, *rest) in enumerate(zip(*cells, strict=True)):
        stamp = parse_stamp(first, numeric)
        _require_read(stamp is not None, first, lines[row])
        clock = stamp if not rest else None if column.counts_hours else parse_stamp(rest[0])
        seconds, offset = (clock.seconds or 0, clock.offset_s) if clock else (None, None)
        if column.counts_hours and all(counts := [_COUNT.fullmatch(part) for part in rest]):
            seconds = sum(int(count[1]) * unit for count, unit in zip(counts, (3600, 60), strict=False) if count)
        if rest:
            _require_read(seconds is not None, rest[0], lines[row])
        # A sheet typed by hand may give the date only where it changes.
        date = (stamp.date if stamp else date if rest and not first else None) or _NO_DATE
        fields[row] = (*date[:2], seconds, offset)
        dotted &= date.dotted or date.day_first == date.month_first
    seconds_s, offsets_s = fields[:, 2], fields[:, 3]
    if column.counts_hours and len(cells) == 2 and np.nanmin(seconds_s) > 0 and np.nanmax(seconds_s) >= DAY_S:
        seconds_s[:] = _from_hour_numbers(fields[:, 0], seconds_s / 3600) * 3600
    stated = np.unique(offsets_s[~np.isnan(offsets_s)])
    if len(stated) and stated.max() <= 0 and (len(stated) > 2 or np.isnan(fields[:, :2]).all()):
        offsets_s[:] = np.nan  # 04:00-05:00 is an interval, and no time five hours behind UTC
    return _Parsed(fields[:, :2], seconds_s, offsets_s, dotted)


def _from_hour_numbers(days: Floats, numbers: Floats) -> Floats:
    """Clock hours from hours numbered from 1. Markets count on to 25 when the clock goes back, and stop at 23."""
    dates, row = np.unique(np.nan_to_num(days), return_inverse=True)
    last, count = np.zeros(len(dates)), np.bincount(row)
    np.fmax.at(last, row, numbers)
    month = dates.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    short = (last == 23) & (count == 23) & (month == 3) & (dates % 7 == 3)  # 1970 began on a Thursday
    repeated = np.where(month == 11, 2, 3)  # North America repeats 01:00, and Europe 02:00
    return numbers - 1 + (short[row] & (numbers > 2)) - ((last[row] == 25) & (numbers > repeated[row]))


def _require_read(read: bool, cell: str, line: int) -> None:
    """Words, as in a line of totals, are no time. A cell that begins with a digit was meant to be one."""
    if not read and not is_missing(cell) and cell[0].isdigit():
        raise InputError(f"line {line}: {shortened(cell)} is not a date or time. Write it like 2024-01-31 18:00.")


def _date_order(parsed: list[_Parsed], cells: list[list[str]], lines: list[int], told: str | None) -> int:
    """0 for the day first, 1 for the month first."""
    days = np.concatenate([own.days for own in parsed])
    impossible = np.isnan(days) & ~np.isnan(days[:, ::-1])

    def example(rows: np.ndarray) -> str:
        column, row = divmod(int(rows.argmax()), len(lines))
        return f"line {lines[row]}: {shortened(cells[column][row])}"

    if told:
        order = int(told == "month-first")
        if impossible[:, order].any():
            raise InputError(f"{example(impossible[:, order])} is no date with --date-order {told}.")
        return order
    if impossible.any(axis=0).all():
        raise InputError(
            f"{example(impossible[:, 0])} has the month first, but {example(impossible[:, 1])} the day. Use one order."
        )
    differing = np.abs(days[:, 0] - days[:, 1]) > 0
    if differing.any() and not impossible.any() and not all(own.dotted for own in parsed):
        raise InputError(
            f"{example(differing)} may have the day or the month first. "
            "Give --date-order day-first or --date-order month-first."
        )
    return int(impossible[:, 0].any())
