"""`centralized`: the optimum over per-vehicle plans, knowing the whole day."""

import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.exact import best_plan
from mmg_baselines.models.fleet import Fleet
from mmg_baselines.models.grid import money_unit, site_bill
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day, account
from mmg_env.errors import SolverError


def centralized(day: Day, time_limit: float | None = None) -> Solution:
    """The least objective, and among such plans one that moves the least energy.

    If the time limit cuts the search short, the best plan so far comes back with its bound.
    """
    deadline = Deadline.after(time_limit)
    if not len(day.vehicles):
        no_plan = np.zeros((0, day.steps))
        return solution_of(day, no_plan, bound=account(day, no_plan).objective)
    fleet, unit = Fleet.of(day), money_unit(day)
    bill = site_bill(day, fleet.power_kw)
    found = best_plan(fleet, [bill.value / unit, fleet.throughput_kw], bill.constraints, deadline, whole_objectives=1)
    if not np.isfinite(found.bound):
        raise SolverError("the time limit ran out before HiGHS had a bound. Raise the limit.")
    return solution_of(day, found.power_kw, bound=found.bound * unit)
