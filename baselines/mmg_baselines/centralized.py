"""`centralized`: the optimum over per-vehicle plans, knowing the whole day."""

import math
from dataclasses import replace

from mmg_baselines.columns.optimum import generate_columns
from mmg_baselines.deadline import Deadline
from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day
from mmg_env.errors import SolverError


def centralized(day: Day, time_limit: float | None = None, method: str = "columns") -> Solution:
    """The least objective. If the search is cut short, the best plan so far comes back with its bound."""
    if day.wear_price and len(day.vehicles):
        from mmg_baselines.wear import with_wear

        return with_wear(day, centralized(replace(day, wear_price=0.0), time_limit, method), time_limit)
    deadline = Deadline.after(time_limit)
    if method == "cvxpy" and len(day.vehicles):
        return _by_model(day, deadline)
    mixed = generate_columns(day, deadline)
    quick = solution_of(day, mixed.power_kw, mixed.bound)
    if quick.optimal or deadline.passed:
        return quick
    # The day is not convex, or its lines bind in so many steps that the whole model is quicker.
    try:
        modelled = _by_model(day, deadline)
    except SolverError:
        if deadline.passed:
            return quick
        raise
    best = min(modelled, quick, key=lambda solution: solution.outcome.objective)
    return solution_of(day, best.power_kw, max(mixed.bound, -math.inf if modelled.bound is None else modelled.bound))


def _by_model(day: Day, deadline: Deadline) -> Solution:
    from mmg_baselines.models.problems import least_objective

    found = least_objective(day, deadline)
    return solution_of(day, found.power_kw, found.bound)
