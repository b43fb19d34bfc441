"""The start of a day and one step of it, for every env of a batch. `_step_day` is the whole of the dynamics."""

from mmg_env.core import layout as at
from mmg_env.core.battery import list_plugged, set_power_ranges, start_cars, store_energy
from mmg_env.core.compiler.jit import entry_kernel, inline_kernel, kernel
from mmg_env.core.control.actions import fleet_target_kw, follow_price, follow_shares, within_one
from mmg_env.core.control.ahead import Lead, put_drivers_first
from mmg_env.core.control.allocators import FleetTarget, allocate_by_value, forbid_opposing
from mmg_env.core.control.guarded import guard_fleets
from mmg_env.core.control.ranking import list_breakpoints, rank_steps, strike_step
from mmg_env.core.layout import Days, Scratch, Site
from mmg_env.core.ledger import book_cars, book_exchange, objective
from mmg_env.core.observe.standard import observe, observe_wear
from mmg_env.support.arrays import Bools, Floats, Indices, Ints, Observations

PRICE_SPAN_MARGIN = 1.25  # so that the `price` action can pass the day's dearest price, and zero


@entry_kernel
def start_days(
    site: Site, days: Days, envs: Ints, scratch: Scratch, shows_wear: bool, observations: Observations
) -> None:
    """Begin the days that have been drawn into these envs, and fill their rows of `observations`, (envs, entries).

    With `shows_wear`, the last entry is the day's wear price.
    """
    for env in envs:
        for microgrid in range(days.microgrids.shape[2]):
            start_cars(site, days.cars[env], microgrid)
        days.ledgers[env] = 0.0
        days.status[env, at.STEP] = 0
        _survey_prices(days.series[env], days.breakpoints[env], days.status[env])
        _survey_forecasts(days.microgrids[env], days.series[env], days.status[env])
        observe(site, days, env, scratch.indices, observations[env])
        if shows_wear:
            observe_wear(days.status[env], observations[env])


@kernel
def _survey_prices(series: Floats, breakpoints: Floats, status: Floats) -> None:
    lowest = highest = 0.0
    for price in series[at.PRICE, :-1]:
        lowest = min(lowest, price)
        highest = max(highest, price)
    status[at.PRICE_SPAN] = PRICE_SPAN_MARGIN * (highest - lowest) if highest > lowest else 1.0
    status[at.PRICE_SCALE] = rank_steps(series)
    wear_per_kwh = status[at.WEAR_PER_KWH]
    list_breakpoints(series[at.PRICE, :-1], wear_per_kwh, status[at.PRICE_SCALE], breakpoints)


@kernel
def _survey_forecasts(microgrids: Floats, series: Floats, status: Floats) -> None:
    scale_kw = 1.0
    for step in range(microgrids.shape[2]):
        load_kw = generation_kw = 0.0
        for microgrid in range(microgrids.shape[1]):
            load_kw += microgrids[at.LOAD_FORECAST_KW, microgrid, step]
            generation_kw += microgrids[at.GENERATION_FORECAST_KW, microgrid, step]
        series[at.TOTAL_FORECAST_KW, step] = load_kw - generation_kw
        scale_kw = max(scale_kw, abs(load_kw), abs(generation_kw))
    status[at.POWER_SCALE_KW] = scale_kw


@entry_kernel
def has_nan(actions: Floats) -> bool:
    """Whether any entry is NaN. For one env's action this is far quicker than NumPy."""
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
    scratch: Scratch,
    observations: Observations,
    savings: Floats,
    ended: Bools,
    first: int,
    last: int,
) -> None:
    """Advance some envs by a step, unless their day has ended.

    Args:
        site: The site.
        days: The batch.
        control: What an action means: FLEET, VEHICLE, PRICE_ADDITION or GUARDED.
        allocator: How a fleet's power is split: VALUE or GENTLE.
        actions: (envs, entries).
        scratch: Working memory. Its POWER_KW is left holding the last env's power.
        observations: Gets the standard observation, (envs, entries).
        savings: Gets the money that the step saved against every car at zero power, (envs,).
        ended: Whether each day has ended, (envs,). It is updated.
        first: The first env to advance.
        last: The env after the last.
    """
    for env in range(first, last):
        savings[env] = 0.0
        if not ended[env]:
            savings[env] = _step_day(site, days, env, control, allocator, actions[env], scratch)
            ended[env] = days.status[env, at.STEP] == days.microgrids.shape[3]
            observe(site, days, env, scratch.indices, observations[env])


