"""Past the paper: its one updated price, against a price that is adjusted in rounds."""

from itertools import chain

import pandas as pd

from mmg_baselines import solve
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day
from mmg_env.support.arrays import Floats

MOST_DAYS = 100


def price_round_findings(studies: list[Study], days: int, workers: Workers) -> Findings:
    """Compare `dual-price` and `iterated-price` with the optimum on test days.

    Args:
        studies: One for each task.
        days: How many test days to run, up to `MOST_DAYS`.
        workers: They share the solves.

    Returns:
        The table `price-rounds`.
    """
    days = min(days, MOST_DAYS)
    rows = []
    for study in studies:
        cases = [(study.task.day("test", index), study.updated.price) for index in range(days)]
        by_day = workers.map(f"Price rounds on {study.task.name}", _rows_of_day, cases)
        for controller, runs in pd.DataFrame(chain.from_iterable(by_day)).groupby("controller", sort=False):
            rows.append(
                {
                    "task": study.task.name,
                    "controller": controller,
                    "mean_rounds": runs.rounds.mean(),
                    "most_rounds": runs.rounds.max(),
                    "mean_peak_kw": runs.peak_kw.mean(),
                    "mean_objective": runs.objective.mean(),
                    "largest_gap_cny": runs.gap.max(),
                }
            )
    return Findings({"price-rounds": Table(f"One price against price rounds, on {days} test days", pd.DataFrame(rows))})


def _rows_of_day(day: Day, price: Floats) -> list[dict]:
    optimum = solve(day, "centralized")
    assert optimum.bound is not None
    solutions = {"dual-price": solve(day, "dual-price", price=price), "iterated-price": solve(day, "iterated-price")}
    return [
        {
            "controller": controller,
            "rounds": solution.details.get("rounds", 1),
            "peak_kw": solution.outcome.peak_kw,
            "objective": solution.outcome.objective,
            "gap": round(solution.outcome.objective - optimum.bound, 6),
        }
        for controller, solution in solutions.items()
    ]
