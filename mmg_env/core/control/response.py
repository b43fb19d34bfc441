"""The cars' best response to a price, with no LP.

A car charges while a stored kWh is worth more than it costs now, and discharges while it is worth less than it earns.
The energy at which that stops is its level. A level follows backwards from the stated departure:

    level = clip(level a step later - what the car would trade in that step, reserve, capacity)

With `offer` this step's price, `r` the efficiency there and back, and `w` the wear price, a later step is one to

    sell in above offer / r + w, and buy in below offer              for the level to charge up to
    sell in above offer,         and buy in below (offer - w) * r    for the level to discharge down to

Neighbouring steps with the same trade are taken together as a stretch, and a tariff has few of those. Each of the two
levels has a list of them in `Scratch.stretches`.
"""

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import clip, power_for
from mmg_env.core.compiler.jit import inline_kernel
from mmg_env.core.compiler.lanes import WIDTH, Lanes, load, maximum, minimum, store, total, zeros
from mmg_env.core.layout import Site
from mmg_env.support.arrays import Floats, Indices

TIE = 1e-9  # prices this close, relative to their size, are equal
_ROUNDING = 1e-14  # so that adding the wear price does not round the hair away
_NEXT_TO_ZERO = 1e-300
_CHARGING, _DISCHARGING = range(2)  # the two lists of stretches
# The entries of a stretch: its first step, and the row of the hardware that says what each of its steps trades.
_START, _TRADE_ROW = range(2)


