"""The observation `lookahead`: the standard one, and what an operator can work out from it and from its cars.

`entries` lists and explains each entry. Like the standard ones, none depends on real load or wind from this step on, or
on a car yet to arrive. A branch is a microgrid's line or the transformer, and both get the same entries.
"""

from typing import NamedTuple

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import list_plugged, set_power_ranges, unmet_kwh
from mmg_env.core.compiler.jit import entry_kernel, inline_kernel, kernel
from mmg_env.core.compiler.lanes import WIDTH
from mmg_env.core.control.actions import clamp, fleet_action_for, follow_price
from mmg_env.core.forecast import expected_net_kw, net_forecast_kw
from mmg_env.core.layout import Days, Scratch, Site, aligned_zeros
from mmg_env.core.observe.entries import (
    BRANCH_ENTRIES,
    CLOCK_ENTRIES,
    EXCESS_END_HOURS,
    HELD_SHARE,
    LIMIT_SHARES,
    MICROGRID_ENTRIES,
    OWN_ENTRIES,
    OWN_FORECAST_ENTRIES,
    PRICE_OFFSETS,
    RESPONSE_ENTRIES,
    SHARED_ENTRIES,
    SIDE_ENTRIES,
    SITE_ENTRIES,
    WINDOW_ENTRIES,
)
from mmg_env.core.observe.projection import (
    CHARGE_KW,
    FLEET_KW,
    LEAST_KW,
    PLUGGED,
    PROFILE_ROWS,
    STAYED,
    Projections,
    find_levels,
    project,
)
from mmg_env.core.observe.scaling import squashed
from mmg_env.support.arrays import Floats, Ints, Observations

_LINE, _TRANSFORMER = range(2)  # the two branches of `Branches`
_NET_KW = PROFILE_ROWS  # two more rows of a branch's profile: its expected exchange without the cars,
_LIMIT_KW = PROFILE_ROWS + 1  # and its limit, which for the transformer is the peak so far
_LOW, _HIGH, _RESPONSES = range(3)  # entries of a branch's choices


class Branches(NamedTuple):
    """One thread's working memory: for the line that is being looked at, and for the transformer."""

    profiles: Floats  # (2, PROFILE_ROWS + 2, steps), in kW
    choices_kw: Floats  # (2, 2 + offsets): the least and most power of the fleets behind it, and their responses
    sums: Floats  # (PROFILE_ROWS, steps * WIDTH), for `project`


def branches_for(steps: int) -> Branches:
    """One thread's working memory, for days of so many steps."""
    return Branches(
        profiles=np.zeros((2, PROFILE_ROWS + 2, steps)),
        choices_kw=np.zeros((2, _RESPONSES + len(PRICE_OFFSETS))),
        sums=aligned_zeros(PROFILE_ROWS, steps * WIDTH),
    )


@entry_kernel
def look_ahead(
    site: Site,
    days: Days,
    projections: Projections,
    envs: Ints,
    scratch: Scratch,
    branches: Branches,
    standard: Observations,
    out: Observations,
) -> None:
    """Fill these envs' rows of `out`, (envs, entries), after their rows of `standard` have been made."""
    _, _, microgrids, steps = days.microgrids.shape
    for env in envs:
        if days.status[env, at.STEP] == 0:
            price = days.series[env, at.PRICE, :-1]
            wear_per_kwh = days.status[env, at.WEAR_PER_KWH]
            find_levels(site, days.cars[env], scratch, price, wear_per_kwh, projections.levels_kwh[env])
        _copy_standard(standard[env], steps, microgrids, out[env])
        branches.profiles[_TRANSFORMER] = 0.0
        branches.choices_kw[_TRANSFORMER] = 0.0
        for microgrid in range(microgrids):
            _survey_line(site, days, projections, env, microgrid, scratch, branches)
            start = SHARED_ENTRIES + microgrid * OWN_ENTRIES + MICROGRID_ENTRIES
            _own_entries(site, days, env, microgrid, branches, out[env, start:])
        _shared_entries(site, days, env, branches, out[env])


