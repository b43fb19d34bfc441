"""Draw a day's cars. Within a fleet of one type they are listed by arrival, which lets a step skip the absent."""

from typing import NamedTuple

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.layout import Site
from mmg_env.support.arrays import Floats, Indices, Ints
from mmg_env.tasks.sampling.bits import QUANTILE_BITS, random_bits, slice_of, to_thousandths

# Entries of CarTables.fleets. SOURCE is a law's first row of quantiles, or a row of `first_record`.
FIRST_CAR, LAST_CAR, MODEL, SOURCE = range(4)
TRIPS, NEED, RECORDS = range(3)
# A law's rows of quantiles. DEMAND is in km with TRIPS, else in kWh. Rows of arrival steps follow the last.
DEMAND, DEPART_STEP, ARRIVAL_ROW, FIRST_ARRIVAL_ROW = range(4)
# Entries of CarTables.batteries.
LOWEST_ARRIVAL_KWH, HIGHEST_ARRIVAL_KWH, KWH_PER_KM, LEAVING_KWH = range(4)
_SHARE_BITS = 64 - 3 * QUANTILE_BITS


class CarTables(NamedTuple):
    fleets: Ints  # (fleets, 4): the cars of one type in one microgrid
    batteries: Floats  # (fleets, 4)
    quantiles: Floats  # (rows, QUANTILES)
    records: Floats  # (records, 3): the steps of arrival and departure, and the kWh taken
    first_record: Ints  # (files, dates + 1)


@kernel
def draw_cars(site: Site, tables: CarTables, cars: Floats, counts: Indices, date: int, key: np.uint64) -> None:
    for index in range(len(tables.fleets)):
        fleet, battery = tables.fleets[index], tables.batteries[index]
        if fleet[MODEL] == RECORDS:
            first, last = tables.first_record[fleet[SOURCE], date], tables.first_record[fleet[SOURCE], date + 1]
            _replay(site, fleet, battery, tables.records[first:last], cars)
        else:
            _draw_fleet(site, fleet, battery, tables.quantiles[fleet[SOURCE] :], cars, counts, key)


@inline_kernel
def _stay(quantiles: Floats, bits: np.uint64) -> tuple[float, float]:
    depart = quantiles[DEPART_STEP, slice_of(bits, 0)]
    window = np.uint64(np.int64(quantiles[ARRIVAL_ROW, slice_of(bits, 0)]))
    return min(quantiles[window, slice_of(bits, 1)], depart - 1), depart


@inline_kernel
def _draw_fleet(
    site: Site, fleet: Ints, battery: Floats, quantiles: Floats, cars: Floats, next_car: Indices, key: np.uint64
) -> None:
    """A counting sort: the first pass only counts the arrivals of each step."""
    next_car[:] = 0
    next_car[0] = fleet[FIRST_CAR]
    for drawn in range(fleet[FIRST_CAR], fleet[LAST_CAR]):
        next_car[np.int64(_stay(quantiles, random_bits(key, drawn))[0]) + 1] += np.uint64(1)
    for step in range(1, len(next_car)):
        next_car[step] += next_car[step - 1]
    for drawn in range(fleet[FIRST_CAR], fleet[LAST_CAR]):
        bits = random_bits(key, drawn)
        arrive, depart = _stay(quantiles, bits)
        slot = np.uint64(site.slot[next_car[np.int64(arrive)]])
        next_car[np.int64(arrive)] += np.uint64(1)
        cars[at.ARRIVE, slot], cars[at.DEPART, slot] = arrive, depart
        if fleet[MODEL] == TRIPS:
            share = np.int64(bits >> np.uint64(64 - _SHARE_BITS)) / 2**_SHARE_BITS
            _need_trips(site, battery, cars, slot, share, quantiles[DEMAND, slice_of(bits, 2)])
        else:
            _need_energy(site, battery, cars, slot, quantiles[DEMAND, slice_of(bits, 2)])


@kernel
def _replay(site: Site, fleet: Ints, battery: Floats, records: Floats, cars: Floats) -> None:
    """The places beyond the date's records get a stay of no steps, which means no car."""
    for index in range(fleet[LAST_CAR] - fleet[FIRST_CAR]):
        slot, here = np.uint64(site.slot[fleet[FIRST_CAR] + index]), index < len(records)
        cars[at.ARRIVE, slot], cars[at.DEPART, slot] = (records[index, 0], records[index, 1]) if here else (0.0, 0.0)
        _need_energy(site, battery, cars, slot, records[index, 2] if here else 0.0)


@inline_kernel
def _stay_kwh(site: Site, cars: Floats, slot: np.uint64) -> float:
    hours = (cars[at.DEPART, slot] - cars[at.ARRIVE, slot]) * site.step_hours
    return hours * site.hardware[at.CHARGE_KW, slot] * site.hardware[at.EFFICIENCY, slot]


@inline_kernel
def _need_trips(site: Site, battery: Floats, cars: Floats, slot: np.uint64, share: float, km: float) -> None:
    """Eq. (21), with the reserve. A car that cannot get this much asks for what it can get."""
    lowest_kwh, highest_kwh = battery[LOWEST_ARRIVAL_KWH], battery[HIGHEST_ARRIVAL_KWH]
    arrival_kwh = max(to_thousandths(lowest_kwh + share * (highest_kwh - lowest_kwh)), lowest_kwh)
    reserve_kwh = site.hardware[at.MIN_KWH, slot]
    most_kwh = min(arrival_kwh + _stay_kwh(site, cars, slot), site.hardware[at.CAPACITY_KWH, slot])
    cars[at.ARRIVAL_KWH, slot] = arrival_kwh
    cars[at.REQUIRED_KWH, slot] = max(
        min(to_thousandths(reserve_kwh + km * battery[KWH_PER_KM]), most_kwh), reserve_kwh
    )


@inline_kernel
def _need_energy(site: Site, battery: Floats, cars: Floats, slot: np.uint64, metered_kwh: float) -> None:
    """The car arrives this much short of its level at leaving, as far as its battery and its stay allow."""
    gain_kwh = min(metered_kwh * site.hardware[at.EFFICIENCY, slot], _stay_kwh(site, cars, slot))
    arrival_kwh = min(0.0 - to_thousandths(gain_kwh - battery[LEAVING_KWH]), battery[LEAVING_KWH])
    cars[at.ARRIVAL_KWH, slot] = max(arrival_kwh, site.hardware[at.MIN_KWH, slot])
    cars[at.REQUIRED_KWH, slot] = min(battery[LEAVING_KWH], cars[at.ARRIVAL_KWH, slot] + _stay_kwh(site, cars, slot))
