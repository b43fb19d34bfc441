"""Run a controller through the env, from a day to a plan."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmg_env.arrays import Floats, Observations
from mmg_env.core import layout
from mmg_env.core.battery import clip_plan
from mmg_env.day import Day
from mmg_env.envs.single import MultiMicrogridEnv

Policy = Callable[[Observations], Any]


def roll_out(env: MultiMicrogridEnv, policy: Policy, day_index: int | None = None) -> Floats:
    """The plan, (vehicles, steps), of a policy that sees only the observations."""
    observation, _ = env.reset(options={"day_index": day_index})
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(policy(observation))
    return env.power_kw


def clipped_plan(day: Day, power_kw: Floats) -> Floats:
    """What the cars do when asked for this plan: the plan itself, wherever they can follow it."""
    by_step_kw = np.array(power_kw.T, dtype=np.float64, order="C")
    clip_plan(layout.site_of(day), layout.cars_of(day), by_step_kw)
    return by_step_kw.T + 0.0  # turns -0.0 into 0.0


def steered_plan(day: Day, fleet_kw: Floats, allocator: str = "value") -> Floats:
    """What an allocator makes of a power for each microgrid and step, asked for through `fleet` control."""
    env = MultiMicrogridEnv(day=day, allocator=allocator)
    targets_kw = iter(fleet_kw.T)
    return roll_out(env, lambda _: env.fleet_action(next(targets_kw)))
