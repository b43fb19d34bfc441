"""Read a series of prices, loads, wind or solar."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmg_env.arrays import Floats, Ints
from mmg_env.errors import InputError
from mmg_env.files import PathLike, errors_in
from mmg_env.readers.clocks import Timeline, timeline, written
from mmg_env.readers.columns import (
    END,
    START,
    TimeColumns,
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
from mmg_env.readers.units import Unit, unit_advice, unit_of

KINDS = ("price", "load", "wind", "solar")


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
        unknown_unit = None if self.unit else f"The file names no unit, which a site needs. {unit_advice(self.kind)}"
        return {
            "rows": len(self.intervals.values),
            "first": self._written(0),
            "last": self._written(-1),
            "unit": self.unit.text if self.unit else None,
            "mean": float(self.intervals.values.mean()),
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
        (times,) = parse_times([(time, time_cells)], line_list, bool(table.numeric_times), hints.date_order)
        timeless, empty = np.isnan(times.clock_s), np.isnan(values)
        rows = np.flatnonzero(~timeless & ~empty)
        if len(rows) < 2:
            raise InputError(f"{table.names[column]!r} has {len(rows)} value(s) with a time. A series needs two.")

        lines, clock_s = np.array(line_list), times.clock_s
        if not times.dated:  # a profile may run through midnight
            clock_s[~timeless] += DAY_S * np.cumsum(np.diff(clock_s[~timeless], prepend=0) < -DAY_S / 2)
        if np.median(np.diff(clock_s[rows])) < 0:  # newest first
            rows = rows[::-1]
        stated_s = times.offset_s if times.dated else np.zeros(len(lines))
        clock = timeline(clock_s[rows], stated_s[rows], lines[rows], hints.timezone if times.dated else None)
        kept = _in_order_once(clock, values[rows], lines[rows])
        clock = clock._replace(steady_s=clock.steady_s[kept], offset_s=clock.offset_s[kept])
        duration_s = durations_s(clock.steady_s, np.abs(np.diff(clock_s[~timeless])))
        ends = hints.stamps == "end" if hints.stamps else _is_end(time) and not time.counts_hours
        skipped = {"no time": timeless.sum(), "no value": (empty & ~timeless).sum(), "a repeat": len(rows) - len(kept)}
        return Series(
            kind=kind,
            unit=unit_of(kind, hints.unit, table.names[column], cell_unit),
            intervals=Intervals(clock.steady_s - ends * duration_s, duration_s, values[rows][kept]),
            clock=clock,
            dated=times.dated,
            max_gap_hours=hints.max_gap_hours,
            skipped={why: int(count) for why, count in skipped.items() if count},
            understood={
                "form": table.sheet.form,
                "column": table.names[column],
                "time_column": time.name,
                "stamps": "end" if ends else "start",
                "decimal": "point" if mark == "." else "comma",
            },
        )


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
            "If the clock changed then, give --timezone. If the file holds several series, keep one."
        )
    if repeated.all():
        raise InputError("all rows have the same time. A series needs two.")
    return order[np.concatenate([[True], ~repeated])]
