"""From the runs of single days to results that can be scored."""

import numpy as np
import pandas as pd

from mmg_bench.policies.controllers import Controller
from mmg_bench.results.comparison import Result, Setting
from mmg_bench.scoring.day_runs import DayRun
from mmg_env import Day


def result_of(controller: Controller, runs: list[DayRun]) -> Result:
    """Gather one controller's days.

    Args:
        controller: The controller.
        runs: Seed by seed, and within a seed day by day from day 0.

    Returns:
        Its result, as yet without a score.
    """
    total_kw = np.array([np.sum(run.exchange_kw, axis=0) for run in runs])
    steps = total_kw.shape[1]
    return Result(
        name=controller.name,
        knows=controller.knows,
        score=None,
        days=_table_of(controller, runs),
        exchange_kw=total_kw,
        decision_ms=1e3 * float(np.median([run.seconds for run in runs])),
        schedule_kw=np.reshape(runs[0].schedule_kw or [], (-1, steps)),
    )


def setting_of(template: Day, runs: list[DayRun]) -> Setting:
    """Describe the days for a report.

    Args:
        template: The task's typical day.
        runs: One run of each day, from day 0.

    Returns:
        Their currency, clock, prices and number of cars.
    """
    return Setting.of(template, [run.price for run in runs], float(np.mean([run.vehicles for run in runs])))


def _table_of(controller: Controller, runs: list[DayRun]) -> pd.DataFrame:
    days = len(runs) // controller.seed_count
    table = pd.DataFrame([run.figures for run in runs])
    if controller.name == "centralized":
        table["optimum"] = [run.optimum for run in runs]
    table.insert(0, "day", np.tile(np.arange(days), controller.seed_count))
    if controller.seed_count > 1:
        table.insert(0, "seed", np.repeat(controller.seeds, days))
    return table
