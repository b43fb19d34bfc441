"""Figure 6 and the cycles that the allocator saves: from a microgrid's power to its cars."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day.min_transition import allocate
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.problems import least_fluctuation
from mmg_baselines.solvers.car_columns.runs import count_runs, pattern_of
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import figures, published
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day, account
from mmg_env.support.arrays import Floats

FLEET_SIZES = (100, 95, 89, 85, 80, 70, 60, 50)
LOOSE_SHARE = 0.6


class Splits(NamedTuple):
    """One microgrid's power, split among its cars in both ways."""

    smoothest_kw: Floats
    fewest_kw: Floats
    figures: dict[str, float]


def allocation_findings(study: Study, planned_kw: Floats, workers: Workers) -> Findings:
    """`planned_kw` is the first stage's plan: (scenarios, microgrids, steps). The microgrids take turns."""
    grids = [(scenario - study.likeliest) % len(study.site.names) for scenario in range(len(study.days))]
    cases = [(day.microgrid(grid), plan[[grid]]) for day, plan, grid in zip(study.days, planned_kw, grids, strict=True)]
    splits = workers.map("Allocating in each scenario", _tight_and_loose, cases)
    rows: list[dict] = [
        {"target": "published", "cycles_saved": published.CYCLES_SAVED, "cny_saved": published.MONEY_SAVED}
    ]
    for index, name in enumerate(("the pooled plan", f"{LOOSE_SHARE:.0%} of the way to it")):
        mean = pd.DataFrame([pair[index].figures for pair in splits]).mul(study.probability, axis=0).sum()
        saved = mean["mclf_cycles"] - mean["min_transition_cycles"]
        rows.append({"target": name, "cycles_saved": saved, "cny_saved": saved * study.site.cycle_cost, **mean})
    shown = splits[study.likeliest][0]
    plans = {"(a) MCLF": shown.smoothest_kw, "(b) min-transition": shown.fewest_kw}
    return Findings(
        {"allocation": Table("MCLF against min-transition, for 100 cars, mean over the scenarios", pd.DataFrame(rows))},
        {"figure-6": partial(figures.schedules, cases[study.likeliest][0], plans)},
    )


def _tight_and_loose(microgrid: Day, planned_kw: Floats) -> tuple[Splits, Splits]:
    tight = _splits(microgrid, planned_kw)
    # A mix of two plans that the cars can follow is one too, and leaves them more freedom.
    mixed_kw = LOOSE_SHARE * tight.fewest_kw + (1 - LOOSE_SHARE) * solve(microgrid, "uncoordinated").power_kw
    return tight, _splits(microgrid, microgrid.fleet_kw(mixed_kw))


def _splits(microgrid: Day, target_kw: Floats) -> Splits:
    fewest = allocate(microgrid, target_kw, time_limit=None)
    smoothest_kw = least_fluctuation(microgrid, microgrid.fleet_kw(fewest.power_kw), NO_DEADLINE)
    scheduled_kwh = np.abs(target_kw).sum() * microgrid.step_hours
    numbers = {
        "mclf_cycles": account(microgrid, smoothest_kw).cycles,
        "min_transition_cycles": fewest.cycles,
        "cycles_bound": fewest.cycles_bound,
        "undelivered_percent": 100 * fewest.undelivered_kwh / scheduled_kwh,
    }
    return Splits(smoothest_kw, fewest.power_kw, numbers)


def fleet_size_findings(study: Study, workers: Workers) -> Findings:
    """The paper does not say whether a smaller fleet gets its own plan or keeps the full fleet's, so both run."""
    day = study.days[study.likeliest]
    cases = [(day.microgrid(grid), cars, study.updated.price) for cars in FLEET_SIZES for grid in range(len(day.names))]
    rows = pd.DataFrame([row for pair in workers.map("Shrinking the fleets", _smaller_fleet, cases) for row in pair])
    table = rows.groupby(["target", "cars"], sort=False).mean().reset_index().sort_values("target", kind="stable")
    title = "Fewer cars in the likeliest scenario, mean over the microgrids"
    return Findings({"fleet-size": Table(title, table)}, {"fleet-size": partial(figures.fleet_size, table)})


def _smaller_fleet(microgrid: Day, cars: int, price: Floats) -> list[dict]:
    # Cars are listed by arrival, so the first ones would be no fair sample.
    kept = np.sort(np.random.PCG64(0).random_raw(len(microgrid.vehicles)).argsort()[:cars])
    smaller, rows = replace(microgrid, vehicles=microgrid.vehicles.select(kept)), []
    for name, planner in (("its own plan", smaller), ("the full fleet's plan", microgrid)):
        target_kw = planner.fleet_kw(solve(planner, "dual-price", price=price).power_kw)
        allocation = allocate(smaller, target_kw, time_limit=None)
        cycles = count_runs(pattern_of(smaller, allocation.power_kw)) / 2
        rows.append(
            {
                "target": name,
                "cars": cars,
                "cycles_per_car": allocation.cycles / cars,
                "bound_per_car": allocation.cycles_bound / cars,
                "extra_cycles": (cycles - 1).clip(min=0).sum(),
                "undelivered_kwh": allocation.undelivered_kwh,
            }
        )
    return rows
