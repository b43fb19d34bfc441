"""Times that are given as a date and the number of an hour, or of a shorter period, as markets give them."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError, shortened
from mmg_env.readers.bad_rows import BadRows
from mmg_env.readers.clocks import Times, clock_on_changing_day
from mmg_env.readers.numbers import is_missing
from mmg_env.readers.stamps import DAY_S, HOUR_S
from mmg_env.support.arrays import Bools, Floats

_COUNT = re.compile(
    r"""
    (?: (?: hour([ _]?ending)? | hr | he | h | hora | ora | stunde | period | sp | p | q ) [ _.]? )?
    (?P<number>\d{1,3}) (?: [.,]0+ | h )?
    (?P<range_end> \s* [-\N{EN DASH}] \s* \d\d? h? )?      # 00 - 01
    (?: [ ]? (?: [abx*] | dst ) )?                         # marks on autumn's hour, which the order tells as well
    """,
    re.IGNORECASE | re.VERBOSE,
)
_PERIODS_S = (HOUR_S, 1800, 900, 600, 300)
_MOST_HOURS = 25
_LAST_REPEATED_HOUR = 4  # clocks go back at 04:00 at the latest


class Count(NamedTuple):
    """What a cell says about its place in the day.

    Attributes:
        number: The number of the hour or period.
        is_range: Whether the cell is a range such as `00 - 01`, whose first number is then a time on the clock.
    """

    number: int
    is_range: bool


class Numbering(NamedTuple):
    """What the headers say about a column of such numbers.

    Attributes:
        name: Its header.
        of_hours: Whether they count hours. If not, a day's count shows how long a period is.
        named_as_end: Whether an hour has the number of its end.
        with_minutes: Whether a second column gives the minute. Any other numbers the parts of an hour, from 1.
    """

    name: str
    of_hours: bool
    named_as_end: bool
    with_minutes: bool


@lru_cache(maxsize=1024)
def count_in(cell: str) -> Count | None:
    """Parse the number of an hour or period.

    Args:
        cell: A cell or header, such as `7`, `HE07`, `Hour 3B` or `06 - 07`.

    Returns:
        What it says, or None if it is no such number.
    """
    found = _COUNT.fullmatch(cell)
    return Count(int(found["number"]), found["range_end"] is not None) if found else None


def numbered_times(
    dates: Times,
    cells: Sequence[list[str]],
    numbering: Numbering,
    values: Floats,
    zones: Sequence[dt.tzinfo],
    bad: BadRows,
) -> Times:
    """Join each row's date with the number of its hour or period. Numbers from 0 are starts, and from 1 are ends.

    When the clock changes, some publishers skip or repeat a number, which then follows the clock. Others count on to 23
    or 25, and those days are brought to the clock here.

    Args:
        dates: Each row's midnight.
        cells: The numbers' cells, and perhaps those of the minute or of the hour's part, (1 or 2, rows).
        numbering: What their headers say.
        values: The rows' values, (rows,). A row without one does not lengthen its day.
        zones: The file's zone and the user's, as far as they are known.
        bad: Takes the rows with a spoilt number.

    Returns:
        The times on the file's clock.

    Raises:
        InputError: Many numbers are spoilt, or they do not show how long a period is.
    """
    numbers = _numbers(cells[0], _MOST_HOURS if numbering.of_hours else np.inf, bad)
    is_usable = ~np.isnan(numbers + dates.clock_s + values)
    if not is_usable.any():
        return dates._replace(clock_s=dates.clock_s + numbers)
    are_ranges = any(count.is_range for count in map(count_in, set(cells[0])) if count)
    period_s = HOUR_S if numbering.of_hours or are_ranges else _period_s(numbers[is_usable], numbering.name)
    reaches_midnight = np.nanmax(numbers) * period_s >= DAY_S
    says_so = numbering.named_as_end or not numbering.of_hours
    from_one = bool(not are_ranges and np.nanmin(numbers) > 0 and (reaches_midnight or says_so))
    if from_one and period_s == HOUR_S:
        numbers = _with_hour_25_in_place(numbers)

    start_s = (numbers - from_one) * period_s
    if len(cells) == 1:
        since_midnight_s = start_s + period_s * from_one
        ends = from_one or (numbering.named_as_end and not are_ranges)
    else:
        since_midnight_s, ends = _with_parts(numbers, _numbers(cells[1], 60, bad), from_one, numbering)

    clock_s = dates.clock_s + since_midnight_s
    for midnight_s, length_s in _changing_days(dates.clock_s, start_s + period_s, is_usable & (not are_ranges)):
        on_day = dates.clock_s == midnight_s
        clock_s[on_day] = clock_on_changing_day(midnight_s, since_midnight_s[on_day], length_s, ends, zones)
    return dates._replace(clock_s=clock_s, ends=ends)


def _numbers(cells: list[str], most: float, bad: BadRows) -> Floats:
    """NaN for words, as in a line of totals, and for a spoilt number."""
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        count = count_in(cell)
        if count and count.number <= most:
            numbers[row] = count.number
        elif not is_missing(cell) and cell[0].isdigit():
            bad.add(row, f"{shortened(cell)} is not the number of an hour or minute. Write the time like 18:00.")
    return numbers


def _period_s(numbers: Floats, name: str) -> int:
    """The length of a period, from how many a day has. It may have an hour more or less."""
    count = numbers.max() + (numbers.min() == 0)
    for period_s in _PERIODS_S:
        if abs(count * period_s - DAY_S) <= HOUR_S:
            return period_s
    raise InputError(
        f"{shortened(name)} counts to {count:g}, which is no whole day of hours, half hours or quarters. "
        "If it counts hours, name it hour. Or else write the times like 18:00."
    )


def _with_hour_25_in_place(numbers: Floats) -> Floats:
    """Some markets call the repeated hour 25, and list it after the hour that it repeats."""
    numbers = numbers.copy()
    for row in np.flatnonzero(numbers[1:] == _MOST_HOURS) + 1:
        if 1 < numbers[row - 1] <= _LAST_REPEATED_HOUR:
            numbers[row] = numbers[row - 1]
    return numbers


def _with_parts(hours: Floats, parts: Floats, from_one: bool, numbering: Numbering) -> tuple[Floats, bool]:
    """Seconds since midnight, and whether they are ends, from hours with their minutes or their numbered parts."""
    hour_start_s = (hours - from_one) * HOUR_S
    last_part = np.nanmax(parts, initial=0)
    if not numbering.with_minutes:
        count_from_zero = np.nanmin(parts, initial=1) == 0
        part_s = HOUR_S / max(last_part + count_from_zero, 1)
        return hour_start_s + (parts + count_from_zero) * part_s, True
    if from_one and (parts[hours == 24] > 0).any():  # 24:15 is no time, so these are the minutes within hour 24
        return hour_start_s + parts * 60, last_part == 60
    return hours * HOUR_S + parts * 60, from_one or bool((hours == 24).any())


def _changing_days(midnight_s: Floats, end_s: Floats, counts: Bools) -> list[tuple[float, float]]:
    """The midnight and the length of each day whose periods end an hour before or after 24:00."""
    days_s, day_of_row = np.unique(midnight_s[counts], return_inverse=True)
    length_s = np.zeros(len(days_s))
    np.maximum.at(length_s, day_of_row, end_s[counts])
    changes = np.abs(length_s - DAY_S) == HOUR_S
    return list(zip(days_s[changes], length_s[changes], strict=True))
