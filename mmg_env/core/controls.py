"""From an action to each car's power. Every function here fills POWER_KW for one microgrid."""

from mmg_env.arrays import Floats
from mmg_env.core import layout as at
from mmg_env.core.battery import cars_between, clip
from mmg_env.core.layout import Site
from mmg_env.core.response import respond
from mmg_env.jit import kernel


@kernel
def follow_shares(site: Site, work: Floats, grid: int, action: Floats) -> None:
    """`vehicle` control: each car's share of its charger's rating."""
    for car in cars_between(site.first_car[grid], site.first_car[grid + 1]):
        charge_kw, discharge_kw = site.hardware[at.CHARGE_KW, car], site.hardware[at.DISCHARGE_KW, car]
        share = clip(action[car], -1.0, 1.0)
        wanted_kw = share * (charge_kw if share > 0 else discharge_kw)
        work[at.POWER_KW, car] = clip(wanted_kw, work[at.LOW_KW, car], work[at.HIGH_KW, car])


@kernel
def fleet_target_kw(action: float, low_kw: float, high_kw: float) -> float:
    """`fleet` control: -1 is the least power, 0 the nearest to zero, and 1 the most."""
    rest_kw = clip(0.0, low_kw, high_kw)
    share = clip(action, -1.0, 1.0)
    return rest_kw + share * (high_kw - rest_kw if share > 0 else rest_kw - low_kw)


@kernel
def forbid_opposing(site: Site, work: Floats, grid: int, target_kw: float) -> tuple[float, float]:
    """The `gentle` allocator: narrow the ranges so that no car opposes the fleet unless it must."""
    own = cars_between(site.first_car[grid], site.first_car[grid + 1])
    forced_kw = 0.0
    for car in own:
        forced_kw += max(work[at.LOW_KW, car], 0.0)
    narrowed = at.LOW_KW if target_kw >= forced_kw else at.HIGH_KW
    low_kw = high_kw = 0.0
    for car in own:
        work[narrowed, car] = max(work[at.LOW_KW, car], 0.0)
        low_kw += work[at.LOW_KW, car]
        high_kw += work[at.HIGH_KW, car]
    return low_kw, high_kw


@kernel
def allocate_by_value(
    site: Site,
    cars: Floats,
    work: Floats,
    series: Floats,
    grid: int,
    step: int,
    target_kw: float,
    low_kw: float,
    high_kw: float,
) -> None:
    """Bisect for the two prices whose responses enclose the target, and mix those responses."""
    own = cars_between(site.first_car[grid], site.first_car[grid + 1])
    price, ranked = series[at.TILTED_PRICE, :-1], series[at.RANKED_PRICE]
    cheaper, dearer = -1, len(price) - step - 1
    while dearer - cheaper > 1 and low_kw < target_kw < high_kw:
        middle = (cheaper + dearer) // 2
        fleet_kw = respond(site, cars, work, price, grid, step, (ranked[middle] + ranked[middle + 1]) / 2)
        if fleet_kw >= target_kw:
            cheaper, high_kw, narrowed = middle, fleet_kw, at.HIGH_KW
        else:
            dearer, low_kw, narrowed = middle, fleet_kw, at.LOW_KW
        for car in own:
            work[narrowed, car] = work[at.POWER_KW, car]
    share = clip((target_kw - low_kw) / (high_kw - low_kw), 0.0, 1.0) if high_kw > low_kw else 0.0
    for car in own:
        work[at.POWER_KW, car] = work[at.LOW_KW, car] + share * (work[at.HIGH_KW, car] - work[at.LOW_KW, car])
