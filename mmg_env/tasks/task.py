"""A task: a site, and the laws of what differs from day to day."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mmg_env.core import layout
from mmg_env.core.layout import Days, Site
from mmg_env.day import MICROGRID_SERIES, Day, Vehicles
from mmg_env.day.checks import MAX_MICROGRIDS, MAX_STEPS, MAX_VEHICLES, check_size
from mmg_env.errors import InputError, require_known, require_whole
from mmg_env.readers.units import currency_of
from mmg_env.support.arrays import Ints
from mmg_env.tasks.config import Config, Shift
from mmg_env.tasks.sampling import draw_series
from mmg_env.tasks.sampling.car_tables import Fleet, car_tables, cut_stays, fleets_of, record_dates, require_room
from mmg_env.tasks.sampling.dates import SPLITS, dates_by_split
from mmg_env.tasks.sampling.draw import MAX_DAY_INDEX, Tables, draw_days
from mmg_env.tasks.sampling.series_tables import Part, parts_of, series_tables, typical_profile
from mmg_env.tasks.sampling.sources import Sources

_CAR_ROWS = {"arrive": layout.ARRIVE, "depart": layout.DEPART}
_CAR_ROWS |= {"arrival_kwh": layout.ARRIVAL_KWH, "required_kwh": layout.REQUIRED_KWH}


@dataclass(frozen=True, eq=False, repr=False)
class Task:
    """A source of days. `get_task` returns one. It holds all its data, and reads no file again."""

    name: str
    config: Config
    template: Day  # typical series, and a car for every place that stays all day and needs nothing
    remarks: tuple[str, ...]  # what was skipped or filled in its files
    _parts: list[Part]
    _fleets: list[Fleet]
    _dates: list[dict[str, Ints]]
    _tables: dict[str, Tables] = field(default_factory=dict)

    def day(self, split: str, index: int) -> Day:
        """Day `index` of a split: the same on every call and every machine."""
        tables, indices = self.tables(split), np.array([require_whole("the day's index", index, 0, MAX_DAY_INDEX)])
        days, work = (
            layout.days_of(self.template, self._site, envs=1),
            layout.scratch_for(self._site, self.config.steps),
        )
        draw_days(self._site, tables, days, work, np.zeros(1, np.int64), indices)
        return self.day_in(days, env=0)

    def dates(self, split: str) -> list[str]:
        """The dates of a split's days, from the site's first file. Day `n` has entry `n % len`. Empty without files."""
        require_known("split", split, SPLITS)
        lead = next(iter(self._dates[SPLITS.index(split)].values()), np.zeros(0, np.int64))
        return [str(date) for date in lead.astype("datetime64[D]")]

    def day_in(self, days: Days, env: int) -> Day:
        """The day that was drawn into a batch."""
        cars = days.cars[env][:, self._site.slot]
        present = cars[layout.DEPART] > 0
        columns = vars(self.template.vehicles) | {name: cars[row] for name, row in _CAR_ROWS.items()}
        series: dict[str, Any] = dict(zip(MICROGRID_SERIES, days.microgrids[env], strict=False))
        vehicles = Vehicles(**{name: column[present] for name, column in columns.items()})
        return replace(self.template, vehicles=vehicles, price=days.series[env, layout.PRICE, :-1], **series)

    def tables(self, split: str) -> Tables:
        require_known("split", split, SPLITS)
        if split not in self._tables:
            config, dates = self.config, self._dates[SPLITS.index(split)]
            shift = config.shift if split == "shift" else Shift(later_arrival_hours=0, energy_factor=1, error_factor=1)
            self._tables[split] = Tables(
                cars=car_tables(config, self._fleets, dates, shift),
                series=series_tables(config, self._parts, dates, shift.error_factor),
                split=SPLITS.index(split),
                dates=max(map(len, dates.values()), default=1),
            )
        return self._tables[split]

    @cached_property
    def _site(self) -> Site:
        return layout.site_of(self.template)

    def __repr__(self) -> str:
        return f"<Task {self.name}>"


def task_of(name: str, config: Config, folder: Path) -> Task:
    """Reads every file, with paths from `folder`."""
    check_size("steps", config.steps, MAX_STEPS)
    check_size("microgrids", sum(grid.copies for grid in config.microgrids), MAX_MICROGRIDS)
    check_size("vehicles", sum(grid.copies * sum(grid.fleet.values()) for grid in config.microgrids), MAX_VEHICLES)
    sources = Sources(config, folder)
    parts, fleets = parts_of(config, sources), fleets_of(config, sources)
    sources.require_one_clock()
    usable = {part.source.origin: part.source.dates for part in parts if part.source.dates is not None}
    for fleet in fleets:
        if fleet.records:
            require_room(config, fleet, fleet.records)
            usable[fleet.origin] = record_dates(config, fleet.records)
    dates = dates_by_split(usable, config.align, days_apart=int(np.ceil(config.horizon_hours / 24)))
    return Task(
        name,
        config,
        _template(config, parts, fleets, dates[0]),
        (*sources.remarks, *cut_stays(config, fleets)),
        parts,
        fleets,
        dates,
    )


def _template(config: Config, parts: list[Part], fleets: list[Fleet], training_dates: dict[str, Ints]) -> Day:
    grids, price = config.each_microgrid(), parts[0].source
    load_kw, generation_kw = np.zeros((2, len(grids), config.steps))
    for what, grid, source in parts[1:]:
        (load_kw if what == draw_series.LOAD else generation_kw)[grid] += typical_profile(source, training_dates)
    if config.currency and price.currency not in (None, currency_of(config.currency)):
        raise InputError(
            f"price: it is in {price.currency}, but the site's currency is {config.currency!r}. "
            "Change the currency, or give the price a scale that converts it."
        )
    names = [
        grid.name if grid.copies == 1 else f"{grid.name}-{copy + 1}"
        for grid in config.microgrids
        for copy in range(grid.copies)
    ]
    return Day(
        **config.model_dump(include={"start_hour", "peak_price", "overload_price", "wear_price", "cycle_cost"}),
        step_hours=config.step_hours,
        currency=config.currency or price.currency or "CNY",
        price=typical_profile(price, training_dates),
        names=tuple(names),
        line_limit_kw=np.array([np.inf if grid.line_limit_kw is None else grid.line_limit_kw for _, grid in grids]),
        load_kw=load_kw,
        load_forecast_kw=load_kw,
        generation_kw=generation_kw,
        generation_forecast_kw=generation_kw,
        vehicles=_places(fleets, config.steps),
    )


def _places(fleets: list[Fleet], steps: int) -> Vehicles:
    def each_car(values: list[float]) -> Any:
        return np.repeat(values, np.array([fleet.size for fleet in fleets], np.int64))

    reserve_kwh, hardware = (
        each_car([fleet.share_kwh(0) for fleet in fleets]),
        ("capacity_kwh", "charge_kw", "discharge_kw", "efficiency"),
    )
    return Vehicles(
        microgrid=each_car([fleet.grid for fleet in fleets]),
        arrive=each_car([0] * len(fleets)),
        depart=each_car([steps] * len(fleets)),
        **dict.fromkeys(("min_kwh", "arrival_kwh", "required_kwh"), reserve_kwh),
        **{name: each_car([getattr(fleet.car, name) for fleet in fleets]) for name in hardware},
    )


Priced = TypeVar("Priced", Task, Day)


def with_wear_price(source: Priced, wear_price: float | None) -> Priced:
    """The same task or day with this price on a cycle, or with its own if there is none."""
    if wear_price is None:
        return source
    if isinstance(source, Task):
        changes: dict[str, Any] = {"template": with_wear_price(source.template, wear_price)}
    else:
        changes = {"wear_price": wear_price}
    return replace(source, **changes)
