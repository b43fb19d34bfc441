"""Minimise over the plans that the cars can really follow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.fleet import Fleet, one_direction, vehicle_constraints
from mmg_baselines.models.highs import minimise_in_order
from mmg_env.accounting import overfilled
from mmg_env.errors import SolverError
from mmg_env.rollout import clipped_plan
from mmg_env.support.arrays import Floats

_FEW_DIRECTIONS, _CHEAP_NODES = 100, 2_000  # so small a problem gets this many, whatever the budget


class Found(NamedTuple):
    power_kw: Floats  # (vehicles, steps); the cars can follow it, finished or not
    bound: float  # on the first objective
    finished: bool  # it did not run out of time
    proved: bool  # nor out of nodes


def best_plan(
    fleet: Fleet,
    objectives: Sequence[cp.Expression],
    constraints: Sequence[cp.Constraint],
    deadline: Deadline,
    whole_objectives: int | None = None,
    most_nodes: int | None = None,
) -> Found:
    """Minimise the objectives in order, under the cars' constraints and these.

    An LP can burn energy by charging and discharging a lossy car at once, which pays at a negative price.
    Only the cars that it does this to get binary directions. Each round is a relaxation, so the first plan
    that all cars can follow is optimal. Directions are chosen for the first `whole_objectives`, or for all.
    After `most_nodes` of branch and bound, the best directions so far stand. Unlike a time limit, that repeats exactly.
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
    power_kw, bound, finished = fleet.plan_kw(), verdict.bound, verdict.optimal
    while finished and (burning := overfilled(day, power_kw) & ~binary).any():
        binary |= burning
        slots = np.flatnonzero(binary[fleet.car])
        charging = cp.Variable(len(slots), boolean=True)
        whole = linear + one_direction(fleet, slots, charging)
        nodes = most_nodes and (most_nodes if len(slots) > _FEW_DIRECTIONS else _CHEAP_NODES)
        options = {"mip_max_nodes": nodes} if nodes else {}
        verdict = minimise_in_order(objectives[:whole_objectives], whole, deadline, **options)
        finished = verdict.optimal or (bool(nodes) and not deadline.passed)
        if verdict.solved:
            power_kw, bound = fleet.plan_kw(), max(bound, verdict.bound)
        if finished:
            # With the directions fixed it is an LP again, whose answer is free of the MILP's tolerances.
            own_kw = clipped_plan(day, power_kw)[fleet.car[slots], fleet.step[slots]]
            chosen = charging.value.round() if verdict.solved else (own_kw >= 0).astype(np.float64)
            if minimise_in_order(objectives, linear + one_direction(fleet, slots, chosen), deadline).optimal:
                power_kw = fleet.plan_kw()
    return Found(clipped_plan(day, power_kw), bound, finished, verdict.optimal)
