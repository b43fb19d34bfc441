"""Controllers that act through the env, from whatever a user names."""

import importlib
import itertools
import os
import sys
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from mmg_baselines.controllers import CONTROLLERS
from mmg_bench.run_folder import read_run
from mmg_env import InputError
from mmg_env.arrays import Floats, Observations
from mmg_env.envs.simulator import CONTROLS
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.errors import shortened, unknown_name
from mmg_env.rollout import Policy, roll_out


@dataclass(frozen=True, eq=False)
class Agent:
    name: str
    act: Policy
    control: str | None = None  # None: whichever fits `shapes`, or else `fleet`
    allocator: str = "value"
    shapes: tuple[tuple[int, ...], tuple[int, ...]] | None = None  # of the observation and the action
    task: str | None = None  # the one that it was trained on

    def make_env(self, **source: Any) -> MultiMicrogridEnv:
        """The env that this agent acts in. `source` is `task` and `split`, or `day`."""
        controls = [self.control] if self.control else CONTROLS
        envs = (MultiMicrogridEnv(control=control, allocator=self.allocator, **source) for control in controls)
        first = next(envs)
        for env in itertools.chain([first], envs):
            if self.shapes in (None, _shapes(env)):
                return env
        raise InputError(
            f"{self.name}: the policy's observation and action have the shapes {self.shapes}, but here they "
            f"are {_shapes(first)}. Use it with the task and control that it was trained on."
        )

    def plan(self, env: MultiMicrogridEnv, day_index: int | None = None) -> Floats:
        calls = 0

        def act(observation: Observations) -> Any:
            nonlocal calls
            calls += 1
            return self.act(observation)

        try:
            return roll_out(env, act, day_index)
        except Exception as error:
            place = f"step {calls - 1}" if day_index is None else f"day {day_index}, step {calls - 1}"
            cause = error if isinstance(error, InputError) else f"the policy raised {error!r}."
            raise InputError(f"{self.name}: {place}: {cause}") from error


def agent_from(policy: Any, control: str | None = None, allocator: str | None = None) -> Agent:
    """From a run folder, `module:callable`, a stable-baselines3 model or a callable."""
    if not isinstance(policy, str | os.PathLike):
        return _from_object(getattr(policy, "__name__", type(policy).__name__), policy, control, allocator)
    name = os.fspath(policy)
    if name and os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        run, network = read_run(Path(name))
        return Agent(name, network, run.control, run.allocator, network.shapes, run.task)
    module, _, attribute = name.partition(":")
    if all(part.isidentifier() for part in f"{module}.{attribute}".split(".")):
        return _from_object(name, _imported(module, attribute), control, allocator)
    raise InputError(f"{unknown_name('policy', name, CONTROLLERS)} A run folder or module:callable works too.")


def _from_object(name: str, policy: Any, control: str | None, allocator: str | None) -> Agent:
    if hasattr(policy, "predict") and hasattr(policy, "action_space"):
        shapes = policy.observation_space.shape, policy.action_space.shape
        return Agent(
            name, lambda seen: policy.predict(seen, deterministic=True)[0], control, allocator or "value", shapes
        )
    if not callable(policy):
        raise InputError(
            f"{name}: {shortened(policy)} is not a policy. Give a stable-baselines3 model, or a function from "
            "an observation to an action."
        )
    return Agent(name, policy, control, allocator or "value")


def _imported(module: str, attribute: str) -> Any:
    # A console script does not search the current folder, where the user's module usually is.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(f"{module}:{attribute}: cannot load the policy: {error!r}.") from error


def _shapes(env: MultiMicrogridEnv) -> tuple[Any, Any]:
    return env.observation_space.shape, env.action_space.shape
