"""What an operator knows at the start of a step. docs/envs.md lists the entries.

No entry and no scale depends on this step's real load or wind, on a later one, or on a car yet to arrive.
"""

import numpy as np

from mmg_env.core import layout as at
from mmg_env.core.battery import is_plugged, list_plugged, power_range
from mmg_env.core.compiler.jit import inline_kernel, kernel
from mmg_env.core.compiler.lanes import load, maximum, total, where, zeros
from mmg_env.core.control.actions import within_one
from mmg_env.core.layout import Days, Site
from mmg_env.support.arrays import Floats, Indices, Observations

WINDOW_END_HOURS = (0.0, 1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 24.0)  # after the end of this step
OUTLOOK_ENTRIES = 2 * len(WINDOW_END_HOURS)
SITE_ENTRIES, MICROGRID_ENTRIES, CAR_ENTRIES = 5, 8, 4
ENERGY_SCALE_HOURS = 4.0


def observation_size(steps: int, grids: int, cars_shown: int) -> int:
    return steps + OUTLOOK_ENTRIES + SITE_ENTRIES + MICROGRID_ENTRIES * grids + CAR_ENTRIES * cars_shown


@kernel
def observe(site: Site, days: Days, env: int, space: Indices, out: Observations) -> None:
    cars, grids, series, status = days.cars[env], days.microgrids[env], days.series[env], days.status[env]
    step, steps = int(status[at.STEP]), grids.shape[2]
    for index in range(steps):
        out[index] = index == step
    start = steps
    _outlook(series[at.PRICE, :steps], step, site.step_hours, status[at.PRICE_SCALE], out[start:])
    start += len(WINDOW_END_HOURS)
    _outlook(series[at.TOTAL_FORECAST_KW, :steps], step, site.step_hours, status[at.POWER_SCALE_KW], out[start:])
    start += len(WINDOW_END_HOURS)
    _site_entries(grids, series, days.ledgers[env, at.ACTUAL, at.PEAK_KW], step, status[at.POWER_SCALE_KW], out[start:])
    start += SITE_ENTRIES
    grid_scale_kw = status[at.POWER_SCALE_KW] / grids.shape[1]
    for grid in range(grids.shape[1]):
        _line_entries(site, grids, grid, step, grid_scale_kw, out[start:])
        slots = space[: list_plugged(site, cars, grid, step, space)]
        _fleet_entries(site, cars, slots, step, steps, grid_scale_kw, out[start + 2 :])
        start += MICROGRID_ENTRIES
    if start < len(out):
        _car_entries(site, cars, step, steps, out[start:])


@inline_kernel
def squashed(value: float, scale: float) -> float:
    """Into (-1, 1), without the loss of a clip: no known scale bounds the fleets."""
    return value / (scale + abs(value)) + 1e3 - 1e3  # drops rounding dust, which float32 would keep


@kernel
def _outlook(series: Floats, step: int, step_hours: float, scale: float, out: Observations) -> None:
    """The mean over this step and over ever longer windows after it. Zero past the day's end."""
    start = step
    for window, end_hours in enumerate(WINDOW_END_HOURS):
        end = min(max(step + 1 + int(end_hours / step_hours + 0.5), start + 1), len(series))
        summed = 0.0
        for later in range(start, end):
            summed += series[later]
        out[window] = within_one(summed / (max(end - start, 1) * scale))
        start = end


@inline_kernel
def _last_error_kw(grids: Floats, grid: int, step: int) -> float:
    """By how much the last step's net load exceeded its forecast."""
    if step == 0:
        return 0.0
    last = grids[:, grid, step - 1]
    return last[at.LOAD_KW] - last[at.GENERATION_KW] - last[at.LOAD_FORECAST_KW] + last[at.GENERATION_FORECAST_KW]


@inline_kernel
def expected_net_kw(grids: Floats, grid: int, step: int) -> float:
    forecast_kw = grids[at.LOAD_FORECAST_KW, grid, step] - grids[at.GENERATION_FORECAST_KW, grid, step]
    return forecast_kw + _last_error_kw(grids, grid, step)


