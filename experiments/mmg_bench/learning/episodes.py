"""What a controller sees, does and gets in the env: the stuff of a dataset, and of cloning."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mmg_bench.policies.env_policy import Agent
from mmg_bench.scoring.day_runs import baseline_plans
from mmg_env import InputError
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.rollout import Policy
from mmg_env.support.arrays import Floats, Observations
from mmg_env.tasks.task import Task


class Episode(NamedTuple):
    day_index: int
    observations: Observations  # (steps + 1, entries)
    actions: np.ndarray  # (steps, entries), float32
    rewards: Floats  # (steps,)


class _Recorder(MultiMicrogridEnv):
    """It rounds each action to what the action space holds before it acts, so that a replay is exact."""

    def reset(self, **arguments: Any) -> Any:
        observation, info = super().reset(**arguments)
        self._index, self._rows = info["day_index"], ([observation.copy()], [], [])  # type: ignore[var-annotated]
        return observation, info

    def step(self, action: Any) -> Any:
        action = self._simulator.checked_actions(action, self._action_shape)[0].clip(-1, 1).astype(np.float32)
        result = super().step(action)
        for rows, value in zip(self._rows, (result[0].copy(), action, result[1]), strict=True):
            rows.append(value)
        return result

    @property
    def episode(self) -> Episode:
        return Episode(self._index, *map(np.array, self._rows))


def agent_episodes(agent: Agent, task: Task, split: str, days: int, keywords: dict[str, str]) -> Iterator[Episode]:
    env = _Recorder(task=task, split=split, **keywords)
    for index in range(days):
        agent.plan(env, index)
        yield env.episode


def baseline_episodes(name: str, task: Task, split: str, days: int, keywords: dict[str, str]) -> Iterator[Episode]:
    """`vehicle` control follows the baseline's plan exactly. `fleet` follows its power per microgrid, as it can."""
    require_followable(name, keywords["control"])
    env, solve = _Recorder(task=task, split=split, **keywords), baseline_plans(task, name)
    for index in range(days):
        day = task.day(split, index)
        power_kw = solve(day, index).power_kw
        if keywords["control"] == "vehicle":
            follow = _in_turn(env.vehicle_action, power_kw)
        else:
            follow = _in_turn(env.fleet_action, day.fleet_kw(power_kw))
        Agent(name, follow).plan(env, index)
        yield env.episode


def require_followable(name: str, control: str) -> None:
    if control not in ("fleet", "vehicle"):
        raise InputError(
            f"{name} makes a plan in kW, which the control {control} cannot express. Use fleet or vehicle."
        )


def _in_turn(action_for: Any, power_kw: Floats) -> Policy:
    steps = iter(power_kw.T)
    return lambda _: action_for(next(steps))
