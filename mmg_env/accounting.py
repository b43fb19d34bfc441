"""From a plan to its outcome. Every controller, learned or exact, is scored here."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mmg_env.arrays import Bools, Floats
from mmg_env.core import layout
from mmg_env.core.ledger import book_plan, write_figures
from mmg_env.day import Day
from mmg_env.errors import InputError

FIGURES = ("cost", "peak_kw", "overload_kwh", "cycles", "equivalent_full_cycles", "wear_cost", "objective")
TOLERANCE = 1e-5  # in kW and kWh: well above a solver's rounding, well below anything that pays


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a plan comes to. Cycles are totals over all vehicles. docs/model.md defines each figure."""

    cost: float
    peak_kw: float
    overload_kwh: float
    cycles: float
    equivalent_full_cycles: float
    wear_cost: float
    objective: float
    exchange_kw: Floats = field(repr=False)  # (microgrids, steps)

    def figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in FIGURES}


def account(day: Day, power_kw: ArrayLike) -> Outcome:
    """Score a plan: kW at the grid side, (vehicles, steps), positive when charging.

    Raises `InputError` for a plan that a car cannot follow, since that could beat the optimum.
    """
    plan_kw = _as_plan(day, power_kw)
    for cause, broken in _breaches(day, plan_kw).items():
        for car, step in np.argwhere(broken)[:1]:
            raise InputError(f"the plan cannot be followed: vehicle {car}, step {step}: {cause}.")
    site, days = layout.site_of(day), layout.days_of(day, envs=1)
    book_plan(site, days, plan_kw.T.copy())
    figures = np.empty((len(FIGURES), 1))
    write_figures(site, days, float(day.cycle_cost), figures)
    return Outcome(
        **dict(zip(FIGURES, figures[:, 0].tolist(), strict=True)),
        exchange_kw=day.net_load_kw + days.grids[0, layout.FLEET_KW],
    )


def stored_kwh(day: Day, power_kw: Floats) -> Floats:
    """Each battery's energy at the end of each step: (vehicles, steps)."""
    efficiency = day.vehicles.efficiency[:, None]
    gain_kwh = np.where(power_kw > 0, power_kw * efficiency, power_kw / efficiency) * day.step_hours
    return day.vehicles.arrival_kwh[:, None] + gain_kwh.cumsum(axis=1)


def overfilled(day: Day, power_kw: Floats) -> Bools:
    """The cars that the plan would fill beyond their capacity: (vehicles,)."""
    return stored_kwh(day, power_kw).max(axis=1) > day.vehicles.capacity_kwh + 1e-7


def _as_plan(day: Day, power_kw: ArrayLike) -> Floats:
    shape = (len(day.vehicles), day.steps)
    plan_kw = np.asarray(power_kw, dtype=np.float64)
    if plan_kw.size == 0 and not len(day.vehicles):
        return np.zeros(shape)
    if plan_kw.shape != shape:
        raise InputError(f"the plan has the shape {plan_kw.shape}, but the day needs {shape} (vehicles, steps).")
    return plan_kw


def _breaches(day: Day, power_kw: Floats) -> dict[str, Bools]:
    cars = day.vehicles
    energy_kwh = stored_kwh(day, power_kw)
    last_step = np.arange(day.steps) == cars.depart[:, None] - 1
    return {
        "the power is not a finite number": ~np.isfinite(power_kw),
        "it is not plugged in": ~day.plugged & (np.abs(power_kw) > TOLERANCE),
        "the power is above charge_kw": power_kw > cars.charge_kw[:, None] + TOLERANCE,
        "the power is beyond discharge_kw": power_kw < -cars.discharge_kw[:, None] - TOLERANCE,
        "the energy is above capacity_kwh": energy_kwh > cars.capacity_kwh[:, None] + TOLERANCE,
        "the energy is below min_kwh": energy_kwh < cars.min_kwh[:, None] - TOLERANCE,
        "it leaves with less than required_kwh": last_step & (energy_kwh < cars.required_kwh[:, None] - TOLERANCE),
    }
