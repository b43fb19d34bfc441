"""How much of the cars' stays falls outside the day, and the `start_hour` that would cut least."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from mmg_env.readers.stamps import DAY_S
from mmg_env.support.arrays import Floats
from mmg_env.tasks import driving as laws
from mmg_env.tasks.config import Config
from mmg_env.tasks.drivers import sampled_visits
from mmg_env.tasks.sampling.fleets import Fleet

# A car type that loses more than either share is remarked on. Some stays cross any hour, so some loss is normal.
_MUCH_ENERGY = 0.1
_MUCH_TIME = 0.3
_DRAWN_STAYS = 2_000


class _Stays(NamedTuple):
    """The stays of one car type before the day cuts them. The arrays are (stays,).

    Attributes:
        fleet: One of the type's fleets.
        stays_per_day: How many the whole site has.
        arrival_hour: Since 1970 for records, and else since the midnight before the arrival.
        departure_hour: Since the same moment.
        energy_kwh: Taken from the charger.
    """

    fleet: Fleet
    stays_per_day: float
    arrival_hour: Floats
    departure_hour: Floats
    energy_kwh: Floats


class _Loss(NamedTuple):
    """The shares that the day's start and end cut off."""

    energy: float
    time: float


def cut_stay_remarks(config: Config, fleets: list[Fleet]) -> list[str]:
    """Warn of stays that do not fit in the day.

    Args:
        config: The site file.
        fleets: Its fleets.

    Returns:
        A remark on each car type that loses much of its energy, or of its time at the charger.
    """
    types = _stays_by_type(config, fleets)
    losses = {stays.fleet.name: _loss(stays, config.start_hour, config.horizon_hours) for stays in types}
    large = {name: loss for name, loss in losses.items() if loss.energy > _MUCH_ENERGY or loss.time > _MUCH_TIME}
    if not large:
        return []
    remedy = _remedy(config, types)
    return [
        f"cars.{name}: the day's start and end cut off {loss.energy:.0%} of their energy, "
        f"and {loss.time:.0%} of their time at the charger. {remedy}"
        for name, loss in large.items()
    ]


def _remedy(config: Config, types: list[_Stays]) -> str:
    """One `start_hour` serves all cars, so the best is that for the whole site."""
    hours = [config.start_hour, *range(24)]
    losses = {hour: _site_loss(types, hour, config.horizon_hours) for hour in hours}
    best_hour = min(hours, key=lambda hour: (round(losses[hour].energy, 2), round(losses[hour].time, 2)))
    if best_hour == config.start_hour:
        return "No other start_hour loses less of all cars' energy. A longer horizon_hours may."
    return f"Check start_hour: {best_hour} would lose least, {losses[best_hour].energy:.0%} of all cars' energy."


def _site_loss(types: list[_Stays], start_hour: float, horizon_hours: float) -> _Loss:
    """The mean loss of the types, each weighted by the energy that it takes in a day."""
    daily_kwh = np.array([stays.stays_per_day * stays.energy_kwh.mean() for stays in types])
    losses = [_loss(stays, start_hour, horizon_hours) for stays in types]
    return _Loss(*np.average(losses, axis=0, weights=daily_kwh if daily_kwh.any() else None))


def _loss(stays: _Stays, start_hour: float, horizon_hours: float) -> _Loss:
    """Cut the stays as `car_tables` does, but without rounding them to steps."""
    fleet = stays.fleet
    stay_hours = stays.departure_hour - stays.arrival_hour
    if not fleet.follows_driving:
        # A record belongs to the day in which it plugs in, and needs the share of its energy that falls inside.
        hours_between_days = 24 * math.ceil(horizon_hours / 24)
        hours_into_day = (stays.arrival_hour - start_hour) % hours_between_days
        hours_inside = (horizon_hours - hours_into_day).clip(0, stay_hours)
        kept_kwh = stays.energy_kwh * hours_inside / stay_hours
    else:
        # A drawn car keeps its need, as far as its charger can meet that inside the day.
        is_next_date = laws.stays_on_next_date(fleet.driving, stays.departure_hour, start_hour)
        day_start_hour = start_hour - 24 * is_next_date
        first_hour = np.maximum(stays.arrival_hour, day_start_hour)
        last_hour = np.minimum(stays.departure_hour, day_start_hour + horizon_hours)
        hours_inside = (last_hour - first_hour).clip(min=0)
        kept_kwh = np.minimum(stays.energy_kwh, hours_inside * fleet.car.charge_kw)
    return _Loss(energy=_share_lost(stays.energy_kwh, kept_kwh), time=_share_lost(stay_hours, hours_inside))


def _share_lost(whole: Floats, kept: Floats) -> float:
    return max(float(1 - kept.sum() / whole.sum()), 0.0) if whole.any() else 0.0


def _stays_by_type(config: Config, fleets: list[Fleet]) -> list[_Stays]:
    fleets = [fleet for fleet in fleets if not fleet.stationary]
    by_name = {fleet.name: fleet for fleet in fleets if fleet.size}
    fleet_counts = Counter(fleet.name for fleet in fleets)
    car_counts: Counter[str] = Counter()
    for fleet in fleets:
        car_counts[fleet.name] += fleet.size
    return [
        _recorded_stays(fleet, fleet_counts[name]) if fleet.records else _drawn_stays(config, fleet, car_counts[name])
        for name, fleet in by_name.items()
    ]


def _recorded_stays(fleet: Fleet, fleet_count: int) -> _Stays:
    """Each fleet of the type replays all its records."""
    records = fleet.records
    assert records
    days = np.ptp(records.plug_in_s // DAY_S) + 1
    stays_per_day = fleet_count * len(records.energy_kwh) / days
    return _Stays(fleet, stays_per_day, records.plug_in_s / 3600, records.ready_by_s / 3600, records.energy_kwh)


def _drawn_stays(config: Config, fleet: Fleet, car_count: int) -> _Stays:
    if fleet.car.drivers:
        drivers = config.drivers[fleet.car.drivers]
        visits = sampled_visits(drivers, _DRAWN_STAYS)
        energy_kwh = np.minimum(visits.energy_kwh, visits.stay_hours * fleet.car.charge_kw)
        departure_hour = visits.arrival_hour + visits.stay_hours
        return _Stays(fleet, car_count * drivers.attendance.mean_share, visits.arrival_hour, departure_hour, energy_kwh)
    driving = fleet.driving
    car = fleet.car
    arrival_hour, departure_hour, demand = laws.sampled_stays(driving, _DRAWN_STAYS)
    if driving.need:
        need_kwh = demand
    else:
        lowest_kwh, highest_kwh = map(fleet.share_kwh, car.arrival_shares)
        arrival_kwh = np.linspace(lowest_kwh, highest_kwh, _DRAWN_STAYS)
        required_kwh = fleet.share_kwh(car.reserve_share) + demand / car.km_per_kwh
        need_kwh = (required_kwh.clip(max=car.capacity_kwh) - arrival_kwh).clip(min=0) / car.efficiency
    reachable_kwh = (departure_hour - arrival_hour) * car.charge_kw
    return _Stays(fleet, car_count, arrival_hour, departure_hour, np.minimum(need_kwh, reachable_kwh))
