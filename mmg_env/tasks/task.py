"""A task: a site, and the laws of what differs from day to day."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from mmg_env.core import layout
from mmg_env.core.layout import Days, Site
from mmg_env.day import Day, Vehicles
from mmg_env.errors import require_known, require_whole
from mmg_env.tasks import driving as laws
from mmg_env.tasks.draw import FIRST_ARRIVAL_ROW, MAX_DAY_INDEX, Tables, draw_days
from mmg_env.tasks.driving import Driving
from mmg_env.tasks.wind import Turbine, WindErrors, wind_power_kw

SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class CarType:
    count: int
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float = 1.0
    reserve_share: float = 0.1
    arrival_shares: tuple[float, float] = (0.1, 0.5)  # the charge on arrival is uniform between these
    km_per_kwh: float = 6.7


@dataclass(frozen=True)
class Microgrid:
    name: str
    load_kw: tuple[float, ...]
    fleet: tuple[CarType, ...]
    turbine: Turbine = field(default_factory=Turbine)
    line_limit_kw: float = np.inf


@dataclass(frozen=True, repr=False)
class Task:
    """A source of days. `get_task` returns one by its name."""

    name: str
    start_hour: float
    step_hours: float
    price: tuple[float, ...]
    peak_price: float
    overload_price: float
    microgrids: tuple[Microgrid, ...]
    wind_forecast_m_s: tuple[float, ...]
    wind_errors: WindErrors = field(default_factory=WindErrors)
    driving: Driving = field(default_factory=Driving)
    wear_price: float = 0.0

    def day(self, split: str, index: int) -> Day:
        """Day `index` of a split: the same on every call and every machine."""
        require_known("split", split, SPLITS)
        indices = np.array([require_whole("the day's index", index, 0, MAX_DAY_INDEX)])
        days = layout.days_of(self.template, self._site, envs=1)
        work = layout.work_for(self._site, len(self.price))
        draw_days(self._site, self.tables, days, work, SPLITS.index(split), np.zeros(1, np.int64), indices)
        return self.day_in(days, env=0)

    def day_in(self, days: Days, env: int) -> Day:
        """The day that was drawn into a batch."""
        cars = days.cars[env][:, self._site.slot]
        drawn = replace(
            self.template.vehicles,
            arrive=cars[layout.ARRIVE],
            depart=cars[layout.DEPART],
            arrival_kwh=cars[layout.ARRIVAL_KWH],
            required_kwh=cars[layout.REQUIRED_KWH],
        )
        return replace(self.template, vehicles=drawn, generation_kw=days.grids[env, layout.GENERATION_KW])

    @cached_property
    def template(self) -> Day:
        """What all days share. Its wind is the forecast, and its cars stay all day and need nothing."""
        speed_m_s = np.array(self.wind_forecast_m_s)
        forecast_kw = np.array([wind_power_kw(grid.turbine, speed_m_s).round(3) for grid in self.microgrids])
        load_kw = np.array([grid.load_kw for grid in self.microgrids])
        reserve_kwh = (self._per_car("reserve_share") * self._per_car("capacity_kwh")).round(3)
        counts = [sum(kind.count for kind in grid.fleet) for grid in self.microgrids]
        return Day(
            start_hour=self.start_hour,
            step_hours=self.step_hours,
            price=np.array(self.price),
            peak_price=self.peak_price,
            overload_price=self.overload_price,
            wear_price=self.wear_price,
            names=tuple(grid.name for grid in self.microgrids),
            line_limit_kw=np.array([grid.line_limit_kw for grid in self.microgrids]),
            load_kw=load_kw,
            load_forecast_kw=load_kw,
            generation_kw=forecast_kw,
            generation_forecast_kw=forecast_kw,
            vehicles=Vehicles(
                microgrid=np.repeat(np.arange(len(counts)), counts),
                arrive=np.zeros(sum(counts), np.int64),
                depart=np.full(sum(counts), len(self.price)),
                min_kwh=reserve_kwh,
                arrival_kwh=reserve_kwh,
                required_kwh=reserve_kwh,
                **{name: self._per_car(name) for name in ("capacity_kwh", "charge_kw", "discharge_kw", "efficiency")},
            ),
        )

    @cached_property
    def tables(self) -> Tables:
        steps = len(self.price)
        departure_hours = laws.departure_hours(self.driving)
        # Cars leave on the morning after the day starts, and only whole steps at home count.
        depart = np.floor((departure_hours + 24 - self.start_hour) / self.step_hours).clip(1, steps)
        arrive = np.ceil((laws.arrival_hours(self.driving) - self.start_hour) / self.step_hours).clip(0, steps)
        window_ends = [law.departs_before_hour for law in self.driving.arrivals[:-1]]
        arrival_row = FIRST_ARRIVAL_ROW + np.searchsorted(window_ends, departure_hours, side="right")
        arrival_kwh = (self._per_car("arrival_shares").reshape(-1, 2).T * self._per_car("capacity_kwh")).round(3)
        return Tables(
            quantiles=np.vstack([laws.normal_quantiles(), laws.daily_km(self.driving), depart, arrival_row, arrive]),
            cars=np.array([*arrival_kwh, 1 / self._per_car("km_per_kwh")]),
            first_of_type=np.cumsum([0, *(kind.count for grid in self.microgrids for kind in grid.fleet)]),
            rated_kw=np.array([grid.turbine.rated_kw for grid in self.microgrids], dtype=np.float64),
            error_share=float(self.wind_errors.spread_share),
            step_correlation=round(float(self.wind_errors.hourly_correlation**self.step_hours), 9),
            microgrid_correlation=float(self.wind_errors.microgrid_correlation),
        )

    @cached_property
    def _site(self) -> Site:
        return layout.site_of(self.template)

    def _per_car(self, name: str) -> np.ndarray:
        kinds = [kind for grid in self.microgrids for kind in grid.fleet]
        values = np.array([getattr(kind, name) for kind in kinds], dtype=np.float64)
        return np.repeat(values, [kind.count for kind in kinds], axis=0)

    def __repr__(self) -> str:
        return f"<Task {self.name}>"


Priced = TypeVar("Priced", Task, Day)


def with_wear_price(source: Priced, wear_price: float | None) -> Priced:
    """The same task or day with this price on a cycle, or with its own if there is none."""
    return source if wear_price is None else replace(source, wear_price=wear_price)
