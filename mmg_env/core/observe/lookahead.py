"""The observation `lookahead`: the standard one, and what an operator can work out from it and from its cars.

docs/envs.md lists the entries. Like the standard ones, none depends on real load or wind from this step on, or on
a car yet to arrive.
"""

from typing import NamedTuple

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import list_plugged, set_power_ranges
from mmg_env.core.compiler.jit import entry_kernel, inline_kernel, kernel
from mmg_env.core.compiler.lanes import WIDTH
from mmg_env.core.control.actions import fleet_action_for, follow_price
from mmg_env.core.layout import Days, Scratch, Site, aligned_zeros
from mmg_env.core.observe.projection import CHARGE_KW, FLEET_KW, LEAST_KW, Projections, find_levels, project
from mmg_env.core.observe.standard import MICROGRID_ENTRIES, OUTLOOK_ENTRIES, SITE_ENTRIES, expected_net_kw, squashed
from mmg_env.support.arrays import Floats, Ints, Observations

ADDITIONS = (-0.12, -0.03, 0.0, 0.03, 0.12)  # to this step's price, in the units of `price` control
LIMIT_SHARES = (1.0, 0.8)
EXCESS_END_HOURS = (1.0, 3.0, 8.0, np.inf)
CLOCK_ENTRIES = 5
SIDE_ENTRIES = len(LIMIT_SHARES) + len(EXCESS_END_HOURS) + 3
LINK_ENTRIES = len(ADDITIONS) + 1 + 2 * SIDE_ENTRIES
SHARED_ENTRIES = CLOCK_ENTRIES + OUTLOOK_ENTRIES + SITE_ENTRIES + 1 + LINK_ENTRIES
OWN_ENTRIES = MICROGRID_ENTRIES + 2 + LINK_ENTRIES
_NET_KW = 3  # the row of a link's course after the projection's
_LOW, _HIGH, _ANSWERS = range(3)  # entries of a link's choices


class Links(NamedTuple):
    """One thread's scratch space. A link is a microgrid's line (index 0), or the transformer (index 1)."""

    courses: Floats  # (2, 4, steps)
    choices_kw: Floats  # (2, 2 + additions)
    sums: Floats  # (3, steps * WIDTH)


def links_for(steps: int) -> Links:
    return Links(np.zeros((2, 4, steps)), np.zeros((2, _ANSWERS + len(ADDITIONS))), aligned_zeros(3, steps * WIDTH))


@entry_kernel
def look_ahead(
    site: Site,
    days: Days,
    projections: Projections,
    envs: Ints,
    work: Scratch,
    links: Links,
    standard: Observations,
    out: Observations,
) -> None:
    """Fill these envs' rows of `out`, after their standard observations have been made."""
    for env in envs:
        if days.status[env, at.STEP] == 0:
            find_levels(site, days.cars[env], work, days.series[env, at.PRICE, :-1], projections.levels_kwh[env])
        _copy_standard(standard[env], days.microgrids.shape[3], days.microgrids.shape[2], out[env])
        links.courses[1], links.choices_kw[1] = 0.0, 0.0
        for grid in range(days.microgrids.shape[2]):
            _survey_microgrid(site, days, projections, env, grid, work, links)
            _own_entries(
                site, days, env, grid, links, out[env, SHARED_ENTRIES + grid * OWN_ENTRIES + MICROGRID_ENTRIES :]
            )
        _shared_entries(site, days, env, links, out[env])


@kernel
def _copy_standard(standard: Observations, steps: int, grids: int, out: Observations) -> None:
    shared = OUTLOOK_ENTRIES + SITE_ENTRIES
    for entry in range(shared):
        out[CLOCK_ENTRIES + entry] = standard[steps + entry]
    for grid in range(grids):
        for entry in range(MICROGRID_ENTRIES):
            out[SHARED_ENTRIES + grid * OWN_ENTRIES + entry] = standard[
                steps + shared + grid * MICROGRID_ENTRIES + entry
            ]
    for back in range(1, len(out) - SHARED_ENTRIES - grids * OWN_ENTRIES + 1):
        out[-back] = standard[-back]


@kernel
def _survey_microgrid(
    site: Site, days: Days, projections: Projections, env: int, grid: int, work: Scratch, links: Links
) -> None:
    """Fill the line's course and choices, and add them to the transformer's."""
    cars, grids, price = days.cars[env], days.microgrids[env], days.series[env, at.PRICE, :-1]
    step, course, choices_kw = int(days.status[env, at.STEP]), links.courses[0], links.choices_kw[0]
    slots = work.indices[: list_plugged(site, cars, grid, step, work.indices)]
    owed = project(site, cars, slots, projections.levels_kwh[env], price, step, links.sums, course)
    projections.owed[env, 0, grid], projections.owed[env, 1, grid] = owed
    if step == len(price):
        return
    choices_kw[_LOW], choices_kw[_HIGH] = set_power_ranges(site, cars, work.power_kw, slots, step)
    for index, addition in enumerate(ADDITIONS):
        offer = price[step] + addition * days.status[env, at.PRICE_SPAN]
        answer_kw = follow_price(site, cars, work, price, slots, step, offer) if addition else course[FLEET_KW, step]
        choices_kw[_ANSWERS + index] = answer_kw
    for later in range(step, len(price)):
        course[_NET_KW, later] = grids[at.LOAD_FORECAST_KW, grid, later] - grids[at.GENERATION_FORECAST_KW, grid, later]
    course[_NET_KW, step] = expected_net_kw(grids, grid, step)
    for row in range(len(course)):
        for later in range(step, len(price)):
            links.courses[1, row, later] += course[row, later]
    for index in range(len(choices_kw)):
        links.choices_kw[1, index] += choices_kw[index]


