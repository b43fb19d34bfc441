"""The arrays that the kernels work on.

Fields are rows of a few contiguous arrays, named by the constants below: loops over cars then vectorise,
and a call from Python has few arguments to unpack.
"""

from typing import NamedTuple

import numpy as np

from mmg_env.arrays import Floats, Ints
from mmg_env.day import Day

# Rows of Site.hardware.
CAPACITY_KWH, MIN_KWH, CHARGE_KW, DISCHARGE_KW, EFFICIENCY = range(5)
# Rows of Days.cars. DIRECTION is that of the car's current run: 1, -1, or 0 before the first.
ARRIVE, DEPART, ARRIVAL_KWH, REQUIRED_KWH, ENERGY_KWH, DIRECTION = range(6)
# Rows of Days.grids.
LOAD_KW, GENERATION_KW, LOAD_FORECAST_KW, GENERATION_FORECAST_KW, FLEET_KW, STORED_KWH = range(6)
# Rows of Days.series.
PRICE, TILTED_PRICE, RANKED_PRICE, TOTAL_FORECAST_KW = range(4)
# Entries of Days.status.
STEP, PRICE_SCALE, PRICE_SPAN, POWER_SCALE_KW = range(4)
# Rows of Days.ledgers: what happened, and what would have with every car at zero power.
ACTUAL, UNPLUGGED = range(2)
# Entries of a ledger.
COST, PEAK_KW, OVERLOAD_KWH, CYCLES, FULL_CYCLES = range(5)
# Rows of the scratch array `work`.
LOW_KW, HIGH_KW, POWER_KW, CHARGE_LEVEL_KWH, DISCHARGE_LEVEL_KWH = range(5)
# What a step does with its action.
FLEET_VALUE, FLEET_GENTLE, VEHICLE, PRICE_ADDITION = range(4)


class Site(NamedTuple):
    """What all days of a batch share."""

    hardware: Floats  # (5, vehicles)
    first_car: Ints  # (microgrids + 1,): where each microgrid's cars begin
    alike_until: Ints  # (vehicles,): the next car with another efficiency or microgrid
    line_limit_kw: Floats  # (microgrids,)
    step_hours: float
    peak_price: float
    overload_price: float
    wear_price: float


class Days(NamedTuple):
    """Each env's day, and how far it has come."""

    cars: Floats  # (envs, 6, vehicles)
    grids: Floats  # (envs, 6, microgrids, steps)
    series: Floats  # (envs, 4, steps + 1)
    status: Floats  # (envs, 4)
    ledgers: Floats  # (envs, 2, 5)


def site_of(day: Day) -> Site:
    cars = day.vehicles
    changes = np.flatnonzero((np.diff(cars.efficiency) != 0) | (np.diff(cars.microgrid) != 0)) + 1
    ends = np.append(changes, len(cars))
    return Site(
        hardware=np.array([cars.capacity_kwh, cars.min_kwh, cars.charge_kw, cars.discharge_kw, cars.efficiency]),
        first_car=np.searchsorted(cars.microgrid, np.arange(len(day.names) + 1)),
        alike_until=np.repeat(ends, np.diff(ends, prepend=0)),
        line_limit_kw=day.line_limit_kw.copy(),
        step_hours=float(day.step_hours),
        peak_price=float(day.peak_price),
        overload_price=float(day.overload_price),
        wear_price=float(day.wear_price),
    )


def cars_of(day: Day) -> Floats:
    """One env's `Days.cars`, before the day starts."""
    cars = day.vehicles
    unused = np.zeros(len(cars))
    return np.array([cars.arrive, cars.depart, cars.arrival_kwh, cars.leaving_kwh(day.step_hours), unused, unused])


def days_of(day: Day, envs: int) -> Days:
    """A batch in which every env holds this day."""
    days = Days(
        cars=np.repeat(cars_of(day)[None], envs, axis=0),
        grids=np.zeros((envs, 6, len(day.names), day.steps)),
        series=np.zeros((envs, 4, day.steps + 1)),
        status=np.zeros((envs, 4)),
        ledgers=np.zeros((envs, 2, 5)),
    )
    days.grids[:, :FLEET_KW] = day.load_kw, day.generation_kw, day.load_forecast_kw, day.generation_forecast_kw
    days.series[:, PRICE, :-1] = day.price
    return days


def work_for(site: Site) -> Floats:
    return np.zeros((5, site.hardware.shape[1]))
