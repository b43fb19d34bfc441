"""One controller on one day: the piece of work that is shared out, and kept."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

from mmg_baselines import Solution, outlook_of
from mmg_baselines.controllers.registry import CONTROLLERS, Request
from mmg_baselines.solution import solution_of
from mmg_bench.execution.digests import code_digest, digest, task_digest
from mmg_bench.execution.progress import progress
from mmg_bench.execution.store import Store
from mmg_bench.execution.workers import Workers
from mmg_bench.policies.controllers import Contestant
from mmg_bench.policies.env_policy import Agent
from mmg_env import Day, InputError
from mmg_env.errors import SolverError
from mmg_env.tasks.task import Task

_RECORD = 2  # raise it when a DayRun's content changes, so that kept ones are not used
_SCHEDULE_CARS = 100


class DayRun(NamedTuple):
    """What is kept of a solution. The plan itself is large, and is dropped but for a sample."""

    figures: dict[str, float]
    exchange_kw: list[list[float]]  # of each microgrid
    seconds: float
    optimal: bool
    vehicles: int
    price: list[float]
    schedule_kw: list[list[float]] | None  # on day 0: the first cars of the first microgrid that has any


class Job(NamedTuple):
    contestant: Contestant
    seed: int  # its place among the contestant's agents
    day: int
    key: str | None  # None for a user's object


def run_days(
    task: Task, split: str, days: int, contestants: Sequence[Contestant], workers: Workers, store: Store
) -> tuple[dict[str, list[DayRun]], dict[str, Exception]]:
    """Each contestant's runs, seed by seed and day by day, or else the fault that stopped it."""
    source = digest(_RECORD, code_digest(), task_digest(task, split), split)
    jobs = [job for contestant in contestants for job in _jobs(contestant, days, source)]
    runs = {place: DayRun(*kept) for place, job in enumerate(jobs) if job.key and (kept := store.get(job.key))}
    missing = [place for place in range(len(jobs)) if place not in runs]
    prepare = cache(partial(_options, task, workers.show_progress))
    work = {place: _function_of(jobs[place], task, split, prepare) for place in missing}
    faults: dict[int, Exception] = {}
    failed: set[str] = set()

    def to_do(shared: bool) -> Iterator[tuple[int, Callable[[], Any]]]:
        chosen = (place for place in missing if (jobs[place].key is not None) == shared)
        return ((place, work[place]) for place in chosen if jobs[place].contestant.name not in failed)

    kept = f" ({len(runs):,} of {len(jobs):,} are done already)" if runs else ""
    with progress(f"Solving {split} days of {task.name}{kept}", len(missing), workers.show_progress) as advance:
        own = ((place, function()) for place, function in to_do(shared=False))
        shared = workers.finished(to_do(shared=True), sum(jobs[place].key is not None for place in missing))
        for place, outcome in chain(own, shared):
            if isinstance(outcome, Exception):
                faults[place] = outcome
                failed.add(jobs[place].contestant.name)
            else:
                runs[place] = outcome
                if key := jobs[place].key:
                    store.put(key, outcome)
            advance(1)
    by_name: dict[str, list[DayRun]] = {}
    for place, job in enumerate(jobs):
        if job.contestant.name not in failed:
            by_name.setdefault(job.contestant.name, []).append(runs[place])
    # Jobs begin in order, so the first fault is the same whatever the workers.
    return by_name, {jobs[place].contestant.name: faults[place] for place in sorted(faults, reverse=True)}


def _jobs(contestant: Contestant, days: int, source: str) -> Iterator[Job]:
    identities: list[str | None] = [digest(contestant.name, contestant.time_limit, contestant.network)]
    if contestant.agents:
        identities = [
            digest(agent.act, agent.keywords, agent.per_microgrid) if agent.is_plain_data else None
            for agent in contestant.agents
        ]
    for seed, identity in enumerate(identities):
        for index in range(min(days, contestant.days or days)):
            yield Job(contestant, seed, index, identity and digest(source, identity, index))


def _options(task: Task, show_progress: bool, name: str) -> dict[str, Any]:
    """What a baseline learns from the training days. It is worked out once, and only if a day is missing."""
    if name == "dual-price":
        from mmg_baselines.controllers.local.dual_price import day_ahead_price

        with progress("Computing the day-ahead price from training days", 1, show_progress):
            return {"updated": day_ahead_price(task)}
    return {"outlook": outlook_of(task)} if "outlook" in CONTROLLERS[name].options else {}


def _function_of(job: Job, task: Task, split: str, prepare: Callable[[str], dict[str, Any]]) -> Callable[[], Any]:
    contestant = job.contestant
    if contestant.agents:
        return partial(_play, contestant.agents[job.seed], task, split, job.day)
    options = prepare(contestant.name) | {"network": contestant.network}
    return partial(_solve, contestant.name, task, split, job.day, contestant.time_limit, options)


def baseline_plans(task: Task, name: str, show_progress: bool = False) -> Callable[[Day, int], Solution]:
    """From a day and its index to what the baseline does on it in a benchmark."""
    network = Contestant(name).on(None, task.template).network
    return partial(_solution, name, None, _options(task, show_progress, name) | {"network": network})


def _solution(name: str, time_limit: float | None, options: dict[str, Any], day: Day, index: int) -> Solution:
    price = options["updated"].on(day) if "updated" in options else None
    ask = Request(day, time_limit, price=price, seed=index, outlook=options.get("outlook"), network=options["network"])
    try:
        return CONTROLLERS[name].run(ask)
    except (InputError, SolverError) as error:
        raise type(error)(f"{name}: day {index}: {error}") from None


def _solve(
    name: str, task: Task, split: str, index: int, time_limit: float | None, options: dict[str, Any]
) -> DayRun | Exception:
    day, start = task.day(split, index), time.perf_counter()
    try:
        solution = _solution(name, time_limit, options, day, index)
    except (InputError, SolverError) as error:
        return error
    return _run_of(day, index, solution, time.perf_counter() - start)


def _play(agent: Agent, task: Task, split: str, index: int) -> DayRun | Exception:
    env, start = agent.make_env(task=task, split=split), time.perf_counter()
    try:
        power_kw = agent.plan(env, index)
    except InputError as error:
        return error
    seconds = time.perf_counter() - start
    day = env.unwrapped.day
    return _run_of(day, index, solution_of(day, power_kw), seconds)


def _run_of(day: Day, index: int, solution: Solution, seconds: float) -> DayRun:
    own = {name: value for name, value in solution.details.items() if isinstance(value, int | float)}
    figures = solution.outcome.figures() | ({} if solution.bound is None else {"bound": solution.bound}) | own
    grids = day.vehicles.microgrid
    schedule_kw = solution.power_kw[grids == grids.min(initial=len(day.names))][:_SCHEDULE_CARS]
    return DayRun(
        figures,
        solution.outcome.exchange_kw.tolist(),
        seconds,
        solution.optimal,
        len(day.vehicles),
        day.price.tolist(),
        schedule_kw.round(2).tolist() if index == 0 else None,
    )
