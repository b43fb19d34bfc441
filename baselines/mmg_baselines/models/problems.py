"""The per-vehicle problems, put together from the families of constraints."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.bill import local_bill, site_bill, undelivered
from mmg_baselines.models.exact import Found, best_plan
from mmg_baselines.models.fleet import Fleet, counted_cycles, vehicle_constraints
from mmg_baselines.models.highs import minimise
from mmg_baselines.money import money_unit
from mmg_env import Day, account
from mmg_env.errors import SolverError
from mmg_env.rollout import clipped_plan
from mmg_env.support.arrays import Floats

_ROOT_ONLY = 1  # HiGHS has a good plan at the root node, and proving the last ten-thousandth can take hours


def least_objective(day: Day, deadline: Deadline, most_nodes: int | None = None) -> Found:
    """Eq. (45) over per-vehicle plans, without wear. Among the optima, one that moves the least energy."""
    fleet, unit = Fleet.of(day), money_unit(day)
    bill = site_bill(day, fleet.power_kw)
    found = best_plan(fleet, [bill.value / unit, fleet.throughput_kw], bill.constraints, deadline, 1, most_nodes)
    return found._replace(bound=found.bound * unit)


def least_objective_with_wear(day: Day, deadline: Deadline, **options: Any) -> tuple[Floats | None, float]:
    """The same with eq. (30) in the objective, as a plain MILP: its plan, if it found one, and its bound."""
    fleet, unit = Fleet.of(day), money_unit(day)
    bill, (cycles, counting) = site_bill(day, fleet.power_kw), counted_cycles(fleet, kappa=None)
    constraints = [*vehicle_constraints(fleet), *counting, *bill.constraints]
    verdict = minimise((bill.value + day.wear_price * cycles) / unit, constraints, deadline, **options)
    return (clipped_plan(day, fleet.plan_kw()), verdict.bound * unit) if verdict.solved else (None, -math.inf)


def least_local_bill(microgrid: Day, deadline: Deadline, settle_ties: bool = True) -> tuple[Floats, float]:
    """Eq. (48): the plan of least cost and overload under the day's price, and the most that a better one can save."""
    fleet, unit = Fleet.of(microgrid), money_unit(microgrid)
    bill = local_bill(microgrid, fleet.power_kw)
    ties = tie_rule(fleet.charge_kw, fleet.discharge_kw, microgrid.steps - fleet.step) if settle_ties else []
    found = best_plan(fleet, [bill.value / unit, *ties], bill.constraints, deadline, most_nodes=_ROOT_ONLY)
    power_kw = _finished(found, f"the plan of {microgrid.names[0]!r}")
    if found.proved:
        return power_kw, 0.0
    outcome = account(microgrid, power_kw)
    return power_kw, max(outcome.cost + microgrid.overload_price * outcome.overload_kwh - found.bound * unit, 0.0)


def tie_rule(charge_kw: cp.Expression, discharge_kw: cp.Expression, steps_left: np.ndarray) -> list[cp.Expression]:
    """The least throughput, then the latest charging, then the latest discharging."""
    # Square roots, so that no two shifts cancel and leave the choice to the solver after all.
    last_word = discharge_kw @ np.sqrt(steps_left + np.pi) + charge_kw @ np.sqrt(steps_left + np.e)
    return [cp.sum(charge_kw + discharge_kw), cp.sum(charge_kw @ steps_left), cp.sum(last_word)]


def nearest_and_cheapest(day: Day, target_kw: Floats, deadline: Deadline) -> Floats:
    """Among the plans that come nearest to a power for each microgrid, one with the least bill."""
    fleet = Fleet.of(day)
    miss, bill = undelivered(fleet.power_kw, target_kw, day.step_hours), site_bill(day, fleet.power_kw)
    objectives = [miss.value, bill.value / money_unit(day), fleet.throughput_kw]
    found = best_plan(fleet, objectives, miss.constraints + bill.constraints, deadline, 1, most_nodes=_ROOT_ONLY)
    return _finished(found, "the nearest plan")


def least_fluctuation(day: Day, fleet_kw: Floats, deadline: Deadline) -> Floats:
    """MCLF: the split of a deliverable power in which the cars' power changes least from step to step.

    The paper leaves the measure to another work. Here it is the sum of absolute changes, from rest to rest.
    """
    fleet = Fleet.of(day)
    power_kw = fleet.charge_kw - fleet.discharge_kw
    change_kw = cp.Variable(len(fleet.car))
    rise_kw = power_kw - fleet.before(power_kw, 0.0)
    last = np.flatnonzero(fleet.step == fleet.each("depart") - 1)
    fluctuation = cp.sum(change_kw) + cp.sum((fleet.charge_kw + fleet.discharge_kw)[last])
    constraints = [fleet.power_kw == fleet_kw, rise_kw <= change_kw, -rise_kw <= change_kw]
    return _finished(best_plan(fleet, [fluctuation, fleet.throughput_kw], constraints, deadline), "the smoothest split")


def _finished(found: Found, what: str) -> Floats:
    if not found.finished:
        raise SolverError(f"HiGHS did not finish {what}. Raise the time limit, if any.")
    return found.power_kw
