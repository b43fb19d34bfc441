"""Problem (33) for one microgrid: come as near to a target as the cars can, then use the fewest runs."""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import highspy
import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.models.bill import undelivered
from mmg_baselines.models.exact import best_plan
from mmg_baselines.models.fleet import Fleet, counted_cycles, vehicle_constraints
from mmg_baselines.models.highs import minimise
from mmg_baselines.solvers.bill_rows import Duals
from mmg_baselines.solvers.car_columns.budgets import MILP_NODES, SMALL_CAR_STEPS
from mmg_baselines.solvers.car_columns.dive import Best, search
from mmg_baselines.solvers.car_columns.master import Coupling, Master
from mmg_baselines.solvers.car_columns.pricing import NO_CAP
from mmg_baselines.solvers.car_columns.runs import count_runs, pattern_of
from mmg_baselines.solvers.earliest_charging import earliest_charging_kw
from mmg_env import Day
from mmg_env.errors import SolverError
from mmg_env.rollout import clipped_plan, steered_plan
from mmg_env.support.arrays import Floats

MISS_TOLERANCE_KWH = 1e-6
_RUNS_PER_KWH_MISSED = 1e5  # keeps the master feasible while cars are tried on patterns


class Following:
    """The searches for one microgrid's plan. Plans are (vehicles, steps), and the bill plays no part.

    Args:
        day: A day with one microgrid.
        target_kw: The power that its fleet should take, (1, steps).
        max_runs: The most runs of one car, or `NO_CAP`.
    """

    def __init__(self, day: Day, target_kw: Floats, max_runs: int) -> None:
        self.day = day
        self.target_kw = target_kw
        self.max_runs = max_runs
        self._no_duals = Duals(np.zeros(target_kw.shape), 0.0)
        self._is_small = day.plugged.sum() <= SMALL_CAR_STEPS

    def miss_kwh(self, power_kw: Floats) -> float:
        """The sum of a plan's absolute deviations from the target."""
        return float(np.abs(power_kw.sum(axis=0) - self.target_kw).sum() * self.day.step_hours)

    def runs(self, power_kw: Floats) -> float:
        """The plan's total of runs, or infinity if a car is over the cap."""
        runs = count_runs(pattern_of(self.day, power_kw))
        return math.inf if self.max_runs != NO_CAP and runs.max() > self.max_runs else float(runs.sum())

    def nearest(self, deadline: Deadline, known_kw: Floats | None = None) -> Best:
        """Find the plan that misses the target by the fewest kWh.

        Args:
            deadline: When to stop.
            known_kw: A plan that may not miss at all.

        Returns:
            The plan, with its miss and a bound in kWh.
        """
        if known_kw is not None and self.miss_kwh(known_kw) <= MISS_TOLERANCE_KWH:
            best = Best(known_kw, self.miss_kwh(known_kw), 0.0)
        else:
            best = self._nearest_without_cap(deadline)
        return best if self.runs(best.power_kw) < math.inf else self._nearest_under_cap(best.bound, deadline)

    def fewest_runs(self, start_kw: Floats, deadline: Deadline) -> Best:
        """Find the fewest runs among the plans that miss the target by no more than a given one.

        Args:
            start_kw: That plan.
            deadline: When to stop.

        Returns:
            The best plan, with its runs and a bound on them.
        """
        budget_kwh = self.miss_kwh(start_kw)

        def value_of(power_kw: Floats) -> float:
            return self.runs(power_kw) if self.miss_kwh(power_kw) <= budget_kwh + MISS_TOLERANCE_KWH else math.inf

        master = Master(self.day, self._coupling(budget_kwh, _RUNS_PER_KWH_MISSED), 1.0, self.max_runs)
        best = search(master, start_kw, self._no_duals, value_of, deadline, as_good_as=lambda runs: _whole(runs) + 1e-4)
        must_charge = count_runs(pattern_of(self.day, earliest_charging_kw(self.day))).sum()
        best = best._replace(bound=_whole(max(best.bound, must_charge)))
        if best.value > best.bound and self._is_small:
            power_kw, cycles_bound = self.plain_milp(deadline, budget_kwh, mip_max_nodes=MILP_NODES)
            best = _improved(best, power_kw, value_of, _whole(max(2 * cycles_bound, 0.0)))
        return best

    def plain_milp(self, deadline: Deadline, budget_kwh: float | None, **options: Any) -> tuple[Floats | None, float]:
        """Solve the MILP as the paper states it.

        Args:
            deadline: When to stop.
            budget_kwh: Minimise the cycles, and miss by no more than this. With None, minimise the miss.
            **options: For HiGHS.

        Returns:
            Its plan, if it found one, and its bound.
        """
        fleet = Fleet.of(self.day)
        miss = undelivered(fleet.power_kw, self.target_kw, self.day.step_hours)
        cycles, counting = counted_cycles(fleet, None if self.max_runs == NO_CAP else self.max_runs / 2)
        constraints: list[cp.Constraint] = [*vehicle_constraints(fleet), *counting, *miss.constraints]
        if budget_kwh is not None:
            constraints.append(miss.value <= budget_kwh + MISS_TOLERANCE_KWH / 10)
        verdict = minimise(miss.value if budget_kwh is None else cycles, constraints, deadline, **options)
        return (clipped_plan(self.day, fleet.plan_kw()), verdict.bound) if verdict.solved else (None, -math.inf)

    def _nearest_without_cap(self, deadline: Deadline) -> Best:
        fleet = Fleet.of(self.day)
        miss = undelivered(fleet.power_kw, self.target_kw, self.day.step_hours)
        try:
            power_kw, bound, *_ = best_plan(fleet, [miss.value, fleet.throughput_kw], miss.constraints, deadline, 1)
        except SolverError:
            if not deadline.passed:
                raise
            power_kw = steered_plan(self.day, self.target_kw)
            bound = 0.0
        return Best(power_kw, self.miss_kwh(power_kw), max(bound, 0.0))

    def _nearest_under_cap(self, bound_kwh: float, deadline: Deadline) -> Best:
        def value_of(power_kw: Floats) -> float:
            return self.miss_kwh(power_kw) if self.runs(power_kw) < math.inf else math.inf

        master = Master(self.day, self._coupling(0.0, 1.0), 0.0, self.max_runs)
        start_kw = earliest_charging_kw(self.day)
        best = search(
            master, start_kw, self._no_duals, value_of, deadline, as_good_as=lambda kwh: kwh + MISS_TOLERANCE_KWH / 10
        )
        best = best._replace(bound=max(best.bound, bound_kwh))
        if best.value > best.bound + MISS_TOLERANCE_KWH and self._is_small:
            power_kw, bound_kwh = self.plain_milp(deadline, None, mip_max_nodes=MILP_NODES)
            best = _improved(best, power_kw, value_of, bound_kwh)
        return best

    def _coupling(self, budget_kwh: float, price_per_kwh: float) -> Coupling:
        """Charge for missing the target by more than a budget."""

        def add_to(highs: highspy.Highs, fleet_kw: Any) -> None:
            over_kw, under_kw = (highs.addVariables(self.day.steps, out_array=True) for _ in range(2))
            excess_kwh = highs.addVariable(obj=price_per_kwh)
            highs.addConstrs(fleet_kw[0] - over_kw + under_kw == self.target_kw[0])
            highs.addConstr((over_kw.sum() + under_kw.sum()) * self.day.step_hours - excess_kwh <= budget_kwh)

        return add_to


def _whole(runs: float) -> float:
    """Runs are whole, so a bound on them rounds up, past a margin for the solver's error."""
    return float(math.ceil(runs - 1e-4))


def _improved(best: Best, power_kw: Floats | None, value_of: Callable[[Floats], float], bound: float) -> Best:
    if power_kw is not None and value_of(power_kw) < best.value:
        best = Best(power_kw, value_of(power_kw), best.bound)
    return best._replace(bound=max(best.bound, bound))