@kernel
def _copy_standard(standard: Observations, steps: int, microgrids: int, out: Observations) -> None:
    """All but its one-hot clock."""
    shared = WINDOW_ENTRIES + SITE_ENTRIES
    for entry in range(shared):
        out[CLOCK_ENTRIES + entry] = standard[steps + entry]
    for microgrid in range(microgrids):
        source = steps + shared + microgrid * MICROGRID_ENTRIES
        target = SHARED_ENTRIES + microgrid * OWN_ENTRIES
        for entry in range(MICROGRID_ENTRIES):
            out[target + entry] = standard[source + entry]
    entries_after_microgrids = len(out) - SHARED_ENTRIES - microgrids * OWN_ENTRIES
    for from_end in range(1, entries_after_microgrids + 1):
        out[-from_end] = standard[-from_end]


@kernel
def _survey_line(
    site: Site, days: Days, projections: Projections, env: int, microgrid: int, scratch: Scratch, branches: Branches
) -> None:
    """Fill the line's profile and choices, and add them to the transformer's."""
    cars = days.cars[env]
    microgrids = days.microgrids[env]
    price = days.series[env, at.PRICE, :-1]
    step = int(days.status[env, at.STEP])
    wear_per_kwh = days.status[env, at.WEAR_PER_KWH]
    profile = branches.profiles[_LINE]
    choices_kw = branches.choices_kw[_LINE]

    slots = scratch.indices[: list_plugged(site, cars, microgrid, step, scratch.indices)]
    levels_kwh = projections.levels_kwh[env]
    plugged, stayed = project(site, cars, slots, levels_kwh, price, wear_per_kwh, step, branches.sums, profile)
    # The coming step bills the cars that have just left short.
    unmet_charge = site.unmet_price * unmet_kwh(site, cars, microgrid, step) if site.may_leave_early else 0.0
    projections.cost_to_go[env, PLUGGED, microgrid] = plugged + unmet_charge
    projections.cost_to_go[env, STAYED, microgrid] = stayed + unmet_charge
    if step == len(price):
        return

    choices_kw[_LOW], choices_kw[_HIGH] = set_power_ranges(site, cars, scratch.power_kw, slots, step)
    for index, offset in enumerate(PRICE_OFFSETS):
        if offset:
            offer = price[step] + offset * days.status[env, at.PRICE_SPAN]
            choices_kw[_RESPONSES + index] = follow_price(site, cars, scratch, price, wear_per_kwh, slots, step, offer)
        else:
            choices_kw[_RESPONSES + index] = profile[FLEET_KW, step]
    profile[_NET_KW, step] = expected_net_kw(microgrids, microgrid, step)
    for later in range(step + 1, len(price)):
        profile[_NET_KW, later] = net_forecast_kw(microgrids, microgrid, later)
    for later in range(step, len(price)):
        profile[_LIMIT_KW, later] = microgrids[at.LINE_LIMIT_KW, microgrid, later]

    for row in range(_LIMIT_KW):
        for later in range(step, len(price)):
            branches.profiles[_TRANSFORMER, row, later] += profile[row, later]
    for index in range(len(choices_kw)):
        branches.choices_kw[_TRANSFORMER, index] += choices_kw[index]


@kernel
def _own_entries(site: Site, days: Days, env: int, microgrid: int, branches: Branches, out: Observations) -> None:
    microgrids = days.microgrids[env]
    step = int(days.status[env, at.STEP])
    out[: OWN_FORECAST_ENTRIES + BRANCH_ENTRIES] = 0.0
    if step == microgrids.shape[2]:
        return
    scale_kw = days.status[env, at.POWER_SCALE_KW] / microgrids.shape[1]
    out[0] = squashed(microgrids[at.LOAD_FORECAST_KW, microgrid, step], scale_kw)
    out[1] = squashed(microgrids[at.GENERATION_FORECAST_KW, microgrid, step], scale_kw)
    price = days.series[env, at.PRICE, :-1]
    _branch_entries(branches, _LINE, price, step, site.step_hours, scale_kw, out[OWN_FORECAST_ENTRIES:])


@kernel
def _shared_entries(site: Site, days: Days, env: int, branches: Branches, out: Observations) -> None:
    status = days.status[env]
    price = days.series[env, at.PRICE, :-1]
    step = int(status[at.STEP])
    angle = 2 * np.pi * step / len(price)
    out[0] = 2 * step / len(price) - 1
    out[1], out[2] = np.sin(angle), np.cos(angle)
    out[3], out[4] = np.sin(2 * angle), np.cos(2 * angle)

    start = SHARED_ENTRIES - BRANCH_ENTRIES
    out[start - 1] = squashed(status[at.PRICE_SCALE], site.peak_price)
    out[start:SHARED_ENTRIES] = 0.0
    if step < len(price):
        branches.profiles[_TRANSFORMER, _LIMIT_KW] = days.ledgers[env, at.ACTUAL, at.PEAK_KW]
        scale_kw = status[at.POWER_SCALE_KW]
        _branch_entries(branches, _TRANSFORMER, price, step, site.step_hours, scale_kw, out[start:])


