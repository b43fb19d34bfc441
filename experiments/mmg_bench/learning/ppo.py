"""stable-baselines3's PPO, with a quicker way to fill its rollout buffer. The update is the library's own."""

from typing import Any, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnv

from mmg_bench.learning.env import TrainingEnv


class BatchedPpo(PPO):
    """PPO for a `TrainingEnv`. A saved one loads as a plain `PPO`.

    In a step only the actor's layers run. The values and the log-probabilities of the whole rollout follow in one
    batch. It calls no callback and reads no info, and so does not suit an env that truncates.
    """

    def collect_rollouts(self, env: VecEnv, callback: Any, rollout_buffer: RolloutBuffer, n_rollout_steps: int) -> bool:
        """Take so many steps in each env, and fill the buffer as `PPO` does. Returns True, to go on."""
        policy: Any = self.policy
        buffer = rollout_buffer
        training_env = cast(TrainingEnv, env)
        policy.set_training_mode(False)
        buffer.reset()
        with torch.inference_mode():
            noise = policy.log_std.exp() * training_env.exploration_noise(n_rollout_steps)
            for step in range(n_rollout_steps):
                buffer.observations[step] = self._last_obs
                buffer.episode_starts[step] = self._last_episode_starts
                hidden = policy.mlp_extractor.policy_net(torch.from_numpy(buffer.observations[step]))
                mean = policy.action_net(hidden)
                buffer.actions[step] = (mean + noise[step]).numpy()
                observations, buffer.rewards[step], ended, _ = env.step(buffer.actions[step].clip(-1, 1))
                self._last_obs = observations  # type: ignore[assignment]
                self._last_episode_starts = ended

            every_observation = torch.from_numpy(buffer.observations).flatten(0, 1)
            every_action = torch.from_numpy(buffer.actions).flatten(0, 1)
            values, log_probs, _ = policy.evaluate_actions(every_observation, every_action)
            last_values = policy.predict_values(torch.from_numpy(np.asarray(observations)))
        buffer.values[:] = values.numpy().reshape(buffer.values.shape)
        buffer.log_probs[:] = log_probs.numpy().reshape(buffer.log_probs.shape)
        buffer.pos = n_rollout_steps
        buffer.full = True
        buffer.compute_returns_and_advantage(last_values=last_values, dones=ended)
        buffer.advantages = training_env.against_same_day(buffer.advantages)
        self.num_timesteps += env.num_envs * n_rollout_steps
        return True
