"""Split a fleet's power among its cars. Both allocators work on one microgrid's part of `Scratch.power_kw`."""

from typing import NamedTuple

from mmg_env.core import layout as at
from mmg_env.core.battery import clip
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import load, store, total, zeros
from mmg_env.core.control.actions import clamp
from mmg_env.core.control.response import respond
from mmg_env.core.layout import Scratch, Site
from mmg_env.support.arrays import Floats, Indices


class Bracket(NamedTuple):
    """Two responses that enclose a target. The rows of `Scratch.power_kw` change roles, which saves a copy."""

    low_row: int
    high_row: int
    spare_row: int
    low_kw: float  # the sum of the low row
    high_kw: float


@inline_kernel
def allocate_by_value(
    site: Site,
    cars: Floats,
    scratch: Scratch,
    series: Floats,
    breakpoints: Floats,
    wear_per_kwh: float,
    slots: Indices,
    step: int,
    target_kw: float,
    low_kw: float,
    high_kw: float,
) -> None:
    """`value`: find the price at which the cars' responses add up to the target, and fill POWER_KW with those.

    The fleet's response falls as the offer rises, and jumps only at certain prices. So this bisects for the two
    neighbouring offers whose responses enclose the target, and mixes the two.

    With wear it bisects twice. The first search is over `breakpoints`, which is empty without wear, and leaves each car
    the range in which it is indifferent. Within those ranges no car opposes the fleet, which would gain nothing. The
    second search shares them out as if there were no wear, so that the cars stay ready for a peak in a dear step.

    `low_kw` and `high_kw` are the sums of the rows LOW_KW and HIGH_KW, which are overwritten.
    """
    rows = scratch.power_kw
    bracket = Bracket(at.LOW_KW, at.HIGH_KW, at.POWER_KW, low_kw, high_kw)
    if len(breakpoints):
        price = series[at.PRICE, :-1]
        bracket = _narrowed(bracket, breakpoints, site, cars, scratch, price, wear_per_kwh, slots, step, target_kw)
        low_kw, high_kw = _one_way(rows[bracket.low_row], rows[bracket.high_row], slots, target_kw)
        bracket = Bracket(bracket.low_row, bracket.high_row, bracket.spare_row, low_kw, high_kw)
    tilted_price = series[at.TILTED_PRICE, :-1]
    ranked = series[at.RANKED_PRICE, : len(tilted_price) - step]
    bracket = _narrowed(bracket, ranked, site, cars, scratch, tilted_price, 0.0, slots, step, target_kw)

    width_kw = bracket.high_kw - bracket.low_kw
    share = clamp((target_kw - bracket.low_kw) / width_kw, 0.0, 1.0) if width_kw > 0 else 0.0
    for slot in slots:
        least_kw = load(rows[bracket.low_row], slot)
        store(rows[at.POWER_KW], slot, least_kw + share * (load(rows[bracket.high_row], slot) - least_kw))


@inline_kernel
def _narrowed(
    bracket: Bracket,
    jumps: Floats,
    site: Site,
    cars: Floats,
    scratch: Scratch,
    price: Floats,
    wear_per_kwh: float,
    slots: Indices,
    step: int,
    target_kw: float,
) -> Bracket:
    """Bisect over the offers between `jumps`, a rising list of prices, with each response held within the bracket."""
    rows = scratch.power_kw
    stretches = scratch.stretches
    low, high, spare, low_kw, high_kw = bracket
    cheaper, dearer = -1, len(jumps) - 1
    while dearer - cheaper > 1 and low_kw < target_kw < high_kw:
        middle = (cheaper + dearer) >> 1
        offer = (jumps[middle] + jumps[middle + 1]) / 2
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
    return Bracket(low, high, spare, low_kw, high_kw)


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
