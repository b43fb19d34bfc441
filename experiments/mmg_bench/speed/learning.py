"""The env's share of the time in training."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from mmg_bench.speed.ratios import Ratio, in_turns, one_core, timed
from mmg_bench.training import ROLLOUT_STEPS, new_ppo


def share_of_training(rounds: int) -> Iterator[Ratio]:
    if find_spec("stable_baselines3") is None:
        return
    env_seconds: list[float] = []
    with one_core():
        model = new_ppo("paper", seed=0)
        step = model.env.step

        def timed_step(actions: Any) -> Any:
            start, result = time.perf_counter(), step(actions)
            env_seconds[-1] += time.perf_counter() - start
            return result

        def learn() -> None:
            env_seconds.append(0.0)
            model.learn(3 * ROLLOUT_STEPS, reset_num_timesteps=False)

        model.env.step = timed_step
        whole = in_turns("Training", {"all": timed(learn)}, rounds)["all"]
    yield Ratio(
        "training_share", "the env's share of PPO training", np.array(env_seconds[1:]), whole, at_most=0.2, aim=0.1
    )
