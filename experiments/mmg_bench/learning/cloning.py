"""Start a policy from a baseline's actions on training days."""

import math

import numpy as np
import torch

from mmg_bench.learning.env import TrainingEnv
from mmg_bench.learning.episodes import baseline_episodes
from mmg_bench.policies.run_folder import Run
from mmg_env.tasks.task import Task

_PASSES = 15
_BATCH = 512
_LEARNING_RATE = 3e-3
_LAST_RATE_SHARE = 0.02


def clone(mean_action: torch.nn.Module, teacher: str, days: int, task: Task, run: Run, env: TrainingEnv) -> None:
    """Fit a policy to a baseline's actions by regression.

    Args:
        mean_action: The layers from an observation to an action. Their weights are changed in place.
        teacher: The baseline's name.
        days: How many training days it shows.
        task: The task.
        run: Gives the control and the observation.
        env: Gives the agents' part of each observation.
    """
    episodes = list(baseline_episodes(teacher, task, "train", days, run.keywords))
    observations = np.concatenate([episode.observations[:-1] for episode in episodes])
    seen = torch.from_numpy(env.as_seen(observations))
    actions = torch.from_numpy(np.concatenate([episode.actions for episode in episodes])).reshape(len(seen), -1)

    updates = _PASSES * math.ceil(len(seen) / _BATCH)
    optimizer = torch.optim.Adam(mean_action.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, _LAST_RATE_SHARE, updates)
    for _ in range(updates):
        rows = torch.randint(len(seen), (_BATCH,))
        # Nearly the absolute error: between two equally good actions, their mean can be a bad one.
        loss = torch.nn.functional.smooth_l1_loss(mean_action(seen[rows]), actions[rows], beta=0.05)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
