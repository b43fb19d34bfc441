"""Read a series of prices, loads, wind or solar."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mmg_env.errors import InputError
from mmg_env.readers.clocks import Timeline, iso_text, stated_zone
from mmg_env.readers.columns import value_column
from mmg_env.readers.hints import Hints
from mmg_env.readers.intervals import Intervals, durations_s
from mmg_env.readers.ordering import Readings, in_time_order
from mmg_env.readers.stamps import DAY_S, HOUR_S
from mmg_env.readers.table import Table, find_table
from mmg_env.readers.time_columns import TimeColumns, series_time, time_columns
from mmg_env.readers.times import Times, parse_times
from mmg_env.readers.units import Unit, unit_advice
from mmg_env.readers.values import column_unit, parse_values
from mmg_env.support.arrays import Floats, Ints
from mmg_env.support.files import PathLike, errors_in

KINDS = ("price", "load", "wind", "solar")
_MOST_WIND_M_S = 120
_MISSING_SPEEDS = (999, 999.9, 9999)  # NOAA's marks
_FEWEST_METER_RISES = 12
_METER_TO_RISE_RATIO = 100  # a meter's reading dwarfs what one interval adds to it
_NO_PART_OF_A_CLOCK_TIME = re.compile(r"[^\d:]")


@dataclass(frozen=True, eq=False)
class Series:
    """A series as it was read from a file.

    Attributes:
        kind: One of `KINDS`.
        unit: The file's unit, or None if it names none.
        intervals: The values in that unit, on the steady clock.
        clock: The time of each interval as its row gives it, with the offset of the local clock.
        dated: Whether the file has dates. If not, the series is the profile of any day.
        max_gap_hours: The longest gap that may be filled.
        skipped: The count of rows left out, by cause.
        understood: How the file was taken: its `form`, `column`, `time_column`, `stamps` and `decimal`.
    """

    kind: str
    unit: Unit | None
    intervals: Intervals
    clock: Timeline
    dated: bool
    max_gap_hours: float
    skipped: dict[str, int]
    understood: dict[str, str]

    def remarks(self) -> list[str]:
        """Sentences for the user on what was assumed, was left out, was filled in, or looks doubtful."""
        remarks = [note for note in (self.clock.note, self.unit.note if self.unit else None) if note]
        remarks += [f"Skipped {count:,} row(s) with {cause}." for cause, count in self.skipped.items()]
        if self._starts_look_like_ends():
            remarks.append("The times run from just after midnight to midnight. If they are ends, give --stamps end.")
        return remarks + self._gap_remarks()

    def summary(self) -> dict[str, Any]:
        """What `mmg read --json` prints. docs/reading.md lists the keys."""
        _, duration_s, values = self.intervals
        gaps_h = self.intervals.gaps_s / HOUR_S
        unknown_unit = None if self.unit else f"The header names no unit, which a site needs. {unit_advice(self.kind)}"
        is_dated_energy = self.dated and self.unit is not None and self.unit.quantity == "energy"
        return {
            "rows": len(values),
            "first": self._start_text(0),
            "last": self._start_text(-1),
            "unit": self.unit.text if self.unit else None,
            "mean": float(np.average(values, weights=None if is_dated_energy else duration_s / duration_s[0])),
            "lowest": float(values.min()),
            "highest": float(values.max()),
            "negative": int((values < 0).sum()),
            "step_minutes": float(np.median(duration_s)) / 60,
            "filled_hours": float(gaps_h[gaps_h <= self.max_gap_hours].sum()),
            "unfilled_hours": float(gaps_h[gaps_h > self.max_gap_hours].sum()),
            "skipped": sum(self.skipped.values()),
            "skipped_why": self.skipped,
            **self.understood,
            "notes": [note for note in (unknown_unit, *self.remarks()) if note],
        }

    def _starts_look_like_ends(self) -> bool:
        """As when a meter counts from 00:15 to 24:00."""
        step_s = self.intervals.duration_s[0]
        may_be_utc_days = self.clock.anchored and step_s == HOUR_S  # midnight in UTC is 01:00 in much of Europe
        if self.understood["stamps"] != "start" or may_be_utc_days:
            return False
        time_of_day_s = (self.intervals.start_s + self.clock.offset_s) % DAY_S
        return time_of_day_s[0] == step_s and time_of_day_s[-1] == 0

    def _gap_remarks(self) -> list[str]:
        gaps_h = self.intervals.gaps_s / HOUR_S
        stays_open = gaps_h > self.max_gap_hours
        filled_h = gaps_h[(gaps_h > 0) & ~stays_open]
        remarks = []
        if len(filled_h):
            remarks.append(
                f"Filled {len(filled_h):,} gap(s) of up to {self.max_gap_hours:g} h, {filled_h.sum():g} h in all."
            )
        if stays_open.any():
            first = self._start_text(int(stays_open.argmax()))
            remarks.append(
                f"Left open {stays_open.sum():,} gap(s) of over {self.max_gap_hours:g} h, the first after {first}. "
                "A site uses no day that touches one; --max-gap-hours fills longer ones."
            )
        return remarks

    def _start_text(self, row: int) -> str:
        """An interval's start on the local clock. For a profile, only the time of day."""
        offset_s = self.clock.offset_s[row]
        text = iso_text(self.intervals.start_s[row] + offset_s, offset_s if self.clock.anchored else None)
        return text if self.dated else text[11:19]


class _ParsedRows(NamedTuple):
    """Every row of data, in the file's order."""

    lines: Ints  # (rows,)
    times: Times
    values: Floats  # in `unit`, (rows,); NaN where one is missing
    unit: Unit | None
    decimal_mark: str
    is_profile_with_ends: bool  # it has no dates, and says when each row ends


