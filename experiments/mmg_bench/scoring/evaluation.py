"""Run controllers on the same days, and score them against the optimum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mmg_baselines import Solution, outlook_of, solve
from mmg_baselines.controllers.registry import standard_controllers
from mmg_baselines.solution import solution_of
from mmg_bench.execution.digests import task_digest
from mmg_bench.execution.folders import versions
from mmg_bench.execution.store import Store
from mmg_bench.execution.workers import Workers
from mmg_bench.policies.controllers import Contestant, contestant_from, env_keywords
from mmg_bench.results.comparison import ANCHORS, Comparison, Curve, Result, Setting
from mmg_bench.scoring.day_runs import DayRun, run_days
from mmg_env import Day, InputError, get_task
from mmg_env.errors import require_known, require_whole
from mmg_env.tasks.loading import TaskLike
from mmg_env.tasks.sampling.dates import SPLITS
from mmg_env.tasks.task import Task, with_wear_price

if TYPE_CHECKING:
    from mmg_bench.scoring.ac_check import AcCheck
    from mmg_env.ac import AcNetwork

DAYS = 20
MAX_DAYS = 1_000_000
_BESIDE_CURVES = ("mpc", "rule", *ANCHORS)


def evaluate(
    policy: Any,
    task: TaskLike = "paper",
    *,
    days: int = DAYS,
    split: str = "test",
    control: str | None = None,
    allocator: str | None = None,
    observation: str | None = None,
    wear_price: float | None = None,
    network: "AcNetwork | None" = None,
    jobs: int = 1,
    show_progress: bool = False,
) -> Result:
    """Score one controller on the first `days` days of a split.

    `policy` is a stable-baselines3 model, a function from an observation to an action, a list of those with one
    for each training seed, or anything that `--policy` takes. `control`, `allocator`, `observation` and
    `wear_price` are the env's. A run folder knows the first three, and a model's follow from its shapes.
    A `network` from `mmg_env.ac` adds its figures to the days. `jobs` processes share the solver's work.
    """
    task = with_wear_price(get_task(task), wear_price)
    contestant = contestant_from(policy, task.name, env_keywords(control, allocator, observation))
    if contestant.agents and contestant.name in ANCHORS:
        contestant = contestant.named(f"{contestant.name} (yours)")
    with Store() as store:
        workers = Workers.of(jobs, show_progress)
        return compare(task, [contestant], days, split, workers, store, network=network, must_finish=True)[
            contestant.name
        ]


def compare(
    task: Task,
    policies: Sequence[Any],
    days: int,
    split: str,
    workers: Workers,
    store: Store,
    *,
    keywords: dict[str, str] | None = None,
    baselines: bool = False,
    curves: bool = False,
    network: "AcNetwork | None" = None,
    must_finish: bool = False,
) -> Comparison:
    """Like `evaluate` for several controllers, with `centralized` and `uncoordinated` always among them.

    One that fails is listed in `failures`, unless all `must_finish`. `curves` adds the learning curves of run folders.
    """
    require_known("split", split, SPLITS)
    days = require_whole("the number of days", days, 1, MAX_DAYS)
    check = None if network is None else _checker(network, task, split)  # before any work, as it may not fit
    standard, too_slow = standard_controllers(task.template) if baselines else ([], [])
    contestants: dict[str, Contestant] = {}
    for policy in (*policies, *standard, *ANCHORS):
        contestant = contestant_from(policy, task.name, keywords or {}).on(network, task.template)
        contestants.setdefault(contestant.name, contestant)
        for agent in contestant.agents:
            agent.make_env(task=task, split=split)  # a policy that does not fit is refused before any work
    runs, faults = run_days(task, split, days, list(contestants.values()), workers, store)
    for name, fault in faults.items():
        if must_finish or name in ANCHORS:
            raise fault
    for name in runs:
        try:
            runs[name] = check.added(name, runs[name], len(contestants[name].seeds) or 1) if check else runs[name]
        except InputError as fault:  # its other figures stand
            if must_finish and name == next(iter(contestants)):
                raise
            faults[name] = fault
    best = runs["centralized"]
    comparison = Comparison(
        task=task.name,
        split=split,
        setting=Setting.of(task.template, [run.price for run in best], float(np.mean([run.vehicles for run in best]))),
        results=[_result_of(contestants[name], own) for name, own in runs.items()],
        unproven_days=sum(not run.optimal for run in best),
        optimum_gap=sum(run.figures["objective"] - _optimum(run) for run in best) / days,
        left_out=tuple(name for name in too_slow if name not in contestants),
        failures={name: str(faults[name]) for name in contestants if name in faults},
        versions=versions("cvxpy", "highspy", *["power-grid-model"] * bool(network)),
        network=network.terms() if network else None,
    ).scored()
    return _with_curves(comparison, task, contestants, workers, store) if curves else comparison


def run_on_day(
    day: Day,
    policy: str,
    task: str | None,
    keywords: dict[str, str],
    network: "AcNetwork | None" = None,
    **options: Any,
) -> tuple[str, Solution]:
    """What a controller knows, and its solution for one day. `options` are those of `mmg_baselines.solve`."""
    contestant = contestant_from(policy, get_task(task).name if task else day, keywords)
    contestant = contestant.on(network, get_task(task).template if task else day)
    if not contestant.agents:
        outlook = outlook_of(task) if task and not contestant.network else None
        return contestant.knows, solve(day, policy, outlook=outlook, network=contestant.network, **options)
    for option in (name for name, value in options.items() if value is not None):
        raise InputError(f"{policy} has no use for {option}, which is for the solvers. Leave it out.")
    return contestant.knows, solution_of(day, contestant.best.plan(contestant.best.make_env(day=day)))


def _checker(network: "AcNetwork", task: Task, split: str) -> "AcCheck":
    from mmg_bench.scoring.ac_check import AcCheck

    return AcCheck(network, task, split)


def _optimum(run: DayRun) -> float:
    return run.figures["objective" if run.optimal else "bound"]


def _result_of(contestant: Contestant, runs: list[DayRun]) -> Result:
    table, seeds = pd.DataFrame([run.figures for run in runs]), max(len(contestant.seeds), 1)
    if contestant.name == "centralized":
        table["optimum"] = [_optimum(run) for run in runs]
    table.insert(0, "day", np.tile(np.arange(len(runs) // seeds), seeds))
    if seeds > 1:
        table.insert(0, "seed", np.repeat(contestant.seeds, len(runs) // seeds))
    exchange_kw = np.array([np.sum(run.exchange_kw, axis=0) for run in runs])
    return Result(
        contestant.name,
        contestant.knows,
        None,
        table,
        exchange_kw,
        decision_ms=1e3 * float(np.median([run.seconds for run in runs])),
        schedule_kw=np.reshape(runs[0].schedule_kw or [], (-1, exchange_kw.shape[1])),
    )


def _with_curves(
    comparison: Comparison, task: Task, contestants: dict[str, Contestant], workers: Workers, store: Store
) -> Comparison:
    """Checkpoints were tried on validation days, so the baselines that stand beside them run on those days too."""
    same_days, logs = task_digest(task, "validation"), {}
    for result in comparison.results:
        runs = [agent.run for agent in contestants[result.name].agents]
        if runs and all(run and run.validation and run.task_digest == same_days for run in runs):
            logs[result.name] = [run.validation for run in runs if run]
    if not logs:
        return comparison
    days = min(comparison.day_count, *(len(log[0][0].objective) for log in logs.values()))
    rivals = [contestants[name] for name in _BESIDE_CURVES if name in contestants]
    solved = run_days(task, "validation", days, rivals, workers, store)[0]
    validation = {name: float(np.mean([run.figures["objective"] for run in own])) for name, own in solved.items()}
    validation["centralized"] = float(np.mean([_optimum(run) for run in solved["centralized"]]))
    curves = {
        name: Curve(
            [each.step for each in log[0]], [[float(np.mean(each.objective[:days])) for each in seed] for seed in log]
        )
        for name, log in logs.items()
    }
    results = [replace(result, curve=curves.get(result.name)) for result in comparison.results]
    return replace(comparison, results=results, validation=validation)
