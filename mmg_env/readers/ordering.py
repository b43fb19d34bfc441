"""Put a series' rows in the order of time, each time once, and count those that are left out."""

from typing import NamedTuple

import numpy as np

from mmg_env.errors import InputError
from mmg_env.readers.clocks import Timeline, iso_text, stated_offsets, timeline
from mmg_env.readers.stamps import DAY_S
from mmg_env.readers.times import Times
from mmg_env.support.arrays import Floats, Ints


class Readings(NamedTuple):
    """The usable rows of a series.

    Attributes:
        clock: Their times, strictly rising, (readings,).
        values: In the file's unit, (readings,).
        skipped: The count of rows left out, for each cause that occurs.
        written_distances_s: The seconds between all neighbouring rows that have a time, with or without a value.
    """

    clock: Timeline
    values: Floats
    skipped: dict[str, int]
    written_distances_s: Floats


def in_time_order(times: Times, values: Floats, lines: Ints, file_zone: str | None, timezone: str | None) -> Readings:
    """Order the rows that have a time and a value on a steady clock, and drop plain repeats.

    Args:
        times: The time of every row, in the file's order.
        values: Every row's value, (rows,), with NaN where it is missing. At least two rows have a time and a value.
        lines: The rows' line numbers, for messages.
        file_zone: The zone that the file names, if any.
        timezone: The user's `--timezone`, if any. A profile without dates ignores it.

    Returns:
        At least two readings.

    Raises:
        InputError: A time has two different values, all rows have the same time, or the zone does not fit.
    """
    has_time = ~np.isnan(times.clock_s)
    has_value = ~np.isnan(values)
    clock_s = times.clock_s.copy()
    clock_s[has_time] = _through_midnight(clock_s[has_time], times.dated)
    rows = _oldest_first(np.flatnonzero(has_time & has_value), clock_s)

    if times.dated:
        stated_s = stated_offsets(clock_s[rows], times.offset_s[rows], file_zone, timezone)
        if file_zone and timezone and np.isnan(stated_s).any():
            row = rows[np.isnan(stated_s).argmax()]
            raise InputError(
                f"line {lines[row]}: the file names {file_zone}, where clocks skip {iso_text(clock_s[row])}. "
                "If the file keeps one time all year, write its offset in the header, as in time (UTC+1)."
            )
        clock = timeline(clock_s[rows], stated_s, lines[rows], timezone)
    else:
        clock = Timeline(clock_s[rows], np.zeros(len(rows)), anchored=True)

    kept = _sorted_without_repeats(clock, values[rows], lines[rows])
    skipped = {
        "no time": int((~has_time).sum()),
        "no value": int((has_time & ~has_value).sum()),
        "a repeat": len(rows) - len(kept),
    }
    return Readings(
        clock=clock._replace(steady_s=clock.steady_s[kept], offset_s=clock.offset_s[kept]),
        values=values[rows[kept]],
        skipped={cause: count for cause, count in skipped.items() if count},
        written_distances_s=np.abs(np.diff(clock_s[has_time])),
    )


def _through_midnight(clock_s: Floats, dated: bool) -> Floats:
    """A profile may run on into the next day, and a day's last row may say 00:00 for its 24:00."""
    step_back_s = -np.diff(clock_s, prepend=clock_s[0])
    jumps_back = step_back_s > DAY_S / 2
    if not dated:
        return clock_s + DAY_S * np.cumsum(jumps_back)
    mostly_rising = np.median(step_back_s) < 0
    back_to_own_midnight = jumps_back & (step_back_s < DAY_S) & (clock_s % DAY_S == 0)
    return clock_s + DAY_S * (back_to_own_midnight & mostly_rising)


def _oldest_first(rows: Ints, clock_s: Floats) -> Ints:
    """Reverse a file that runs backwards. Sorting would mix the two passes of autumn's hour."""
    newest_first = np.median(np.diff(clock_s[rows])) < 0
    return rows[::-1] if newest_first else rows


def _sorted_without_repeats(clock: Timeline, values: Floats, lines: Ints) -> Ints:
    """The indices of the rows by time, with only the first of those that say the same."""
    order = np.argsort(clock.steady_s, kind="stable")
    same_time = np.diff(clock.steady_s[order]) == 0
    conflicting = same_time & (np.diff(values[order]) != 0)
    if conflicting.any():
        position = conflicting.argmax()
        first, second = order[position], order[position + 1]
        raise InputError(
            f"lines {lines[first]} and {lines[second]} give two values for "
            f"{iso_text(clock.steady_s[first] + clock.offset_s[first])}. "
            "If the clock changed then, give --timezone. If the file holds several series, keep the rows of one. "
            "If the hour is in another column, name that column hour."
        )
    if same_time.all():
        raise InputError("all rows have the same time. A series needs two.")
    return order[np.concatenate([[True], ~same_time])]
