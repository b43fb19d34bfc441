"""The exact methods, against the plain models in HiGHS."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np

from mmg_baselines import allocate, solve
from mmg_baselines.controllers.whole_day.targets import read_target
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.bill import site_bill
from mmg_baselines.models.fleet import Fleet, vehicle_constraints
from mmg_baselines.solvers.car_columns.following import Following
from mmg_baselines.solvers.car_columns.pricing import NO_CAP
from mmg_bench.studies.speed.ratios import Ratio, Trial, in_turns, one_core, timed
from mmg_env import Day, get_task
from mmg_env.errors import SolverError
from mmg_env.support.arrays import Floats


def solver_days(cases: Path | None) -> tuple[dict[str, Day], Day, Floats]:
    """A day of `paper` and of `dense`, and one fleet with a tight target: from the cases, or else from test day 0."""
    if cases:
        days = {name: Day.load(cases / f"{name}-day.json") for name in ("paper", "dense")}
        fleet = Day.load(cases / "one-fleet.json")
        return days, fleet, read_target(cases / "one-fleet.target-tight.json", fleet)
    days = {name: get_task(name).day("test", 0) for name in ("paper", "dense")}
    return days, days["paper"].microgrid(0), days["paper"].fleet_kw(solve(days["paper"], "centralized").power_kw)[:1]


def against_whole_models(rounds: int, days: dict[str, Day], fleet: Day, target_kw: Floats) -> Iterator[Ratio]:
    trials: dict[str, Trial] = {}
    for name, day in days.items():
        trials[f"{name} LP"] = _whole_lp(day)
        trials[name] = timed(partial(_prove, day, 20), units=20)
    trials["city"] = timed(partial(_prove, get_task("city").day("test", 0), 1))
    following = Following(fleet, target_kw, NO_CAP)
    transitions = {
        "plain": timed(lambda: following.plain_milp(NO_DEADLINE, budget_kwh=0.0)),
        "ours": timed(lambda: _require_proof(allocate(fleet, target_kw).optimal)),
    }
    with one_core():
        cost = in_turns("Solving days", trials, rounds) | in_turns("Allocating", transitions, min(rounds, 3))
    for name in days:
        what = f"centralized against the whole LP, {name}"
        yield Ratio(f"centralized_{name}", what, cost[f"{name} LP"], cost[name], at_least=100, aim=200)
    what = "centralized on city against the whole LP on dense"
    yield Ratio("centralized_city", what, cost["dense LP"], cost["city"], at_least=1)
    what = "min-transition against the plain MILP"
    yield Ratio("min_transition", what, cost["plain"], cost["ours"], at_least=5, aim=20)


def _prove(day: Day, times: int) -> None:
    for _ in range(times):
        _require_proof(solve(day, "centralized").optimal)


def _require_proof(proved: bool) -> None:
    if not proved:
        raise SolverError("a solve ended without a proof, so its time says nothing.")


def _whole_lp(day: Day) -> Trial:
    """Only the time inside HiGHS counts, for one objective: not CVXPY's, and no settling of ties."""
    fleet = Fleet.of(day)
    bill = site_bill(day, fleet.power_kw)
    problem = cp.Problem(cp.Minimize(bill.value), vehicle_constraints(fleet) + bill.constraints)
    optimum = solve(day, "centralized").outcome.objective

    def trial() -> float:
        _require_proof(bool(np.isclose(problem.solve(solver=cp.HIGHS, warm_start=False), optimum, rtol=1e-6)))
        return float(problem.solver_stats.solve_time)

    return trial
