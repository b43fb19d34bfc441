"""Past the paper: the optimum when battery wear is part of the objective."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from mmg_baselines import Solution, solve
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import figures
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day, account

WEAR_PRICES = (0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 26.0)  # CNY a cycle
MOST_DAYS = 10


def wear_findings(study: Study, days: int, workers: Workers) -> Findings:
    """Solve test days at each of `WEAR_PRICES`, and set two plans beside them that never discharge.

    Args:
        study: That of `paper`.
        days: How many test days to run, up to `MOST_DAYS`.
        workers: They share the solves.

    Returns:
        The table and figure `wear`.
    """
    test_days = [study.task.day("test", index) for index in range(min(days, MOST_DAYS))]
    cases = [(day, wear_price) for wear_price in WEAR_PRICES for day in test_days]
    rows = workers.map("Pricing wear", _with_wear, cases)
    rows += chain.from_iterable(workers.map("Charging only", _without_discharge, [(day,) for day in test_days]))
    table = pd.DataFrame(rows).groupby(["plan", "wear_price"], sort=False, dropna=False).mean().reset_index()
    title = f"Wear in the objective, mean over {len(test_days)} test days of paper"
    return Findings({"wear": Table(title, table)}, {"wear": partial(figures.wear_frontier, table)})


def _with_wear(day: Day, wear_price: float) -> dict:
    optimum = solve(replace(day, wear_price=wear_price), "centralized")
    return _wear_row("centralized", wear_price, day, optimum)


def _without_discharge(day: Day) -> list[dict]:
    one_way_cars = replace(day.vehicles, discharge_kw=np.zeros(len(day.vehicles)))
    optimum = solve(replace(day, vehicles=one_way_cars, wear_price=day.cycle_cost), "centralized")
    return [
        _wear_row("charge only", day.cycle_cost, day, optimum),
        _wear_row("uncoordinated", np.nan, day, solve(day, "uncoordinated")),
    ]


def _wear_row(plan: str, wear_price: float, day: Day, solution: Solution) -> dict:
    """A plan that was made at `wear_price`, billed without wear and with wear at its real cost."""
    without_wear = account(replace(day, wear_price=0.0), solution.power_kw)
    with_wear = account(replace(day, wear_price=day.cycle_cost), solution.power_kw)
    gap = np.nan if solution.bound is None else solution.outcome.objective - solution.bound
    return {
        "plan": plan,
        "wear_price": wear_price,
        "cycles_per_car": solution.outcome.cycles / len(day.vehicles),
        "discharged_kwh": np.maximum(-solution.power_kw, 0).sum() * day.step_hours,
        "objective_without_wear": without_wear.objective,
        "with_wear_at_26": with_wear.objective,
        "gap_cny": round(gap, 4),
    }
