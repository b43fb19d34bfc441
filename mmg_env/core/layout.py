"""The arrays that the kernels work on.

Fields are rows of a few contiguous arrays, named by the constants below, so that a call from Python has few
arguments to unpack. Cars sit in slots: microgrid by microgrid, in blocks of one efficiency, and each block
padded to whole `Lanes` with slots that are never plugged in.
"""

import math
from typing import NamedTuple

import numpy as np

from mmg_env.core.compiler.lanes import WIDTH
from mmg_env.day import Day
from mmg_env.support.arrays import Floats, Indices, Ints

# Rows of Site.hardware. A full step changes the energy by FULL_GAIN_KWH or FULL_LOSS_KWH (negative).
CAPACITY_KWH, MIN_KWH, CHARGE_KW, LEAST_KW, EFFICIENCY, PER_CAPACITY = range(6)
GAIN_PER_KW, LOSS_PER_KW, KW_PER_GAIN, KW_PER_LOSS, FULL_LOSS_KWH, NO_CHANGE_KWH, FULL_GAIN_KWH = range(6, 13)
# Rows of Days.cars. DIRECTION is that of the car's current run: 1, -1, or 0 before the first.
ARRIVE, DEPART, REQUIRED_KWH, ENERGY_KWH, DIRECTION, ARRIVAL_KWH = range(6)
# Rows of Days.microgrids.
LOAD_KW, GENERATION_KW, LOAD_FORECAST_KW, GENERATION_FORECAST_KW, FLEET_KW, STORED_KWH = range(6)
# Rows of Days.series.
PRICE, TILTED_PRICE, RANKED_PRICE, TOTAL_FORECAST_KW = range(4)
# Entries of Days.status.
STEP, PRICE_SCALE, PRICE_SPAN, POWER_SCALE_KW = range(4)
# Rows of Days.ledgers: what happened, and what would have with every car at zero power.
ACTUAL, UNPLUGGED = range(2)
# Entries of a ledger.
COST, PEAK_KW, OVERLOAD_KWH, CYCLES, FULL_CYCLES = range(5)
# Rows of Scratch.power_kw and Scratch.fleets_kw.
LOW_KW, HIGH_KW, POWER_KW = range(3)
# What a step does with its action, and how a fleet's power is split.
FLEET, VEHICLE, PRICE_ADDITION, GUARDED = range(4)
VALUE, GENTLE = range(2)


class Site(NamedTuple):
    """What all days of a batch share."""

    hardware: Floats  # (13, slots)
    slot: Ints  # (vehicles,): each car's slot, in file order
    first_slot: Ints  # (microgrids + 1,): where each microgrid's slots begin
    first_car: Ints  # (microgrids + 1,)
    block_end: Indices  # (slots / WIDTH,): the slot after the block that these lanes are in
    line_limit_kw: Floats  # (microgrids,)
    step_hours: float
    peak_price: float
    overload_price: float
    wear_price: float


class Days(NamedTuple):
    """Each env's day, and how far it has come."""

    cars: Floats  # (envs, 6, slots)
    microgrids: Floats  # (envs, 6, microgrids, steps)
    series: Floats  # (envs, 4, steps + 1)
    status: Floats  # (envs, 4)
    ledgers: Floats  # (envs, 2, 5)


class Scratch(NamedTuple):
    """One thread's scratch space."""

    power_kw: Floats  # (3, slots)
    fleets_kw: Floats  # (3, microgrids)
    indices: Indices  # with room for a list of slots, or for a car of each step
    stretches: Indices  # (2, more than steps, 2): see `response`


def site_of(day: Day) -> Site:
    cars, hours = day.vehicles, float(day.step_hours)
    order = np.lexsort((cars.efficiency, cars.microgrid))
    grid, efficiency = cars.microgrid[order], cars.efficiency[order]
    starts = np.ones(len(cars) + 1, np.bool_)
    starts[1:-1] = (grid[1:] != grid[:-1]) | (efficiency[1:] != efficiency[:-1])
    edges = np.flatnonzero(starts)
    sizes = edges[1:] - edges[:-1]
    lanes = -(-sizes // WIDTH)
    slot_edges = np.concatenate([[0], lanes.cumsum() * WIDTH])
    slot = np.empty(len(cars), np.int64)
    slot[order] = np.arange(len(cars)) + np.repeat(slot_edges[:-1] - edges[:-1], sizes)
    first_car = np.searchsorted(cars.microgrid, np.arange(len(day.names) + 1))

    hardware, gain, loss = aligned_zeros(13, slot_edges[-1]), cars.efficiency * hours, hours / cars.efficiency
    hardware[:, slot] = (
        *(cars.capacity_kwh, cars.min_kwh, cars.charge_kw, -cars.discharge_kw, cars.efficiency, 1 / cars.capacity_kwh),
        *(gain, loss, 1 / gain, 1 / loss, -cars.discharge_kw * loss, 0 * gain, cars.charge_kw * gain),
    )
    return Site(
        hardware=hardware,
        slot=slot,
        first_slot=slot_edges[np.searchsorted(edges, first_car)],
        first_car=first_car,
        block_end=np.repeat(slot_edges[1:], lanes).astype(np.uint64),
        line_limit_kw=day.line_limit_kw.copy(),
        step_hours=hours,
        peak_price=float(day.peak_price),
        overload_price=float(day.overload_price),
        wear_price=float(day.wear_price),
    )


def days_of(day: Day, site: Site, envs: int) -> Days:
    """A batch in which every env holds this day."""
    cars = day.vehicles
    days = Days(
        cars=aligned_zeros(envs, 6, site.hardware.shape[1]),
        microgrids=np.zeros((envs, 6, len(day.names), day.steps)),
        series=np.zeros((envs, 4, day.steps + 1)),
        status=np.zeros((envs, 4)),
        ledgers=np.zeros((envs, 2, 5)),
    )
    given = cars.arrive, cars.depart, cars.leaving_kwh(day.step_hours), cars.arrival_kwh
    for row, values in zip((ARRIVE, DEPART, REQUIRED_KWH, ARRIVAL_KWH), given, strict=True):
        days.cars[0, row, site.slot] = values
    days.cars[1:] = days.cars[0]
    days.microgrids[:, :FLEET_KW] = day.load_kw, day.generation_kw, day.load_forecast_kw, day.generation_forecast_kw
    days.series[:, PRICE, :-1] = day.price
    return days


def scratch_for(site: Site, steps: int) -> Scratch:
    slots = site.hardware.shape[1]
    # A cache line to spare, so that no two threads write to the same one.
    lists = np.zeros(max(slots // WIDTH, steps) + WIDTH, np.uint64), np.zeros((2, steps + WIDTH, 2), np.uint64)
    return Scratch(aligned_zeros(3, slots), aligned_zeros(3, len(site.line_limit_kw)), *lists)


def aligned_zeros(*shape: int) -> Floats:
    """On a cache line's edge, so that no load of `Lanes` spans two lines. Only the speed depends on it."""
    size = math.prod(shape)
    spare = np.zeros(size + WIDTH)
    skip = -(spare.ctypes.data // spare.itemsize) % WIDTH
    return spare[skip : skip + size].reshape(shape)