def read_series(path: PathLike, kind: str, hints: Hints) -> Series:
    """Read one column of a file as a series in time. The package's docstring lists the stages.

    Args:
        path: A CSV, TSV or xlsx file.
        kind: One of `KINDS`. It decides which headers and units are expected.
        hints: What the user says about the file.

    Returns:
        The series in the file's own unit and resolution.

    Raises:
        InputError: The file is unusable or ambiguous. The message names it, the place, the cause and the remedy.
    """
    with errors_in(path):
        table = find_table(path, hints)
        column = value_column(table, kind, hints.column)
        time = series_time(table, hints.time_column)
        rows = _parse_rows(table, column, time, kind, hints)
        file_zone = stated_zone(time.name, table.above, hints.timezone)
        readings = in_time_order(rows.times, rows.values, rows.lines, file_zone, hints.timezone)
        stamps = hints.stamps or _stamps_by_header(time)
        if _is_running_total(readings.values, rows.unit, hints.energy):
            intervals, clock = _differences(readings)
        else:
            intervals = _held_values(readings, stamps, rows.is_profile_with_ends)
            clock = readings.clock
    return Series(
        kind=kind,
        unit=rows.unit,
        intervals=intervals,
        clock=clock,
        dated=rows.times.dated,
        max_gap_hours=hints.max_gap_hours,
        skipped=readings.skipped,
        understood={
            "form": table.sheet.form,
            "column": table.names[column],
            "time_column": time.name,
            "stamps": stamps,
            "decimal": "point" if rows.decimal_mark == "." else "comma",
        },
    )


def _parse_rows(table: Table, column: int, time: TimeColumns, kind: str, hints: Hints) -> _ParsedRows:
    """Read the chosen columns and parse their cells. At least two rows must have a time and a value."""
    lines, (value_cells, *time_cells) = table.read([column, *time.places])
    values, unit_in_cells, decimal_mark = parse_values(table, value_cells, lines, hints.decimal)
    unit = column_unit(table, column, kind, hints.unit, unit_in_cells)
    if unit and unit.quantity == "speed":
        values = _plausible_speeds(values, unit, lines)
    (times,) = parse_times([(time, time_cells)], lines, bool(table.numeric_times), hints.date_order)
    usable = np.count_nonzero(~np.isnan(times.clock_s) & ~np.isnan(values))
    if usable < 2:
        raise InputError(f"{table.names[column]!r} has {usable} value(s) with a time. A series needs two.")
    is_profile_with_ends = not times.dated and _gives_ends(table, time_cells[-1])
    return _ParsedRows(np.array(lines), times, values, unit, decimal_mark, is_profile_with_ends)


def _plausible_speeds(values: Floats, unit: Unit, lines: list[int]) -> Floats:
    values = np.where(np.isin(values, _MISSING_SPEEDS), np.nan, values)
    too_fast = values * unit.factor > _MOST_WIND_M_S
    if too_fast.any():
        row = too_fast.argmax()
        raise InputError(f"line {lines[row]}: no wind blows at {values[row]:g} {unit.text}. Check --column and --unit.")
    return values


def _gives_ends(table: Table, clock_cells: list[str]) -> bool:
    """Whether there is a second time, in a column of its own or in a cell such as `06:00-22:00`."""
    if len(time_columns(table)) > 1:
        return True
    return any(cell.count(":") > 1 and _NO_PART_OF_A_CLOCK_TIME.search(cell) for cell in clock_cells)


def _stamps_by_header(time: TimeColumns) -> str:
    """Whether a time is its interval's `start` or `end`. Numbered hours were made starts when they were parsed."""
    return "end" if time.named_as_end and not time.counts_hours else "start"


def _is_running_total(values: Floats, unit: Unit | None, told: str | None) -> bool:
    """Only the user can say so. An energy that looks like a meter's reading is asked about."""
    if unit is None or unit.quantity != "energy":
        return False
    rises = np.diff(values)
    if told == "total" and (rises < 0).any():
        raise InputError("the readings fall in places, so they are no running total. Check for a change of meter.")
    only_rises = len(rises) >= _FEWEST_METER_RISES and (rises >= 0).all() and rises.max() > 0
    if told is None and only_rises and values[0] > _METER_TO_RISE_RATIO * rises.max():
        raise InputError(
            "the energy only ever rises, as a meter's reading does. Give --energy total or --energy interval."
        )
    return told == "total"


def _differences(readings: Readings) -> tuple[Intervals, Timeline]:
    """The energy from each of a meter's readings to the next, and the clock without the last reading."""
    clock = readings.clock
    intervals = Intervals(clock.steady_s[:-1], np.diff(clock.steady_s), np.diff(readings.values))
    return intervals, clock._replace(steady_s=clock.steady_s[:-1], offset_s=clock.offset_s[:-1])


def _held_values(readings: Readings, stamps: str, is_profile_with_ends: bool) -> Intervals:
    """Give each reading the span for which it holds."""
    time_s = readings.clock.steady_s
    every_time_is_kept = len(time_s) == len(readings.written_distances_s) + 1
    if is_profile_with_ends and every_time_is_kept:  # then rows may differ in length, as a tariff's do
        duration_s = np.diff(time_s, append=time_s[0] + DAY_S).clip(min=1)
    else:
        duration_s = durations_s(time_s, readings.written_distances_s)
    start_s = time_s - duration_s if stamps == "end" else time_s
    return Intervals(start_s, duration_s, readings.values)
