"""`centralized` with a price on cycles: eq. (28), for the whole site, by column generation over single cars."""

import math
from typing import Any

import highspy

from mmg_baselines.controllers.time_out import settled
from mmg_baselines.deadline import Deadline
from mmg_baselines.money import money_unit
from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.bill_rows import Duals, energy_cost_per_kw, unmet_cost_per_kwh, wear_cost_per_kw
from mmg_baselines.solvers.car_columns.billing import add_bill, net_load_cost
from mmg_baselines.solvers.car_columns.budgets import MILP_NODES, SMALL_CAR_STEPS, TIME_LIMIT_SECONDS
from mmg_baselines.solvers.car_columns.dive import search
from mmg_baselines.solvers.car_columns.master import Master, TotalRows
from mmg_baselines.solvers.car_columns.pricing import compile_pricing
from mmg_baselines.solvers.earliest_charging import earliest_charging_kw
from mmg_baselines.terms import linear_terms, require_terms
from mmg_env import Day, account
from mmg_env.day.bill import CYCLES
from mmg_env.support.arrays import Floats


def with_cycle_price(day: Day, free_cycles: Solution, time_limit: float | None) -> Solution:
    """Search for the least objective of a day that prices cycles. Every hinge is handled, with wear and unmet energy.

    Args:
        day: A day with cars.
        free_cycles: The optimum without that price. The search starts from it, and its bound holds here too.
        time_limit: Seconds for the search. By default 60.

    Returns:
        The best plan found, and a proved bound.

    Raises:
        InputError: If the bill has another term per vehicle.
    """
    require_terms(day.bill, linear_terms(day.bill) | {CYCLES}, "column generation over cars")
    compile_pricing(day)
    deadline = Deadline.after(time_limit or TIME_LIMIT_SECONDS)
    power_kw, bound = _by_car_columns(day, free_cycles.power_kw, deadline)
    bound = max(bound, -math.inf if free_cycles.bound is None else free_cycles.bound)
    solution = solution_of(day, power_kw, bound)
    if solution.optimal or day.plugged.sum() > SMALL_CAR_STEPS:
        return settled(day, solution, deadline)

    from mmg_baselines.models.problems import least_objective_with_wear

    milp_kw, milp_bound = least_objective_with_wear(day, deadline, mip_max_nodes=MILP_NODES)
    if milp_kw is not None and account(day, milp_kw).objective <= solution.outcome.objective:
        power_kw = milp_kw
    return settled(day, solution_of(day, power_kw, max(bound, milp_bound)), deadline)


def _by_car_columns(day: Day, start_kw: Floats, deadline: Deadline) -> tuple[Floats, float]:
    """A plan and a bound. The search counts from `uncoordinated`, so that its gaps are shares of the saving."""
    bill = day.bill
    unit = money_unit(bill)
    uncoordinated_kw = earliest_charging_kw(day)
    origin = account(day, uncoordinated_kw).objective
    offset = net_load_cost(day, unit) - origin / unit

    def value_of(power_kw: Floats) -> float:
        return (account(day, power_kw).objective - origin) / unit

    def coupling(highs: highspy.Highs, fleet_kw: Any) -> TotalRows:
        highs.changeObjectiveOffset(offset)
        return add_bill(highs, fleet_kw, day, unit)

    master = Master(day, coupling, run_price=bill.cycle_price / 2 / unit)
    worse_kw, better_kw = sorted([uncoordinated_kw, start_kw], key=value_of, reverse=True)
    master.add_plan(worse_kw)
    wear_cost = float(wear_cost_per_kw(bill, unit)[0])
    unmet_cost = float(unmet_cost_per_kwh(bill, unit)[0])
    linear_alone = Duals(energy_cost_per_kw(bill, unit), offset, wear_cost, unmet_cost)
    best = search(master, better_kw, linear_alone, value_of, deadline, _as_good_as)
    return best.power_kw, best.bound * unit + origin


def _as_good_as(value: float) -> float:
    return value + 1e-9 * max(abs(value), 1.0)
