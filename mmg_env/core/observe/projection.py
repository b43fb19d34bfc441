"""The rest of the day if the cars that have arrived were to follow the published price, whatever the limits.

A car's levels depend on the price alone, so they are found once a day. A projection is then a walk between them.
"""

from typing import NamedTuple

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import clip, is_plugged, power_for
from mmg_env.core.compiler.jit import kernel
from mmg_env.core.compiler.lanes import WIDTH, any_lane, load, maximum, minimum, store, total, where, zeros
from mmg_env.core.control.response import write_levels
from mmg_env.core.layout import Scratch, Site, aligned_zeros
from mmg_env.support.arrays import Floats, Indices

# Rows of a course: the fleet's power, and the chargers that are plugged in.
FLEET_KW, CHARGE_KW, LEAST_KW = range(3)
# Rows of Projections.owed: of the cars that are plugged in, and of those among them that were there a step ago.
PLUGGED, STAYED = range(2)


class Projections(NamedTuple):
    levels_kwh: Floats  # (envs, slots / WIDTH, steps, 2 * WIDTH): charge up to the first, discharge down to the second
    owed: Floats  # (envs, 2, microgrids): what the cars would pay from now on


def projections_for(site: Site, envs: int, steps: int) -> Projections:
    levels_kwh = aligned_zeros(envs, site.hardware.shape[1] // WIDTH, steps, 2 * WIDTH)
    return Projections(levels_kwh, np.zeros((envs, 2, len(site.line_limit_kw))))


@kernel
def find_levels(site: Site, cars: Floats, work: Scratch, price: Floats, levels_kwh: Floats) -> None:
    for step in range(len(price)):
        write_levels(site, cars, work.stretches, price, step, levels_kwh)


@kernel
def project(
    site: Site, cars: Floats, slots: Indices, levels_kwh: Floats, price: Floats, step: int, sums: Floats, course: Floats
) -> tuple[float, float]:
    """Fill a microgrid's `course`, (3, steps), from `step` on, and return what is owed. `sums` is scratch space."""
    hardware, owed, stayed = site.hardware, zeros(), zeros()
    for later in range(step, len(price)):
        for row in range(3):
            store(sums[row], later * WIDTH, zeros())
    for slot in slots:
        levels, energy_kwh, bill = levels_kwh[slot // np.uint64(WIDTH)], load(cars[at.ENERGY_KWH], slot), zeros()
        arrived = is_plugged(cars, slot, step)
        for later in range(step, len(price)):
            here, place = arrived & (later < load(cars[at.DEPART], slot)), later * WIDTH
            if not any_lane(here):
                break
            goal_kwh = maximum(minimum(energy_kwh, load(levels[later], WIDTH)), load(levels[later], 0))
            fastest_kwh = load(hardware[at.FULL_LOSS_KWH], slot), load(hardware[at.FULL_GAIN_KWH], slot)
            change_kwh = where(here, clip(goal_kwh - energy_kwh, *fastest_kwh), 0.0)
            power_kw = power_for(hardware, slot, change_kwh)
            energy_kwh += change_kwh
            bill += power_kw * price[later]
            store(sums[FLEET_KW], place, load(sums[FLEET_KW], place) + power_kw)
            for row, rating in ((CHARGE_KW, at.CHARGE_KW), (LEAST_KW, at.LEAST_KW)):
                store(sums[row], place, load(sums[row], place) + where(here, load(hardware[rating], slot), 0.0))
        owed += bill
        stayed += where(load(cars[at.ARRIVE], slot) < step, bill, 0.0)
    for later in range(step, len(price)):
        for row in range(3):
            course[row, later] = total(load(sums[row], later * WIDTH))
    return total(owed) * site.step_hours, total(stayed) * site.step_hours
