"""`tou`: each microgrid answers a price alone, and nobody minds the transformer."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_env import Day
from mmg_env.support.arrays import Floats


def tou(day: Day, time_limit: float | None = None, method: str = "columns") -> Solution:
    return answered(day, day.price, Deadline.after(time_limit), method)


def answered(day: Day, price: Floats, deadline: Deadline, method: str, **details: Any) -> Solution:
    power_kw, local_gap = answers_to(day, price, deadline, method)
    return solution_of(day, power_kw, **details, local_gap=local_gap)


def answers_to(
    day: Day, price: Floats, deadline: Deadline, method: str = "columns", settle_ties: bool = True
) -> tuple[Floats, float]:
    """Step 6 of Algorithm 1: every microgrid's cheapest plan under this price, (vehicles, steps).

    The cars' own best responses obey the tie rule. The model is needed only where they would overload a
    line, or where the problem is not convex. Also returns the most by which their bills may exceed the least.
    """
    priced = replace(day, price=price)
    fleets, prices = Fleets(priced), np.tile(priced.price, (len(day.names), 1))
    power_kw = fleets.plan_kw([(prices, np.ones(len(prices)), False)])
    gap = 0.0
    overloaded = np.abs(day.net_load_kw + day.fleet_kw(power_kw)).max(axis=1) > day.line_limit_kw
    for grid in np.flatnonzero(
        (overloaded & (day.overload_price > 0)) | fleets.not_convex(prices) | (method == "cvxpy")
    ):
        from mmg_baselines.models.problems import least_local_bill

        if (own := day.vehicles.microgrid == grid).any():
            power_kw[own], own_gap = least_local_bill(priced.microgrid(int(grid)), deadline, settle_ties)
            gap += own_gap
    return power_kw, gap
