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
from mmg_bench.policies.controllers import Controller
from mmg_bench.policies.resolving import SHIPPED_NAME, controller_from
from mmg_bench.results.comparison import ANCHORS, Comparison
from mmg_bench.scoring.evaluation import MAX_DAYS, compare
from mmg_bench.scoring.preparation import fit_to_task
from mmg_bench.task_table import RANKED_TASKS, entry_for
from mmg_env import InputError, get_task
from mmg_env.errors import require_known, require_whole

SPLITS = ("test", "shift")
DAYS = 200
SEEDS = {"ppo": 5, "sac": 3, "td3": 3}
# Scores are of the energy model, so a baseline that plans on an AC network has no place among them.
BASELINES = [name for name, baseline in CONTROLLERS.items() if "network" not in baseline.options]
_ITERATED_PRICE_SECONDS = 60.0  # for a day of a task on which it is slow


class Scope(NamedTuple):
    """The part of the leaderboard that a command makes.

    Attributes:
        tasks: Ranked tasks.
        splits: Their splits.
        days: The days of each split.
        steps: The env steps for each training seed, or None for the tuned budgets.
    """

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
        has_policies: bool,
        has_onto: bool,
    ) -> "Scope":
        """Check the options of `mmg leaderboard`.

        Args:
            tasks: `--task`, or None for all.
            splits: `--split`, or None for all.
            days: `--days`, or None for the default.
            steps: `--steps`, or None for the tuned budgets.
            has_policies: Whether `--policy` was given.
            has_onto: Whether `--onto` was given.

        Returns:
            The scope, with the defaults filled in.

        Raises:
            InputError: If a task or split is not on the leaderboard, or the options do not go together.
        """
        if has_policies != has_onto:
            raise InputError(
                "--policy and --onto go together: the policies join that leaderboard, such as a clone's "
                "experiments/results/leaderboard."
            )
        if has_onto and (days is not None or steps is not None):
            raise InputError("--days and --steps are for a new leaderboard. With --onto, the days are that one's.")
        return Scope(
            tasks=_chosen("leaderboard task", tasks, RANKED_TASKS),
            splits=_chosen("leaderboard split", splits, SPLITS),
            days=DAYS if days is None else require_whole("--days", days, 1, MAX_DAYS),
            steps=steps,
        )

    @property
    def folder_names(self) -> list[str]:
        """The name of the result folder of each task and split."""
        return [f"{task}-{split}" for task in self.tasks for split in self.splits]

    def within(self, board: list[Comparison]) -> list[Comparison]:
        """Cut a leaderboard down to this scope.

        Args:
            board: A comparison for each task and split.

        Returns:
            Those of the scope's tasks and splits.

        Raises:
            InputError: If there is none.
        """
        chosen = [each for each in board if each.task in self.tasks and each.split in self.splits]
        if not chosen:
            raise InputError(f"--onto holds none of {', '.join(self.folder_names)}. Give a leaderboard's folder.")
        return chosen


def make_leaderboard(scope: Scope, work: Path, workers: Workers, store: Store) -> list[Comparison]:
    """Train every algorithm, then score the trained policies, the shipped one and the baselines.

    Args:
        scope: What to make.
        work: The folder for run folders. Finished runs in it are used again, and interrupted ones go on.
        workers: Where training and days run.
        store: The cache of finished days.

    Returns:
        A comparison for each task and split.

    Raises:
        InputError: If `work` holds other runs under these names.
    """
    folders = {(name, algo): work / f"{name}-{algo}" for name in scope.tasks for algo in SEEDS}
    trainings = []
    for (name, algo), folder in folders.items():
        task, run = plan_run(name, str(folder), Options(algo=algo, steps=scope.steps, seeds=SEEDS[algo]))
        trainings.append(Training(task, run, folder))
    train(trainings, workers, reuse=True)

    board = []
    for name in scope.tasks:
        shipped = [SHIPPED_NAME] if entry_for(name).ships_ppo else []
        trained = [controller_from(folders[name, algo], name, {}).named(f"trained {algo}") for algo in SEEDS]
        controllers = [*shipped, *trained, *(_baseline_on(name, baseline) for baseline in BASELINES)]
        for split in scope.splits:
            board.append(compare(get_task(name), controllers, scope.days, split, workers, store, curves=True))
    return board


