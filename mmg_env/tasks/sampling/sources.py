"""A site's series, each brought to kW or a price per kWh and to the site's steps."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mmg_env.day.checks import MAX_MAGNITUDE
from mmg_env.errors import InputError, require_known, shortened
from mmg_env.readers.hints import Hints
from mmg_env.readers.stamps import DAY_S
from mmg_env.readers.units import Unit, unit_advice, unit_of
from mmg_env.support.arrays import Floats, Ints
from mmg_env.support.files import errors_in
from mmg_env.tasks.config import Config, File, Generator, Series, Turbine
from mmg_env.tasks.sampling.draw_series import SCORE_RANGE, SCORES
from mmg_env.tasks.wind import wind_power_kw

if TYPE_CHECKING:
    from mmg_env.readers.charging import Records
    from mmg_env.readers.series import Series as FileSeries


@dataclass(frozen=True, eq=False)
class Source:
    profiles: Floats  # (1, steps); or a row for each of `dates`; or (seasons, 1 + factors, steps) of normal scores
    most_kw: float
    currency: str | None = None
    dates: Ints | None = None
    levels: Floats | None = None  # (QUANTILES,): a generator's value for each score
    origin: str = ""  # the place in the file that defines it


class Sources:
    """Reads each file once, and keeps what there is to report about it."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._folder = config, folder
        self._files: dict[tuple[str, str, str], Any] = {}
        self.remarks: list[str] = []

    def series(self, place: str, given: Series, kind: str, turbine: Turbine | None = None) -> Source:
        scale, seen = given.scale, set()
        while given.use is not None:
            with errors_in(place):
                if given.use in seen:
                    raise InputError("the series uses itself. Give it values or a file.")
                if given.use not in self._config.series and re.search(r"\.\w{3,4}$", given.use):
                    raise InputError(f"no series is named {shortened(given.use)}. For a file, write {{ file = ... }}.")
                require_known("series", given.use, self._config.series)
            seen.add(given.use)
            place, given = f"series.{given.use}", self._config.series[given.use]
            scale *= given.scale
        with errors_in(place), _options_as_keys():
            return self._source(place, given, kind, scale, turbine)

    def records(self, place: str, given: File) -> "Records":
        from mmg_env.readers.charging import read_records

        with errors_in(place), _options_as_keys():
            return self._read(given, given.file, "charging", read_records)

    def require_one_clock(self) -> None:
        """Without a zone for the site, times in UTC and local times cannot be matched."""
        if self._config.timezone is not None:
            from mmg_env.readers.clocks import zone_named

            with errors_in("timezone"):
                zone_named(self._config.timezone)
        clocks = {key[0]: read.clock for key, read in self._files.items() if getattr(read, "dated", False)}
        utc = [name for name, clock in clocks.items() if clock.anchored and not clock.offset_s.any()]
        if self._config.timezone is None and 0 < len(utc) < len(clocks):
            raise InputError(f"{utc[0]} is in UTC, but other files are not. Set the site's timezone.")

    def _source(self, place: str, given: Series, kind: str, scale: float, turbine: Turbine | None) -> Source:
        read = None if given.file is None else self._series_file(given, given.file, kind)
        unit = read.unit if read else unit_of(kind, given.unit or ("/kWh" if kind == "price" else "kW"))
        if unit is None:
            raise InputError(f"{given.file} names no unit. {unit_advice(kind)}")
        if unit.quantity == "speed" and turbine is None:
            raise InputError(
                "a wind speed needs a turbine. Give its microgrid one, as in turbine = { rated_kw = 500 }."
            )
        if turbine and read is None and given.unit is None:
            raise InputError('beside a turbine the values need a unit, as in { values = [7, 8], unit = "m/s" }.')
        if unit.quantity == "share" and scale == 1 and "scale" not in given.model_fields_set:
            raise InputError("the values are per unit. Give a scale in kW.")
        most_kw = turbine.rated_kw if turbine else MAX_MAGNITUDE
        known: dict[str, Any] = {"most_kw": most_kw, "currency": unit.currency if scale == 1 else None, "origin": place}

        def converted(values: Any, hours: Any = None) -> Floats:
            hours = self._config.horizon_hours / len(values) if hours is None else hours
            return _converted(np.array(values, np.float64) * scale, unit, hours, turbine)

        if given.generator:
            scores = self._scores(given.generator)
            span = np.linspace(-1, 1, len(given.generator.levels))
            levels = np.interp(SCORES, SCORE_RANGE * span, given.generator.levels)
            hours = self._config.horizon_hours / len(given.generator.seasons[0].mean)
            return Source(scores, levels=converted(levels, hours).round(5 if kind == "price" else 3), **known)
        if read is None:
            return Source(self._on_steps(converted(given.values))[None], **known)
        dates, profiles = self._days_of(read, converted(read.intervals.values, read.intervals.duration_s / 3600))
        return Source(profiles, dates=dates, **known)

    def _on_steps(self, values: Floats) -> Floats:
        """Values that cover the horizon evenly, as the means of its steps."""
        steps = self._config.steps
        if steps % len(values) and len(values) % steps:
            raise InputError(
                f"{len(values)} values do not fit {steps} steps. Give one for each step, or a count that divides "
                "the steps or is a multiple of them."
            )
        return np.repeat(values, max(steps // len(values), 1)).reshape(steps, -1).mean(axis=1)

    def _scores(self, generator: Generator) -> Floats:
        rows = [[season.mean, *season.factors] for season in generator.seasons]
        if len({len(season) for season in rows}) > 1:
            raise InputError("the seasons differ in their number of factors. Give each the same.")
        return np.array([[self._on_steps(np.array(row)) for row in season] for season in rows])

    def _days_of(self, read: "FileSeries", values: Floats) -> tuple[Ints | None, Floats]:
        """A day begins at `start_hour` on the local clock, and lasts its horizon even if the clock then changes."""
        config, intervals, max_gap_s = self._config, read.intervals._replace(values=values), read.max_gap_hours * 3600
        edges_s = (config.start_hour + np.arange(config.steps + 1) * config.step_hours) * 3600
        if not read.dated:
            profile = intervals.daily(int(edges_s[-1] // DAY_S) + 1).means(edges_s, max_gap_s)
            if np.isnan(profile).any():
                raise InputError("the file has no dates, and its times leave part of the day open. Fill them in.")
            return None, profile[None].round(9)
        offset_s = read.clock.offset_s
        if config.timezone and read.clock.anchored:
            from mmg_env.readers.clocks import offsets_in, zone_named

            offset_s = offsets_in(zone_named(config.timezone), intervals.start_s)
        local_s = np.maximum.accumulate(intervals.start_s + offset_s)
        dates = np.arange(local_s[0] // DAY_S - 1, local_s[-1] // DAY_S + 1).astype(np.int64)
        row = np.searchsorted(local_s, dates * DAY_S + edges_s[0]).clip(max=len(local_s) - 1)
        profiles = intervals.means((dates * DAY_S - offset_s[row])[:, None] + edges_s, max_gap_s)
        whole = ~np.isnan(profiles).any(axis=1)
        return dates[whole], profiles[whole].round(9)

    def _series_file(self, given: Series, file: str, kind: str) -> "FileSeries":
        from mmg_env.readers.series import read_series

        return self._read(given, file, kind, lambda path, hints: read_series(path, kind, hints))

    def _read(self, given: Hints, file: str, kind: str, reader: Callable[[Path, Hints], Any]) -> Any:
        told = given.model_dump(include=set(Hints.model_fields)) | {"timezone": given.timezone or self._config.timezone}
        key = (file, kind, repr(told))
        if key not in self._files:
            self._files[key] = reader(self._folder / Path(file).expanduser(), Hints.model_validate(told))
            self.remarks += [f"{file}: {_as_keys(remark)}" for remark in self._files[key].remarks()]
        return self._files[key]


def _converted(values: Floats, unit: Unit, hours: Any, turbine: Turbine | None) -> Floats:
    values = values * unit.factor / (hours if unit.quantity == "energy" else 1.0)
    if np.abs(values).max() > MAX_MAGNITUDE / 100:  # with room for errors and sums
        raise InputError(
            f"a value comes to {np.abs(values).max():g}, which is too large. Check the unit and the scale."
        )
    if unit.quantity == "speed" and turbine:
        return wind_power_kw(turbine, values).round(3)
    if turbine and values.max() > turbine.rated_kw:
        raise InputError(
            f"the wind reaches {values.max():g} kW, above its turbine. Raise rated_kw or drop the turbine."
        )
    return values


def _as_keys(message: str) -> str:
    options = "|".join(key.replace("_", "-") for key in Hints.model_fields)
    return re.sub(f"--({options})", lambda found: f"the key {found[1].replace('-', '_')}", message)


@contextmanager
def _options_as_keys() -> Iterator[None]:
    """The readers name the options of `mmg read`, and a site has a key for each."""
    try:
        yield
    except InputError as error:
        raise InputError(_as_keys(str(error))) from None
