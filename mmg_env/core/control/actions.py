"""From an action to each car's power. Every function here works on one microgrid's rows of `Scratch.power_kw`."""

from mmg_env.core import layout as at
from mmg_env.core.battery import clip_to_ranges
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import load, maximum, store, total, zeros
from mmg_env.core.control.response import respond
from mmg_env.core.layout import Scratch, Site
from mmg_env.support.arrays import Floats, Indices


@inline_kernel
def within_one(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@kernel
def follow_shares(site: Site, power_kw: Floats, grid: int, slots: Indices, action: Floats) -> None:
    """`vehicle` control: each car's share of its charger's rating."""
    for car in range(site.first_car[grid], site.first_car[grid + 1]):
        slot, share = site.slot[car], within_one(action[car])
        power_kw[at.POWER_KW, slot] = abs(share) * site.hardware[at.CHARGE_KW if share > 0 else at.LEAST_KW, slot]
    clip_to_ranges(power_kw, slots)


@kernel
def follow_price(
    site: Site, cars: Floats, work: Scratch, price: Floats, slots: Indices, step: int, offer: float
) -> float:
    """`price` control: each car's best response. Returns the fleet's power."""
    low_kw, high_kw, power_kw = work.power_kw[at.LOW_KW], work.power_kw[at.HIGH_KW], work.power_kw[at.POWER_KW]
    return respond(site, cars, slots, work.stretches, price, step, offer, True, low_kw, high_kw, power_kw)


@inline_kernel
def fleet_target_kw(action: float, low_kw: float, high_kw: float) -> float:
    """`fleet` control: -1 is the least power, 0 the nearest to zero, and 1 the most."""
    rest_kw, share = min(max(0.0, low_kw), high_kw), within_one(action)
    return rest_kw + share * (high_kw - rest_kw if share > 0 else rest_kw - low_kw)


@inline_kernel
def fleet_action_for(target_kw: float, low_kw: float, high_kw: float) -> float:
    """The inverse of `fleet_target_kw`."""
    rest_kw = min(max(0.0, low_kw), high_kw)
    reach_kw = high_kw - rest_kw if target_kw > rest_kw else rest_kw - low_kw
    return within_one((target_kw - rest_kw) / reach_kw) if reach_kw > 1e-9 else 0.0


@kernel
def forbid_opposing(power_kw: Floats, slots: Indices, target_kw: float) -> tuple[float, float]:
    """The `gentle` allocator: narrow the ranges so that no car opposes the fleet unless it must."""
    forced_kw, low_kw, high_kw = zeros(), zeros(), zeros()
    for slot in slots:
        forced_kw += maximum(load(power_kw[at.LOW_KW], slot), 0.0)
    narrowed = at.LOW_KW if target_kw >= total(forced_kw) else at.HIGH_KW
    for slot in slots:
        store(power_kw[narrowed], slot, maximum(load(power_kw[at.LOW_KW], slot), 0.0))
        low_kw += load(power_kw[at.LOW_KW], slot)
        high_kw += load(power_kw[at.HIGH_KW], slot)
    return total(low_kw), total(high_kw)


@inline_kernel
def allocate_by_value(
    site: Site,
    cars: Floats,
    work: Scratch,
    series: Floats,
    slots: Indices,
    step: int,
    target_kw: float,
    low_kw: float,
    high_kw: float,
) -> None:
    """Bisect for the two prices whose responses enclose the target, and mix those responses."""
    price, ranked, rows = series[at.TILTED_PRICE, :-1], series[at.RANKED_PRICE], work.power_kw
    cheaper, dearer = -1, len(price) - step - 1
    low, high, spare = at.LOW_KW, at.HIGH_KW, at.POWER_KW  # the rows change roles, which saves a copy
    while dearer - cheaper > 1 and low_kw < target_kw < high_kw:
        middle = (cheaper + dearer) >> 1
        offer = (ranked[middle] + ranked[middle + 1]) / 2
        fleet_kw = respond(
            site, cars, slots, work.stretches, price, step, offer, False, rows[low], rows[high], rows[spare]
        )
        if fleet_kw >= target_kw:
            cheaper, high_kw, high, spare = middle, fleet_kw, spare, high
        else:
            dearer, low_kw, low, spare = middle, fleet_kw, spare, low
    share = min(max((target_kw - low_kw) / (high_kw - low_kw), 0.0), 1.0) if high_kw > low_kw else 0.0
    for slot in slots:
        least_kw = load(rows[low], slot)
        store(rows[at.POWER_KW], slot, least_kw + share * (load(rows[high], slot) - least_kw))
