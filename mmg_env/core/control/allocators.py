"""Split a fleet's power among its cars. Both allocators work on one microgrid's part of `Scratch.power_kw`."""

from mmg_env.core import layout as at
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import load, maximum, store, total, zeros
from mmg_env.core.control.actions import clamp
from mmg_env.core.control.response import respond
from mmg_env.core.layout import Scratch, Site
from mmg_env.support.arrays import Floats, Indices


@inline_kernel
def allocate_by_value(
    site: Site,
    cars: Floats,
    scratch: Scratch,
    series: Floats,
    slots: Indices,
    step: int,
    target_kw: float,
    low_kw: float,
    high_kw: float,
) -> None:
    """`value`: find the price at which the cars' responses add up to the target, and fill POWER_KW with those.

    The fleet's response falls as the offer rises, and jumps only at the prices in RANKED_PRICE. So this bisects for the
    two neighbouring offers whose responses enclose the target, and mixes the two. `low_kw` and `high_kw` are the sums
    of the rows LOW_KW and HIGH_KW, which are overwritten.
    """
    price = series[at.TILTED_PRICE, :-1]
    ranked = series[at.RANKED_PRICE]
    rows = scratch.power_kw
    cheaper, dearer = -1, len(price) - step - 1
    low, high, spare = at.LOW_KW, at.HIGH_KW, at.POWER_KW  # the rows change roles, which saves a copy
    while dearer - cheaper > 1 and low_kw < target_kw < high_kw:
        middle = (cheaper + dearer) >> 1
        offer = (ranked[middle] + ranked[middle + 1]) / 2
        fleet_kw = respond(
            site, cars, slots, scratch.stretches, price, step, offer, False, rows[low], rows[high], rows[spare]
        )
        if fleet_kw >= target_kw:
            cheaper = middle
            high_kw = fleet_kw
            high, spare = spare, high
        else:
            dearer = middle
            low_kw = fleet_kw
            low, spare = spare, low
    share = clamp((target_kw - low_kw) / (high_kw - low_kw), 0.0, 1.0) if high_kw > low_kw else 0.0
    for slot in slots:
        least_kw = load(rows[low], slot)
        store(rows[at.POWER_KW], slot, least_kw + share * (load(rows[high], slot) - least_kw))


@kernel
def forbid_opposing(power_kw: Floats, slots: Indices, target_kw: float) -> tuple[float, float]:
    """`gentle`: narrow the cars' ranges so that none opposes the fleet unless it must. `value` then splits.

    Returns the fleet's least and most power within the narrowed ranges.
    """
    forced_kw = zeros()
    for slot in slots:
        forced_kw += maximum(load(power_kw[at.LOW_KW], slot), 0.0)
    narrowed = at.LOW_KW if target_kw >= total(forced_kw) else at.HIGH_KW
    low_kw, high_kw = zeros(), zeros()
    for slot in slots:
        store(power_kw[narrowed], slot, maximum(load(power_kw[at.LOW_KW], slot), 0.0))
        low_kw += load(power_kw[at.LOW_KW], slot)
        high_kw += load(power_kw[at.HIGH_KW], slot)
    return total(low_kw), total(high_kw)
