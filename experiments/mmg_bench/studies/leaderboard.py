"""Every controller on every ranked task and split, or new ones beside a finished leaderboard."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmg_baselines.controllers.registry import CONTROLLERS
from mmg_bench.execution.store import Store
from mmg_bench.execution.workers import Workers
from mmg_bench.learning.planning import Options, plan_run
from mmg_bench.learning.training import Training, train
from mmg_bench.policies.controllers import SHIPPED_NAME, SHIPPED_TASKS, Contestant, contestant_from
from mmg_bench.results.comparison import ANCHORS, Comparison
from mmg_bench.scoring.evaluation import MAX_DAYS, compare
from mmg_env import InputError, get_task
from mmg_env.errors import require_known, require_whole
from mmg_env.tasks.task import Task

TASKS, SPLITS, DAYS = SHIPPED_TASKS, ("test", "shift"), 200
SEEDS = {"ppo": 5, "sac": 3, "td3": 3}
# Scores are of the energy model, so a baseline that plans on an AC network has no place among them.
BASELINES = [name for name, controller in CONTROLLERS.items() if "network" not in controller.options]
# These take 7 to 60 seconds a day, so all days would take hours. They run the first few.
_SLOW_DAYS = {"dense": {"pooled": 20}, "market": {"pooled": 5, "min-transition": 5, "iterated-price": 5}}
_SLOW_SECONDS = 60.0


class Scope(NamedTuple):
    tasks: tuple[str, ...]
    splits: tuple[str, ...]
    days: int
    steps: int | None

    @staticmethod
    def of(
        tasks: list[str] | None,
        splits: list[str] | None,
        days: int | None,
        steps: int | None,
        policies: bool,
        onto: bool,
    ) -> "Scope":
        if policies != onto:
            raise InputError(
                "--policy and --onto go together: the policies join that leaderboard, such as a clone's "
                "experiments/results/leaderboard."
            )
        if onto and (days, steps) != (None, None):
            raise InputError("--days and --steps are for a new leaderboard. With --onto, the days are that one's.")
        for kind, names, known in (("task", tasks, TASKS), ("split", splits, SPLITS)):
            for name in names or ():
                require_known(f"leaderboard {kind}", name, known)
        days = DAYS if days is None else require_whole("--days", days, 1, MAX_DAYS)
        return Scope(tuple(dict.fromkeys(tasks or TASKS)), tuple(dict.fromkeys(splits or SPLITS)), days, steps)

    @property
    def folder_names(self) -> list[str]:
        return [f"{task}-{split}" for task in self.tasks for split in self.splits]

    def within(self, board: list[Comparison]) -> list[Comparison]:
        if chosen := [each for each in board if each.task in self.tasks and each.split in self.splits]:
            return chosen
        raise InputError(f"--onto holds none of {', '.join(self.folder_names)}. Give a leaderboard's folder.")


def make_leaderboard(scope: Scope, work: Path, workers: Workers, store: Store) -> list[Comparison]:
    tasks, splits, days, steps = scope
    trainings = {}
    for task in tasks:
        for algo, seeds in SEEDS.items():
            folder = work / f"{task}-{algo}"
            trainings[task, algo] = Training(*plan_run(task, str(folder), Options(algo, steps, seeds=seeds)), folder)
    train(list(trainings.values()), workers, reuse=True)
    comparisons = []
    for task in tasks:
        learned = [contestant_from(trainings[task, algo].folder, task, {}).named(f"trained {algo}") for algo in SEEDS]
        contestants = [SHIPPED_NAME, *learned, *(baseline_on(task, name) for name in BASELINES)]
        comparisons += [
            compare(get_task(task), contestants, days, split, workers, store, curves=True) for split in splits
        ]
    return comparisons


def baseline_on(task: str, name: str) -> Contestant:
    days = _SLOW_DAYS.get(task, {}).get(name)
    return Contestant(name, days=days, time_limit=_SLOW_SECONDS if name == "iterated-price" and days else None)


def with_policies(
    board: Sequence[Comparison], policies: Sequence[str], keywords: dict[str, str], workers: Workers, store: Store
) -> list[Comparison]:
    """Only the new policies and the two anchors run. A run folder joins the task that it was trained on."""
    entries = {}
    for name in dict.fromkeys(each.task for each in board):
        entries[name] = _entries(get_task(name), policies, keywords, [each for each in board if each.task == name])
    for policy in policies:
        if not any(policy in own for own in entries.values()):
            raise InputError(f"{policy}: it was not trained on {' or '.join(entries)}. Score it with `mmg bench`.")
    joined = []
    for old in board:
        if contestants := list(entries[old.task].values()):
            new = compare(get_task(old.task), contestants, old.day_count, old.split, workers, store, curves=True)
            old = _joined(old, new)
        joined.append(old)
    return joined


def _entries(
    task: Task, policies: Sequence[str], keywords: dict[str, str], board: list[Comparison]
) -> dict[str, Contestant]:
    entries = {policy: contestant_from(policy, task.name, keywords) for policy in policies}
    entries = {
        policy: each
        for policy, each in entries.items()
        if all(not one.run or one.run.task == task.name for one in each.agents)
    }
    for contestant in entries.values():
        if any(result.name == contestant.name for comparison in board for result in comparison.results):
            raise InputError(f"{contestant.name}: the leaderboard has a controller of that name already.")
        for agent in contestant.agents:
            agent.make_env(task=task)
    return entries


def _joined(old: Comparison, new: Comparison) -> Comparison:
    theirs, ours = (each["uncoordinated"].by_seed("objective") for each in (old, new))
    if not np.allclose(theirs, ours, rtol=1e-6):
        raise InputError(f"the leaderboard's {old.split} days of {old.task} are not those of this release. Remake it.")
    added = [result for result in new.results if result.name not in ANCHORS]
    # Curves share an axis only if they are on the same validation days.
    anchors = [each.validation["uncoordinated"] for each in (old, new) if each.validation]
    if not np.allclose(anchors, anchors[:1]):
        added = [replace(result, curve=None) for result in added]
    failures, validation = old.failures | new.failures, old.validation or new.validation
    return replace(old, results=old.results + added, failures=failures, validation=validation).scored()
