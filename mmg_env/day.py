"""A day: everything that happens at the site, whatever the controller does."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmg_env.arrays import Bools, Floats, Ints
from mmg_env.day_checks import check_day, check_whole_steps
from mmg_env.errors import InputError
from mmg_env.files import PathLike, write_atomically

PAPER_CYCLE_COST = 26.0  # a 78,000 CNY battery that lasts 3,000 cycles
GRID_SERIES = ("load_kw", "generation_kw", "load_forecast_kw", "generation_forecast_kw")


def _freeze(owner: object, name: str, dtype: type) -> None:
    try:
        array: Any = np.array(getattr(owner, name), dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of numbers, with rows of equal length.") from None
    array.flags.writeable = False
    object.__setattr__(owner, name, array)


@dataclass(frozen=True, eq=False, kw_only=True)
class Vehicles:
    """All cars of a day in file order, microgrid by microgrid. Every field has the shape (vehicles,)."""

    microgrid: Ints
    arrive: Ints  # the first step plugged in
    depart: Ints  # the first step gone
    capacity_kwh: Floats
    min_kwh: Floats
    arrival_kwh: Floats
    required_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    efficiency: Floats  # one way

    def __post_init__(self) -> None:
        for field in fields(self):
            _freeze(self, field.name, np.float64)
        check_whole_steps(self)
        for name in ("microgrid", "arrive", "depart"):
            _freeze(self, name, np.int64)

    def __len__(self) -> int:
        return len(self.arrive)

    def select(self, chosen: Bools | Ints) -> "Vehicles":
        return Vehicles(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def reachable_kwh(self, step_hours: float) -> Floats:
        """The energy after charging for the whole stay, were the battery large enough."""
        return self.arrival_kwh + (self.depart - self.arrive) * step_hours * self.charge_kw * self.efficiency

    def leaving_kwh(self, step_hours: float) -> Floats:
        """The least energy at departure, less any rounding error that puts it just out of reach."""
        return np.minimum(np.maximum(self.required_kwh, self.min_kwh), self.reachable_kwh(step_hours))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Day:
    """Prices, loads, generation and cars. A `Day` is checked when it is made, and never changes.

    Read one with `Day.load` or `Day.from_dict`, and vary one with `dataclasses.replace`.
    """

    start_hour: float
    step_hours: float
    price: Floats  # (steps,), per kWh
    peak_price: float  # per kW of the day's peak
    overload_price: float  # per kWh beyond a line limit
    names: tuple[str, ...]  # (microgrids,)
    line_limit_kw: Floats  # (microgrids,), infinite where there is none
    load_kw: Floats  # (microgrids, steps)
    generation_kw: Floats  # (microgrids, steps)
    load_forecast_kw: Floats  # (microgrids, steps)
    generation_forecast_kw: Floats  # (microgrids, steps)
    vehicles: Vehicles
    wear_price: float = 0.0  # per cycle, in the objective
    cycle_cost: float = PAPER_CYCLE_COST  # per cycle, in the reported wear cost
    currency: str = "CNY"

    def __post_init__(self) -> None:
        for name in ("price", "line_limit_kw", *GRID_SERIES):
            _freeze(self, name, np.float64)
        object.__setattr__(self, "names", tuple(self.names))
        check_day(self)

    @property
    def steps(self) -> int:
        return len(self.price)

    @property
    def net_load_kw(self) -> Floats:
        """Each microgrid's exchange with every car at zero power: (microgrids, steps)."""
        return self.load_kw - self.generation_kw

    @property
    def plugged(self) -> Bools:
        """Whether each car is plugged in: (vehicles, steps)."""
        step = np.arange(self.steps)
        return (self.vehicles.arrive[:, None] <= step) & (step < self.vehicles.depart[:, None])

    def clock(self, step: int) -> str:
        """The time of day at the start of a step, such as `18:00`."""
        hours, minutes = divmod(round((self.start_hour + step * self.step_hours) * 60), 60)
        return f"{hours % 24:02d}:{minutes:02d}"

    def fleet_kw(self, power_kw: Floats) -> Floats:
        """A plan's power summed by microgrid: (vehicles, steps) to (microgrids, steps)."""
        total_kw = np.zeros_like(self.load_kw)
        np.add.at(total_kw, self.vehicles.microgrid, power_kw)
        return total_kw

    def summed_at(self, step: Ints, value: Floats) -> Floats:
        """A value of each car, added up at a step of each car: (microgrids, steps)."""
        cell = self.vehicles.microgrid * (self.steps + 1) + step
        total = np.bincount(cell, value, len(self.names) * (self.steps + 1)).astype(np.float64)
        return total.reshape(len(self.names), -1)[:, :-1]

    def plugged_sum(self, value: Floats) -> Floats:
        """Eq. (15): a value of each car, summed over the cars plugged in: (microgrids, steps)."""
        change = self.summed_at(self.vehicles.arrive, value) - self.summed_at(self.vehicles.depart, value)
        return change.cumsum(axis=1).round(9)

    def microgrid(self, index: int) -> "Day":
        """The day of one microgrid alone."""
        cars = self.vehicles.select(self.vehicles.microgrid == index)
        own = {name: getattr(self, name)[index : index + 1] for name in ("names", "line_limit_kw", *GRID_SERIES)}
        return replace(self, vehicles=replace(cars, microgrid=np.zeros(len(cars), np.int64)), **own)

    # The file format needs pydantic, which an env that only draws days should not wait for.

    @staticmethod
    def load(path: PathLike) -> "Day":
        """Read a day file. Raises `InputError` with the place and the cause of the first fault."""
        from mmg_env.day_file import read_day

        return read_day(path)

    @staticmethod
    def from_dict(content: Mapping[str, Any]) -> "Day":
        """The day that a file with this content would hold."""
        from mmg_env.day_file import day_from_dict

        return day_from_dict(content)

    def to_dict(self) -> dict[str, Any]:
        from mmg_env.day_file import day_to_dict

        return day_to_dict(self)

    def save(self, path: PathLike) -> None:
        from mmg_env.day_file import day_text

        write_atomically({Path(path): day_text(self)})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Day) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return (
            f"<Day: {self.steps} steps of {self.step_hours:g} h, "
            f"{len(self.names)} microgrids, {len(self.vehicles)} vehicles>"
        )
