"""Learning curves from run folders, with baselines on the same validation days beside them."""

from dataclasses import replace

import numpy as np

from mmg_bench.execution.digests import task_digest
from mmg_bench.execution.store import Store
from mmg_bench.execution.workers import Workers
from mmg_bench.policies.controllers import Controller
from mmg_bench.policies.run_folder import Validation
from mmg_bench.results.comparison import ANCHORS, Comparison, Curve
from mmg_bench.scoring.jobs import run_days
from mmg_env.tasks.task import Task

_BESIDE_CURVES = ("mpc", "rule", *ANCHORS)
_History = list[list[Validation]]  # (seeds, checkpoints)


def with_curves(
    comparison: Comparison, task: Task, controllers: dict[str, Controller], workers: Workers, store: Store
) -> Comparison:
    """Add the learning curve of each controller whose checkpoints were tried on this task's validation days.

    Args:
        comparison: A finished comparison.
        task: Its task.
        controllers: Its controllers by name, fitted to the task.
        workers: Where the baselines run their validation days.
        store: The cache.

    Returns:
        The comparison with curves and with `validation`, or as it was if no controller has a curve.
    """
    validation_digest = task_digest(task, "validation")
    found = {result.name: _history_of(controllers[result.name], validation_digest) for result in comparison.results}
    histories = {name: history for name, history in found.items() if history}
    if not histories:
        return comparison
    recorded_days = min(len(history[0][0].objective) for history in histories.values())
    days = min(comparison.day_count, recorded_days)

    baselines = [controllers[name] for name in _BESIDE_CURVES if name in controllers]
    runs, _ = run_days(task, "validation", days, baselines, workers, store)
    validation = {name: float(np.mean([run.figures["objective"] for run in own])) for name, own in runs.items()}
    validation["centralized"] = float(np.mean([run.optimum for run in runs["centralized"]]))

    curves = {name: _curve_of(history, days) for name, history in histories.items()}
    results = [replace(result, curve=curves.get(result.name)) for result in comparison.results]
    return replace(comparison, results=results, validation=validation)


def _history_of(controller: Controller, validation_digest: str) -> _History:
    """Empty, unless every seed was tried on these very days."""
    history = []
    for policy in controller.policies:
        run = policy.run
        if run is None or not run.validation or run.task_digest != validation_digest:
            return []
        history.append(run.validation)
    return history


def _curve_of(history: _History, days: int) -> Curve:
    steps = [checkpoint.step for checkpoint in history[0]]
    objective = [[float(np.mean(checkpoint.objective[:days])) for checkpoint in seed] for seed in history]
    return Curve(steps, objective)
