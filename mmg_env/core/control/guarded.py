"""`guarded` control: each fleet answers a price of its own, and is held back by its line and by a cap on the total.

It uses only what the observations hold too: the forecasts, their last error, the peak so far and the plugged cars.
"""

from mmg_env.core import layout as at
from mmg_env.core.battery import list_plugged, set_power_ranges
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.control.actions import follow_price, within_one
from mmg_env.core.layout import Days, Scratch, Site
from mmg_env.core.observe.standard import expected_net_kw
from mmg_env.support.arrays import Floats

GUARD_ACTIONS = 3  # for each microgrid
_ADDITION, _LINE, _CAP = range(GUARD_ACTIONS)
LINE_SHARE, LINE_SHARE_RANGE = 0.9, 0.2


@inline_kernel
def _eased(action: float) -> float:
    """Fine near zero, where good actions are, and still the whole range at the ends."""
    action = within_one(action)
    return 0.2 * action + 0.8 * action**3


@kernel
def guard_fleets(site: Site, days: Days, env: int, action: Floats, work: Scratch) -> None:
    """Fill POWER_KW of `work.fleets_kw` with each fleet's target."""
    cars, grids, status, fleets_kw = days.cars[env], days.microgrids[env], days.status[env], work.fleets_kw
    price, step = days.series[env, at.PRICE, :-1], int(status[at.STEP])
    total_kw = 0.0
    for grid in range(grids.shape[1]):
        own, net_kw = action[GUARD_ACTIONS * grid :], expected_net_kw(grids, grid, step)
        slots = work.indices[: list_plugged(site, cars, grid, step, work.indices)]
        low_kw, high_kw = set_power_ranges(site, cars, work.power_kw, slots, step)
        offer = price[step] + _eased(own[_ADDITION]) * status[at.PRICE_SPAN]
        wanted_kw = follow_price(site, cars, work, price, slots, step, offer)
        limit_kw = site.line_limit_kw[grid] * (LINE_SHARE + LINE_SHARE_RANGE * within_one(own[_LINE]))
        low_kw, high_kw = min(max(-limit_kw - net_kw, low_kw), high_kw), min(max(limit_kw - net_kw, low_kw), high_kw)
        fleets_kw[at.LOW_KW, grid], fleets_kw[at.HIGH_KW, grid] = low_kw, high_kw
        fleets_kw[at.POWER_KW, grid] = min(max(wanted_kw, low_kw), high_kw)
        total_kw += net_kw + fleets_kw[at.POWER_KW, grid]
    if site.peak_price > 0:
        _give_way(fleets_kw, total_kw, _free_kw(days, env), status[at.POWER_SCALE_KW], action)


@inline_kernel
def _free_kw(days: Days, env: int) -> float:
    """The peak so far. Early in the day that is far too low, so the mean forecast stands in for it."""
    forecast_kw, summed_kw = days.series[env, at.TOTAL_FORECAST_KW, :-1], 0.0
    for step_kw in forecast_kw:
        summed_kw += abs(step_kw)
    return max(days.ledgers[env, at.ACTUAL, at.PEAK_KW], summed_kw / len(forecast_kw))


@inline_kernel
def _give_way(fleets_kw: Floats, total_kw: float, free_kw: float, scale_kw: float, action: Floats) -> None:
    """Each fleet takes its part of what passes its own cap, in proportion to what it can."""
    edge_kw, target_kw = fleets_kw[at.LOW_KW if total_kw > 0 else at.HIGH_KW], fleets_kw[at.POWER_KW]
    room_kw = 1e-9
    for grid in range(len(target_kw)):
        room_kw += abs(edge_kw[grid] - target_kw[grid])
    for grid in range(len(target_kw)):
        cap_kw = max(free_kw + _eased(action[GUARD_ACTIONS * grid + _CAP]) * scale_kw, 0.0)
        target_kw[grid] += (edge_kw[grid] - target_kw[grid]) * min(max((abs(total_kw) - cap_kw) / room_kw, 0.0), 1.0)
