"""Past the paper: what capacity costs, and whether the cars can keep to the capacity that was planned."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day.capacity import deliverable_capacity, least_peak_kw
from mmg_baselines.models.first_stage import pooled_plan
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import figures
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day
from mmg_env.support.arrays import Floats

PEAK_PRICES = (0.001, 0.01, 0.03, 0.1, 0.3, 0.9, 3.0)  # the paper's rho, CNY/kW
_TOLERANCE_KW = 1e-3


def capacity_findings(studies: list[Study], days: int, workers: Workers) -> Findings:
    """Plan the transformer's capacity at several peak prices, and try each capacity on test days.

    Args:
        studies: One for each task.
        days: How many test days to try.
        workers: They share the solves.

    Returns:
        The table and figure `rho`, and the table `capacity`.
    """
    cases = []
    for study in studies:
        cases += [(study, peak_price) for peak_price in sorted({*PEAK_PRICES, study.template.peak_price})]
    sweep = pd.DataFrame(chain.from_iterable(workers.map("Sweeping rho", _planned_capacities, cases)))
    rows = []
    for study in studies:
        rows += _tried_capacities(study, sweep[sweep.task == study.task.name], days, workers)
    tables = {
        "rho": Table("The price of capacity: Pb-1 for each rho", sweep),
        "capacity": Table(f"How often each capacity holds on {days} test days", pd.DataFrame(rows)),
    }
    return Findings(tables, {"rho": partial(figures.capacity_against_cost, sweep)})


def _planned_capacities(study: Study, peak_price: float) -> list[dict]:
    """A row for Pb-1 with pooled batteries, and one for the same problem car by car."""
    pooled = pooled_plan(replace(study.template, peak_price=peak_price), study.scenarios, settle_ties=False)
    cars = deliverable_capacity([replace(day, peak_price=peak_price) for day in study.days], study.probability)
    return [
        {
            "task": study.task.name,
            "model": model,
            "rho": peak_price,
            "capacity_kw": plan.capacity_kw,
            "mean_cost": plan.expected_cost,
            "gap_cny": round(gap, 4),
        }
        for model, plan, gap in (("pooled", pooled, np.nan), ("cars", cars, cars.objective - cars.bound))
    ]


def _tried_capacities(study: Study, sweep: pd.DataFrame, days: int, workers: Workers) -> list[dict]:
    """A row for each capacity that was planned at the task's own peak price or a higher one."""
    name = study.task.name
    own_peak_price = study.template.peak_price
    cases = [(study.task.day("test", index), study.updated.price) for index in range(days)]
    least_kw, dual_price_kw = np.transpose(workers.map(f"Trying the capacity on {name} test days", _peaks_kw, cases))
    scenarios = [(day,) for day in study.days]
    scenarios_need_kw = max(workers.map(f"Trying it on the {name} scenarios", least_peak_kw, scenarios))
    rows = []
    for planned in sweep[sweep.rho >= own_peak_price].itertuples():
        row = {
            "task": name,
            "model": planned.model,
            "rho": planned.rho,
            "capacity_kw": planned.capacity_kw,
            "scenarios_need_kw": scenarios_need_kw,
            "can_hold_percent": _percent_within(planned.capacity_kw, least_kw),
        }
        if planned.rho == own_peak_price:  # the updated price was made for this one only
            row["dual_price_holds_percent"] = _percent_within(planned.capacity_kw, dual_price_kw)
            row["dual_price_worst_kw"] = dual_price_kw.max()
        rows.append(row)
    return rows


def _peaks_kw(day: Day, price: Floats) -> tuple[float, float]:
    """The lowest peak that the cars can reach, and the peak when they answer the price."""
    return least_peak_kw(day), solve(day, "dual-price", price=price).outcome.peak_kw


def _percent_within(capacity_kw: float, peaks_kw: Floats) -> float:
    return float(100 * np.mean(peaks_kw <= capacity_kw + _TOLERANCE_KW))
