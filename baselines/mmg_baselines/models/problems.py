"""The per-vehicle problems, put together from the families of constraints. Plans are (vehicles, steps)."""

import math
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.bill import local_bill, site_bill, undelivered
from mmg_baselines.models.exact import Found, best_plan
from mmg_baselines.models.fleet import Fleet, counted_cycles, vehicle_constraints
from mmg_baselines.models.highs import minimise
from mmg_baselines.money import money_unit
from mmg_baselines.terms import linear_terms, require_terms
from mmg_env import Day, account
from mmg_env.day.bill import CYCLES
from mmg_env.errors import SolverError
from mmg_env.rollout import clipped_plan
from mmg_env.support.arrays import Floats

_ROOT_ONLY = 1  # HiGHS has a good plan at the root node, and proving the last ten-thousandth can take hours


def least_objective(day: Day, deadline: Deadline, most_nodes: int | None = None) -> Found:
    """Eq. (45) over per-vehicle plans. Among the optima, one that moves the least energy.

    Args:
        day: A day with cars, and without a price on cycles.
        deadline: When to stop.
        most_nodes: The budget of branch and bound, where the cars' directions must be chosen.

    Returns:
        The plan and a bound.

    Raises:
        InputError: If the bill has a term that this model does not state.
        SolverError: If there is no plan by the deadline.
    """
    require_terms(day.bill, linear_terms(day.bill), "the CVXPY model")
    fleet = Fleet.of(day)
    unit = money_unit(day.bill)
    bill = site_bill(day, fleet.power_kw)
    objectives = [(bill.value + fleet.charges) / unit, fleet.throughput_kw]
    found = best_plan(fleet, objectives, bill.constraints, deadline, whole_objectives=1, most_nodes=most_nodes)
    return found._replace(bound=found.bound * unit)


def least_objective_with_wear(day: Day, deadline: Deadline, **options: Any) -> tuple[Floats | None, float]:
    """Eq. (28): the same with the price of cycles in the objective, as a plain MILP.

    Args:
        day: A day with cars.
        deadline: When to stop.
        **options: For HiGHS.

    Returns:
        Its plan, if it found one, and its bound.

    Raises:
        InputError: If the bill has a term that this model does not state.
    """
    require_terms(day.bill, linear_terms(day.bill) | {CYCLES}, "the CVXPY model")
    fleet = Fleet.of(day)
    unit = money_unit(day.bill)
    bill = site_bill(day, fleet.power_kw)
    cycles, counting = counted_cycles(fleet, kappa=None)
    objective = bill.value + fleet.charges + day.bill.cycle_price * cycles
    constraints = [*vehicle_constraints(fleet), *counting, *bill.constraints]
    verdict = minimise(objective / unit, constraints, deadline, **options)
    if not verdict.solved:
        return None, -math.inf
    return clipped_plan(day, fleet.plan_kw()), verdict.bound * unit


def fewest_cycles_within(day: Day, most: float, deadline: Deadline, **options: Any) -> tuple[Floats | None, float]:
    """The fewest cycles among the plans whose `site_bill` and `Fleet.charges` stay within an amount, as a plain MILP.

    Args:
        day: A day with cars.
        most: That amount.
        deadline: When to stop.
        **options: For HiGHS.

    Returns:
        Its plan, if it found one, and its bound on the cycles.
    """
    fleet = Fleet.of(day)
    bill = site_bill(day, fleet.power_kw)
    cycles, counting = counted_cycles(fleet, kappa=None)
    within = (bill.value + fleet.charges - most) / money_unit(day.bill) <= 1e-8
    verdict = minimise(cycles, [*vehicle_constraints(fleet), *counting, *bill.constraints, within], deadline, **options)
    if not verdict.solved:
        return None, -math.inf
    return clipped_plan(day, fleet.plan_kw()), verdict.bound


