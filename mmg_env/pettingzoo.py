"""The PettingZoo env. It needs the extra `pettingzoo`, so `import mmg_env` leaves it out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, flatdim

from mmg_env.core.observe.standard import CAR_ENTRIES
from mmg_env.envs.simulator import checked_numbers
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.errors import InputError, require_extra, shortened
from mmg_env.support.arrays import Ints, Observations
from mmg_env.tasks.loading import TaskLike

require_extra("pettingzoo", "the PettingZoo env", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["parallel_env"]


class MultiMicrogridParallelEnv(ParallelEnv):
    """One agent for each microgrid, named after it. The keywords are those of `gym.make`.

    An agent sees the shared signals and its own microgrid's entries of the observation, and gives its own part of
    the action. All get the same reward, that of the whole site, which `state()` shows.
    """

    metadata = MultiMicrogridEnv.metadata | {"name": "multi_microgrid_v0"}

    def __init__(self, task: TaskLike = "paper", render_mode: str | None = None, **keywords: Any) -> None:
        if keywords.get("control") == "price":
            raise InputError("control='price' has one action for the whole site. Choose fleet, guarded or vehicle.")
        self._env = env = MultiMicrogridEnv(render_mode, task=task, **keywords)
        self.render_mode, self.reward_scale, self.state_space = render_mode, env.reward_scale, env.observation_space
        self.possible_agents = list(env.site.names)
        self.agents: list[str] = []
        self._entries = dict(zip(self.possible_agents, env.own_entries, strict=True))
        sizes = np.full(len(self._entries), flatdim(env.action_space) // len(self._entries))
        if keywords.get("control") == "vehicle":
            sizes = np.bincount(env.site.vehicles.microgrid, minlength=len(sizes))
            for grid, agent in enumerate(self.possible_agents):
                self._entries[agent] = np.concatenate([self._entries[agent], self._car_entries(grid)])
        self.observation_spaces = {agent: _box(len(entries)) for agent, entries in self._entries.items()}
        self.action_spaces = {agent: _box(size) for agent, size in zip(self.possible_agents, sizes, strict=True)}
        self._state: Observations | None = None

    def _car_entries(self, grid: int) -> Ints:
        own = np.tile(self._env.site.vehicles.microgrid == grid, CAR_ENTRIES)
        return flatdim(self.state_space) - len(own) + np.flatnonzero(own)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        # PettingZoo's API asks that other options be ignored.
        self._state, info = self._env.reset(seed=seed, options={"day_index": (options or {}).get("day_index")})
        self.agents = list(self.possible_agents)
        return self._views(), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise ResetNeeded("no day is in progress. Call reset() first.")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            given = list(actions) if isinstance(actions, Mapping) else actions
            raise InputError(f"give an action for each of {shortened(self.agents)}, not {shortened(given)}.")
        parts = [
            checked_numbers(actions[agent], space.shape, repr(agent)) for agent, space in self.action_spaces.items()
        ]
        self._state, reward, ended, _, info = self._env.step(np.concatenate(parts, axis=None))
        agents, self.agents = self.agents, [] if ended else self.agents
        same = (dict.fromkeys(agents, value) for value in (reward, ended, False))
        return self._views(), next(same), next(same), next(same), {agent: dict(info) for agent in agents}

    def state(self) -> Observations:
        if self._state is None:
            raise ResetNeeded("no day has begun. Call reset() first.")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def _views(self) -> dict[str, Observations]:
        state = self.state()
        return {agent: state[entries] for agent, entries in self._entries.items()}


def _box(size: int) -> Box:
    return Box(-1.0, 1.0, (int(size),), np.float32)


parallel_env = MultiMicrogridParallelEnv
