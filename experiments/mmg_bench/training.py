"""Train a stable-baselines3 agent on a task's training days."""

import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mmg_bench import run_folder
from mmg_bench.folders import claim_folder, json_text, versions, write_folder
from mmg_bench.network import Network
from mmg_bench.progress import progress
from mmg_bench.run_folder import Run
from mmg_env import ENV_IDS, InputError, get_task
from mmg_env.errors import require_known, require_whole
from mmg_env.tasks.loading import TaskLike
from mmg_env.tasks.task import Task

ALGORITHMS = ("ppo",)
ENVS = 128
# A day is an episode and its rewards add up to the objective, so nothing is discounted.
PPO_SETTINGS: dict[str, Any] = {
    "n_steps": 48,
    "batch_size": 768,
    "n_epochs": 6,
    "gamma": 1.0,
    "gae_lambda": 0.95,
    "learning_rate": 1e-3,
    "policy_kwargs": {"log_std_init": -0.7},
}
ROLLOUT_STEPS = ENVS * PPO_SETTINGS["n_steps"]


def train(task: str, out: Path, *, algo: str, steps: int, seed: int, overwrite: bool, **keywords: Any) -> Run:
    """`keywords` are the env's: `control`, `allocator` and `wear_price`."""
    loaded = get_task(task)
    require_known("algorithm", algo, ALGORITHMS)
    require_whole("--steps", steps, 1)
    require_whole("--seed", seed, 0, 2**32 - 1)
    claim_folder(out, run_folder.FILES, overwrite)
    if find_spec("stable_baselines3") is None:
        raise InputError(
            "training needs stable-baselines3, which is the extra `train`. In a clone of mmg-env, run: "
            'pip install ".[train]". From a wheel or a git URL, ask for mmg-env[train].'
        )
    model = _trained_ppo(loaded, steps, seed, keywords)
    run = Run(
        task=loaded.name,
        env_id=ENV_IDS.get(task, ENV_IDS["paper"]),
        algo=algo,
        **keywords,
        seed=seed,
        steps=model.num_timesteps,
        hyperparameters={"n_envs": ENVS, **PPO_SETTINGS},
        versions=versions("stable-baselines3", "torch"),
    )
    archive = io.BytesIO()
    model.save(archive)
    contents = archive.getvalue(), Network.from_ppo(model).to_bytes(), json_text(run.model_dump())
    write_folder(out, dict(zip(run_folder.FILES, contents, strict=True)), overwrite)
    return run


def new_ppo(task: TaskLike, seed: int, **keywords: Any) -> Any:
    import torch
    from stable_baselines3 import PPO

    from mmg_env.sb3 import MultiMicrogridVecEnv

    torch.set_num_threads(1)  # the network is too small to gain from more, and a seed then repeats
    env = MultiMicrogridVecEnv(task, ENVS, split="train", **keywords)
    return PPO("MlpPolicy", env, seed=seed, device="cpu", **PPO_SETTINGS)


def _trained_ppo(task: Task, steps: int, seed: int, keywords: dict[str, Any]) -> Any:
    model = new_ppo(task, seed, **keywords)
    with progress(f"Training PPO on {task.name}", -(-steps // ROLLOUT_STEPS) * ROLLOUT_STEPS) as advance:

        def after_step(*_: Any) -> bool:
            advance(ENVS)
            return True

        return model.learn(steps, callback=after_step)