def least_local_bill(microgrid: Day, deadline: Deadline, settle_ties: bool = True) -> tuple[Floats, float]:
    """Eq. (48): the plan with the least `local_bill` and `Fleet.charges` under the day's price.

    Args:
        microgrid: A day with one microgrid, which has cars.
        deadline: When to stop.
        settle_ties: Choose among the optima by `tie_rule`.

    Returns:
        The plan, and the most that a better one can save.

    Raises:
        SolverError: If the time runs out.
    """
    fleet = Fleet.of(microgrid)
    unit = money_unit(microgrid.bill)
    bill = local_bill(microgrid, fleet.power_kw)
    ties = tie_rule(fleet.charge_kw, fleet.discharge_kw, microgrid.steps - fleet.step) if settle_ties else []
    objectives = [(bill.value + fleet.charges) / unit, *ties]
    found = best_plan(fleet, objectives, bill.constraints, deadline, most_nodes=_ROOT_ONLY)
    power_kw = _finished(found, f"the plan of {microgrid.names[0]!r}")
    if found.proved:
        return power_kw, 0.0
    paid = account(replace(microgrid, peak_price=0.0, wear_price=0.0), power_kw).objective
    return power_kw, max(paid - found.bound * unit, 0.0)


def tie_rule(charge_kw: cp.Expression, discharge_kw: cp.Expression, steps_left: np.ndarray) -> list[cp.Expression]:
    """Choose among equally cheap plans: the least throughput, then the latest charging, then the latest discharging.

    Args:
        charge_kw: The power drawn, with steps or car-steps on its last axis.
        discharge_kw: The power fed back, of the same shape.
        steps_left: The steps from each place on that axis to the day's end.

    Returns:
        Three objectives, to be minimised in order.
    """
    throughput = cp.sum(charge_kw + discharge_kw)
    early_charging = cp.sum(charge_kw @ steps_left)
    # Square roots, so that no two shifts cancel and leave the choice to the solver after all.
    early_moves = cp.sum(discharge_kw @ np.sqrt(steps_left + np.pi) + charge_kw @ np.sqrt(steps_left + np.e))
    return [throughput, early_charging, early_moves]


def nearest_and_cheapest(day: Day, target_kw: Floats, deadline: Deadline) -> Floats:
    """Among the plans that come nearest to a target, find one with the least `site_bill` and `Fleet.charges`.

    Args:
        day: A day with cars.
        target_kw: A power for each fleet, (microgrids, steps).
        deadline: When to stop.

    Returns:
        The plan.

    Raises:
        SolverError: If the time runs out.
    """
    fleet = Fleet.of(day)
    miss = undelivered(fleet.power_kw, target_kw, day.step_hours)
    bill = site_bill(day, fleet.power_kw)
    objectives = [miss.value, (bill.value + fleet.charges) / money_unit(day.bill), fleet.throughput_kw]
    constraints = miss.constraints + bill.constraints
    found = best_plan(fleet, objectives, constraints, deadline, whole_objectives=1, most_nodes=_ROOT_ONLY)
    return _finished(found, "the nearest plan")


def least_fluctuation(day: Day, fleet_kw: Floats, deadline: Deadline) -> Floats:
    """MCLF: the split of a deliverable power in which the cars' power changes least from step to step.

    The paper leaves the measure to another work. Here it is the sum of absolute changes, from rest to rest.

    Args:
        day: A day with cars.
        fleet_kw: A power that each fleet can deliver, (microgrids, steps).
        deadline: When to stop.

    Returns:
        The plan.

    Raises:
        SolverError: If the time runs out, or the power cannot be delivered.
    """
    fleet = Fleet.of(day)
    power_kw = fleet.charge_kw - fleet.discharge_kw
    change_kw = cp.Variable(len(fleet.car))
    rise_kw = power_kw - fleet.before(power_kw, 0.0)
    back_to_rest_kw = (fleet.charge_kw + fleet.discharge_kw)[fleet.last]
    fluctuation = cp.sum(change_kw) + cp.sum(back_to_rest_kw)
    constraints = [fleet.power_kw == fleet_kw, rise_kw <= change_kw, -rise_kw <= change_kw]
    return _finished(best_plan(fleet, [fluctuation, fleet.throughput_kw], constraints, deadline), "the smoothest split")


def _finished(found: Found, what: str) -> Floats:
    if not found.finished:
        raise SolverError(f"HiGHS did not finish {what}. Raise the time limit, if any.")
    return found.power_kw
