"""A whole day of the cars' best responses to a price that is known ahead."""

from mmg_env.arrays import Floats, Ints
from mmg_env.core import layout as at
from mmg_env.core.battery import cars_between, set_power_ranges, store_energy
from mmg_env.core.layout import Site
from mmg_env.core.response import respond
from mmg_env.jit import entry_kernel


@entry_kernel
def respond_all_day(
    site: Site,
    cars: Floats,
    work: Floats,
    price: Floats,
    grids: Ints,
    weight: Floats,
    fleet_kw: Floats,
    plan_kw: Floats,
) -> None:
    """Fill these microgrids' rows of `fleet_kw`, each for its own row of `price`.

    Unless `plan_kw`, (steps, vehicles), is empty, each car's power is added to it, times its microgrid's weight.
    """
    for grid in grids:
        own = cars_between(site.first_car[grid], site.first_car[grid + 1])
        for car in own:
            cars[at.ENERGY_KWH, car] = cars[at.ARRIVAL_KWH, car]
        for step in range(price.shape[1]):
            set_power_ranges(site, cars, work, grid, step)
            fleet_kw[grid, step] = respond(site, cars, work, price[grid], grid, step, price[grid, step])
            store_energy(site, cars, work[at.POWER_KW], grid, step)
            if len(plan_kw):
                for car in own:
                    plan_kw[step, car] += weight[grid] * work[at.POWER_KW, car]
