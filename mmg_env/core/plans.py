"""Kernels for a whole day's plan, (vehicles, steps): check it, clip it, book it, or make it from a price."""

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import clip_to_ranges, list_plugged, set_power_ranges, slots_of, start_cars, store_energy
from mmg_env.core.compiler.jit import entry_kernel, inline_kernel
from mmg_env.core.control.actions import follow_price
from mmg_env.core.layout import Days, Scratch, Site
from mmg_env.core.ledger import book_cars, book_exchange
from mmg_env.support.arrays import Floats, Ints

TOLERANCE = 1e-5  # in kW and kWh: well above a solver's rounding, well below anything that pays
BREACHES = (
    "the power is not a finite number",
    "it is not plugged in",
    "the power is above charge_kw",
    "the power is beyond discharge_kw",
    "the energy is above capacity_kwh",
    "the energy is below min_kwh",
    "it leaves with less than required_kwh",
)


@entry_kernel
def first_breach(site: Site, cars: Floats, plan_kw: Floats) -> tuple[int, int, int]:
    """The first car that cannot follow the plan, the step, and the index in BREACHES. All -1 if there is none."""
    for car in range(len(plan_kw)):
        hardware, own = site.hardware[:, site.slot[car]], cars[:, site.slot[car]]
        energy_kwh = own[at.ARRIVAL_KWH]
        for step in range(plan_kw.shape[1]):
            power_kw = plan_kw[car, step]
            energy_kwh += max(power_kw, 0.0) * hardware[at.GAIN_PER_KW] + min(power_kw, 0.0) * hardware[at.LOSS_PER_KW]
            broken = (
                power_kw - power_kw != 0,
                ((step < own[at.ARRIVE]) | (step >= own[at.DEPART])) & (abs(power_kw) > TOLERANCE),
                power_kw > hardware[at.CHARGE_KW] + TOLERANCE,
                power_kw < hardware[at.LEAST_KW] - TOLERANCE,
                energy_kwh > hardware[at.CAPACITY_KWH] + TOLERANCE,
                energy_kwh < hardware[at.MIN_KWH] - TOLERANCE,
                (step == own[at.DEPART] - 1) & (energy_kwh < own[at.REQUIRED_KWH] - TOLERANCE),
            )
            for index, breached in enumerate(broken):
                if breached:
                    return car, step, index
    return -1, -1, -1


@inline_kernel
def _read_step(site: Site, plan_kw: Floats, power_kw: Floats, grid: int, step: int) -> None:
    for car in range(site.first_car[grid], site.first_car[grid + 1]):
        power_kw[site.slot[car]] = plan_kw[car, step]


@inline_kernel
def _power_of(site: Site, cars: Floats, power_kw: Floats, car: int, step: int) -> float:
    """The slots of cars that are away hold leftovers. Adding zero turns -0.0 into 0.0."""
    slot = np.uint64(site.slot[car])
    return power_kw[slot] + 0.0 if (cars[at.ARRIVE, slot] <= step) & (step < cars[at.DEPART, slot]) else 0.0


@entry_kernel
def clip_plan(site: Site, cars: Floats, work: Scratch, plan_kw: Floats) -> None:
    """Clip the plan, in place, to what the cars can follow from their arrival."""
    power_kw = work.power_kw[at.POWER_KW]
    for grid in range(len(site.line_limit_kw)):
        start_cars(site, cars, grid)
        for step in range(plan_kw.shape[1]):
            _read_step(site, plan_kw, power_kw, grid, step)
            slots = work.indices[: list_plugged(site, cars, grid, step, work.indices)]
            set_power_ranges(site, cars, work.power_kw, slots, step)
            clip_to_ranges(work.power_kw, slots)
            store_energy(site, cars, power_kw, slots, step)
            for car in range(site.first_car[grid], site.first_car[grid + 1]):
                plan_kw[car, step] = _power_of(site, cars, power_kw, car, step)


@entry_kernel
def book_plan(site: Site, days: Days, work: Scratch, plan_kw: Floats) -> None:
    """Book the plan to the first env of a fresh batch."""
    cars, grids, ledger, power_kw = (
        days.cars[0],
        days.microgrids[0],
        days.ledgers[0, at.ACTUAL],
        work.power_kw[at.POWER_KW],
    )
    for grid in range(len(site.line_limit_kw)):
        for step in range(plan_kw.shape[1]):
            _read_step(site, plan_kw, power_kw, grid, step)
            grids[at.FLEET_KW, grid, step] = book_cars(site, cars, ledger, power_kw, slots_of(site, grid))
    for step in range(plan_kw.shape[1]):
        book_exchange(site, grids, ledger, days.series[0, at.PRICE, step], step, True)


@entry_kernel
def respond_all_day(
    site: Site,
    cars: Floats,
    work: Scratch,
    price: Floats,
    grids: Ints,
    weight: Floats,
    fleet_kw: Floats,
    plan_kw: Floats,
) -> None:
    """Fill these microgrids' rows of `fleet_kw` with their best response, each to its own row of `price`.

    Unless `plan_kw` is empty, each car's power is added to it, times its microgrid's weight.
    """
    power_kw = work.power_kw[at.POWER_KW]
    for grid in grids:
        start_cars(site, cars, grid)
        for step in range(price.shape[1]):
            slots = work.indices[: list_plugged(site, cars, grid, step, work.indices)]
            set_power_ranges(site, cars, work.power_kw, slots, step)
            fleet_kw[grid, step] = follow_price(site, cars, work, price[grid], slots, step, price[grid, step])
            store_energy(site, cars, power_kw, slots, step)
            for car in range(site.first_car[grid], site.first_car[grid + 1] if len(plan_kw) else 0):
                plan_kw[car, step] += weight[grid] * _power_of(site, cars, power_kw, car, step)


@entry_kernel
def survey_fleets(site: Site, days: Days, work: Scratch, choices_kw: Floats) -> None:
    """For the first env's coming step: each fleet's least power, its best response, and its most power."""
    cars, price, step = days.cars[0], days.series[0, at.PRICE, :-1], int(days.status[0, at.STEP])
    for grid in range(len(site.line_limit_kw)):
        slots = work.indices[: list_plugged(site, cars, grid, step, work.indices)]
        choices_kw[0, grid], choices_kw[2, grid] = set_power_ranges(site, cars, work.power_kw, slots, step)
        choices_kw[1, grid] = follow_price(site, cars, work, price, slots, step, price[step])
