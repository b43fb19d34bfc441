"""Minimise over the plans that the cars can really follow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.fleet import Fleet, one_direction, vehicle_constraints
from mmg_baselines.models.highs import Verdict, minimise_in_order
from mmg_env.accounting import overfilled
from mmg_env.arrays import Bools, Floats
from mmg_env.errors import SolverError
from mmg_env.rollout import clipped_plan


class Found(NamedTuple):
    power_kw: Floats  # (vehicles, steps); the cars can follow it, finished or not
    bound: float  # on the first objective
    finished: bool


def best_plan(
    fleet: Fleet,
    objectives: Sequence[cp.Expression],
    constraints: Sequence[cp.Constraint],
    deadline: Deadline,
    whole_objectives: int | None = None,
) -> Found:
    """Minimise the objectives in order, under the cars' constraints and these.

    An LP can burn energy by charging and discharging a lossy car at once, which pays at a negative price.
    Only the cars that it does this to get binary directions. Each round is a relaxation, so the first plan
    that all cars can follow is optimal. Directions are chosen for the first `whole_objectives`, or for all.
    """
    day, linear = fleet.day, [*vehicle_constraints(fleet), *constraints]
    binary = np.zeros(len(day.vehicles), np.bool_)
    verdict = minimise_in_order(objectives, linear, deadline)
    if not verdict.solved:
        raise SolverError(
            "HiGHS found the cars' limits infeasible. Check the day for extreme numbers."
            if verdict.bound == math.inf
            else "the time limit ran out before HiGHS had a plan. Raise the limit."
        )
    power_kw, bound = fleet.plan_kw(), verdict.bound
    while verdict.optimal and (burning := overfilled(day, power_kw) & ~binary).any():
        binary |= burning
        verdict = _with_directions(fleet, binary, objectives, whole_objectives, linear, deadline)
        if verdict.solved:
            power_kw, bound = fleet.plan_kw(), max(bound, verdict.bound)
    return Found(clipped_plan(day, power_kw), bound, verdict.optimal)


def _with_directions(
    fleet: Fleet,
    binary: Bools,
    objectives: Sequence[cp.Expression],
    whole_objectives: int | None,
    linear: list[cp.Constraint],
    deadline: Deadline,
) -> Verdict:
    slots = np.flatnonzero(binary[fleet.car])
    charging = cp.Variable(len(slots), boolean=True)
    verdict = minimise_in_order(objectives[:whole_objectives], linear + one_direction(fleet, slots, charging), deadline)
    if verdict.optimal:
        # With the directions fixed it is an LP again, whose answer is free of the MILP's tolerances.
        values = fleet.charge_kw.value, fleet.discharge_kw.value
        fixed = one_direction(fleet, slots, charging.value.round())
        if not minimise_in_order(objectives, linear + fixed, deadline).optimal:
            fleet.charge_kw.value, fleet.discharge_kw.value = values
    return verdict
