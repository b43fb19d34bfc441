"""Split a fleet's power among its cars. Both allocators work on one microgrid's part of `Scratch.power_kw`."""

from typing import NamedTuple

from mmg_env.core import layout as at
from mmg_env.core.battery import clip
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import load, store, total, zeros
from mmg_env.core.control.actions import clamp
from mmg_env.core.control.ranking import COUNT, FIRST, REAL_WEAR, SLIGHT_WEAR, WEAR, index_nearest
from mmg_env.core.control.response import respond
from mmg_env.core.layout import Scratch, Site
from mmg_env.support.arrays import Floats, Indices


class FleetTarget(NamedTuple):
    """One microgrid's plugged cars in the step that is being decided, and the power that they are asked for."""

    site: Site
    cars: Floats
    scratch: Scratch
    slots: Indices
    step: int
    target_kw: float


class Bracket(NamedTuple):
    """Two responses that enclose a target. The rows of `Scratch.power_kw` change roles, which saves a copy."""

    low_row: int
    high_row: int
    spare_row: int
    low_kw: float  # the sum of the low row
    high_kw: float


@inline_kernel
def allocate_by_value(fleet: FleetTarget, series: Floats, breakpoints: Floats, low_kw: float, high_kw: float) -> None:
    """`value`: find the price at which the cars' responses add up to the target, and fill POWER_KW with those.

    The fleet's response falls as the offer rises, and jumps only at the prices that `ranking` lists. So this bisects
    for the two neighbouring offers whose responses enclose the target, and mixes the two.

    Args:
        fleet: The cars and their target.
        series: One env's series.
        breakpoints: One env's `Days.breakpoints`.
        low_kw: The sum of the row LOW_KW, which is overwritten.
        high_kw: The same for HIGH_KW.
    """
    bracket = Bracket(at.LOW_KW, at.HIGH_KW, at.POWER_KW, low_kw, high_kw)
    if breakpoints[REAL_WEAR, WEAR] > 0:
        bracket = _narrowed_with_wear(bracket, fleet, series, breakpoints)
    else:
        tilted_price = series[at.TILTED_PRICE, :-1]
        ranked = series[at.RANKED_PRICE, : len(tilted_price) - fleet.step]
        bracket, _ = _narrowed(bracket, fleet, tilted_price, 0.0, ranked, 0.0)

    rows = fleet.scratch.power_kw
    width_kw = bracket.high_kw - bracket.low_kw
    share = clamp((fleet.target_kw - bracket.low_kw) / width_kw, 0.0, 1.0) if width_kw > 0 else 0.0
    for slot in fleet.slots:
        least_kw = load(rows[bracket.low_row], slot)
        store(rows[at.POWER_KW], slot, least_kw + share * (load(rows[bracket.high_row], slot) - least_kw))


@kernel
def _narrowed_with_wear(bracket: Bracket, fleet: FleetTarget, series: Floats, breakpoints: Floats) -> Bracket:
    """Narrow each car's range in four stages. Each decides only what the one before has left open.

    1. Cars pass energy to each other only as far as that repays its wear at this step's own price. So a fleet that is
       held back stops charging before it discharges more, and one that is pushed stops discharging first.
    2. The cars that value energy most get it, wear included.
    3. If the fleet is pushed to take more than pays, a peak may be near. So among equals those come first that
       could sell later if wear were slight.
    4. Among equals, those come first that have the least time to spare.
    """
    rows = fleet.scratch.power_kw
    price = series[at.PRICE, :-1]
    tilts = series[at.TILT, : len(price) - fleet.step]
    own_price = price[fleet.step]
    wear_per_kwh = breakpoints[REAL_WEAR, WEAR]
    jumps = breakpoints[REAL_WEAR, FIRST : FIRST + int(breakpoints[REAL_WEAR, COUNT])]

    own = index_nearest(jumps, own_price)
    bracket, jump = _narrowed(bracket, fleet, price, wear_per_kwh, jumps[max(own - 1, 0) : own + 2], 0.0)
    is_pushed = jump < jumps[own]
    low_kw, high_kw = _one_way(rows[bracket.low_row], rows[bracket.high_row], fleet.slots, fleet.target_kw)
    bracket = Bracket(bracket.low_row, bracket.high_row, bracket.spare_row, low_kw, high_kw)

    if jump != jumps[own]:
        bracket, jump = _narrowed(bracket, fleet, price, wear_per_kwh, jumps, 0.0)

    if is_pushed:
        wear_per_kwh = breakpoints[SLIGHT_WEAR, WEAR]
        jumps = breakpoints[SLIGHT_WEAR, FIRST : FIRST + int(breakpoints[SLIGHT_WEAR, COUNT])]
        bracket, jump = _narrowed(bracket, fleet, price, wear_per_kwh, jumps, 0.0)

    bracket, _ = _narrowed(bracket, fleet, series[at.TILTED_PRICE, :-1], wear_per_kwh, tilts, jump)
    return bracket


@kernel
def _narrowed(
    bracket: Bracket, fleet: FleetTarget, price: Floats, wear_per_kwh: float, jumps: Floats, shift: float
) -> tuple[Bracket, float]:
    """Bisect over the offers between the rising prices `jumps + shift`, with each response held within the bracket.

    Returns the narrower bracket, and the jump that it encloses.
    """
    site, cars, scratch, slots, step, target_kw = fleet
    rows = scratch.power_kw
    stretches = scratch.stretches
    low, high, spare, low_kw, high_kw = bracket
    cheaper, dearer = -1, len(jumps) - 1
    while dearer - cheaper > 1 and low_kw < target_kw < high_kw:
        middle = (cheaper + dearer) >> 1
        offer = (jumps[middle] + jumps[middle + 1]) / 2 + shift
        fleet_kw = respond(
            site, cars, slots, stretches, price, wear_per_kwh, step, offer, False, rows[low], rows[high], rows[spare]
        )
        if fleet_kw >= target_kw:
            cheaper = middle
            high_kw = fleet_kw
            high, spare = spare, high
        else:
            dearer = middle
            low_kw = fleet_kw
            low, spare = spare, low
    return Bracket(low, high, spare, low_kw, high_kw), jumps[dearer] + shift


@inline_kernel
def forbid_opposing(power_kw: Floats, slots: Indices, target_kw: float) -> tuple[float, float]:
    """`gentle`: narrow the cars' ranges so that none opposes the fleet unless it must. `value` then splits.

    Returns the fleet's least and most power within the narrowed ranges.
    """
    return _one_way(power_kw[at.LOW_KW], power_kw[at.HIGH_KW], slots, target_kw)


@kernel
def _one_way(low_kw: Floats, high_kw: Floats, slots: Indices, target_kw: float) -> tuple[float, float]:
    """Cut each car's range at its power nearest zero, and keep the side that the target is on. Returns the sums."""
    rest_kw = zeros()
    for slot in slots:
        rest_kw += clip(zeros(), load(low_kw, slot), load(high_kw, slot))
    narrowed_kw = low_kw if target_kw >= total(rest_kw) else high_kw
    fleet_low_kw, fleet_high_kw = zeros(), zeros()
    for slot in slots:
        store(narrowed_kw, slot, clip(zeros(), load(low_kw, slot), load(high_kw, slot)))
        fleet_low_kw += load(low_kw, slot)
        fleet_high_kw += load(high_kw, slot)
    return total(fleet_low_kw), total(fleet_high_kw)
