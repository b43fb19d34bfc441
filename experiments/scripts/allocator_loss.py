"""What `fleet` control can cost a learner: each allocator's score when steered along the optimum."""

import numpy as np

from mmg_baselines import solve
from mmg_bench.execution.progress import progress
from mmg_bench.reports.tables import print_table
from mmg_bench.results.comparison import score
from mmg_env import account, get_task
from mmg_env.envs.simulator import ALLOCATORS
from mmg_env.rollout import steered_plan

DAYS = 20


def rows_for(task: str) -> list[tuple[str, ...]]:
    outcomes: dict[str, list] = {name: [] for name in ("uncoordinated", "centralized", *ALLOCATORS)}
    with progress(f"Steering on {task}", DAYS) as advance:
        for index in range(DAYS):
            day = get_task(task).day("test", index)
            optimum = solve(day, "centralized")
            outcomes["centralized"].append(optimum.outcome)
            outcomes["uncoordinated"].append(solve(day, "uncoordinated").outcome)
            for allocator in ALLOCATORS:
                outcomes[allocator].append(account(day, steered_plan(day, day.fleet_kw(optimum.power_kw), allocator)))
            advance(1)
    total = {name: sum(outcome.objective for outcome in each) for name, each in outcomes.items()}
    return [
        (
            task,
            name,
            f"{score(total[name], total['uncoordinated'], total['centralized']):.2%}",
            f"{np.mean([outcome.cycles for outcome in outcomes[name]]) / len(day.vehicles):.2f}",
        )
        for name in ("centralized", *ALLOCATORS)
    ]


if __name__ == "__main__":
    print_table(
        ("task", "split by", "saving kept", "cycles/car"), rows_for("paper") + rows_for("dense"), text_columns=2
    )
