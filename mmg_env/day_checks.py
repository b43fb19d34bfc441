"""The rules that every day obeys, whether it was read, drawn or built in Python."""

from __future__ import annotations

from collections import Counter
from dataclasses import fields
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from mmg_env.arrays import Bools, Floats
from mmg_env.errors import InputError, shortened

if TYPE_CHECKING:
    from mmg_env.day import Day, Vehicles

MAX_VEHICLES = 250_000
MAX_STEPS = 2_500
MAX_MICROGRIDS = 10_000
MAX_MAGNITUDE = 1e9  # beyond this the solver's tolerances mean nothing
REACH_TOLERANCE_KWH = 1e-6  # a car with no slack may miss its requirement by a rounding error


def check_size(kind: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"the day has {count:,} {kind}, past the limit of {limit:,}. Split it into smaller days.")


def check_whole_steps(cars: Vehicles) -> None:
    """What must hold before the steps can be stored as integers."""
    for field in fields(cars):
        values = getattr(cars, field.name)
        if values.ndim != 1 or values.shape != cars.microgrid.shape:
            raise InputError(f"vehicles.{field.name}: expected one value for each car, not the shape {values.shape}.")
    if not np.all(np.diff(cars.microgrid, prepend=0) >= 0):
        raise InputError("vehicles.microgrid: cars must be listed microgrid by microgrid, from 0.")
    for field in fields(cars):
        cause = f"{field.name} is {{{field.name}:g}}. It must be a finite number within {MAX_MAGNITUDE:g} of zero."
        _refuse_cars(cars, ~(np.abs(getattr(cars, field.name)) <= MAX_MAGNITUDE), cause)
    for name in ("microgrid", "arrive", "depart"):
        _refuse_cars(cars, getattr(cars, name) % 1 != 0, f"{name} is {{{name}:g}}. It must be a whole number.")


def check_day(day: Day) -> None:
    _check_scalars(day)
    _check_shapes(day)
    _check_microgrids(day)
    _check_stays(day)
    _check_batteries(day)


def _check_scalars(day: Day) -> None:
    prices = dict.fromkeys(("peak_price", "overload_price", "wear_price", "cycle_cost"), (0.0, MAX_MAGNITUDE))
    for name, (lowest, highest) in {"start_hour": (0.0, 24.0), "step_hours": (1e-4, 1e4), **prices}.items():
        value = getattr(day, name)
        if not (isinstance(value, Real) and lowest <= float(value) <= highest):
            raise InputError(f"{name}: must be a number from {lowest:g} to {highest:g}, not {shortened(value)}.")


def _check_shapes(day: Day) -> None:
    if day.price.ndim != 1 or day.steps == 0:
        raise InputError("price: give one value for each step, and at least one step.")
    if not day.names:
        raise InputError("microgrids: the list is empty. Give at least one.")
    check_size("steps", day.steps, MAX_STEPS)
    check_size("microgrids", len(day.names), MAX_MICROGRIDS)
    check_size("vehicles", len(day.vehicles), MAX_VEHICLES)
    check_series("price", day.price)
    shape = (len(day.names), day.steps)
    for name in ("load_kw", "generation_kw", "load_forecast_kw", "generation_forecast_kw"):
        series = getattr(day, name)
        if series.shape != shape:
            raise InputError(f"{name}: expected the shape {shape} (microgrids, steps), not {series.shape}.")
        check_series(f"microgrids[{{}}].{name}", series)
    if day.line_limit_kw.shape != shape[:1]:
        raise InputError(f"line_limit_kw: expected one value for each of the {shape[0]} microgrids.")


def check_series(place: str, values: Floats) -> None:
    for index in np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))[:1]:
        raise InputError(
            f"{(place + '[{}]').format(*index)}: {values[tuple(index)]:g} is not a finite number "
            f"within {MAX_MAGNITUDE:g} of zero. Check the value and its unit."
        )


def _check_microgrids(day: Day) -> None:
    name, count = Counter(day.names).most_common(1)[0]
    if count > 1:
        raise InputError(f"microgrids: {count} are named {shortened(name)}. Give each its own name.")
    for index in np.flatnonzero(~(day.line_limit_kw >= 0))[:1]:
        raise InputError(
            f"microgrids[{index}].line_limit_kw: {day.line_limit_kw[index]:g} is not zero or more. "
            "For no limit, write null."
        )


def _check_stays(day: Day) -> None:
    cars = day.vehicles
    _refuse_cars(cars, cars.microgrid >= len(day.names), f"the day has only {len(day.names)} microgrids.")
    _refuse_cars(cars, cars.arrive < 0, "arrive is {arrive}. Steps count from 0.")
    _refuse_cars(
        cars,
        cars.depart <= cars.arrive,
        "it departs (step {depart}) no later than it arrives (step {arrive}). Make depart greater than arrive.",
    )
    _refuse_cars(
        cars,
        cars.depart > day.steps,
        f"depart is {{depart}}, after the day's end. Write {day.steps} for a car that stays to the end.",
    )


def _check_batteries(day: Day) -> None:
    cars = day.vehicles
    for name in ("min_kwh", "required_kwh", "charge_kw", "discharge_kw"):
        _refuse_cars(cars, getattr(cars, name) < 0, f"{name} is {{{name}:g}}. It must be zero or more.")
    _refuse_cars(cars, cars.capacity_kwh < 1e-6, "capacity_kwh is {capacity_kwh:g}. It must be above zero.")
    _refuse_cars(
        cars,
        (cars.efficiency < 0.01) | (cars.efficiency > 1),
        "efficiency is {efficiency:g}. It must be a share from 0.01 to 1, such as 0.95.",
    )
    for name in ("min_kwh", "arrival_kwh", "required_kwh"):
        cause = f"{name} ({{{name}}}) is above capacity_kwh ({{capacity_kwh}}). Lower it."
        _refuse_cars(cars, getattr(cars, name) > cars.capacity_kwh, cause)
    _refuse_cars(
        cars,
        cars.arrival_kwh < cars.min_kwh,
        "arrival_kwh ({arrival_kwh}) is below min_kwh ({min_kwh}). Lower min_kwh.",
    )
    reachable_kwh = cars.reachable_kwh(day.step_hours)
    _refuse_cars(
        cars,
        cars.required_kwh > reachable_kwh + REACH_TOLERANCE_KWH,
        "it cannot reach required_kwh ({required_kwh}): charging for its whole stay gives {reachable_kwh:.10g}. "
        "Lower required_kwh or lengthen the stay.",
        reachable_kwh=reachable_kwh,
    )


def _refuse_cars(cars: Vehicles, faulty: Bools, cause: str, **extra: Floats) -> None:
    """Raise for the first faulty car, under its place in the file. `cause` may name the car's fields."""
    if not faulty.any():
        return
    car = int(np.argmax(faulty))
    grid = cars.microgrid[car]
    position = car - int(np.searchsorted(cars.microgrid, grid))
    values = {name: column[car] for name, column in (vars(cars) | extra).items()}
    raise InputError(f"microgrids[{grid:g}].vehicles[{position}]: {cause.format(**values)}")