@kernel
def _step_day(
    site: Site, days: Days, env: int, control: int, allocator: int, action: Floats, scratch: Scratch
) -> float:
    """Choose each car's power, move its energy, and bill the step. Returns what the step saved."""
    cars = days.cars[env]
    microgrids = days.microgrids[env]
    step = int(days.status[env, at.STEP])
    power_kw = scratch.power_kw[at.POWER_KW]
    actual, unplugged = days.ledgers[env, at.ACTUAL], days.ledgers[env, at.UNPLUGGED]
    wear_per_kwh = days.status[env, at.WEAR_PER_KWH]
    saved_before = objective(site, wear_per_kwh, unplugged) - objective(site, wear_per_kwh, actual)

    strike_step(days.series[env], step)
    if control == at.GUARDED:
        guard_fleets(site, days, env, action, scratch)
    for microgrid in range(microgrids.shape[1]):
        slots = scratch.indices[: list_plugged(site, cars, microgrid, step, scratch.indices)]
        _choose_power(site, days, env, control, allocator, action, scratch, microgrid, slots)
        microgrids[at.STORED_KWH, microgrid, step] = store_energy(site, cars, power_kw, slots, step)
        book_cars(site, days, env, microgrid, step, power_kw, slots)
    book_exchange(site, days, env, step, at.ACTUAL)
    book_exchange(site, days, env, step, at.UNPLUGGED)
    days.status[env, at.STEP] += 1
    return objective(site, wear_per_kwh, unplugged) - objective(site, wear_per_kwh, actual) - saved_before


@inline_kernel
def _choose_power(
    site: Site,
    days: Days,
    env: int,
    control: int,
    allocator: int,
    action: Floats,
    scratch: Scratch,
    microgrid: int,
    slots: Indices,
) -> None:
    """Fill POWER_KW of `scratch.power_kw` for one microgrid's cars."""
    cars = days.cars[env]
    series = days.series[env]
    wear_per_kwh = days.status[env, at.WEAR_PER_KWH]
    step = int(days.status[env, at.STEP])
    low_kw, high_kw = set_power_ranges(site, cars, scratch.power_kw, slots, step)
    price = series[at.PRICE, :-1]
    if control == at.VEHICLE:
        follow_shares(site, scratch.power_kw, microgrid, slots, action)
    elif control == at.PRICE_ADDITION:
        offer = price[step] + within_one(action[0]) * days.status[env, at.PRICE_SPAN]
        follow_price(site, cars, scratch, price, wear_per_kwh, slots, step, offer)
    else:
        if control == at.GUARDED:
            own = scratch.fleets_kw[:, microgrid]
            target_kw = own[at.POWER_KW]
            offer = own[at.OFFER]
            lead = Lead(own[at.LEAD_STEPS], own[at.LEAD_PER_STATED_STEP])
            battery_share = own[at.BATTERY_SHARE]
        else:
            target_kw = fleet_target_kw(action[microgrid], low_kw, high_kw)
            offer = price[step]
            lead = Lead(0.0, 0.0)
            battery_share = 0.0
        if allocator == at.GENTLE:
            low_kw, high_kw = forbid_opposing(scratch.power_kw, slots, target_kw)
        fleet = FleetTarget(site, cars, scratch, slots, step, target_kw)
        if site.may_leave_early:
            low_kw, high_kw = put_drivers_first(fleet, price, wear_per_kwh, offer, lead, battery_share)
        allocate_by_value(fleet, series, days.breakpoints[env], low_kw, high_kw)
