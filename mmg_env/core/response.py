"""The cars' best response to a price, with no LP.

A car charges while a stored kWh is worth more than it costs now. The energy at which that stops, its
level, follows backwards from departure: a later step that is worth discharging in raises the level by a
step's discharge, and one that is worth charging in lowers it by a step's charge.

Neighbouring steps with the same trade are taken together as a stretch, and a tariff has few of those.
"""

from mmg_env.arrays import Floats
from mmg_env.core import layout as at
from mmg_env.core.battery import clip, power_for
from mmg_env.core.lanes import WIDTH, Lanes, load, store, total, zeros
from mmg_env.core.layout import Site
from mmg_env.jit import inline_kernel, kernel

TIE = 1e-9  # prices this close, relative to their size, are equal
_NEXT_TO_ZERO = 1e-300
# The entries of a stretch. Its trade is 1 for charging, -1 for discharging and 0 for neither.
_START, _TRADE = range(2)


@kernel
def respond(
    site: Site,
    cars: Floats,
    stretches: Floats,
    price: Floats,
    grid: int,
    step: int,
    offer: float,
    may_tie: bool,
    low_kw: Floats,
    high_kw: Floats,
    power_kw: Floats,
) -> float:
    """Fill `power_kw` with each car's best power if this step's price were `offer`, and return the sum.

    The power stays between `low_kw` and `high_kw`. Where moving now or later costs the same, a car waits.
    """
    hardware, fleet_kw = site.hardware, zeros()
    above, below = offer + (TIE * abs(offer) + _NEXT_TO_ZERO), offer - (TIE * abs(offer) + _NEXT_TO_ZERO)
    first = site.first_slot[grid]
    while first < site.first_slot[grid + 1]:
        last, round_trip = site.block_end[first // WIDTH], hardware[at.EFFICIENCY, first] ** 2
        # Without losses and ties a car charges up to the same level that it discharges down to.
        two_levels = may_tie or round_trip < 1
        charging = _find_stretches(price, step, above / round_trip, above, stretches[0])
        discharging = _find_stretches(price, step, below, below * round_trip, stretches[1]) if two_levels else 0
        for slot in range(first, last, WIDTH):
            energy_kwh = load(cars[at.ENERGY_KWH], slot)
            goal_kwh = _level_kwh(hardware, cars, slot, stretches[0], charging, above < 0)
            if two_levels:
                goal_kwh = clip(
                    energy_kwh, goal_kwh, _level_kwh(hardware, cars, slot, stretches[1], discharging, below < 0)
                )
            best_kw = clip(power_for(hardware, slot, goal_kwh - energy_kwh), load(low_kw, slot), load(high_kw, slot))
            store(power_kw, slot, best_kw)
            fleet_kw += best_kw
        first = last
    return total(fleet_kw)


@inline_kernel
def _find_stretches(price: Floats, step: int, sell_above: float, buy_below: float, stretches: Floats) -> int:
    """List the stretches after this step, last first, from row 1 on. Row 0 starts where the day ends."""
    stretches[0, _START] = len(price)
    count, before = 0, 2
    for later in range(len(price) - 1, step, -1):
        trade = 1 if price[later] < buy_below else -int(price[later] > sell_above)
        count += trade != before
        stretches[count, _START], stretches[count, _TRADE] = later, trade
        before = trade
    return count


@inline_kernel
def _level_kwh(hardware: Floats, cars: Floats, slot: int, stretches: Floats, count: int, leave_full: bool) -> Lanes:
    lowest_kwh, highest_kwh = load(hardware[at.MIN_KWH], slot), load(hardware[at.CAPACITY_KWH], slot)
    depart = load(cars[at.DEPART], slot)
    level_kwh = highest_kwh if leave_full else load(cars[at.REQUIRED_KWH], slot)
    for index in range(count):
        start, end = stretches[index + 1, _START], stretches[index, _START]
        step_kwh = load(hardware[at.NO_CHANGE_KWH + int(stretches[index + 1, _TRADE])], slot)
        level_kwh = clip(level_kwh - clip(depart - start, 0.0, end - start) * step_kwh, lowest_kwh, highest_kwh)
    return level_kwh
