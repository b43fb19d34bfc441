"""The native Gymnasium `VectorEnv`, which `gym.make_vec` returns."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mmg_env.accounting import FIGURES
from mmg_env.day import Day
from mmg_env.envs.render import render_day
from mmg_env.envs.simulator import RENDER_MODES, Simulator
from mmg_env.errors import InputError, require_known, require_whole
from mmg_env.support.arrays import Bools, Floats, Observations


class MultiMicrogridVectorEnv(VectorEnv):
    """Many `MultiMicrogridEnv`s stepped in one call. It takes the same keywords, `autoreset_mode` and `threads`.

    After `reset(seed=s)`, env `i` runs the days of a single env seeded with `s + i`.
    """

    metadata = {  # noqa: RUF012 (Gymnasium's own form)
        "render_modes": list(RENDER_MODES),
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **keywords: Any,
    ) -> None:
        self._simulator = simulator = Simulator(num_envs, render_mode=render_mode, **keywords)
        if not isinstance(autoreset_mode, AutoresetMode):
            require_known("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self._autoreset}
        self.num_envs, self.render_mode, self.reward_scale = num_envs, render_mode, simulator.reward_scale
        self.single_observation_space, self.single_action_space = simulator.observation_space, simulator.action_space
        self.observation_space = batch_space(simulator.observation_space, num_envs)
        self.action_space = batch_space(simulator.action_space, num_envs)
        self._action_shape = (num_envs, *simulator.action_space.shape)

    @property
    def days(self) -> tuple[Day, ...]:
        """Each env's current day."""
        return tuple(self._simulator.day(env) for env in range(self.num_envs))

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        options = options or {}
        for name in options:
            require_known("reset option", name, ("day_index", "reset_mask"))
        if seed is not None and np.isscalar(seed):
            first_seed = require_whole("seed", seed, 0)
            seed = [first_seed + env for env in range(self.num_envs)]
        seeds, indices = self._per_env("seed", seed), self._per_env("day_index", options.get("day_index"))
        chosen = np.array(self._per_env("reset_mask", options.get("reset_mask", True)), dtype=np.bool_)
        if not chosen.all():
            self._simulator.require_started()
        envs = np.flatnonzero(chosen)
        self._simulator.start(envs, [seeds[env] for env in envs], [indices[env] for env in envs])
        if seeds[0] is not None:
            super().reset(seed=int(seeds[0]))
        return self._simulator.observations.copy(), self._begun_info(chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        simulator = self._simulator
        simulator.require_started()
        checked = simulator.checked_actions(actions, self._action_shape)
        waiting = simulator.ended.copy()
        if self._autoreset is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(f"the day of env {waiting.argmax()} has ended. Call reset() with a reset_mask.")
        simulator.step(checked)
        terminated = simulator.ended & ~waiting
        info = self._ended_info(terminated) if terminated.any() else {}
        if self._autoreset is AutoresetMode.SAME_STEP and info:
            info, waiting = self._final_info(info, terminated), terminated
        if waiting.any():
            simulator.start(np.flatnonzero(waiting))
            info |= self._begun_info(waiting)
        rewards = simulator.savings / self.reward_scale
        return simulator.observations.copy(), rewards, terminated, np.zeros_like(terminated), info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(render_day(self._simulator, env, self.render_mode) for env in range(self.num_envs))

    def _per_env(self, what: str, value: Any) -> list[Any]:
        values = [value] * self.num_envs if np.ndim(value) == 0 else list(value)
        if len(values) != self.num_envs:
            raise InputError(f"{what} has {len(values)} entries, but there are {self.num_envs} envs.")
        return values

    def _begun_info(self, begun: Bools) -> dict[str, Any]:
        return {"day_index": self._simulator.day_index * begun, "_day_index": begun.copy()}

    def _ended_info(self, ended: Bools) -> dict[str, Any]:
        figures = np.where(ended, self._simulator.figures(), 0.0)
        return dict(zip(FIGURES, figures, strict=True)) | {f"_{name}": ended.copy() for name in FIGURES}

    def _final_info(self, info: dict[str, Any], ended: Bools) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, dtype=object)
        for env in np.flatnonzero(ended):
            observations[env] = self._simulator.observations[env].copy()
        return {"final_obs": observations, "_final_obs": ended.copy(), "final_info": info, "_final_info": ended.copy()}
