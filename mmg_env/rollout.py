"""Run a controller through the env, from a day to a plan."""

from collections.abc import Callable
from typing import Any, cast

import gymnasium
import numpy as np

from mmg_env.core import layout
from mmg_env.core.plans import clip_plan
from mmg_env.day import Day
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.support.arrays import Floats, Observations

Policy = Callable[[Observations], Any]


def roll_out(env: gymnasium.Env, policy: Policy, day_index: int | None = None) -> Floats:
    """The plan, (vehicles, steps), of a policy that sees only the observations."""
    observation, _ = env.reset(options={"day_index": day_index})
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(policy(observation))
    return cast(MultiMicrogridEnv, env.unwrapped).power_kw


def clipped_plan(day: Day, power_kw: Floats) -> Floats:
    """What the cars do when asked for this plan: the plan itself, wherever they can follow it."""
    plan_kw, site = np.array(power_kw, dtype=np.float64, order="C"), layout.site_of(day)
    clip_plan(site, layout.days_of(day, site, envs=1).cars[0], layout.scratch_for(site, day.steps), plan_kw)
    return plan_kw


def steered_plan(day: Day, fleet_kw: Floats, allocator: str = "value") -> Floats:
    """What an allocator makes of a power for each microgrid and step, asked for through `fleet` control."""
    env = MultiMicrogridEnv(day=day, allocator=allocator)
    targets_kw = iter(fleet_kw.T)
    return roll_out(env, lambda _: env.fleet_action(next(targets_kw)))
