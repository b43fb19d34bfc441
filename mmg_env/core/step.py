"""The start of a day and one step of it, for every env of a batch."""

from mmg_env.core import layout as at
from mmg_env.core.battery import list_plugged, set_power_ranges, start_cars, store_energy
from mmg_env.core.compiler.jit import entry_kernel, inline_kernel, kernel
from mmg_env.core.control.actions import (
    allocate_by_value,
    fleet_target_kw,
    follow_price,
    follow_shares,
    forbid_opposing,
    within_one,
)
from mmg_env.core.control.guarded import guard_fleets
from mmg_env.core.control.ranking import rank_steps, strike_step
from mmg_env.core.layout import Days, Scratch, Site
from mmg_env.core.ledger import book_cars, book_exchange, objective
from mmg_env.core.observe.standard import observe
from mmg_env.support.arrays import Bools, Floats, Indices, Ints, Observations

PRICE_SPAN_MARGIN = 1.25  # so that the `price` action can pass the day's dearest price, and zero


@entry_kernel
def start_days(site: Site, days: Days, envs: Ints, work: Scratch, observations: Observations) -> None:
    for env in envs:
        for grid in range(days.microgrids.shape[2]):
            start_cars(site, days.cars[env], grid)
        days.ledgers[env] = 0.0
        days.status[env, at.STEP] = 0
        _survey_prices(days.series[env], days.status[env])
        _survey_forecasts(days.microgrids[env], days.series[env], days.status[env])
        observe(site, days, env, work.indices, observations[env])


@kernel
def _survey_prices(series: Floats, status: Floats) -> None:
    price = series[at.PRICE, :-1]
    lowest = highest = 0.0
    for value in price:
        lowest, highest = min(lowest, value), max(highest, value)
    status[at.PRICE_SCALE] = max(highest, -lowest, 1e-9)
    status[at.PRICE_SPAN] = PRICE_SPAN_MARGIN * (highest - lowest) if highest > lowest else 1.0
    rank_steps(series, status[at.PRICE_SCALE])


@kernel
def _survey_forecasts(grids: Floats, series: Floats, status: Floats) -> None:
    scale_kw = 1.0
    for step in range(grids.shape[2]):
        load_kw = generation_kw = 0.0
        for grid in range(grids.shape[1]):
            load_kw += grids[at.LOAD_FORECAST_KW, grid, step]
            generation_kw += grids[at.GENERATION_FORECAST_KW, grid, step]
        series[at.TOTAL_FORECAST_KW, step] = load_kw - generation_kw
        scale_kw = max(scale_kw, abs(load_kw), abs(generation_kw))
    status[at.POWER_SCALE_KW] = scale_kw


@entry_kernel
def has_nan(actions: Floats) -> bool:
    found = False
    for value in actions.flat:
        found |= value != value
    return found


@entry_kernel
def step_days(
    site: Site,
    days: Days,
    control: int,
    allocator: int,
    actions: Floats,
    work: Scratch,
    observations: Observations,
    savings: Floats,
    ended: Bools,
    first: int,
    last: int,
) -> None:
    """Advance these envs, unless their day has ended. `savings` gets what the step saved over zero power."""
    for env in range(first, last):
        savings[env] = 0.0
        if not ended[env]:
            savings[env] = _step_day(site, days, env, control, allocator, actions[env], work)
            ended[env] = days.status[env, at.STEP] == days.microgrids.shape[3]
            observe(site, days, env, work.indices, observations[env])


@kernel
def _step_day(site: Site, days: Days, env: int, control: int, allocator: int, action: Floats, work: Scratch) -> float:
    cars, grids, step = days.cars[env], days.microgrids[env], int(days.status[env, at.STEP])
    actual, unplugged = days.ledgers[env, at.ACTUAL], days.ledgers[env, at.UNPLUGGED]
    saved_before = objective(site, unplugged) - objective(site, actual)
    strike_step(days.series[env], step)
    if control == at.GUARDED:
        guard_fleets(site, days, env, action, work)
    for grid in range(grids.shape[1]):
        slots = work.indices[: list_plugged(site, cars, grid, step, work.indices)]
        _choose_power(site, cars, days.series[env], days.status[env], control, allocator, action, work, grid, slots)
        grids[at.STORED_KWH, grid, step] = store_energy(site, cars, work.power_kw[at.POWER_KW], slots, step)
        grids[at.FLEET_KW, grid, step] = book_cars(site, cars, actual, work.power_kw[at.POWER_KW], slots)
    price = days.series[env, at.PRICE, step]
    book_exchange(site, grids, actual, price, step, True)
    book_exchange(site, grids, unplugged, price, step, False)
    days.status[env, at.STEP] += 1
    return objective(site, unplugged) - objective(site, actual) - saved_before


@inline_kernel
def _choose_power(
    site: Site,
    cars: Floats,
    series: Floats,
    status: Floats,
    control: int,
    allocator: int,
    action: Floats,
    work: Scratch,
    grid: int,
    slots: Indices,
) -> None:
    step, price = int(status[at.STEP]), series[at.PRICE, :-1]
    low_kw, high_kw = set_power_ranges(site, cars, work.power_kw, slots, step)
    if control == at.VEHICLE:
        follow_shares(site, work.power_kw, grid, slots, action)
    elif control == at.PRICE_ADDITION:
        follow_price(site, cars, work, price, slots, step, price[step] + within_one(action[0]) * status[at.PRICE_SPAN])
    else:
        guarded = control == at.GUARDED
        target_kw = work.fleets_kw[at.POWER_KW, grid] if guarded else fleet_target_kw(action[grid], low_kw, high_kw)
        if allocator == at.GENTLE:
            low_kw, high_kw = forbid_opposing(work.power_kw, slots, target_kw)
        allocate_by_value(site, cars, work, series, slots, step, target_kw, low_kw, high_kw)
