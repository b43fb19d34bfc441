"""`tou`: each microgrid answers a price alone, and nobody minds the transformer."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.exact import best_plan
from mmg_baselines.models.fleet import Fleet
from mmg_baselines.models.grid import local_bill, money_unit
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day
from mmg_env.arrays import Floats
from mmg_env.errors import SolverError


def tou(day: Day, time_limit: float | None = None) -> Solution:
    return solution_of(day, answers_to(day, day.price, Deadline.after(time_limit)))


def answers_to(day: Day, price: Floats, deadline: Deadline) -> Floats:
    """Step 6 of Algorithm 1: every microgrid's cheapest plan under this price, (vehicles, steps)."""
    priced = replace(day, price=price)
    return np.vstack([_cheapest_plan(priced.microgrid(index), deadline) for index in range(len(day.names))])


def _cheapest_plan(microgrid: Day, deadline: Deadline) -> Floats:
    if not len(microgrid.vehicles):
        return np.zeros((0, microgrid.steps))
    fleet = Fleet.of(microgrid)
    bill = local_bill(microgrid, fleet.power_kw)
    found = best_plan(fleet, [bill.value / money_unit(microgrid), *_tie_rule(fleet)], bill.constraints, deadline)
    if not found.finished:
        raise SolverError(f"HiGHS did not finish the plan of {microgrid.names[0]!r}. Raise the time limit, if any.")
    return found.power_kw


def _tie_rule(fleet: Fleet) -> list[cp.Expression]:
    """The least throughput, then the latest charging, then the latest discharging."""
    steps_left = fleet.day.steps - fleet.step
    # Square roots, so that no two shifts cancel and leave the choice to the solver after all.
    last_word = np.sqrt(steps_left + np.pi) @ fleet.discharge_kw + np.sqrt(steps_left + np.e) @ fleet.charge_kw
    return [fleet.throughput_kw, steps_left @ fleet.charge_kw, last_word]
