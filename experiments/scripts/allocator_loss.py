"""What `fleet` control can cost a learner: each allocator's score when steered along the optimum.

It prints the table of allocators in docs/envs.md.
"""

import argparse

import numpy as np

from mmg_baselines import solve
from mmg_bench.execution.progress import progress
from mmg_bench.reports.tables import print_table
from mmg_bench.results.comparison import score
from mmg_env import Day, account, get_task
from mmg_env.accounting import Outcome
from mmg_env.envs.simulator import ALLOCATORS
from mmg_env.rollout import steered_plan
from mmg_env.tasks.task import with_wear_price

TASKS = ("paper", "dense")
WEAR_PRICES = (0.0, 0.15, 0.35, 0.6)
DAYS = 20


def _outcomes_of(day: Day) -> dict[str, Outcome]:
    """Those of the score's two anchors, and of each allocator when asked for the optimum's fleet power."""
    optimum = solve(day, "centralized")
    outcomes = {"centralized": optimum.outcome, "uncoordinated": solve(day, "uncoordinated").outcome}
    fleet_kw = day.fleet_kw(optimum.power_kw)
    for allocator in ALLOCATORS:
        outcomes[allocator] = account(day, steered_plan(day, fleet_kw, allocator))
    return outcomes


def _rows_for(name: str, wear_per_kwh: float) -> list[tuple[str, ...]]:
    task = with_wear_price(get_task(name), wear_per_kwh=wear_per_kwh)
    by_day = []
    with progress(f"Steering on {name} at {wear_per_kwh:g}", DAYS) as advance:
        for index in range(DAYS):
            by_day.append(_outcomes_of(task.day("test", index)))
            advance(1)
    objective = {plan: sum(outcomes[plan].objective for outcomes in by_day) for plan in by_day[0]}
    rows: list[tuple[str, ...]] = []
    for plan in ("centralized", *ALLOCATORS):
        saving_kept = score(objective[plan], objective["uncoordinated"], objective["centralized"])
        cycles_per_car = np.mean([outcomes[plan].cycles for outcomes in by_day]) / len(task.template.vehicles)
        rows.append((name, f"{wear_per_kwh:g}", plan, f"{saving_kept:.2%}", f"{cycles_per_car:.2f}"))
    return rows


def main() -> None:
    """Print a row for each task, wear price and allocator."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = [row for name in TASKS for wear_per_kwh in WEAR_PRICES for row in _rows_for(name, wear_per_kwh)]
    print_table(("task", "wear price", "split by", "saving kept", "cycles/car"), rows, text_columns=3)


if __name__ == "__main__":
    main()