@kernel
def _site_entries(grids: Floats, series: Floats, peak_kw: float, step: int, scale_kw: float, out: Observations) -> None:
    steps = grids.shape[2]
    dearer = highest_kw = error_kw = 0.0
    for later in range(step, steps):
        dearer += np.sign(series[at.PRICE, later] - series[at.PRICE, step])
        highest_kw = max(highest_kw, abs(series[at.TOTAL_FORECAST_KW, later]))
    for grid in range(grids.shape[1]):
        error_kw += _last_error_kw(grids, grid, step)
    out[0] = dearer / max(steps - step, 1)
    out[1] = within_one(highest_kw / scale_kw)
    out[2] = squashed(error_kw, scale_kw / 8)
    out[3] = squashed(peak_kw, scale_kw)
    out[4] = squashed(peak_kw - series[at.TOTAL_FORECAST_KW, step] - error_kw, scale_kw / 2)


@inline_kernel
def _line_entries(site: Site, grids: Floats, grid: int, step: int, scale_kw: float, out: Observations) -> None:
    expected_kw = expected_net_kw(grids, grid, step) if step < grids.shape[2] else 0.0
    limit_kw = site.line_limit_kw[grid]
    out[0] = squashed(expected_kw, scale_kw)
    out[1] = squashed(limit_kw - abs(expected_kw), scale_kw) if limit_kw < np.inf else 1.0


@inline_kernel
def _fleet_entries(
    site: Site, cars: Floats, slots: Indices, step: int, steps: int, scale_kw: float, out: Observations
) -> None:
    fleet_low_kw, fleet_high_kw, steps_left, count = zeros(), zeros(), zeros(), zeros()
    spare_kwh, needed_kwh, room_kwh = zeros(), zeros(), zeros()
    for slot in slots:
        low_kw, high_kw = power_range(site.hardware, cars, slot, step)
        plugged, energy_kwh = is_plugged(cars, slot, step), load(cars[at.ENERGY_KWH], slot)
        surplus_kwh = where(plugged, energy_kwh - load(cars[at.REQUIRED_KWH], slot), 0.0)
        fleet_low_kw += low_kw
        fleet_high_kw += high_kw
        spare_kwh += maximum(surplus_kwh, 0.0)
        needed_kwh += maximum(0.0 - surplus_kwh, 0.0)
        room_kwh += where(plugged, load(site.hardware[at.CAPACITY_KWH], slot) - energy_kwh, 0.0)
        steps_left += where(plugged, load(cars[at.DEPART], slot) - step, 0.0)
        count += where(plugged, 1.0, 0.0)
    out[0] = squashed(total(fleet_low_kw), scale_kw / 2)
    out[1] = squashed(total(fleet_high_kw), scale_kw / 2)
    out[2] = squashed(total(spare_kwh), scale_kw / 2 * ENERGY_SCALE_HOURS)
    out[3] = squashed(total(needed_kwh), scale_kw / 2 * ENERGY_SCALE_HOURS)
    out[4] = squashed(total(room_kwh), scale_kw / 2 * ENERGY_SCALE_HOURS)
    out[5] = total(steps_left) / (max(total(count), 1.0) * steps)


@kernel
def _car_entries(site: Site, cars: Floats, step: int, steps: int, out: Observations) -> None:
    count = len(site.slot)
    plugged, stored, required, stay = out[:count], out[count:], out[2 * count :], out[3 * count :]
    for car, slot in enumerate(site.slot):
        here = 1.0 if (cars[at.ARRIVE, slot] <= step) & (step < cars[at.DEPART, slot]) else 0.0
        share_per_kwh = here * site.hardware[at.PER_CAPACITY, slot]
        plugged[car] = here
        stored[car] = within_one(cars[at.ENERGY_KWH, slot] * share_per_kwh)
        required[car] = cars[at.REQUIRED_KWH, slot] * share_per_kwh
        stay[car] = here * max(cars[at.DEPART, slot] - step, 0.0) / steps
