"""The cars' best response to a price, with no LP.

A car charges while a stored kWh is worth more than it costs now. The energy at which that stops, its
level, follows backwards from departure: a later step that is worth discharging in raises the level by a
step's discharge, and one that is worth charging in lowers it by a step's charge.
"""

from mmg_env.arrays import Floats
from mmg_env.core import layout as at
from mmg_env.core.battery import cars_between, clip, power_for
from mmg_env.core.layout import Site
from mmg_env.jit import kernel

TIE = 1e-9  # prices this close, relative to their size, are equal


@kernel
def respond(site: Site, cars: Floats, work: Floats, price: Floats, grid: int, step: int, offer: float) -> float:
    """Fill POWER_KW with each car's best power if this step's price were `offer`, and return the sum.

    The power stays between LOW_KW and HIGH_KW. Where moving now or later costs the same, a car waits.
    """
    fleet_kw = 0.0
    first = site.first_car[grid]
    while first < site.first_car[grid + 1]:
        last = site.alike_until[first]
        round_trip = site.hardware[at.EFFICIENCY, first] ** 2
        above, below = offer + TIE * abs(offer), offer - TIE * abs(offer)
        to_charge, to_discharge = work[at.CHARGE_LEVEL_KWH], work[at.DISCHARGE_LEVEL_KWH]
        _set_levels(site, cars, to_charge, price, first, last, step, above / round_trip, above, offer < 0)
        _set_levels(site, cars, to_discharge, price, first, last, step, below, below * round_trip, offer <= 0)
        fleet_kw += _move_towards_levels(site, cars, work, first, last)
        first = last
    return fleet_kw


@kernel
def _set_levels(
    site: Site,
    cars: Floats,
    level_kwh: Floats,
    price: Floats,
    first: int,
    last: int,
    step: int,
    sell_above: float,
    buy_below: float,
    leave_full: bool,
) -> None:
    at_departure_kwh = site.hardware[at.CAPACITY_KWH] if leave_full else cars[at.REQUIRED_KWH]
    for car in cars_between(first, last):
        level_kwh[car] = at_departure_kwh[car]
    # Neighbouring steps with the same trade are taken in one pass: a tariff has few such stretches.
    end = len(price)
    while end > step + 1:
        trade = _trade(price[end - 1], sell_above, buy_below, leave_full)
        start = end - 1
        while start > step + 1 and _trade(price[start - 1], sell_above, buy_below, leave_full) == trade:
            start -= 1
        if trade != 0:
            _step_levels_back(site, cars, level_kwh, first, last, start, end, trade)
        end = start


@kernel
def _trade(price: float, sell_above: float, buy_below: float, sell_at_zero: bool) -> int:
    """-1 for a step to discharge in, 1 for one to charge in, 0 for neither."""
    if price == 0 and buy_below == 0:
        return -1 if sell_at_zero else 1
    return 1 if price < buy_below else -1 if price > sell_above else 0


@kernel
def _step_levels_back(
    site: Site, cars: Floats, level_kwh: Floats, first: int, last: int, start: int, end: int, trade: int
) -> None:
    efficiency = site.hardware[at.EFFICIENCY, first]
    rating_kw = site.hardware[at.CHARGE_KW if trade > 0 else at.DISCHARGE_KW]
    kwh_per_kw = site.step_hours * (-efficiency if trade > 0 else 1 / efficiency)
    for car in cars_between(first, last):
        steps_plugged = clip(cars[at.DEPART, car] - start, 0.0, float(end - start))
        level_kwh[car] = clip(
            level_kwh[car] + steps_plugged * rating_kw[car] * kwh_per_kw,
            site.hardware[at.MIN_KWH, car],
            site.hardware[at.CAPACITY_KWH, car],
        )


@kernel
def _move_towards_levels(site: Site, cars: Floats, work: Floats, first: int, last: int) -> float:
    efficiency = site.hardware[at.EFFICIENCY, first]
    fleet_kw = 0.0
    for car in cars_between(first, last):
        energy_kwh = cars[at.ENERGY_KWH, car]
        goal_kwh = clip(energy_kwh, work[at.CHARGE_LEVEL_KWH, car], work[at.DISCHARGE_LEVEL_KWH, car])
        wanted_kw = power_for(goal_kwh - energy_kwh, efficiency, site.step_hours)
        power_kw = clip(wanted_kw, work[at.LOW_KW, car], work[at.HIGH_KW, car])
        work[at.POWER_KW, car] = power_kw
        fleet_kw += power_kw
    return fleet_kw
