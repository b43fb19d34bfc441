"""A day's cars: their stays, their batteries and their chargers, and the checks on those.

The battery's coefficients and bounds are worked out here. The kernels (`core/battery.py`) and the rows for HiGHS
apply them, and the CVXPY model states them again on purpose.
"""

from dataclasses import dataclass, fields

import numpy as np

from mmg_env.day.checks import MAX_MAGNITUDE, freeze_field
from mmg_env.errors import InputError
from mmg_env.support.arrays import Bools, Floats, Ints

REACH_TOLERANCE_KWH = 1e-6  # a car with no slack may miss its requirement by a rounding error
_WHOLE_FIELDS = ("microgrid", "arrive", "depart")


@dataclass(frozen=True, eq=False, kw_only=True)
class Vehicles:
    """All cars of a day in file order, microgrid by microgrid. Every field is read-only, with the shape (vehicles,).

    Attributes:
        microgrid: The index of the car's microgrid.
        arrive: The first step in which it is plugged in.
        depart: The first step in which it is gone.
        capacity_kwh: The most that its battery holds.
        min_kwh: The reserve, which it never goes below.
        arrival_kwh: What it holds on arrival.
        required_kwh: The least that it leaves with.
        charge_kw: The most that it draws, at the grid side.
        discharge_kw: The most that it feeds back, at the grid side. Zero for a car that only charges.
        efficiency: The share of energy that survives the charger, one way.

    Raises:
        InputError: If the fields differ in shape, or hold NaN or a step that is not whole.
    """

    microgrid: Ints
    arrive: Ints
    depart: Ints
    capacity_kwh: Floats
    min_kwh: Floats
    arrival_kwh: Floats
    required_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    efficiency: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            freeze_field(self, field.name, np.float64)
        _check_numbers(self)
        for name in _WHOLE_FIELDS:
            freeze_field(self, name, np.int64)

    def __len__(self) -> int:
        return len(self.arrive)

    def select(self, chosen: Bools | Ints) -> "Vehicles":
        """The cars that a mask or a rising list of indices chooses."""
        return Vehicles(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def plugged(self, steps: int) -> Bools:
        """Whether each car is plugged in, in each of so many steps: (vehicles, steps)."""
        step = np.arange(steps)
        return (self.arrive[:, None] <= step) & (step < self.depart[:, None])

    def gain_kwh_per_kw(self, step_hours: float) -> Floats:
        """What each battery gains in a step of this length, for each kW drawn: eq. (20)."""
        return self.efficiency * step_hours

    def loss_kwh_per_kw(self, step_hours: float) -> Floats:
        """What each battery loses in a step of this length, for each kW fed back: eq. (20)."""
        return step_hours / self.efficiency

    def reachable_kwh(self, step_hours: float) -> Floats:
        """Each car's energy after charging for its whole stay, were its battery large enough."""
        stay_hours = (self.depart - self.arrive) * step_hours
        return self.arrival_kwh + stay_hours * self.charge_kw * self.efficiency

    def leaving_kwh(self, step_hours: float) -> Floats:
        """Each car's least energy at departure, eq. (21), less any rounding error that puts it just out of reach."""
        wanted_kwh = np.maximum(self.required_kwh, self.min_kwh)
        return np.minimum(wanted_kwh, self.reachable_kwh(step_hours))


def check_vehicles(cars: Vehicles, microgrids: int, steps: int, step_hours: float) -> None:
    """Refuse cars that do not fit a day, or that no plan can serve.

    Args:
        cars: The day's cars.
        microgrids: How many microgrids the day has.
        steps: How many steps it has.
        step_hours: Their length.

    Raises:
        InputError: With the first faulty car's place in the file.
    """
    _refuse(cars, cars.microgrid >= microgrids, f"the day has only {microgrids} microgrids.")
    _check_stays(cars, steps)
    _check_batteries(cars)
    reachable_kwh = cars.reachable_kwh(step_hours)
    _refuse(
        cars,
        cars.required_kwh > reachable_kwh + REACH_TOLERANCE_KWH,
        "it cannot reach required_kwh ({required_kwh}): charging for its whole stay gives {reachable_kwh:.10g}. "
        "Lower required_kwh or lengthen the stay.",
        reachable_kwh=reachable_kwh,
    )


def _check_numbers(cars: Vehicles) -> None:
    """What must hold before the steps can be stored as integers."""
    for name, values in vars(cars).items():
        if values.ndim != 1 or values.shape != cars.microgrid.shape:
            raise InputError(f"vehicles.{name}: expected one value for each car, not the shape {values.shape}.")
    if not np.all(np.diff(cars.microgrid, prepend=0) >= 0):
        raise InputError("vehicles.microgrid: cars must be listed microgrid by microgrid, from 0.")
    for name, values in vars(cars).items():
        cause = f"{name} is {{{name}:g}}. It must be a finite number within {MAX_MAGNITUDE:g} of zero."
        _refuse(cars, ~(np.abs(values) <= MAX_MAGNITUDE), cause)
    for name in _WHOLE_FIELDS:
        _refuse(cars, getattr(cars, name) % 1 != 0, f"{name} is {{{name}:g}}. It must be a whole number.")


def _check_stays(cars: Vehicles, steps: int) -> None:
    _refuse(cars, cars.arrive < 0, "arrive is {arrive}. Steps count from 0.")
    _refuse(
        cars,
        cars.depart <= cars.arrive,
        "it departs (step {depart}) no later than it arrives (step {arrive}). Make depart greater than arrive.",
    )
    _refuse(
        cars,
        cars.depart > steps,
        f"depart is {{depart}}, after the day's end. Write {steps} for a car that stays to the end.",
    )


def _check_batteries(cars: Vehicles) -> None:
    for name in ("min_kwh", "required_kwh", "charge_kw", "discharge_kw"):
        _refuse(cars, getattr(cars, name) < 0, f"{name} is {{{name}:g}}. It must be zero or more.")
    _refuse(cars, cars.capacity_kwh < 1e-6, "capacity_kwh is {capacity_kwh:g}. It must be above zero.")
    _refuse(
        cars,
        (cars.efficiency < 0.01) | (cars.efficiency > 1),
        "efficiency is {efficiency:g}. It must be a share from 0.01 to 1, such as 0.95.",
    )
    for name in ("min_kwh", "arrival_kwh", "required_kwh"):
        cause = f"{name} ({{{name}}}) is above capacity_kwh ({{capacity_kwh}}). Lower it."
        _refuse(cars, getattr(cars, name) > cars.capacity_kwh, cause)
    _refuse(
        cars,
        cars.arrival_kwh < cars.min_kwh,
        "arrival_kwh ({arrival_kwh}) is below min_kwh ({min_kwh}). Lower min_kwh.",
    )


def _refuse(cars: Vehicles, faulty: Bools, cause: str, **extra: Floats) -> None:
    """Raise for the first faulty car, under its place in the file. `cause` may name the car's fields."""
    if not faulty.any():
        return
    car = int(np.argmax(faulty))
    microgrid = cars.microgrid[car]
    position = car - int(np.searchsorted(cars.microgrid, microgrid))
    values = {name: column[car] for name, column in (vars(cars) | extra).items()}
    raise InputError(f"microgrids[{microgrid:g}].vehicles[{position}]: {cause.format(**values)}")
