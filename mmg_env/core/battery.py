"""What a car may do in a step, and what that does to its battery: eq. (20)-(24) and (27)."""

import numpy as np

from mmg_env.arrays import Floats
from mmg_env.core import layout as at
from mmg_env.core.layout import Site
from mmg_env.jit import entry_kernel, kernel


@kernel
def cars_between(first: int, last: int) -> range:
    """Unsigned indices need no check for negative values, which lets the loop vectorise."""
    return range(np.uint64(first), np.uint64(last))


@kernel
def clip(value: float, lowest: float, highest: float) -> float:
    value = value if value > lowest else lowest
    return value if value < highest else highest


@kernel
def gain_kwh(power_kw: float, efficiency: float, step_hours: float) -> float:
    """The battery's change for a power at the grid side."""
    return power_kw * step_hours * (efficiency if power_kw > 0 else 1 / efficiency)


@kernel
def power_for(change_kwh: float, efficiency: float, step_hours: float) -> float:
    """The inverse of `gain_kwh`."""
    return change_kwh / step_hours * (1 / efficiency if change_kwh > 0 else efficiency)


@kernel
def is_plugged(cars: Floats, car: int, step: int) -> bool:
    return (cars[at.ARRIVE, car] <= step) & (step < cars[at.DEPART, car])


@kernel
def power_range(hardware: Floats, cars: Floats, car: int, step: int, step_hours: float) -> tuple[float, float]:
    """The least and most power after which the car is in range and can still leave with its energy."""
    efficiency, charge_kw = hardware[at.EFFICIENCY, car], hardware[at.CHARGE_KW, car]
    energy_kwh = cars[at.ENERGY_KWH, car]
    later_gain_kwh = (cars[at.DEPART, car] - step - 1) * charge_kw * efficiency * step_hours
    floor_kwh = clip(cars[at.REQUIRED_KWH, car] - later_gain_kwh, hardware[at.MIN_KWH, car], np.inf)
    high_kw = clip((hardware[at.CAPACITY_KWH, car] - energy_kwh) / step_hours * (1 / efficiency), 0.0, charge_kw)
    low_kw = clip(power_for(floor_kwh - energy_kwh, efficiency, step_hours), -hardware[at.DISCHARGE_KW, car], high_kw)
    plugged = is_plugged(cars, car, step)
    return (low_kw if plugged else 0.0), (high_kw if plugged else 0.0)


@entry_kernel
def set_power_ranges(site: Site, cars: Floats, work: Floats, grid: int, step: int) -> tuple[float, float]:
    """Fill LOW_KW and HIGH_KW for a microgrid's cars, and return their sums."""
    fleet_low_kw = fleet_high_kw = 0.0
    for car in cars_between(site.first_car[grid], site.first_car[grid + 1]):
        low_kw, high_kw = power_range(site.hardware, cars, car, step, site.step_hours)
        work[at.LOW_KW, car], work[at.HIGH_KW, car] = low_kw, high_kw
        fleet_low_kw += low_kw
        fleet_high_kw += high_kw
    return fleet_low_kw, fleet_high_kw


@kernel
def store_energy(site: Site, cars: Floats, power_kw: Floats, grid: int, step: int) -> float:
    """Apply a step's power, and return the energy that the plugged cars then hold."""
    stored_kwh = 0.0
    for car in cars_between(site.first_car[grid], site.first_car[grid + 1]):
        cars[at.ENERGY_KWH, car] += gain_kwh(power_kw[car], site.hardware[at.EFFICIENCY, car], site.step_hours)
        stored_kwh += cars[at.ENERGY_KWH, car] * (1.0 if is_plugged(cars, car, step) else 0.0)
    return stored_kwh


@entry_kernel
def clip_plan(site: Site, cars: Floats, power_kw: Floats) -> None:
    """Clip a whole plan, (steps, vehicles), to what the cars can follow from their arrival."""
    for car in range(cars.shape[1]):
        cars[at.ENERGY_KWH, car] = cars[at.ARRIVAL_KWH, car]
    for step in range(len(power_kw)):
        for car in range(cars.shape[1]):
            low_kw, high_kw = power_range(site.hardware, cars, car, step, site.step_hours)
            power_kw[step, car] = clip(power_kw[step, car], low_kw, high_kw)
            cars[at.ENERGY_KWH, car] += gain_kwh(
                power_kw[step, car], site.hardware[at.EFFICIENCY, car], site.step_hours
            )