@kernel
def _branch_entries(
    branches: Branches,
    branch: int,
    price: Floats,
    step: int,
    step_hours: float,
    scale_kw: float,
    out: Observations,
) -> None:
    """Powers are given as the `fleet` action that makes them, so that a policy has only to choose among them."""
    profile = branches.profiles[branch]
    choices_kw = branches.choices_kw[branch]
    low_kw, high_kw = choices_kw[_LOW], choices_kw[_HIGH]
    net_kw = profile[_NET_KW, step]
    limit_kw = profile[_LIMIT_KW, step]
    for index in range(len(PRICE_OFFSETS)):
        out[index] = fleet_action_for(choices_kw[_RESPONSES + index], low_kw, high_kw)
    held_kw = clamp(profile[FLEET_KW, step], -HELD_SHARE * limit_kw - net_kw, HELD_SHARE * limit_kw - net_kw)
    out[len(PRICE_OFFSETS)] = fleet_action_for(held_kw, low_kw, high_kw)

    for side in range(2):
        sign = 1.0 - 2 * side  # imports, then exports
        start = RESPONSE_ENTRIES + side * SIDE_ENTRIES
        for index, share in enumerate(LIMIT_SHARES):
            out[start + index] = fleet_action_for(sign * share * limit_kw - net_kw, low_kw, high_kw)
        start += len(LIMIT_SHARES)
        _excess_entries(profile, sign, step, step_hours, scale_kw, out[start:])
        start += len(EXCESS_END_HOURS)
        _room_entries(profile, sign, price, step, step_hours, scale_kw, out[start:])


@inline_kernel
def _excess_entries(
    profile: Floats, sign: float, step: int, step_hours: float, scale_kw: float, out: Observations
) -> None:
    """The energy by which the projection passes the limit, in each window after this step."""
    later = step + 1
    for window, end_hours in enumerate(EXCESS_END_HOURS):
        excess_kw = 0.0
        while later < profile.shape[1] and (later - step) * step_hours <= end_hours:
            exchange_kw = profile[_NET_KW, later] + profile[FLEET_KW, later]
            excess_kw += max(sign * exchange_kw - profile[_LIMIT_KW, later], 0.0)
            later += 1
        out[window] = squashed(excess_kw * step_hours, scale_kw)


@inline_kernel
def _room_entries(
    profile: Floats,
    sign: float,
    price: Floats,
    step: int,
    step_hours: float,
    scale_kw: float,
    out: Observations,
) -> None:
    """Whether the later trades fit through the branch: at prices as good as now, and at all."""
    wanted_kw = 0.0
    good_room_kw = 0.0
    backlog_kw = highest_backlog_kw = 0.0
    highest_excess_kw = -profile[_LIMIT_KW, step]
    for later in range(step + 1, len(price)):
        limit_kw = profile[_LIMIT_KW, later]
        trade_kw = sign * profile[FLEET_KW, later]
        net_kw = sign * profile[_NET_KW, later]
        chargers_kw = sign * profile[CHARGE_KW if sign > 0 else LEAST_KW, later]
        room_kw = clamp(limit_kw - net_kw, 0.0, chargers_kw)
        is_as_good = sign * (price[later] - price[step]) <= 0
        wanted_kw += max(trade_kw, 0.0)
        good_room_kw += room_kw if is_as_good else 0.0
        backlog_kw += max(trade_kw, 0.0) - room_kw
        highest_backlog_kw = max(highest_backlog_kw, backlog_kw)
        highest_excess_kw = max(highest_excess_kw, trade_kw + net_kw - limit_kw)
    out[0] = squashed((wanted_kw - good_room_kw) * step_hours, scale_kw)
    out[1] = squashed(highest_backlog_kw * step_hours, scale_kw)
    out[2] = squashed(highest_excess_kw, scale_kw) if highest_excess_kw > -np.inf else -1.0