@kernel
def _own_entries(site: Site, days: Days, env: int, grid: int, links: Links, out: Observations) -> None:
    grids, step, limit_kw = days.microgrids[env], int(days.status[env, at.STEP]), site.line_limit_kw[grid]
    scale_kw = days.status[env, at.POWER_SCALE_KW] / grids.shape[1]
    out[: 2 + LINK_ENTRIES] = 0.0
    if step < grids.shape[2]:
        out[0] = squashed(grids[at.LOAD_FORECAST_KW, grid, step], scale_kw)
        out[1] = squashed(grids[at.GENERATION_FORECAST_KW, grid, step], scale_kw)
        price = days.series[env, at.PRICE, :-1]
        _link_entries(links.courses[0], links.choices_kw[0], limit_kw, price, step, site.step_hours, scale_kw, out[2:])


@kernel
def _shared_entries(site: Site, days: Days, env: int, links: Links, out: Observations) -> None:
    status, price = days.status[env], days.series[env, at.PRICE, :-1]
    step, start = int(status[at.STEP]), SHARED_ENTRIES - LINK_ENTRIES
    angle = 2 * np.pi * step / len(price)
    out[0], out[1], out[2] = 2 * step / len(price) - 1, np.sin(angle), np.cos(angle)
    out[3], out[4] = np.sin(2 * angle), np.cos(2 * angle)
    out[start - 1] = squashed(status[at.PRICE_SCALE], site.peak_price)
    out[start:SHARED_ENTRIES] = 0.0
    if step < len(price):
        peak_kw, scale_kw = days.ledgers[env, at.ACTUAL, at.PEAK_KW], status[at.POWER_SCALE_KW]
        _link_entries(
            links.courses[1], links.choices_kw[1], peak_kw, price, step, site.step_hours, scale_kw, out[start:]
        )


@kernel
def _link_entries(
    course: Floats,
    choices_kw: Floats,
    limit_kw: float,
    price: Floats,
    step: int,
    step_hours: float,
    scale_kw: float,
    out: Observations,
) -> None:
    """Powers are given as the `fleet` action that makes them, so that a network has only to choose among them."""
    low_kw, high_kw, net_kw = choices_kw[_LOW], choices_kw[_HIGH], course[_NET_KW, step]
    for index in range(len(ADDITIONS)):
        out[index] = fleet_action_for(choices_kw[_ANSWERS + index], low_kw, high_kw)
    held_kw = min(max(course[FLEET_KW, step], -0.9 * limit_kw - net_kw), 0.9 * limit_kw - net_kw)
    out[len(ADDITIONS)] = fleet_action_for(held_kw, low_kw, high_kw)
    for side in range(2):
        own, sign = out[len(ADDITIONS) + 1 + side * SIDE_ENTRIES :], 1.0 - 2 * side
        for index, share in enumerate(LIMIT_SHARES):
            own[index] = fleet_action_for(sign * share * limit_kw - net_kw, low_kw, high_kw)
        own = own[len(LIMIT_SHARES) :]
        _excess_entries(course, sign, limit_kw, step, step_hours, scale_kw, own)
        _room_entries(course, sign, limit_kw, price, step, step_hours, scale_kw, own[len(EXCESS_END_HOURS) :])


@inline_kernel
def _excess_entries(
    course: Floats, sign: float, limit_kw: float, step: int, step_hours: float, scale_kw: float, out: Observations
) -> None:
    """The energy by which the projection passes the limit, in each window after this step."""
    later = step + 1
    for window, end_hours in enumerate(EXCESS_END_HOURS):
        excess_kw = 0.0
        while later < course.shape[1] and (later - step) * step_hours <= end_hours:
            excess_kw += max(sign * (course[_NET_KW, later] + course[FLEET_KW, later]) - limit_kw, 0.0)
            later += 1
        out[window] = squashed(excess_kw * step_hours, scale_kw)


@inline_kernel
def _room_entries(
    course: Floats,
    sign: float,
    limit_kw: float,
    price: Floats,
    step: int,
    step_hours: float,
    scale_kw: float,
    out: Observations,
) -> None:
    """Whether the later trades fit through the link: at better prices than now, and at all."""
    wanted_kw = better_room_kw = backlog_kw = highest_backlog_kw = highest_kw = 0.0
    for later in range(step + 1, len(price)):
        trade_kw, net_kw = sign * course[FLEET_KW, later], sign * course[_NET_KW, later]
        room_kw = min(max(limit_kw - net_kw, 0.0), sign * course[CHARGE_KW if sign > 0 else LEAST_KW, later])
        wanted_kw += max(trade_kw, 0.0)
        better_room_kw += room_kw if sign * (price[later] - price[step]) <= 0 else 0.0
        backlog_kw += max(trade_kw, 0.0) - room_kw
        highest_backlog_kw, highest_kw = max(highest_backlog_kw, backlog_kw), max(highest_kw, trade_kw + net_kw)
    out[0] = squashed((wanted_kw - better_room_kw) * step_hours, scale_kw)
    out[1] = squashed(highest_backlog_kw * step_hours, scale_kw)
    out[2] = squashed(highest_kw - limit_kw, scale_kw) if limit_kw < np.inf else -1.0
