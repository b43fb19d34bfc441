"""Read a series of prices, loads, wind or solar."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmg_env.errors import InputError
from mmg_env.readers.clocks import Timeline, stated_offsets, stated_zone, timeline, written
from mmg_env.readers.columns import (
    END,
    START,
    TimeColumns,
    column_unit,
    named,
    numbers_in,
    only,
    time_columns,
    value_column,
    words_of,
)
from mmg_env.readers.hints import Hints
from mmg_env.readers.intervals import Intervals, durations_s
from mmg_env.readers.stamps import DAY_S
from mmg_env.readers.table import Table, find_table
from mmg_env.readers.times import parse_times
from mmg_env.readers.units import Unit, unit_advice
from mmg_env.support.arrays import Floats, Ints
from mmg_env.support.files import PathLike, errors_in

KINDS = ("price", "load", "wind", "solar")
_MOST_WIND_M_S = 120


@dataclass(frozen=True, eq=False)
class Series:
    kind: str
    unit: Unit | None
    intervals: Intervals  # in the file's unit
    clock: Timeline
    dated: bool  # if not, it is the profile of any day
    max_gap_hours: float
    skipped: dict[str, int]
    understood: dict[str, str]  # how the file was taken

    def remarks(self) -> list[str]:
        """What was left out or filled in."""
        gaps_h = self.intervals.gaps_s / 3600
        short, long = gaps_h[(gaps_h > 0) & (gaps_h <= self.max_gap_hours)], gaps_h[gaps_h > self.max_gap_hours]
        remarks = [f"Skipped {count:,} row(s) with {why}." for why, count in self.skipped.items()]
        (first_s, last_s), step_s = (
            (self.intervals.start_s + self.clock.offset_s)[[0, -1]],
            self.intervals.duration_s[0],
        )
        shifted = self.clock.anchored and step_s == 3600  # as midnight in UTC is in much of Europe
        if self.understood["stamps"] == "start" and not shifted and (first_s % DAY_S, last_s % DAY_S) == (step_s, 0):
            remarks.append("The times run from just after midnight to midnight. If they are ends, give --stamps end.")
        if len(short):
            remarks.append(f"Filled {len(short):,} gap(s) of up to {self.max_gap_hours:g} h, {short.sum():g} h in all.")
        if len(long):
            first = self._written(int(np.argmax(gaps_h > self.max_gap_hours)))
            remarks.append(
                f"Left open {len(long):,} gap(s) of over {self.max_gap_hours:g} h, the first after {first}. "
                "A site uses no day that touches one; --max-gap-hours fills longer ones."
            )
        return remarks

    def summary(self) -> dict[str, Any]:
        gaps_h = self.intervals.gaps_s / 3600
        unknown_unit = None if self.unit else f"The header names no unit, which a site needs. {unit_advice(self.kind)}"
        return {
            "rows": len(self.intervals.values),
            "first": self._written(0),
            "last": self._written(-1),
            "unit": self.unit.text if self.unit else None,
            "mean": float(np.average(self.intervals.values, weights=None if self.dated else self.intervals.duration_s)),
            "lowest": float(self.intervals.values.min()),
            "highest": float(self.intervals.values.max()),
            "negative": int((self.intervals.values < 0).sum()),
            "step_minutes": float(np.median(self.intervals.duration_s)) / 60,
            "filled_hours": float(gaps_h[gaps_h <= self.max_gap_hours].sum()),
            "unfilled_hours": float(gaps_h[gaps_h > self.max_gap_hours].sum()),
            "skipped": sum(self.skipped.values()),
            "skipped_why": self.skipped,
            **self.understood,
            "notes": [note for note in (self.clock.note, unknown_unit, *self.remarks()) if note],
        }

    def _written(self, row: int) -> str:
        offset_s = self.clock.offset_s[row]
        text = written(self.intervals.start_s[row] + offset_s, offset_s if self.clock.anchored else None)
        return text if self.dated else text[11:19]


def read_series(path: PathLike, kind: str, hints: Hints) -> Series:
    with errors_in(path):
        table = find_table(path, hints)
        column, time = value_column(table, kind, hints.column), _time_column(table, hints.time_column)
        line_list, (cells, *time_cells) = table.read([column, *time.places])
        values, cell_unit, mark = numbers_in(table, cells, line_list, hints)
        name, lines = table.names[column], np.array(line_list)
        unit = column_unit(table, column, kind, hints.unit, cell_unit)
        if unit and unit.quantity == "speed":
            values = _plausible_speeds(values, unit, lines)
        (times,) = parse_times([(time, time_cells)], line_list, bool(table.numeric_times), hints.date_order)
        timeless, empty = np.isnan(times.clock_s), np.isnan(values)
        rows = np.flatnonzero(~timeless & ~empty)
        if len(rows) < 2:
            raise InputError(f"{name!r} has {len(rows)} value(s) with a time. A series needs two.")
        times.clock_s[~timeless] = _through_midnight(times.clock_s[~timeless], times.dated)
        if np.median(np.diff(times.clock_s[rows])) < 0:  # newest first
            rows = rows[::-1]
        clock_s, stated_s = times.clock_s[rows], times.offset_s[rows] if times.dated else np.zeros(len(rows))
        zone = stated_zone(time.name, table.above)
        stated_s = stated_offsets(clock_s, stated_s, zone, hints.timezone)
        clock = timeline(clock_s, stated_s, lines[rows], hints.timezone if times.dated else None)
        kept = _in_order_once(clock, values[rows], lines[rows])
        skipped = {"no time": timeless.sum(), "no value": (empty & ~timeless).sum(), "a repeat": len(rows) - len(kept)}
        clock = clock._replace(steady_s=clock.steady_s[kept], offset_s=clock.offset_s[kept])

        duration_s = durations_s(clock.steady_s, np.abs(np.diff(times.clock_s[~timeless])))
        if not times.dated and _gives_ends(table, time_cells[-1]) and len(kept) == (~timeless).sum():
            duration_s = np.diff(clock.steady_s, append=clock.steady_s[0] + DAY_S).clip(min=1)
        ends = hints.stamps == "end" if hints.stamps else _is_end(time) and not time.counts_hours
        intervals = Intervals(clock.steady_s - ends * duration_s, duration_s, values[rows][kept])
        if unit and unit.quantity == "energy" and _is_running_total(intervals.values, hints.energy):
            intervals = Intervals(clock.steady_s[:-1], np.diff(clock.steady_s), np.diff(intervals.values))
            clock = clock._replace(steady_s=clock.steady_s[:-1], offset_s=clock.offset_s[:-1])
        return Series(
            kind=kind,
            unit=unit,
            intervals=intervals,
            clock=clock,
            dated=times.dated,
            max_gap_hours=hints.max_gap_hours,
            skipped={why: int(count) for why, count in skipped.items() if count},
            understood={
                "form": table.sheet.form,
                "column": name,
                "time_column": time.name,
                "stamps": "end" if ends else "start",
                "decimal": "point" if mark == "." else "comma",
            },
        )


def _plausible_speeds(values: Floats, unit: Unit, lines: Ints) -> Floats:
    values = np.where(np.isin(values, (999, 999.9, 9999)), np.nan, values)  # NOAA's marks for a missing speed
    for row in np.flatnonzero(values * unit.factor > _MOST_WIND_M_S)[:1]:
        raise InputError(f"line {lines[row]}: no wind blows at {values[row]:g} {unit.text}. Check --column and --unit.")
    return values


def _through_midnight(clock_s: Floats, dated: bool) -> Floats:
    """A profile may run on into the next day, and a day's last row may say 00:00 for its 24:00."""
    back_s = -np.diff(clock_s, prepend=clock_s[0])
    if not dated:
        return clock_s + DAY_S * np.cumsum(back_s > DAY_S / 2)
    return clock_s + DAY_S * (
        (clock_s % DAY_S == 0) & (back_s > DAY_S / 2) & (back_s < DAY_S) & (np.median(back_s) < 0)
    )