def with_policies(
    board: Sequence[Comparison], policies: Sequence[str], keywords: dict[str, str], workers: Workers, store: Store
) -> list[Comparison]:
    """Add controllers to a finished leaderboard. Only they, `centralized` and `uncoordinated` run.

    Args:
        board: A comparison for each task and split.
        policies: Each is anything that `--policy` takes. A run folder joins only the task that it was trained on.
        keywords: From `env_keywords`, for policies that do not know their own env.
        workers: Where the days run.
        store: The cache of finished days.

    Returns:
        The comparisons with the new results in them.

    Raises:
        InputError: If a controller fits none of the tasks, its name is taken, or this release draws other days.
    """
    newcomers = {}
    for name in dict.fromkeys(each.task for each in board):
        taken = {result.name for each in board if each.task == name for result in each.results}
        newcomers[name] = _newcomers_on(name, policies, keywords, taken)
    for policy in policies:
        if not any(policy in on_task for on_task in newcomers.values()):
            raise InputError(f"{policy}: it was not trained on {' or '.join(newcomers)}. Score it with `mmg bench`.")

    joined = []
    for old in board:
        controllers = list(newcomers[old.task].values())
        if controllers:
            new = compare(get_task(old.task), controllers, old.day_count, old.split, workers, store, curves=True)
            joined.append(_joined(old, new))
        else:
            joined.append(old)
    return joined


def _chosen(kind: str, names: list[str] | None, known: tuple[str, ...]) -> tuple[str, ...]:
    for name in names or ():
        require_known(kind, name, known)
    return tuple(dict.fromkeys(names or known))


def _baseline_on(task_name: str, name: str) -> Controller:
    max_days = entry_for(task_name).slow_baseline_days.get(name)
    time_limit = _ITERATED_PRICE_SECONDS if name == "iterated-price" and max_days else None
    return Controller(name, max_days=max_days, time_limit=time_limit)


def _newcomers_on(
    task_name: str, policies: Sequence[str], keywords: dict[str, str], taken: set[str]
) -> dict[str, Controller]:
    """The controllers that join this task, by what the user called them. A misfit is refused here, before any work."""
    task = get_task(task_name)
    newcomers = {}
    for policy in policies:
        controller = controller_from(policy, task.name, keywords)
        if any(each.run and each.run.task != task.name for each in controller.policies):
            continue
        if controller.name in taken:
            raise InputError(f"{controller.name}: the leaderboard has a controller of that name already.")
        newcomers[policy] = fit_to_task(controller, task, SPLITS[0])
    return newcomers


def _joined(old: Comparison, new: Comparison) -> Comparison:
    old_objective = old["uncoordinated"].by_seed("objective")
    new_objective = new["uncoordinated"].by_seed("objective")
    if not np.allclose(old_objective, new_objective, rtol=1e-6):
        raise InputError(f"the leaderboard's {old.split} days of {old.task} are not those of this release. Remake it.")
    added = [result for result in new.results if result.name not in ANCHORS]
    if not _share_validation_days(old, new):
        added = [replace(result, curve=None) for result in added]
    return replace(
        old,
        results=old.results + added,
        failures=old.failures | new.failures,
        validation=old.validation or new.validation,
    ).scored()


def _share_validation_days(old: Comparison, new: Comparison) -> bool:
    """Whether their learning curves can stand on one axis."""
    if not old.validation or not new.validation:
        return True
    return bool(np.isclose(new.validation["uncoordinated"], old.validation["uncoordinated"]))
