"""`centralized`: the optimum over per-vehicle plans, knowing the whole day."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.fleet_columns.optimum import generate_columns
from mmg_env import Day
from mmg_env.errors import SolverError
from mmg_env.rollout import clipped_plan
from mmg_env.support.arrays import Floats

# In plugged car-steps. Past the first the whole LP takes minutes, and past the second a MILP may take hours.
WHOLE_LP_SLOTS, MILP_SLOTS = 40_000, 3_000
_MOST_NODES = 500  # where no time limit ends the MILP


def centralized(day: Day, time_limit: float | None = None, method: str = "columns") -> Solution:
    """The least objective. If the search is cut short, the best plan so far comes back with its bound."""
    if day.wear_price and len(day.vehicles):
        from mmg_baselines.controllers.whole_day.cycle_price import with_wear

        return with_wear(day, centralized(replace(day, wear_price=0.0), time_limit, method), time_limit)
    deadline = Deadline.after(time_limit)
    if method == "cvxpy" and len(day.vehicles):
        return solution_of(day, *_by_model(day, deadline))
    best, bound = None, -math.inf
    for power_kw, own_bound in _attempts(day, deadline):
        bound = max(bound, own_bound)
        found = solution_of(day, power_kw, bound)
        if best is None or found.outcome.objective < best.outcome.objective:
            best = found
        else:
            best = solution_of(day, best.power_kw, bound)
        if best.optimal or deadline.passed:
            break
    assert best is not None
    return best


def slots_in(day: Day) -> int:
    return int((day.vehicles.depart - day.vehicles.arrive).sum())


def _attempts(day: Day, deadline: Deadline) -> Iterator[tuple[Floats, float]]:
    """Plans with their bounds, from the quickest method to the surest."""
    slots = slots_in(day)
    if slots <= WHOLE_LP_SLOTS:
        yield generate_columns(day, deadline, brief=True)[:2]
        yield from _by_whole_lp(day, deadline)
        if slots > MILP_SLOTS and deadline.at == math.inf:
            return
    if not MILP_SLOTS < slots <= WHOLE_LP_SLOTS:
        yield generate_columns(day, deadline)[:2]
    try:
        yield _by_model(day, deadline, _MOST_NODES if deadline.at == math.inf else None)
    except SolverError:
        if not deadline.passed:
            raise


def _by_whole_lp(day: Day, deadline: Deadline) -> Iterator[tuple[Floats, float]]:
    """If the LP burns energy, tighten it for a better bound, and then choose directions for a better plan."""
    from mmg_baselines.solvers.whole_lp import WholeLP

    lp, cars = WholeLP(day), len(day.vehicles)
    lp.add_cars(day.vehicles, np.arange(cars))
    for tightened in (False, True):
        if tightened:
            lp.share_chargers()
        if (bound := lp.solve(deadline)) == -math.inf:
            return
        yield clipped_plan(day, lp.plan_kw(cars)), bound
    while (burning := lp.burning()).any():
        lp.choose_directions(burning)
        if lp.solve(deadline) == -math.inf:
            return
    yield clipped_plan(day, lp.plan_kw(cars)), bound


def _by_model(day: Day, deadline: Deadline, most_nodes: int | None = None) -> tuple[Floats, float]:
    from mmg_baselines.models.problems import least_objective

    return least_objective(day, deadline, most_nodes)[:2]