@inline_kernel
def respond(
    site: Site,
    cars: Floats,
    slots: Indices,
    stretches: Indices,
    price: Floats,
    wear_per_kwh: float,
    step: int,
    offer: float,
    may_tie: bool,
    low_kw: Floats,
    high_kw: Floats,
    power_kw: Floats,
) -> float:
    """Find each car's best power if this step's price were `offer`. Where now and later cost the same, a car waits.

    Args:
        site: The site.
        cars: One env's cars.
        slots: The microgrid's slots with a car plugged in.
        stretches: `Scratch.stretches`.
        price: The price of a kWh, of which only the later steps count: (steps,).
        wear_per_kwh: The price of each kWh that a car discharges, now or later.
        step: The step to decide.
        offer: The price of a kWh now.
        may_tie: False if the offer is known to equal no later price, which can halve the work.
        low_kw: Each car's least power, (slots,).
        high_kw: Its most power, (slots,).
        power_kw: Gets its best power between those, (slots,).

    Returns:
        The fleet's power.
    """
    hardware = site.hardware
    above, below = _just_around(offer, wear_per_kwh)
    fleet_kw = zeros()
    index = np.uint64(0)
    while index < np.uint64(len(slots)):
        # The cars of a block have one efficiency, and so share their stretches.
        block_end = site.block_end[slots[index] // np.uint64(WIDTH)]
        round_trip = hardware[at.EFFICIENCY, slots[index]] ** 2
        # Without losses, wear and ties a car charges up to the same level that it discharges down to.
        two_levels = may_tie or round_trip < 1 or wear_per_kwh > 0
        charging = _charging_stretches(price, wear_per_kwh, step, above, round_trip, stretches)
        discharging = 0
        if two_levels:
            discharging = _discharging_stretches(price, wear_per_kwh, step, below, round_trip, stretches)
        while index < np.uint64(len(slots)) and slots[index] < block_end:
            slot = slots[index]
            index += np.uint64(1)
            energy_kwh = load(cars[at.ENERGY_KWH], slot)
            goal_kwh = _level_kwh(hardware, cars, slot, above, stretches[_CHARGING], charging)
            if two_levels:
                most_kwh = _level_kwh(hardware, cars, slot, below - wear_per_kwh, stretches[_DISCHARGING], discharging)
                goal_kwh = goal_between(energy_kwh, goal_kwh, most_kwh)
            best_kw = clip(power_for(hardware, slot, goal_kwh - energy_kwh), load(low_kw, slot), load(high_kw, slot))
            store(power_kw, slot, best_kw)
            fleet_kw += best_kw
    return total(fleet_kw)


@inline_kernel
def goal_between(energy_kwh: Lanes, charge_level_kwh: Lanes, discharge_level_kwh: Lanes) -> Lanes:
    """The energy that a car heads for. With losses and a negative price the levels can cross, and charging pays."""
    return maximum(minimum(energy_kwh, discharge_level_kwh), charge_level_kwh)


@inline_kernel
def write_levels(
    site: Site, cars: Floats, stretches: Indices, price: Floats, wear_per_kwh: float, step: int, levels_kwh: Floats
) -> None:
    """Fill this step of one env's `Projections.levels_kwh` with every car's two levels at the step's own price."""
    hardware = site.hardware
    above, below = _just_around(price[step], wear_per_kwh)
    slot = 0
    while slot < hardware.shape[1]:
        block_end = int(site.block_end[slot // WIDTH])
        round_trip = hardware[at.EFFICIENCY, slot] ** 2
        charging = _charging_stretches(price, wear_per_kwh, step, above, round_trip, stretches)
        discharging = _discharging_stretches(price, wear_per_kwh, step, below, round_trip, stretches)
        while slot < block_end:
            levels = levels_kwh[slot // WIDTH, step]
            store(levels, 0, _level_kwh(hardware, cars, slot, above, stretches[_CHARGING], charging))
            most_kwh = _level_kwh(hardware, cars, slot, below - wear_per_kwh, stretches[_DISCHARGING], discharging)
            store(levels, WIDTH, most_kwh)
            slot += WIDTH


@inline_kernel
def _just_around(offer: float, wear_per_kwh: float) -> tuple[float, float]:
    """A hair above the offer, at which a car buys, and a hair below, at which it sells. So in a tie it waits."""
    hair = TIE * abs(offer) + _ROUNDING * wear_per_kwh + _NEXT_TO_ZERO
    return offer + hair, offer - hair


@inline_kernel
def _charging_stretches(
    price: Floats, wear_per_kwh: float, step: int, offer: float, round_trip: float, stretches: Indices
) -> int:
    return _find_stretches(price, step, offer / round_trip + wear_per_kwh, offer, stretches[_CHARGING])


@inline_kernel
def _discharging_stretches(
    price: Floats, wear_per_kwh: float, step: int, offer: float, round_trip: float, stretches: Indices
) -> int:
    return _find_stretches(price, step, offer, (offer - wear_per_kwh) * round_trip, stretches[_DISCHARGING])


@inline_kernel
def _find_stretches(price: Floats, step: int, sell_above: float, buy_below: float, stretches: Indices) -> int:
    """List the stretches after this step, last first, and count them."""
    last = -1
    row_before = 0
    for later in range(len(price) - 1, step, -1):
        later_price = price[np.uint64(later)]
        # Arithmetic on truth values, since a branch here would be hard to predict.
        row = at.FULL_GAIN_KWH if later_price < buy_below else at.NO_CHANGE_KWH - (later_price > sell_above)
        last += row != row_before
        stretches[np.uint64(last), _START] = later
        stretches[np.uint64(last), _TRADE_ROW] = row
        row_before = row
    return last + 1


@inline_kernel
def _level_kwh(hardware: Floats, cars: Floats, slot: int, net_offer: float, stretches: Indices, count: int) -> Lanes:
    """Walk back from the level at departure to the one at the end of this step. `net_offer` is less any wear."""
    lowest_kwh, highest_kwh = load(hardware[at.MIN_KWH], slot), load(hardware[at.CAPACITY_KWH], slot)
    # Energy beyond the requirement is worth nothing, so a car takes it along only where trading it now would lose.
    level_kwh = load(hardware[at.CAPACITY_KWH] if net_offer < 0 else cars[at.REQUIRED_KWH], slot)
    end = load(cars[at.READY_BY], slot)
    for index in range(np.uint64(count)):
        start = minimum(end, np.int64(stretches[index, _START]))
        traded_kwh = (end - start) * load(hardware[stretches[index, _TRADE_ROW]], slot)
        level_kwh = clip(level_kwh - traded_kwh, lowest_kwh, highest_kwh)
        end = start
    return level_kwh
