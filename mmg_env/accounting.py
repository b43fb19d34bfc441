"""From a plan to its outcome. Every controller, learned or exact, is scored here."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mmg_env.core import layout
from mmg_env.core.ledger import write_figures
from mmg_env.core.plans import BREACHES, book_plan, first_breach
from mmg_env.day import Day
from mmg_env.errors import InputError
from mmg_env.support.arrays import Bools, Floats

FIGURES = ("cost", "peak_kw", "overload_kwh", "cycles", "equivalent_full_cycles", "wear_cost", "objective")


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
    site = layout.site_of(day)
    days = layout.days_of(day, site, envs=1)
    car, step, breach = first_breach(site, days.cars[0], plan_kw)
    if car >= 0:
        raise InputError(f"the plan cannot be followed: vehicle {car}, step {step}: {BREACHES[breach]}.")
    book_plan(site, days, layout.scratch_for(site, day.steps), plan_kw)
    figures = np.empty((len(FIGURES), 1))
    write_figures(site, days, float(day.cycle_cost), figures)
    return Outcome(
        **dict(zip(FIGURES, figures[:, 0].tolist(), strict=True)),
        exchange_kw=day.net_load_kw + days.microgrids[0, layout.FLEET_KW],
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
    plan_kw = np.require(power_kw, np.float64, ("C", "W"))
    if plan_kw.size == 0 and not len(day.vehicles):
        return np.zeros(shape)
    if plan_kw.shape != shape:
        raise InputError(f"the plan has the shape {plan_kw.shape}, but the day needs {shape} (vehicles, steps).")
    return plan_kw
