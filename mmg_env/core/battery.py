"""What a car may do in a step, and what that does to its battery: eq. (20)-(24) and (27).

A function that takes a `slot` works on the `Lanes` of cars that begin there, and `slots` lists such slots.
"""

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import WIDTH, Lanes, any_lane, load, maximum, minimum, store, total, where, zeros
from mmg_env.core.layout import Site
from mmg_env.support.arrays import Floats, Indices


@inline_kernel
def slots_of(site: Site, grid: int) -> range:
    return range(site.first_slot[grid], site.first_slot[grid + 1], WIDTH)


@inline_kernel
def clip(value: Lanes, lowest: Lanes, highest: Lanes) -> Lanes:
    return minimum(maximum(value, lowest), highest)


@inline_kernel
def gain_kwh(hardware: Floats, slot: int, power_kw: Lanes) -> Lanes:
    """The battery's change for a power at the grid side."""
    return power_kw * where(power_kw > 0, load(hardware[at.GAIN_PER_KW], slot), load(hardware[at.LOSS_PER_KW], slot))


@inline_kernel
def power_for(hardware: Floats, slot: int, change_kwh: Lanes) -> Lanes:
    """The inverse of `gain_kwh`."""
    return change_kwh * where(
        change_kwh > 0, load(hardware[at.KW_PER_GAIN], slot), load(hardware[at.KW_PER_LOSS], slot)
    )


@inline_kernel
def is_plugged(cars: Floats, slot: int, step: int) -> Lanes:
    return (load(cars[at.ARRIVE], slot) <= step) & (step < load(cars[at.DEPART], slot))


@inline_kernel
def power_range(hardware: Floats, cars: Floats, slot: int, step: int) -> tuple[Lanes, Lanes]:
    """The least and most power after which the car is in range and can still leave with its energy."""
    energy_kwh = load(cars[at.ENERGY_KWH], slot)
    later_gain_kwh = (load(cars[at.DEPART], slot) - (step + 1)) * load(hardware[at.FULL_GAIN_KWH], slot)
    floor_kwh = maximum(load(cars[at.REQUIRED_KWH], slot) - later_gain_kwh, load(hardware[at.MIN_KWH], slot))
    room_kwh = load(hardware[at.CAPACITY_KWH], slot) - energy_kwh
    high_kw = clip(room_kwh * load(hardware[at.KW_PER_GAIN], slot), 0.0, load(hardware[at.CHARGE_KW], slot))
    low_kw = clip(power_for(hardware, slot, floor_kwh - energy_kwh), load(hardware[at.LEAST_KW], slot), high_kw)
    plugged = is_plugged(cars, slot, step)
    return where(plugged, low_kw, 0.0), where(plugged, high_kw, 0.0)


@inline_kernel
def list_plugged(site: Site, cars: Floats, grid: int, step: int, space: Indices) -> int:
    """List the slots with a car plugged in, and count them. Tasks order cars by arrival, so that many have none."""
    count = 0
    for slot in slots_of(site, grid):
        space[np.uint64(count)] = slot
        count += any_lane(is_plugged(cars, slot, step))
    return count


@inline_kernel
def set_power_ranges(site: Site, cars: Floats, power_kw: Floats, slots: Indices, step: int) -> tuple[float, float]:
    """Fill LOW_KW and HIGH_KW, and return their sums."""
    fleet_low_kw, fleet_high_kw = zeros(), zeros()
    for slot in slots:
        low_kw, high_kw = power_range(site.hardware, cars, slot, step)
        store(power_kw[at.LOW_KW], slot, low_kw)
        store(power_kw[at.HIGH_KW], slot, high_kw)
        fleet_low_kw += low_kw
        fleet_high_kw += high_kw
    return total(fleet_low_kw), total(fleet_high_kw)


@inline_kernel
def store_energy(site: Site, cars: Floats, power_kw: Floats, slots: Indices, step: int) -> float:
    """Apply a step's power, and return the energy that the plugged cars then hold."""
    stored_kwh = zeros()
    for slot in slots:
        energy_kwh = load(cars[at.ENERGY_KWH], slot) + gain_kwh(site.hardware, slot, load(power_kw, slot))
        store(cars[at.ENERGY_KWH], slot, energy_kwh)
        stored_kwh += where(is_plugged(cars, slot, step), energy_kwh, 0.0)
    return total(stored_kwh)


@kernel
def start_cars(site: Site, cars: Floats, grid: int) -> None:
    for slot in slots_of(site, grid):
        store(cars[at.ENERGY_KWH], slot, load(cars[at.ARRIVAL_KWH], slot))
        store(cars[at.DIRECTION], slot, zeros())


@inline_kernel
def clip_to_ranges(power_kw: Floats, slots: Indices) -> None:
    """Bring POWER_KW between LOW_KW and HIGH_KW."""
    for slot in slots:
        low_kw, high_kw = load(power_kw[at.LOW_KW], slot), load(power_kw[at.HIGH_KW], slot)
        store(power_kw[at.POWER_KW], slot, clip(load(power_kw[at.POWER_KW], slot), low_kw, high_kw))
