"""Start a policy from a baseline's actions on training days."""

import numpy as np
import torch

from mmg_bench.learning.env import TrainingEnv
from mmg_bench.learning.episodes import baseline_episodes
from mmg_bench.policies.run_folder import Run
from mmg_env.tasks.task import Task

_PASSES, _BATCH, _LEARNING_RATE = 15, 512, 3e-3


def clone(mean_action: torch.nn.Module, teacher: str, days: int, task: Task, run: Run, env: TrainingEnv) -> None:
    episodes = list(baseline_episodes(teacher, task, "train", days, run.keywords))
    seen = torch.from_numpy(env.as_seen(np.concatenate([episode.observations[:-1] for episode in episodes])))
    actions = torch.from_numpy(np.concatenate([episode.actions for episode in episodes])).reshape(len(seen), -1)
    updates = _PASSES * -(-len(seen) // _BATCH)
    optimizer = torch.optim.Adam(mean_action.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.02, updates)
    for _ in range(updates):
        rows = torch.randint(len(seen), (_BATCH,))
        # Nearly the absolute error: between two equally good actions, their mean can be a bad one.
        loss = torch.nn.functional.smooth_l1_loss(mean_action(seen[rows]), actions[rows], beta=0.05)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
