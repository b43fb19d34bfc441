"""`tou`: each microgrid answers a price alone, as if it had its own meter, and nobody minds the peak."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmg_baselines.controllers.time_out import in_time
from mmg_baselines.deadline import Deadline
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_env import Day
from mmg_env.day.bill import CYCLES, ENERGY, OVERLOAD, PEAK, WEAR
from mmg_env.support.arrays import Bools, Floats

# With any other term, every microgrid's answer comes from the CVXPY model. The peak and cycles are no part of it.
_QUICK_TERMS = frozenset({ENERGY, OVERLOAD, PEAK, WEAR, CYCLES})


def tou(day: Day, time_limit: float | None = None, method: str = "columns") -> Solution:
    """Let each microgrid answer the day's own price.

    Args:
        day: The day.
        time_limit: Seconds for the solver. When they are up, the best plan so far comes back.
        method: `columns` or `cvxpy`.

    Returns:
        The plan, with the detail `local_gap` of `answers_to`.

    Raises:
        SolverError: If HiGHS fails.
    """
    deadline = Deadline.after(time_limit)
    return in_time(day, lambda: answered(day, day.price, deadline, method), deadline)


def answered(day: Day, price: Floats, deadline: Deadline, method: str, **details: Any) -> Solution:
    """The plan of `answers_to`, billed at the day's own price, with these details and `local_gap`."""
    power_kw, local_gap = answers_to(day, price, deadline, method)
    return solution_of(day, power_kw, **details, local_gap=local_gap)


def answers_to(
    day: Day, price: Floats, deadline: Deadline, method: str = "columns", settle_ties: bool = True
) -> tuple[Floats, float]:
    """Step 6 of Algorithm 1: find every microgrid's cheapest plan under a price.

    The cars' own best responses obey the tie rule, so the model is used only where they may not be the cheapest.

    Args:
        day: The day.
        price: The price of a kWh, (steps,).
        deadline: When to stop.
        method: `cvxpy` uses the model everywhere.
        settle_ties: Whether the model obeys the tie rule too.

    Returns:
        The plan, (vehicles, steps), and the most by which the microgrids' bills may exceed the least.

    Raises:
        SolverError: If the time runs out.
    """
    priced = replace(day, price=price)
    fleets = Fleets(priced)
    prices = np.tile(priced.price, (len(day.names), 1))
    power_kw = fleets.plan_kw([(prices, np.ones(len(prices)), False)])
    model_everywhere = method == "cvxpy" or not priced.bill.terms <= _QUICK_TERMS
    needs_model = _pays_for_overload(day, power_kw) | fleets.not_convex(prices) | model_everywhere
    gap = 0.0
    for microgrid in np.flatnonzero(needs_model):
        from mmg_baselines.models.problems import least_local_bill

        own = day.vehicles.microgrid == microgrid
        if own.any():
            power_kw[own], own_gap = least_local_bill(priced.microgrid(int(microgrid)), deadline, settle_ties)
            gap += own_gap
    return power_kw, gap


def _pays_for_overload(day: Day, power_kw: Floats) -> Bools:
    largest_kw = np.abs(day.net_load_kw + day.fleet_kw(power_kw)).max(axis=1)
    return (largest_kw > day.line_limit_kw) & (day.overload_price > 0)
