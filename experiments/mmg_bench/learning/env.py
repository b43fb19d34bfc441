"""The env as a learner meets it: with quieter rewards, and perhaps with each microgrid as an agent of its own."""

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from mmg_bench.learning.settings import Settings
from mmg_bench.policies.run_folder import Run
from mmg_env.core import layout
from mmg_env.core.observe.projection import PLUGGED, STAYED
from mmg_env.sb3 import MultiMicrogridVecEnv
from mmg_env.support.arrays import Floats, Observations
from mmg_env.tasks.task import Task


class TrainingEnv(MultiMicrogridVecEnv):
    """With `microgrid` agents, stable-baselines3 sees an env for each microgrid, and so trains one network for all.

    Shaping credits a step with the fall in what the plugged cars would still pay. Over a day those credits add up to
    what they would have paid on arrival, which no action changes. So the best policy stays the same, and a purchase
    no longer looks like a loss until the energy is sold.
    """

    def __init__(self, task: Task, run: Run, settings: Settings) -> None:
        super().__init__(task, settings.n_envs, split="train", threads=1, **run.keywords)
        self._settings, self._own = settings, self._simulator.own_entries if run.agents == "microgrid" else None
        if self._own is not None:
            grids, entries = self._own.shape
            spaces = (Box(-1.0, 1.0, (size,), np.float32) for size in (entries, self._actions.shape[1] // grids))
            VecEnv.__init__(self, settings.n_envs * grids, *spaces)

    def reset(self) -> Observations:
        self._simulator.start(np.arange(self._settings.n_envs), self._seeds[: self._settings.n_envs])
        self._reset_seeds()
        return self.as_seen(self._simulator.observations)

    def as_seen(self, observations: Observations) -> Observations:
        return observations.copy() if self._own is None else observations[:, self._own].reshape(-1, self._own.shape[1])

    def step_async(self, actions: np.ndarray) -> None:
        super().step_async(actions.reshape(self._actions.shape))

    def step_wait(self) -> VecEnvStepReturn:
        simulator, settings = self._simulator, self._settings
        lookahead, step = simulator.lookahead if settings.shaping else None, simulator.steps_done(0)
        owed = lookahead.cost_to_go[:, PLUGGED].copy() if lookahead else 0.0
        simulator.step(self._actions)
        own = self._own_savings(step)
        common = simulator.savings - own.sum(axis=1)  # the peak and wear
        if lookahead:
            own += owed - lookahead.cost_to_go[:, STAYED]
        rewards = common + own.sum(axis=1)
        if self._own is not None:
            rewards = rewards[:, None] - (1 - settings.others_weight) * (own.sum(axis=1, keepdims=True) - own)
        rewards = (rewards.ravel() * settings.reward_gain / self.reward_scale).astype(np.float32)
        ended = bool(simulator.ended[0])  # all days are equally long
        if ended:
            simulator.start(np.arange(settings.n_envs))
        # Nothing follows a day's end, so no learner needs its last observation.
        return self.as_seen(simulator.observations), rewards, np.full(self.num_envs, ended), [{}] * self.num_envs

    def _own_savings(self, step: int) -> Floats:
        """Each microgrid's part of the cost and the overload, against its cars at zero power: (envs, microgrids)."""
        site, grids = self._simulator.template, self._simulator.days.microgrids[..., step]
        net_kw, fleet_kw = grids[:, layout.LOAD_KW] - grids[:, layout.GENERATION_KW], grids[:, layout.FLEET_KW]
        with_cars_kw, without_kw = ((np.abs(kw) - site.line_limit_kw).clip(min=0) for kw in (net_kw + fleet_kw, net_kw))
        price = self._simulator.days.series[:, layout.PRICE, step, None]
        return -(price * fleet_kw + site.overload_price * (with_cars_kw - without_kw)) * site.step_hours
