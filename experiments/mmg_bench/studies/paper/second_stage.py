"""Figure 6 and the cycles that the allocator saves: from a microgrid's power to its cars."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmg_baselines import solve
from mmg_baselines.controllers.whole_day.min_transition import allocate
from mmg_baselines.deadline import NO_DEADLINE
from mmg_baselines.models.problems import least_fluctuation
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import figures, published
from mmg_bench.studies.paper.study import Findings, Study, Table
from mmg_env import Day, account
from mmg_env.support.arrays import Floats

LOOSE_SHARE = 0.6  # how far the loose target lies from uncoordinated charging towards the first stage's plan


class Allocations(NamedTuple):
    """One microgrid's power, split among its cars in both of the paper's ways.

    Attributes:
        mclf_kw: The plan of least fluctuation, (vehicles, steps).
        min_transition_kw: The plan with the fewest cycles, (vehicles, steps).
        figures: Their columns in the table `allocation`.
    """

    mclf_kw: Floats
    min_transition_kw: Floats
    figures: dict[str, float]


def allocation_findings(study: Study, planned_kw: Floats, workers: Workers) -> Findings:
    """Compare `min-transition` with MCLF, on the first stage's plan and on a looser target.

    Each scenario allocates one microgrid. They take turns, so that the likeliest scenario has the first.

    Args:
        study: That of `paper`.
        planned_kw: The first stage's plan, (scenarios, microgrids, steps).
        workers: They share the solves.

    Returns:
        The table `allocation` and Figure 6.
    """
    microgrids = []
    targets_kw = []
    for scenario, day in enumerate(study.days):
        index = (scenario - study.likeliest) % len(day.names)
        microgrids.append(day.microgrid(index))
        targets_kw.append(planned_kw[scenario, [index]])
    cases = list(zip(microgrids, targets_kw, strict=True))
    tight, loose = zip(*workers.map("Allocating in each scenario", _tight_and_loose, cases), strict=True)
    rows = [
        {"target": "published", "cycles_saved": published.CYCLES_SAVED, "cny_saved": published.MONEY_SAVED},
        _mean_row(study, "the pooled plan", tight),
        _mean_row(study, f"{LOOSE_SHARE:.0%} of the way to it", loose),
    ]
    shown = tight[study.likeliest]
    plans = {"(a) MCLF": shown.mclf_kw, "(b) min-transition": shown.min_transition_kw}
    return Findings(
        {"allocation": Table("MCLF against min-transition, for 100 cars, mean over the scenarios", pd.DataFrame(rows))},
        {"figure-6": partial(figures.schedules, microgrids[study.likeliest], plans)},
    )


def _mean_row(study: Study, target: str, by_scenario: tuple[Allocations, ...]) -> dict:
    table = pd.DataFrame([allocations.figures for allocations in by_scenario])
    mean = table.mul(study.probability, axis=0).sum()
    saved = mean["mclf_cycles"] - mean["min_transition_cycles"]
    return {"target": target, "cycles_saved": saved, "cny_saved": saved * study.template.cycle_cost, **mean}


def _tight_and_loose(microgrid: Day, planned_kw: Floats) -> tuple[Allocations, Allocations]:
    tight = _allocations(microgrid, planned_kw)
    # A mix of two plans that the cars can follow is one too, and leaves them more freedom.
    uncoordinated_kw = solve(microgrid, "uncoordinated").power_kw
    mixed_kw = LOOSE_SHARE * tight.min_transition_kw + (1 - LOOSE_SHARE) * uncoordinated_kw
    return tight, _allocations(microgrid, microgrid.fleet_kw(mixed_kw))


def _allocations(microgrid: Day, target_kw: Floats) -> Allocations:
    fewest = allocate(microgrid, target_kw, time_limit=None)
    delivered_kw = microgrid.fleet_kw(fewest.power_kw)  # MCLF gets this, since the target may be out of reach
    mclf_kw = least_fluctuation(microgrid, delivered_kw, NO_DEADLINE)
    scheduled_kwh = np.abs(target_kw).sum() * microgrid.step_hours
    columns = {
        "mclf_cycles": account(microgrid, mclf_kw).cycles,
        "min_transition_cycles": fewest.cycles,
        "cycles_bound": fewest.cycles_bound,
        "undelivered_percent": 100 * fewest.undelivered_kwh / scheduled_kwh,
    }
    return Allocations(mclf_kw, fewest.power_kw, columns)
