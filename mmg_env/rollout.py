"""Run a controller through the env, from a day to a plan."""

from collections.abc import Callable
from typing import Any, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from mmg_env.core import layout
from mmg_env.core.plans import clip_plan
from mmg_env.day import Day
from mmg_env.day.operator_view import OperatorView
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.support.arrays import Floats, Observations

Policy = Callable[[Observations], Any]  # from an observation to an action
ViewController = Callable[[OperatorView], ArrayLike]  # from what the operator knows to kW for each plugged car


def roll_out(env: gymnasium.Env, policy: Policy, day_index: int | None = None) -> Floats:
    """Play one day with a policy that sees only the observations.

    Args:
        env: A single env, perhaps in wrappers.
        policy: From an observation to an action.
        day_index: The day of the env's split. By default the next of its seed.

    Returns:
        The plan that the cars carried out, (vehicles, steps).
    """
    observation, _ = env.reset(options={"day_index": day_index})
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(policy(observation))
    return cast(MultiMicrogridEnv, env.unwrapped).power_kw


def controller_policy(env: gymnasium.Env, controller: ViewController) -> Policy:
    """Let a controller that works in kW act in an env.

    Args:
        env: A single env with `vehicle` control.
        controller: From an `OperatorView` to a power for each plugged car. It is given nothing else.

    Returns:
        A policy for that env alone. It raises `InputError` if the controller returns NaN or the wrong number of powers.
    """
    inner = cast(MultiMicrogridEnv, env.unwrapped)
    return lambda _: inner.plugged_action(controller(inner.operator_view()))


def controlled_plan(day: Day, controller: ViewController) -> Floats:
    """Play a day with a controller that sees only the `OperatorView` of each step.

    Args:
        day: The day.
        controller: From a view to a power for each plugged car. A power that a car cannot take is clipped.

    Returns:
        The plan that the cars carried out, (vehicles, steps).

    Raises:
        InputError: If the controller returns NaN or the wrong number of powers.
    """
    env = MultiMicrogridEnv(day=day, control="vehicle")
    return roll_out(env, controller_policy(env, controller))


def clipped_plan(day: Day, power_kw: Floats) -> Floats:
    """Clip a plan, step by step, to what each vehicle can do.

    Args:
        day: The day to follow it on.
        power_kw: The requested power, (vehicles, steps). Positive charges.

    Returns:
        A feasible plan of the same shape. A feasible request comes back unchanged.
    """
    plan_kw = np.array(power_kw, dtype=np.float64, order="C")
    site = layout.site_of(day)
    cars = layout.cars_of(day.vehicles, site, envs=1)[0]
    clip_plan(site, cars, layout.scratch_for(site, day.steps), plan_kw)
    return plan_kw


def steered_plan(day: Day, fleet_kw: Floats, allocator: str = "value") -> Floats:
    """Ask for a power of each fleet through `fleet` control, and see what an allocator makes of it.

    Args:
        day: The day.
        fleet_kw: The requested power, (microgrids, steps).
        allocator: `value` or `gentle`.

    Returns:
        The plan that the cars carried out, (vehicles, steps).
    """
    env = MultiMicrogridEnv(day=day, allocator=allocator)
    targets_kw = iter(fleet_kw.T)
    return roll_out(env, lambda _: env.fleet_action(next(targets_kw)))
