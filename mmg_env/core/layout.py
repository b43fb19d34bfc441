"""The arrays that the kernels work on.

Fields are rows of a few contiguous arrays, named by the constants below, so that a call from Python has few
arguments to unpack. A slot is a car's column in those arrays. Cars sit microgrid by microgrid, in blocks of one
efficiency, and each block is padded to whole `Lanes` with slots that are never plugged in.
"""

import math
from typing import NamedTuple

import numpy as np

from mmg_env.core.compiler.lanes import WIDTH
from mmg_env.day import Day, Vehicles
from mmg_env.day.bill import OVERLOAD, Bill, Hinge, Tariff
from mmg_env.support.arrays import Floats, Indices, Ints

# Rows of Site.hardware.
CAPACITY_KWH = 0
MIN_KWH = 1
CHARGE_KW = 2
LEAST_KW = 3  # minus the rating for discharging
EFFICIENCY = 4
PER_CAPACITY = 5  # 1 / capacity
GAIN_PER_KW = 6  # the kWh gained in a step for each kW drawn
LOSS_PER_KW = 7  # the kWh lost in a step for each kW fed back
KW_PER_GAIN = 8
KW_PER_LOSS = 9
FULL_LOSS_KWH = 10  # the change in a step of full discharging, which is negative
NO_CHANGE_KWH = 11  # zero. It stands between its neighbours, so that a trade's direction can choose the row.
FULL_GAIN_KWH = 12
_HARDWARE_ROWS = 13

# Rows of Days.cars.
ARRIVE = 0
DEPART = 1  # zero in a slot that holds no car
REQUIRED_KWH = 2
ENERGY_KWH = 3
DIRECTION = 4  # of the car's current run: 1, -1, or 0 before the first
ARRIVAL_KWH = 5
_CAR_ROWS = 6

# Rows of Days.microgrids. The first four are the day's series, and the rest are filled as it goes.
LOAD_KW = 0
GENERATION_KW = 1
LOAD_FORECAST_KW = 2
GENERATION_FORECAST_KW = 3
FLEET_KW = 4
STORED_KWH = 5  # in the plugged cars, at the step's end
DISCHARGE_KW = 6  # of the cars that discharge, as a positive number
_MICROGRID_ROWS = 7

# Rows of Days.series.
PRICE = 0
TILTED_PRICE = 1  # see `control.ranking`
RANKED_PRICE = 2  # rising
TOTAL_FORECAST_KW = 3  # of the whole site's net load
TILT = 4  # what TILTED_PRICE adds, by the number of steps left
_SERIES_ROWS = 5

# Entries of Days.status.
STEP = 0  # how many are done
PRICE_SCALE = 1  # the day's largest absolute price
PRICE_SPAN = 2  # what an action of 1 adds to the price
POWER_SCALE_KW = 3  # the day's highest forecast of total load or generation
WEAR_PER_KWH = 4
_STATUS_ENTRIES = 5

# Entries of Days.hinges, for one hinge at one meter in one step.
METER = 0  # the index of a microgrid, or TRANSFORMER
IS_OVERLOAD = 1  # 1 if its excess counts in the figure `overload_kwh`
IMPORT_THRESHOLD_KW = 2  # infinite on a side that it does not charge for
EXPORT_THRESHOLD_KW = 3
HINGE_PRICE = 4
_HINGE_ENTRIES = 5
TRANSFORMER = -1

# Rows of Days.ledgers.
ACTUAL = 0  # what happened
UNPLUGGED = 1  # what would have, with every car at zero power

# Entries of a ledger.
COST = 0
PEAK_KW = 1
OVERLOAD_KWH = 2
CYCLES = 3
FULL_CYCLES = 4
HINGE_CHARGES = 5  # in money
DISCHARGED_KWH = 6
_LEDGER_ENTRIES = 7

# Rows of Scratch.power_kw and Scratch.fleets_kw.
LOW_KW = 0
HIGH_KW = 1
POWER_KW = 2

# What a step does with its action, and how a fleet's power is split.
FLEET, VEHICLE, PRICE_ADDITION, GUARDED = range(4)
VALUE, GENTLE = range(2)


class Site(NamedTuple):
    """What all days of a batch share."""

    hardware: Floats  # (rows, slots)
    slot: Ints  # (vehicles,): each car's slot, in file order
    first_slot: Ints  # (microgrids + 1,): where each microgrid's slots begin
    first_car: Ints  # (microgrids + 1,): where its cars begin, in file order
    block_end: Indices  # (slots / WIDTH,): the slot after the block that these lanes are in
    line_limit_kw: Floats  # (microgrids,): for controls and observations. The ledger reads `Days.hinges`.
    overload_price: float  # likewise
    step_hours: float
    peak_price: float
    cycle_price: float


