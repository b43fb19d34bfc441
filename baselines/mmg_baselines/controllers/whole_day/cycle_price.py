"""`centralized` with a price on cycles: eq. (28), for the whole site."""

import math
from typing import Any

import highspy
import numpy as np

from mmg_baselines.controllers.causal.simple import uncoordinated
from mmg_baselines.deadline import Deadline
from mmg_baselines.money import money_unit
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.car_columns import MILP_NODES, SMALL_SLOTS, TIME_LIMIT_SECONDS
from mmg_baselines.solvers.car_columns.dive import search
from mmg_baselines.solvers.car_columns.master import Coupling, Master, Prices
from mmg_baselines.solvers.car_columns.pricing import compile_pricing
from mmg_env import Day, account
from mmg_env.support.arrays import Floats


def with_wear(day: Day, wear_free: Solution, time_limit: float | None) -> Solution:
    """The best plan found and a proven bound, starting from the optimum that ignores wear."""
    compile_pricing(day)
    deadline, unit = Deadline.after(time_limit or TIME_LIMIT_SECONDS), money_unit(day)
    plain = uncoordinated(day)

    # The search counts from `uncoordinated`, so that its relative gaps are shares of the saving.
    def value_of(power_kw: Floats) -> float:
        return (account(day, power_kw).objective - plain.outcome.objective) / unit

    fixed_cost = (day.price @ day.net_load_kw.sum(axis=0) * day.step_hours - plain.outcome.objective) / unit
    master = Master(day, _site_coupling(day, unit, fixed_cost), run_price=day.wear_price / 2 / unit)
    worse_kw, better_kw = sorted([plain.power_kw, wear_free.power_kw], key=value_of, reverse=True)
    master.add_plan(worse_kw)
    tariff = Prices(np.tile(day.price * day.step_hours / unit, (len(day.names), 1)), fixed_cost)
    best = search(master, better_kw, tariff, value_of, deadline, lambda value: value + 1e-9 * max(abs(value), 1.0))
    bound = max(best.bound * unit + plain.outcome.objective, -math.inf if wear_free.bound is None else wear_free.bound)
    solution = solution_of(day, best.power_kw, bound)
    if solution.optimal or day.plugged.sum() > SMALL_SLOTS:
        return solution

    from mmg_baselines.models.problems import least_objective_with_wear

    power_kw, milp_bound = least_objective_with_wear(day, deadline, mip_max_nodes=MILP_NODES)
    if power_kw is None or value_of(power_kw) > best.value:
        power_kw = best.power_kw
    return solution_of(day, power_kw, max(bound, milp_bound))


def _site_coupling(day: Day, unit: float, fixed_cost: float) -> Coupling:
    """Cost, peak and overload, as in `models.grid.site_bill`."""

    def add_to(highs: highspy.Highs, fleet_kw: Any) -> None:
        for (_, step), variable in np.ndenumerate(fleet_kw):
            highs.changeColCost(variable.index, day.price[step] * day.step_hours / unit)
        highs.changeObjectiveOffset(fixed_cost)
        exchange_kw = fleet_kw + day.net_load_kw
        peak_kw = highs.addVariable(obj=day.peak_price / unit)
        for side in (1.0, -1.0):
            highs.addConstrs(side * exchange_kw.sum(axis=0) - peak_kw <= 0)
        for grid in np.flatnonzero(np.isfinite(day.line_limit_kw)):
            excess_kw = highs.addVariables(day.steps, obj=day.overload_price * day.step_hours / unit, out_array=True)
            for side in (1.0, -1.0):
                highs.addConstrs(side * exchange_kw[grid] - excess_kw <= day.line_limit_kw[grid])

    return add_to