def _gives_ends(table: Table, cells: list[str]) -> bool:
    """Then a profile's rows may differ in length, as a tariff's do."""
    return len(time_columns(table)) > 1 or any(cell.count(":") > 1 and re.search("[^\\d:]", cell) for cell in cells)


def _is_running_total(values: Floats, told: str | None) -> bool:
    steps = np.diff(values)
    if told == "total" and (steps < 0).any():
        raise InputError("the readings fall in places, so they are no running total. Check for a change of meter.")
    if told is None and len(steps) >= 12 and (steps >= 0).all() and values[0] > 100 * steps.max() > 0:
        raise InputError(
            "the energy only ever rises, as a meter's reading does. Give --energy total or --energy interval."
        )
    return told == "total"


def _is_end(time: TimeColumns) -> bool:
    return bool(re.search(END, words_of(time.name))) and not re.search(START, words_of(time.name))


def _time_column(table: Table, wanted: str | None) -> TimeColumns:
    times = time_columns(table)
    names = [time.name for time in times]
    if wanted is not None:
        return times[named(names, wanted, "--time-column")]
    starts = [at for at, time in enumerate(times) if not _is_end(time)] or list(range(len(times)))
    marked = [at for at in starts if re.search(START, words_of(names[at]))]
    return times[only(names or table.names, marked or starts, "the time", "--time-column")]


def _in_order_once(clock: Timeline, values: Floats, lines: Ints) -> Ints:
    """The rows by time, without plain repeats."""
    order = np.argsort(clock.steady_s, kind="stable")
    repeated = np.diff(clock.steady_s[order]) == 0
    for place in np.flatnonzero(repeated & (np.diff(values[order]) != 0))[:1]:
        first, second = order[place : place + 2]
        raise InputError(
            f"lines {lines[first]} and {lines[second]} give two values for "
            f"{written(clock.steady_s[first] + clock.offset_s[first])}. "
            "If the clock changed then, give --timezone. If the file holds several series, keep the rows of one. "
            "If the hour is in another column, name that column hour."
        )
    if repeated.all():
        raise InputError("all rows have the same time. A series needs two.")
    return order[np.concatenate([[True], ~repeated])]