class Days(NamedTuple):
    """Each env's day, and how far it has come."""

    cars: Floats  # (envs, rows, slots)
    microgrids: Floats  # (envs, rows, microgrids, steps)
    series: Floats  # (envs, rows, steps + 1)
    breakpoints: Floats  # (envs, 2, 3 * steps + 4): see `control.ranking`
    status: Floats  # (envs, entries)
    hinges: Floats  # (envs, steps, hinges at their meters, entries), with one env's if all have the same
    ledgers: Floats  # (envs, 2, entries)


class Scratch(NamedTuple):
    """One thread's working memory."""

    power_kw: Floats  # (3, slots)
    fleets_kw: Floats  # (3, microgrids)
    indices: Indices  # with room for a list of slots, or for a car of each step
    stretches: Indices  # (2, more than steps, 2): see `control.response`


def site_of(day: Day) -> Site:
    """Lay out what this day shares with others of its site."""
    return site_for(day, day.vehicles)


def site_for(tariff: Tariff, cars: Vehicles) -> Site:
    """Give each car a slot.

    Args:
        tariff: The site's prices and limits.
        cars: Its cars. Only their microgrids, batteries and chargers count.

    Returns:
        The arrays.
    """
    order = np.lexsort((cars.efficiency, cars.microgrid))
    car_edges = _block_edges(cars.microgrid[order], cars.efficiency[order])
    cars_in_block = car_edges[1:] - car_edges[:-1]
    lanes_in_block = (cars_in_block + WIDTH - 1) // WIDTH
    slot_edges = np.concatenate([[0], lanes_in_block.cumsum() * WIDTH])
    padding_before_block = slot_edges[:-1] - car_edges[:-1]
    slot = np.empty(len(cars), np.int64)
    slot[order] = np.arange(len(cars)) + np.repeat(padding_before_block, cars_in_block)

    hardware = aligned_zeros(_HARDWARE_ROWS, slot_edges[-1])
    hardware[:, slot] = _hardware_rows(cars, float(tariff.step_hours))
    first_car = np.searchsorted(cars.microgrid, np.arange(len(tariff.line_limit_kw) + 1))
    return Site(
        hardware=hardware,
        slot=slot,
        first_slot=slot_edges[np.searchsorted(car_edges, first_car)],
        first_car=first_car,
        block_end=np.repeat(slot_edges[1:], lanes_in_block).astype(np.uint64),
        line_limit_kw=tariff.line_limit_kw.copy(),
        overload_price=float(tariff.overload_price),
        step_hours=float(tariff.step_hours),
        peak_price=float(tariff.peak_price),
        cycle_price=float(tariff.wear_price),
    )


def _block_edges(microgrid: Ints, efficiency: Floats) -> Ints:
    """Where the microgrid or the efficiency changes in a sorted list of cars, with the list's two ends."""
    is_edge = np.ones(len(microgrid) + 1, np.bool_)
    is_edge[1:-1] = (microgrid[1:] != microgrid[:-1]) | (efficiency[1:] != efficiency[:-1])
    return np.flatnonzero(is_edge)


def _hardware_rows(cars: Vehicles, step_hours: float) -> Floats:
    gain_per_kw = cars.gain_kwh_per_kw(step_hours)
    loss_per_kw = cars.loss_kwh_per_kw(step_hours)
    rows = np.zeros((_HARDWARE_ROWS, len(cars)))
    rows[CAPACITY_KWH] = cars.capacity_kwh
    rows[MIN_KWH] = cars.min_kwh
    rows[CHARGE_KW] = cars.charge_kw
    rows[LEAST_KW] = -cars.discharge_kw
    rows[EFFICIENCY] = cars.efficiency
    rows[PER_CAPACITY] = 1 / cars.capacity_kwh
    rows[GAIN_PER_KW] = gain_per_kw
    rows[LOSS_PER_KW] = loss_per_kw
    rows[KW_PER_GAIN] = 1 / gain_per_kw
    rows[KW_PER_LOSS] = 1 / loss_per_kw
    rows[FULL_LOSS_KWH] = rows[LEAST_KW] * loss_per_kw
    rows[FULL_GAIN_KWH] = cars.charge_kw * gain_per_kw
    return rows


