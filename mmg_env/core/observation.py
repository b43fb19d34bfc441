"""What an operator knows at the start of a step. docs/envs.md lists the entries.

No entry and no scale depends on this step's real load or wind, on a later one, or on a car yet to arrive.
"""

import numpy as np

from mmg_env.arrays import Floats, Observations
from mmg_env.core import layout as at
from mmg_env.core.battery import cars_between, clip, is_plugged, power_range
from mmg_env.core.layout import Days, Site
from mmg_env.jit import kernel

WINDOW_END_HOURS = (0.0, 1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 24.0)  # after the end of this step
OUTLOOK_ENTRIES = 2 * len(WINDOW_END_HOURS)
SITE_ENTRIES, GRID_ENTRIES, CAR_ENTRIES = 5, 8, 4
ENERGY_SCALE_HOURS = 4.0


def observation_size(steps: int, grids: int, cars_shown: int) -> int:
    return steps + OUTLOOK_ENTRIES + SITE_ENTRIES + GRID_ENTRIES * grids + CAR_ENTRIES * cars_shown


@kernel
def observe(site: Site, days: Days, env: int, out: Observations) -> None:
    cars, grids, series, status = days.cars[env], days.grids[env], days.series[env], days.status[env]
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
        _fleet_entries(site, cars, grid, step, steps, grid_scale_kw, out[start + 2 :])
        start += GRID_ENTRIES
    if start < len(out):
        _car_entries(site, cars, step, steps, out[start:])


@kernel
def _squashed(value: float, scale: float) -> float:
    """Into (-1, 1), without the loss of a clip: no known scale bounds the fleets."""
    return value / (scale + abs(value))


@kernel
def _outlook(series: Floats, step: int, step_hours: float, scale: float, out: Observations) -> None:
    """The mean over this step and over ever longer windows after it. Zero past the day's end."""
    start = step
    for window, end_hours in enumerate(WINDOW_END_HOURS):
        end = min(max(step + 1 + int(end_hours / step_hours + 0.5), start + 1), len(series))
        total = 0.0
        for later in range(start, end):
            total += series[later]
        out[window] = clip(total / (max(end - start, 1) * scale), -1.0, 1.0)
        start = end


@kernel
def _last_error_kw(grids: Floats, grid: int, step: int) -> float:
    """By how much the last step's net load exceeded its forecast."""
    if step == 0:
        return 0.0
    last = grids[:, grid, step - 1]
    return last[at.LOAD_KW] - last[at.GENERATION_KW] - last[at.LOAD_FORECAST_KW] + last[at.GENERATION_FORECAST_KW]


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
    out[1] = clip(highest_kw / scale_kw, 0.0, 1.0)
    out[2] = _squashed(error_kw, scale_kw / 8)
    out[3] = _squashed(peak_kw, scale_kw)
    out[4] = _squashed(peak_kw - series[at.TOTAL_FORECAST_KW, step] - error_kw, scale_kw / 2)


@kernel
def _line_entries(site: Site, grids: Floats, grid: int, step: int, scale_kw: float, out: Observations) -> None:
    expected_kw = 0.0
    if step < grids.shape[2]:
        forecast_kw = grids[at.LOAD_FORECAST_KW, grid, step] - grids[at.GENERATION_FORECAST_KW, grid, step]
        expected_kw = forecast_kw + _last_error_kw(grids, grid, step)
    limit_kw = site.line_limit_kw[grid]
    out[0] = _squashed(expected_kw, scale_kw)
    out[1] = _squashed(limit_kw - abs(expected_kw), scale_kw) if limit_kw < np.inf else 1.0


@kernel
def _fleet_entries(
    site: Site, cars: Floats, grid: int, step: int, steps: int, scale_kw: float, out: Observations
) -> None:
    fleet_low_kw = fleet_high_kw = spare_kwh = needed_kwh = room_kwh = steps_left = count = 0.0
    for car in cars_between(site.first_car[grid], site.first_car[grid + 1]):
        low_kw, high_kw = power_range(site.hardware, cars, car, step, site.step_hours)
        plugged = 1.0 if is_plugged(cars, car, step) else 0.0
        surplus_kwh = cars[at.ENERGY_KWH, car] - cars[at.REQUIRED_KWH, car]
        fleet_low_kw += low_kw
        fleet_high_kw += high_kw
        spare_kwh += plugged * clip(surplus_kwh, 0.0, np.inf)
        needed_kwh += plugged * clip(-surplus_kwh, 0.0, np.inf)
        room_kwh += plugged * (site.hardware[at.CAPACITY_KWH, car] - cars[at.ENERGY_KWH, car])
        steps_left += plugged * (cars[at.DEPART, car] - step)
        count += plugged
    out[0] = _squashed(fleet_low_kw, scale_kw / 2)
    out[1] = _squashed(fleet_high_kw, scale_kw / 2)
    out[2] = _squashed(spare_kwh, scale_kw / 2 * ENERGY_SCALE_HOURS)
    out[3] = _squashed(needed_kwh, scale_kw / 2 * ENERGY_SCALE_HOURS)
    out[4] = _squashed(room_kwh, scale_kw / 2 * ENERGY_SCALE_HOURS)
    out[5] = steps_left / (max(count, 1.0) * steps)


@kernel
def _car_entries(site: Site, cars: Floats, step: int, steps: int, out: Observations) -> None:
    count = cars.shape[1]
    plugged, stored, required, stay = out[:count], out[count:], out[2 * count :], out[3 * count :]
    for car in range(count):
        here = is_plugged(cars, car, step)
        capacity_kwh = site.hardware[at.CAPACITY_KWH, car]
        plugged[car] = here
        stored[car] = clip(cars[at.ENERGY_KWH, car] / capacity_kwh, 0.0, 1.0) if here else 0.0
        required[car] = cars[at.REQUIRED_KWH, car] / capacity_kwh if here else 0.0
        stay[car] = (cars[at.DEPART, car] - step) / steps if here else 0.0
