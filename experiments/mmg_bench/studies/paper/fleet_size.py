"""The paper's second-stage experiment with fewer cars: the cycles that each must then make."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day.min_transition import allocate
from mmg_baselines.solvers.car_columns.runs import count_runs, pattern_of
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import figures
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day
from mmg_env.support.arrays import Floats

FLEET_SIZES = (100, 95, 89, 85, 80, 70, 60, 50)


def fleet_size_findings(study: Study, workers: Workers) -> Findings:
    """Shrink each fleet of the likeliest scenario to each of `FLEET_SIZES`, and allocate with the fewest cycles.

    The paper does not say whether a smaller fleet gets its own plan or keeps the full fleet's, so both run.

    Args:
        study: That of `paper`.
        workers: They share the solves.

    Returns:
        The table and figure `fleet-size`.
    """
    day = study.days[study.likeliest]
    microgrids = [day.microgrid(index) for index in range(len(day.names))]
    cases = [(microgrid, cars, study.updated.price) for cars in FLEET_SIZES for microgrid in microgrids]
    rows_by_case = workers.map("Shrinking the fleets", _smaller_fleet, cases)
    rows = pd.DataFrame(chain.from_iterable(rows_by_case))
    means = rows.groupby(["target", "cars"], sort=False).mean().reset_index()
    table = means.sort_values("target", kind="stable")
    title = "Fewer cars in the likeliest scenario, mean over the microgrids"
    return Findings({"fleet-size": Table(title, table)}, {"fleet-size": partial(figures.fleet_size, table)})


def _smaller_fleet(microgrid: Day, cars: int, price: Floats) -> list[dict]:
    """A row for each of the two plans that the smaller fleet may have to follow."""
    smaller = _with_random_cars(microgrid, cars)
    rows = []
    for target, planned_on in (("its own plan", smaller), ("the full fleet's plan", microgrid)):
        target_kw = planned_on.fleet_kw(solve(planned_on, "dual-price", price=price).power_kw)
        allocation = allocate(smaller, target_kw, time_limit=None)
        cycles_by_car = count_runs(pattern_of(smaller, allocation.power_kw)) / 2
        rows.append(
            {
                "target": target,
                "cars": cars,
                "cycles_per_car": allocation.cycles / cars,
                "bound_per_car": allocation.cycles_bound / cars,
                "extra_cycles": (cycles_by_car - 1).clip(min=0).sum(),
                "undelivered_kwh": allocation.undelivered_kwh,
            }
        )
    return rows


def _with_random_cars(microgrid: Day, cars: int) -> Day:
    """Cars are listed by arrival, so the first ones would be no fair sample."""
    shuffled = np.random.PCG64(0).random_raw(len(microgrid.vehicles)).argsort()
    kept = np.sort(shuffled[:cars])
    return replace(microgrid, vehicles=microgrid.vehicles.select(kept))