def days_of(day: Day, site: Site, envs: int) -> Days:
    """Make a batch in which every env holds this day.

    Args:
        day: The day.
        site: Its `site_of`.
        envs: The size of the batch.

    Returns:
        The arrays, with empty ledgers.
    """
    bill = day.bill
    hinges = hinge_table(bill)[None]
    if not all(hinge.same_every_day for hinge in bill.hinges):
        hinges = hinges.repeat(envs, axis=0)
    days = Days(
        cars=cars_of(day.vehicles, site, envs),
        microgrids=np.zeros((envs, _MICROGRID_ROWS, len(day.names), day.steps)),
        series=series_of(day.price, envs),
        breakpoints=breakpoints_for(day.steps, envs),
        status=np.zeros((envs, _STATUS_ENTRIES)),
        hinges=hinges,
        ledgers=np.zeros((envs, 2, _LEDGER_ENTRIES)),
    )
    days.microgrids[:, :FLEET_KW] = day.load_kw, day.generation_kw, day.load_forecast_kw, day.generation_forecast_kw
    days.status[:, WEAR_PER_KWH] = bill.wear_per_kwh
    return days


def cars_of(vehicles: Vehicles, site: Site, envs: int) -> Floats:
    """`Days.cars` for a batch in which every env has these cars of the site, each with its energy on arrival."""
    cars = aligned_zeros(envs, _CAR_ROWS, site.hardware.shape[1])
    first = cars[0]
    first[ARRIVE, site.slot] = vehicles.arrive
    first[DEPART, site.slot] = vehicles.depart
    first[REQUIRED_KWH, site.slot] = vehicles.leaving_kwh(site.step_hours)
    first[ARRIVAL_KWH, site.slot] = vehicles.arrival_kwh
    first[ENERGY_KWH] = first[ARRIVAL_KWH]
    cars[1:] = first
    return cars


def series_of(price: Floats, envs: int) -> Floats:
    """`Days.series` for a batch in which every env has this price, (steps,)."""
    series = np.zeros((envs, _SERIES_ROWS, len(price) + 1))
    series[:, PRICE, :-1] = price
    return series


def breakpoints_for(steps: int, envs: int) -> Floats:
    """Room for `Days.breakpoints`."""
    return np.zeros((envs, 2, 3 * steps + 4))


def hinge_table(bill: Bill) -> Floats:
    """One env's part of `Days.hinges`: (steps, hinges at their meters, entries)."""
    no_hinge = np.zeros((bill.steps, 0, _HINGE_ENTRIES))
    tables = [_hinge_at_its_meters(bill, hinge) for hinge in bill.hinges if not _never_applies(hinge)]
    return np.ascontiguousarray(np.concatenate([no_hinge, *tables], axis=1))


def _never_applies(hinge: Hinge) -> bool:
    """Such a hinge is left out, so that a site without line limits pays nothing in speed for them."""
    return hinge.same_every_day and not np.isfinite(hinge.threshold_kw).any()


def _hinge_at_its_meters(bill: Bill, hinge: Hinge) -> Floats:
    threshold_kw, price = bill.spread(hinge)
    table = np.empty((bill.steps, len(threshold_kw), _HINGE_ENTRIES))
    table[..., METER] = np.arange(bill.microgrids) if hinge.scope == "microgrid" else TRANSFORMER
    table[..., IS_OVERLOAD] = hinge.name == OVERLOAD
    table[..., IMPORT_THRESHOLD_KW] = threshold_kw.T if 1 in hinge.signs else np.inf
    table[..., EXPORT_THRESHOLD_KW] = threshold_kw.T if -1 in hinge.signs else np.inf
    table[..., HINGE_PRICE] = price.T
    return table


def scratch_for(site: Site, steps: int) -> Scratch:
    """One thread's working memory, for days of so many steps at this site."""
    slots = site.hardware.shape[1]
    # The lists have a cache line to spare, so that no two threads write to the same one.
    return Scratch(
        power_kw=aligned_zeros(3, slots),
        fleets_kw=aligned_zeros(3, len(site.line_limit_kw)),
        indices=np.zeros(max(slots // WIDTH, steps) + WIDTH, np.uint64),
        stretches=np.zeros((2, steps + WIDTH, 2), np.uint64),
    )


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that begin on a cache line's edge, so that no load of `Lanes` spans two lines. Only speed depends on it."""
    size = math.prod(shape)
    spare = np.zeros(size + WIDTH)
    skip = -(spare.ctypes.data // spare.itemsize) % WIDTH
    return spare[skip : skip + size].reshape(shape)
