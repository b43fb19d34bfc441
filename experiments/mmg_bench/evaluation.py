"""Run controllers on the same days, and score them against the optimum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mmg_baselines import Solution, outlook_of, solve
from mmg_baselines.causal.outlook import Outlook
from mmg_baselines.controllers import CONTROLLERS, PAST_AND_FORECASTS, Request, standard_controllers
from mmg_baselines.solution import solution_of
from mmg_bench.agents import Agent, agent_from
from mmg_bench.progress import progress
from mmg_bench.results import Comparison, Result, figures_of, score
from mmg_bench.workers import Workers
from mmg_env import Day, InputError, get_task
from mmg_env.arrays import Floats
from mmg_env.envs.simulator import ALLOCATORS, CONTROLS
from mmg_env.errors import require_known, require_whole
from mmg_env.tasks.dates import SPLITS
from mmg_env.tasks.loading import TaskLike
from mmg_env.tasks.task import Task, with_wear_price

if TYPE_CHECKING:
    from mmg_baselines.dual_price import UpdatedPrice

DAYS = 20
MAX_DAYS = 1_000_000
ANCHORS = ("centralized", "uncoordinated")  # every score needs both


class DayResult(NamedTuple):
    """What is kept of a solution. The plan itself is large, and is dropped."""

    figures: dict[str, float]
    exchange_kw: Floats  # (steps,)
    optimal: bool
    vehicles: int
    price: Floats  # (steps,)

    @staticmethod
    def of(day: Day, solution: Solution) -> "DayResult":
        exchange_kw = solution.outcome.exchange_kw.sum(axis=0)
        return DayResult(figures_of(solution), exchange_kw, solution.optimal, len(day.vehicles), day.price)


def evaluate(
    policy: Any,
    task: TaskLike = "paper",
    *,
    days: int = DAYS,
    split: str = "test",
    control: str | None = None,
    allocator: str | None = None,
    wear_price: float | None = None,
    jobs: int = 1,
    show_progress: bool = False,
) -> Result:
    """Score one controller on the first `days` days of a split.

    `policy` is a stable-baselines3 model, a function from an observation to an action, a baseline's name,
    a run folder or `module:callable`. `control`, `allocator` and `wear_price` are the env's. A run folder
    knows the first two, and a model's control follows from its shapes.
    `jobs` processes share the solver's work.
    """
    contestant = _contestant(policy, control, allocator)
    comparison = _compare(with_wear_price(get_task(task), wear_price), [contestant], days, split, jobs, show_progress)
    return comparison.results[0]


def compare(
    task: TaskLike,
    policies: Sequence[Any],
    *,
    baselines: bool = False,
    days: int = DAYS,
    split: str = "test",
    control: str | None = None,
    allocator: str | None = None,
    wear_price: float | None = None,
    jobs: int | None = None,
    show_progress: bool = False,
) -> Comparison:
    """Like `evaluate` for several controllers, with `centralized` and `uncoordinated` always among them."""
    task = with_wear_price(get_task(task), wear_price)
    standard, too_slow = standard_controllers(task.template) if baselines else ([], [])
    contestants = [_contestant(each, control, allocator) for each in dict.fromkeys([*policies, *standard, *ANCHORS])]
    comparison = _compare(task, contestants, days, split, jobs, show_progress)
    return replace(comparison, left_out=tuple(name for name in too_slow if name not in policies))


def run_on_day(
    day: Day, policy: str, control: str | None, allocator: str | None, **options: Any
) -> tuple[str, Solution]:
    """What a controller knows, and its solution for one day. `options` are those of `mmg_baselines.solve`."""
    contestant = _contestant(policy, control, allocator)
    if isinstance(contestant, str):
        return CONTROLLERS[contestant].knows, solve(day, contestant, **options)
    for option in (name for name, value in options.items() if value is not None):
        raise InputError(f"{policy} has no use for {option}, which is for the solvers. Leave it out.")
    return PAST_AND_FORECASTS, solution_of(day, contestant.plan(contestant.make_env(day=day)))


def _contestant(policy: Any, control: str | None, allocator: str | None) -> str | Agent:
    require_known("control", control or "fleet", CONTROLS)
    require_known("allocator", allocator or "value", ALLOCATORS)
    return policy if isinstance(policy, str) and policy in CONTROLLERS else agent_from(policy, control, allocator)


def _compare(
    task: Task, contestants: list[str | Agent], days: int, split: str, jobs: int | None, show_progress: bool
) -> Comparison:
    require_known("split", split, SPLITS)
    site = task.template  # made now, so that a fault in the task shows before any work
    days = require_whole("the number of days", days, 1, MAX_DAYS)
    # A worker takes seconds to start, which a few days do not repay.
    workers = Workers.of(1 if jobs is None and days < 4 else jobs, show_progress)
    # Agents go first: they are quick, and the likeliest to fail.
    played = {each: _play(each, task, split, days, show_progress) for each in contestants if isinstance(each, Agent)}
    names = list(dict.fromkeys([*ANCHORS, *(each for each in contestants if isinstance(each, str))]))
    solved = _solve_days(task, split, days, names, workers)

    uncoordinated = sum(day.figures["objective"] for day in solved["uncoordinated"])
    optimum = sum(day.figures["objective" if day.optimal else "bound"] for day in solved["centralized"])
    results = []
    for each in contestants:
        if isinstance(each, Agent):
            name, knows, outcomes = each.name, PAST_AND_FORECASTS, played[each]
        else:
            name, knows, outcomes = each, CONTROLLERS[each].knows, solved[each]
        table = pd.DataFrame([{"day": index, **day.figures} for index, day in enumerate(outcomes)])
        total = sum(day.figures["objective"] for day in outcomes)
        exchange_kw = np.array([day.exchange_kw for day in outcomes])
        results.append(Result(name, knows, score(total, uncoordinated, optimum), table, exchange_kw))
    best = solved["centralized"]
    return Comparison(
        task=task.name,
        split=split,
        site=site,
        results=results,
        price=np.mean([day.price for day in best], axis=0),
        vehicles=float(np.mean([day.vehicles for day in best])),
        unproven_days=sum(not day.optimal for day in best),
        optimum_gap=sum(day.figures["objective"] - day.figures["bound"] for day in best if not day.optimal) / days,
    )


def _play(agent: Agent, task: Task, split: str, days: int, show_progress: bool) -> list[DayResult]:
    if agent.task not in (None, task.name):
        raise InputError(f"{agent.name}: it was trained on {agent.task}, not {task.name}. Train one for this task.")
    env, results = agent.make_env(task=task, split=split), []
    with progress(f"Running {agent.name}", days, show_progress) as advance:
        for index in range(days):
            power_kw = agent.plan(env, index)
            results.append(DayResult.of(env.day, solution_of(env.day, power_kw)))
            advance(1)
    return results


def _solve_days(task: Task, split: str, days: int, names: list[str], workers: Workers) -> dict[str, list[DayResult]]:
    updated, outlook = None, outlook_of(task) if any("outlook" in CONTROLLERS[name].options for name in names) else None
    if "dual-price" in names:
        from mmg_baselines.dual_price import day_ahead_price

        with progress("Computing the day-ahead price from training days", 1, workers.show_progress):
            updated = day_ahead_price(task)
    work = [(task, split, index, names, updated, outlook) for index in range(days)]
    by_day = workers.map(f"Solving {split} days", _solve_day, work)
    return {name: [results[place] for results in by_day] for place, name in enumerate(names)}


def _solve_day(
    task: Task, split: str, index: int, names: list[str], updated: "UpdatedPrice | None", outlook: Outlook | None
) -> list[DayResult]:
    day = task.day(split, index)
    request = Request(day, price=updated.on(day) if updated else None, seed=index, outlook=outlook)
    return [DayResult.of(day, CONTROLLERS[name].run(request)) for name in names]
