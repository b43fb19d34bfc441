"""Tune `mpc`, `rule` and a fixed price addition on validation days, then score them on test days.

    python experiments/scripts/tune_causal.py TASK [CONTROLLER]...

It prints the settings for mmg_baselines/controllers/causal/settings.py, and the scores for docs/market.md.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cache, partial

import gymnasium
import numpy as np

from mmg_baselines import day_ahead_price, outlook_of, solve
from mmg_baselines.controllers.causal.mpc import mpc
from mmg_baselines.controllers.causal.rule import rule
from mmg_baselines.controllers.causal.settings import MpcSettings, RuleSettings
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_bench.results.comparison import score
from mmg_env import ENV_IDS, Day, get_task
from mmg_env.support.arrays import Floats

# Validation days for mpc, validation days for the others, and test days.
DAYS = {"paper": (40, 40, 50), "dense": (30, 40, 50), "market": (16, 40, 50), "city": (2, 3, 5)}
Objective = Callable[[str, str, int, Floats], float]  # summed over the first days of a task's split


@cache
def day_of(task: str, split: str, index: int) -> tuple[Day, Fleets]:
    day = get_task(task).day(split, index)
    return day, Fleets(day)


def by_mpc(task: str, split: str, count: int, values: Floats) -> float:
    days = (day_of(task, split, index)[0] for index in range(count))
    return sum(mpc(day, outlook_of(task), MpcSettings(*values)).outcome.objective for day in days)


def by_rule(task: str, split: str, count: int, values: Floats) -> float:
    days = (day_of(task, split, index)[0] for index in range(count))
    return sum(rule(day, outlook_of(task), RuleSettings(*values)).outcome.objective for day in days)


def by_broadcast(task: str, split: str, count: int, addition: Floats) -> float:
    """The cars know the whole addition beforehand."""
    total = 0.0
    for day, fleets in (day_of(task, split, index) for index in range(count)):
        price = np.tile(day.price + addition.repeat(day.steps // len(addition)), (len(day.names), 1))
        exchange_kw = day.net_load_kw + fleets.fleet_kw(price)[0]
        overload_kw = (np.abs(exchange_kw) - day.line_limit_kw[:, None]).clip(min=0).sum()
        total += ((exchange_kw @ day.price).sum() + day.overload_price * overload_kw) * day.step_hours
        total += day.peak_price * np.abs(exchange_kw.sum(axis=0)).max()
    return total


def by_price_control(task: str, split: str, count: int, actions: Floats) -> float:
    """The cars learn each step's addition in that step."""
    env = _price_env(task, split, count)
    env.reset(options={"day_index": list(range(count))})
    for action in actions.repeat(get_task(task).template.steps // len(actions)):
        info = env.step(np.full((count, 1), action))[-1]
    return float(info["objective"].sum())


@cache
def _price_env(task: str, split: str, count: int) -> gymnasium.vector.VectorEnv:
    return gymnasium.make_vec(ENV_IDS[task], count, split=split, control="price", threads=1)


def searched(loss: Callable[[Floats], float], start: Floats, strides: Sequence[Floats | float]) -> Floats:
    """A compass search: for each stride in turn, walk along each axis for as long as the loss falls."""
    remembered = cache(lambda values: loss(np.array(values)))
    best = start.astype(np.float64)
    for stride in strides:
        for move in (sign * row for row in np.diag(np.broadcast_to(stride, best.shape)) for sign in (1, -1)):
            while move.any() and remembered(tuple((best + move).round(9))) < remembered(tuple(best)) - 1e-6:
                best = (best + move).round(9)
    return best


def tuned(task: str, controller: str) -> tuple[Objective, Floats]:
    site, (few, many, _) = get_task(task).template, DAYS[task]
    lines = float(np.isfinite(site.line_limit_kw).any())
    if controller == "mpc":
        strides = [np.array([lines, 1.0]) * size for size in (1, 0.5)]
        return by_mpc, searched(partial(by_mpc, task, "validation", few), np.array([lines, 1.0]), strides)
    if controller == "rule":
        stride = np.array([lines, 1.0, 0.2, 0.4, 1.0, 0.2, 0.2 * lines])
        strides = [stride * size for size in (1, 1, 0.5, 0.5, 0.25, 0.25, 0.1)]
        start = np.array([lines, 1.0, 0.0, 0.8, 2.0, 0.0, 0.0])
        return by_rule, searched(partial(by_rule, task, "validation", many), start, strides)
    # The better of two ways to add a price, each from several starts: by the hour first, and then by the step.
    found, load_kw = [], site.net_load_kw.sum(axis=0).reshape(24, -1).mean(axis=1)
    by_load = (load_kw - load_kw.min()) / np.ptp(load_kw)
    duals = day_ahead_price(task, 200, 10).addition.reshape(24, -1).mean(axis=1)
    for objective, unit in ((by_broadcast, np.abs(site.price).mean()), (by_price_control, 0.5)):
        loss, strides = (
            partial(objective, task, "validation", many),
            [unit / 2**power for power in (0, 1, 2, 3, 5, 7, 9)],
        )
        best = min((searched(loss, start, strides * 2) for start in (0 * duals, duals, unit * by_load)), key=loss)
        best = searched(loss, best.repeat(site.steps // 24), strides[2:])
        found.append((loss(best), objective, best))
    return min(found, key=lambda each: each[0])[1:]


def score_on(task: str, split: str, count: int, objective: Objective, values: Floats) -> float | None:
    days = [day_of(task, split, index)[0] for index in range(count)]
    uncoordinated = sum(solve(day, "uncoordinated").outcome.objective for day in days)
    return score(
        objective(task, split, count, values), uncoordinated, sum(solve(day, "centralized").bound or 0 for day in days)
    )


def main(task: str, *controllers: str) -> None:
    for controller in controllers or ("addition", "rule", "mpc"):
        objective, values = tuned(task, controller)
        settings = objective.__name__ if controller == "addition" else values.tolist()
        print(
            task,
            controller,
            settings,
            f"test score {score_on(task, 'test', DAYS[task][2], objective, values):.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
