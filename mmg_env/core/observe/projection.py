"""The rest of the day if the cars that have arrived were to follow the published price, whatever the limits.

A car's levels depend on the prices alone, so they are found once a day. A projection is then a walk between them. It
gives each fleet's projected profile, and its cost-to-go, on which the shaping of `mmg train` rests.
"""

from typing import NamedTuple

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import clip, expected_depart, is_plugged, is_within_stay, power_for
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import WIDTH, Lanes, any_lane, load, store, total, where, zeros
from mmg_env.core.control.response import goal_between, write_levels
from mmg_env.core.layout import Scratch, Site, aligned_zeros
from mmg_env.core.ledger import cost_per_hour, discharge_kw
from mmg_env.support.arrays import Floats, Indices

# Rows of a projected profile.
FLEET_KW = 0  # the fleet's power
CHARGE_KW = 1  # the ratings of its plugged chargers
LEAST_KW = 2  # the same for discharging, which is negative
PROFILE_ROWS = 3

# Rows of Projections.cost_to_go.
PLUGGED = 0  # of the cars that are plugged in
STAYED = 1  # of those among them that were there a step ago


class Projections(NamedTuple):
    """What the projection keeps of each env."""

    levels_kwh: Floats  # (envs, slots / WIDTH, steps, 2 * WIDTH): charge up to the first, discharge down to the second
    cost_to_go: Floats  # (envs, 2, microgrids): what the cars would pay from now on, wear included


def projections_for(site: Site, envs: int, steps: int) -> Projections:
    """Empty projections for a batch of so many envs and steps."""
    return Projections(
        levels_kwh=aligned_zeros(envs, site.hardware.shape[1] // WIDTH, steps, 2 * WIDTH),
        cost_to_go=np.zeros((envs, 2, site.microgrids)),
    )


@kernel
def find_levels(
    site: Site, cars: Floats, scratch: Scratch, price: Floats, wear_per_kwh: float, levels_kwh: Floats
) -> None:
    """Fill one env's `Projections.levels_kwh` for the whole day."""
    for step in range(len(price)):
        write_levels(site, cars, scratch.stretches, price, wear_per_kwh, step, levels_kwh)


@kernel
def project(
    site: Site,
    cars: Floats,
    slots: Indices,
    levels_kwh: Floats,
    price: Floats,
    wear_per_kwh: float,
    step: int,
    sums: Floats,
    profile: Floats,
) -> tuple[float, float]:
    """Project one microgrid's plugged cars from this step to their stated departure.

    Args:
        site: The site.
        cars: One env's cars.
        slots: The microgrid's slots with a car plugged in.
        levels_kwh: That env's `Projections.levels_kwh`.
        price: The price of a kWh, (steps,).
        wear_per_kwh: The price of each kWh that a car discharges.
        step: The step to decide.
        sums: Working memory, (PROFILE_ROWS, steps * WIDTH).
        profile: Gets the projected profile from `step` on, (PROFILE_ROWS or more, steps).

    Returns:
        The cost-to-go of the plugged cars, and of those among them that were there a step ago.
    """
    hardware = site.hardware
    for later in range(step, len(price)):
        for row in range(PROFILE_ROWS):
            store(sums[row], later * WIDTH, zeros())

    plugged_cost, stayed_cost = zeros(), zeros()
    for slot in slots:
        levels = levels_kwh[slot // np.uint64(WIDTH)]
        arrive, depart = load(cars[at.ARRIVE], slot), expected_depart(cars, slot, step)
        plugged_now = is_plugged(cars, slot, step)
        energy_kwh = load(cars[at.ENERGY_KWH], slot)
        cost = zeros()
        for later in range(step, len(price)):
            here = plugged_now & is_within_stay(arrive, depart, later)
            if not any_lane(here):
                break
            goal_kwh = goal_between(energy_kwh, load(levels[later], 0), load(levels[later], WIDTH))
            least_kwh, most_kwh = load(hardware[at.FULL_LOSS_KWH], slot), load(hardware[at.FULL_GAIN_KWH], slot)
            change_kwh = where(here, clip(goal_kwh - energy_kwh, least_kwh, most_kwh), 0.0)
            power_kw = power_for(hardware, slot, change_kwh)
            energy_kwh += change_kwh
            cost += cost_per_hour(price[later], power_kw) + wear_per_kwh * discharge_kw(power_kw)
            _add(sums[FLEET_KW], later, power_kw)
            _add(sums[CHARGE_KW], later, where(here, load(hardware[at.CHARGE_KW], slot), 0.0))
            _add(sums[LEAST_KW], later, where(here, load(hardware[at.LEAST_KW], slot), 0.0))
        plugged_cost += cost
        stayed_cost += where(arrive < step, cost, 0.0)

    for later in range(step, len(price)):
        for row in range(PROFILE_ROWS):
            profile[row, later] = total(load(sums[row], later * WIDTH))
    return total(plugged_cost) * site.step_hours, total(stayed_cost) * site.step_hours


@inline_kernel
def _add(sums: Floats, step: int, values: Lanes) -> None:
    store(sums, step * WIDTH, load(sums, step * WIDTH) + values)
