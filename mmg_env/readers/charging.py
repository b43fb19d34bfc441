"""Read charging records: when each car was plugged in and out, and the energy that it took."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmg_env.errors import InputError
from mmg_env.readers.clocks import offsets_in, stated_offsets, stated_zone, written, zone_named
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
from mmg_env.readers.stamps import DAY_S
from mmg_env.readers.table import Table, find_table
from mmg_env.readers.times import Times, parse_times
from mmg_env.readers.units import Unit, unit_advice
from mmg_env.support.arrays import Floats
from mmg_env.support.files import PathLike, errors_in

_PLUG = r"plug|connect"  # a file may also say when charging began and ended


@dataclass(frozen=True, eq=False)
class Records:
    """In the order of plug-in. Times are seconds since 1970 on the local clock."""

    plug_in_s: Floats
    plug_out_s: Floats
    energy_kwh: Floats
    unit: Unit  # the file's
    skipped: dict[str, int]
    understood: dict[str, str]
    in_utc: bool

    def remarks(self) -> list[str]:
        clock = ["The times are in UTC. For local times of day, give --timezone."] * self.in_utc
        return [f"Skipped {count:,} record(s) with {why}." for why, count in self.skipped.items()] + clock

    def summary(self) -> dict[str, Any]:
        stay_s = self.plug_out_s - self.plug_in_s
        return {
            "rows": len(stay_s),
            "first": written(self.plug_in_s[0]),
            "last": written(self.plug_in_s[-1]),
            "unit": self.unit.text,
            "mean": float(self.energy_kwh.mean()),
            "median_stay_hours": float(np.median(stay_s)) / 3600,
            "over_24_hours": int((stay_s > DAY_S).sum()),
            "skipped": sum(self.skipped.values()),
            "skipped_why": self.skipped,
            **self.understood,
            "notes": self.remarks(),
        }


def read_records(path: PathLike, hints: Hints) -> Records:
    with errors_in(path):
        table = find_table(path, hints)
        column, (arrival, departure) = value_column(table, "charging", hints.column), _plug_columns(table, hints)
        lines, (cells, *time_cells) = table.read([column, *arrival.places, *departure.places])
        energy, cell_unit, _ = numbers_in(table, cells, lines, hints)
        columns = (arrival, time_cells[: len(arrival.places)]), (departure, time_cells[len(arrival.places) :])
        plug_in, plug_out = parse_times(columns, lines, bool(table.numeric_times), hints.date_order)
        if not plug_in.dated:
            raise InputError(f"{arrival.name!r} holds no dates. Each record needs one.")
        zone = stated_zone(arrival.name, table.above)
        plug_in_s, plug_out_s = (_local_s(times, zone, hints.timezone) for times in (plug_in, plug_out))
        in_utc = hints.timezone is None and (zone == "UTC" or bool((plug_in.offset_s == 0).all()))
        if arrival.places[0] == departure.places[0]:  # one date for both, so an earlier time is on the next day
            plug_out_s += DAY_S * (plug_out_s < plug_in_s)
        faults = {
            "no plug-in": np.isnan(plug_in_s),
            "no plug-out": np.isnan(plug_out_s),
            "a plug-out not after the plug-in": plug_out_s <= plug_in_s,
            "no energy": np.isnan(energy),
            "a negative energy": energy < 0,
        }
        good, skipped = np.ones(len(lines), np.bool_), {}
        for why, faulty in faults.items():
            if count := int((faulty & good).sum()):
                skipped[why], good = count, good & ~faulty
        if not good.any():
            raise InputError(f"no record can be used: {', '.join(f'{n} with {why}' for why, n in skipped.items())}.")
        rows = np.flatnonzero(good)[np.argsort(plug_in_s[good], kind="stable")]
        names = {"column": table.names[column], "plug_in": arrival.name, "plug_out": departure.name}
        unit = column_unit(table, column, "charging", hints.unit, cell_unit)
        if unit is None:
            raise InputError(f"{table.names[column]!r} names no unit. {unit_advice('charging')}")
        understood = {"form": table.sheet.form} | names
        return Records(plug_in_s[rows], plug_out_s[rows], energy[rows] * unit.factor, unit, skipped, understood, in_utc)


def _local_s(times: Times, own_zone: str | None, timezone: str | None) -> Floats:
    clock_s, zone = times.clock_s.copy(), None if timezone is None else zone_named(timezone)
    offset_s = stated_offsets(clock_s, times.offset_s, own_zone, timezone)
    if zone and (stated := ~np.isnan(clock_s + offset_s)).any():
        utc_s = (clock_s - offset_s)[stated]
        clock_s[stated] = utc_s + offsets_in(zone, utc_s)
    return clock_s


def _plug_columns(table: Table, hints: Hints) -> tuple[TimeColumns, TimeColumns]:
    times = time_columns(table)
    names = [time.name for time in times]
    if len(times) < 2:
        raise InputError(
            f"a record needs a plug-in and a plug-out time, but {len(times)} column holds times. Add the other."
        )

    def chosen(wanted: str | None, pattern: str, side: int, option: str) -> TimeColumns:
        if wanted is not None:
            return times[named(names, wanted, option)]
        likely = [at for at, name in enumerate(names) if re.search(pattern, words_of(name.split(" + ")[-1]))]
        likely = likely or [at for at, name in enumerate(names) if re.search(pattern, words_of(name))]
        likely = [at for at in likely if re.search(_PLUG, words_of(names[at]))] or likely
        unnamed = [side] if len(times) == 2 else list(range(len(times)))
        return times[only(names, likely or unnamed, f"the {option[2:]}", option)]

    return chosen(hints.plug_in, START, 0, "--plug-in"), chosen(hints.plug_out, END, 1, "--plug-out")
