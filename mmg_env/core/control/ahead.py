"""Charging ahead of the promise, at a site whose drivers may leave early.

With a lead of `n` steps, a car is kept on course to be ready `n` steps before its stated departure. As the lead grows,
the cars with the least laxity are reached first. With a lead of a whole day, each takes what it is owed at once.
"""

from mmg_env.core import layout as at
from mmg_env.core.battery import clip, has_driver, power_for, ready_early_kwh
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import Lanes, load, maximum, minimum, store, total, where, zeros
from mmg_env.core.control.actions import follow_price
from mmg_env.core.control.allocators import FleetTarget
from mmg_env.core.layout import Site
from mmg_env.support.arrays import Floats, Indices


@inline_kernel
def _lead_kw(site: Site, cars: Floats, power_kw: Floats, slot: int, step: int, lead_steps: float) -> Lanes:
    """The least power of eight cars, within their rows LOW_KW and HIGH_KW, that keeps them this far ahead."""
    low_kw, high_kw = load(power_kw[at.LOW_KW], slot), load(power_kw[at.HIGH_KW], slot)
    missing_kwh = ready_early_kwh(site.hardware, cars, slot, step, lead_steps) - load(cars[at.ENERGY_KWH], slot)
    wanted_kw = clip(power_for(site.hardware, slot, missing_kwh), low_kw, high_kw)
    return where(has_driver(site, cars, slot), wanted_kw, low_kw)


@kernel
def response_with_lead_kw(
    site: Site, cars: Floats, power_kw: Floats, slots: Indices, step: int, lead_steps: float
) -> tuple[float, float]:
    """The fleet's power if each car keeps this lead and else follows the row POWER_KW: wholly, or only to discharge."""
    fleet_kw, resting_kw = zeros(), zeros()
    for slot in slots:
        response_kw = load(power_kw[at.POWER_KW], slot)
        lead_kw = _lead_kw(site, cars, power_kw, slot, step, lead_steps)
        fleet_kw += maximum(response_kw, lead_kw)
        resting_kw += maximum(minimum(response_kw, 0.0), lead_kw)
    return total(fleet_kw), total(resting_kw)


@kernel
def put_drivers_first(
    fleet: FleetTarget, price: Floats, wear_per_kwh: float, offer: float, lead_steps: float
) -> tuple[float, float]:
    """Narrow the cars' ranges around the fleet's target, so that cars that are owed energy get it first.

    From the fleet's least power up to its most:

    1. Cars gain their lead, those with the least laxity first.
    2. Discharging stops, where it is not the response to the offer.
    3. Cars take all that they are owed, those with the least laxity first.
    4. The rest is stored.

    Returns:
        The fleet's least and most power within the narrowed ranges. `allocate_by_value` then splits.
    """
    site, cars, scratch, slots, step, target_kw = fleet
    rows = scratch.power_kw
    if _narrow_by_lead(fleet, 0.0, lead_steps):
        return _sums(rows, slots)

    follow_price(site, cars, scratch, price, wear_per_kwh, slots, step, offer)
    resting_kw = zeros()
    for slot in slots:
        own_kw = minimum(load(rows[at.POWER_KW], slot), 0.0)
        own_kw = clip(own_kw, load(rows[at.LOW_KW], slot), load(rows[at.HIGH_KW], slot))
        store(rows[at.POWER_KW], slot, own_kw)
        resting_kw += own_kw
    must_discharge = target_kw < total(resting_kw)
    for slot in slots:
        store(rows[at.HIGH_KW if must_discharge else at.LOW_KW], slot, load(rows[at.POWER_KW], slot))

    if not must_discharge:
        _narrow_by_lead(fleet, lead_steps, float(site.steps))
    return _sums(rows, slots)


@kernel
def _narrow_by_lead(fleet: FleetTarget, shortest_steps: float, longest_steps: float) -> bool:
    """Bisect for two leads, at most a step apart, whose powers enclose the target, and make those the cars' ranges.

    If the longest lead needs less than the target, its powers become the cars' least, and this returns False.
    """
    site, cars, scratch, slots, step, target_kw = fleet
    rows = scratch.power_kw
    encloses = _fleet_lead_kw(fleet, longest_steps) >= target_kw
    while encloses and longest_steps - shortest_steps > 1:
        middle_steps = (shortest_steps + longest_steps) / 2
        if _fleet_lead_kw(fleet, middle_steps) >= target_kw:
            longest_steps = middle_steps
        else:
            shortest_steps = middle_steps
    for slot in slots:
        longest_kw = _lead_kw(site, cars, rows, slot, step, longest_steps)
        if encloses:
            store(rows[at.LOW_KW], slot, _lead_kw(site, cars, rows, slot, step, shortest_steps))
        store(rows[at.HIGH_KW if encloses else at.LOW_KW], slot, longest_kw)
    return encloses


@inline_kernel
def _fleet_lead_kw(fleet: FleetTarget, lead_steps: float) -> float:
    fleet_kw = zeros()
    for slot in fleet.slots:
        fleet_kw += _lead_kw(fleet.site, fleet.cars, fleet.scratch.power_kw, slot, fleet.step, lead_steps)
    return total(fleet_kw)


@inline_kernel
def _sums(power_kw: Floats, slots: Indices) -> tuple[float, float]:
    low_kw, high_kw = zeros(), zeros()
    for slot in slots:
        low_kw += load(power_kw[at.LOW_KW], slot)
        high_kw += load(power_kw[at.HIGH_KW], slot)
    return total(low_kw), total(high_kw)
