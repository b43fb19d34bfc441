"""Hyperparameters for rl-zoo3's PPO: `--conf-file mmg_bench.zoo --gym-packages mmg_env`."""

from typing import Any

from mmg_bench.task_table import entry_for
from mmg_env import ENV_IDS

# No env_kwargs: rl-zoo3 would not give them to the env in which it tries checkpoints, and would stop there.
_PPO: dict[str, Any] = {
    "policy": "MlpPolicy",
    "normalize": {"norm_obs": False, "norm_reward": True},
    "n_envs": 16,
    "n_steps": 192,
    "batch_size": 512,
    "n_epochs": 4,
    "gamma": 1.0,
    "gae_lambda": 0.95,
    "learning_rate": "lin_1e-3",
    "policy_kwargs": "dict(log_std_init=-1.2, activation_fn=nn.ReLU)",
}

hyperparams = {env_id: _PPO | {"n_timesteps": entry_for(task).zoo_steps} for task, env_id in ENV_IDS.items()}
