"""The cars' best response to a price, with no LP.

A car charges while a stored kWh is worth more than it costs now. The energy at which that stops, its
level, follows backwards from departure: a later step that is worth discharging in raises the level by a
step's discharge, and one that is worth charging in lowers it by a step's charge.

Neighbouring steps with the same trade are taken together as a stretch, and a tariff has few of those.
"""

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import clip, power_for
from mmg_env.core.compiler.jit import inline_kernel
from mmg_env.core.compiler.lanes import WIDTH, Lanes, load, maximum, minimum, store, total, zeros
from mmg_env.core.layout import Site
from mmg_env.support.arrays import Floats, Indices

TIE = 1e-9  # prices this close, relative to their size, are equal
_NEXT_TO_ZERO = 1e-300
# The entries of a stretch: its first step, and the row of the hardware that says what each of its steps trades.
_START, _TRADE_ROW = range(2)


@inline_kernel
def respond(
    site: Site,
    cars: Floats,
    slots: Indices,
    stretches: Indices,
    price: Floats,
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
    hardware, fleet_kw, index = site.hardware, zeros(), np.uint64(0)
    above, below = _just_around(offer)
    charge_from = hardware[at.CAPACITY_KWH] if above < 0 else cars[at.REQUIRED_KWH]
    discharge_from = hardware[at.CAPACITY_KWH] if below < 0 else cars[at.REQUIRED_KWH]
    while index < np.uint64(len(slots)):
        block_end = site.block_end[slots[index] // np.uint64(WIDTH)]
        round_trip = hardware[at.EFFICIENCY, slots[index]] ** 2
        # Without losses and ties a car charges up to the same level that it discharges down to.
        two_levels = may_tie or round_trip < 1
        charging = _find_stretches(price, step, above / round_trip, above, stretches[0])
        discharging = _find_stretches(price, step, below, below * round_trip, stretches[1]) if two_levels else 0
        while index < np.uint64(len(slots)) and slots[index] < block_end:
            slot, index = slots[index], index + np.uint64(1)
            goal_kwh = _level_kwh(hardware, cars, slot, load(charge_from, slot), stretches[0], charging)
            energy_kwh = load(cars[at.ENERGY_KWH], slot)
            if two_levels:
                most_kwh = _level_kwh(hardware, cars, slot, load(discharge_from, slot), stretches[1], discharging)
                # With losses and a negative price the levels can cross. Charging then comes first, as it pays.
                goal_kwh = maximum(minimum(energy_kwh, most_kwh), goal_kwh)
            best_kw = clip(power_for(hardware, slot, goal_kwh - energy_kwh), load(low_kw, slot), load(high_kw, slot))
            store(power_kw, slot, best_kw)
            fleet_kw += best_kw
    return total(fleet_kw)


@inline_kernel
def write_levels(site: Site, cars: Floats, stretches: Indices, price: Floats, step: int, levels_kwh: Floats) -> None:
    """Every car's two levels at this step's own price, for `projection`."""
    hardware, slot = site.hardware, 0
    above, below = _just_around(price[step])
    charge_from = hardware[at.CAPACITY_KWH] if above < 0 else cars[at.REQUIRED_KWH]
    discharge_from = hardware[at.CAPACITY_KWH] if below < 0 else cars[at.REQUIRED_KWH]
    while slot < hardware.shape[1]:
        block_end, round_trip = int(site.block_end[slot // WIDTH]), hardware[at.EFFICIENCY, slot] ** 2
        charging = _find_stretches(price, step, above / round_trip, above, stretches[0])
        discharging = _find_stretches(price, step, below, below * round_trip, stretches[1])
        while slot < block_end:
            levels = levels_kwh[slot // WIDTH, step]
            store(levels, 0, _level_kwh(hardware, cars, slot, load(charge_from, slot), stretches[0], charging))
            store(
                levels, WIDTH, _level_kwh(hardware, cars, slot, load(discharge_from, slot), stretches[1], discharging)
            )
            slot += WIDTH


@inline_kernel
def _just_around(offer: float) -> tuple[float, float]:
    return offer + (TIE * abs(offer) + _NEXT_TO_ZERO), offer - (TIE * abs(offer) + _NEXT_TO_ZERO)


@inline_kernel
def _find_stretches(price: Floats, step: int, sell_above: float, buy_below: float, stretches: Indices) -> int:
    """List the stretches after this step, last first, and count them."""
    count, before = -1, 0
    for later in range(len(price) - 1, step, -1):
        later_price = price[np.uint64(later)]
        row = at.FULL_GAIN_KWH if later_price < buy_below else at.NO_CHANGE_KWH - (later_price > sell_above)
        count += row != before
        stretches[np.uint64(count), _START], stretches[np.uint64(count), _TRADE_ROW] = later, row
        before = row
    return count + 1


@inline_kernel
def _level_kwh(hardware: Floats, cars: Floats, slot: int, level_kwh: Lanes, stretches: Indices, count: int) -> Lanes:
    """From the level at departure to the one at the end of this step."""
    lowest_kwh, highest_kwh = load(hardware[at.MIN_KWH], slot), load(hardware[at.CAPACITY_KWH], slot)
    end = load(cars[at.DEPART], slot)
    for index in range(np.uint64(count)):
        start = minimum(end, np.int64(stretches[index, _START]))
        step_kwh = load(hardware[stretches[index, _TRADE_ROW]], slot)
        level_kwh, end = clip(level_kwh - (end - start) * step_kwh, lowest_kwh, highest_kwh), start
    return level_kwh
