"""TorchRL's own wrappers, where it is installed. test_library_contracts.py pins what they rely on."""

import gymnasium as gym
import pytest

from mmg_env.pettingzoo import parallel_env
from support import close_to

torchrl = pytest.importorskip("torchrl.envs")

PAPER = "mmg_env:MultiMicrogrid-v1"
STEPS = 24


def two_days(env):
    torchrl.check_env_specs(env)
    env.set_seed(0)
    return env.rollout(2 * STEPS, break_when_any_done=False)


def replayed(actions, seed=0):
    """The rewards of two days in the plain env, and the last info."""
    env = gym.make(PAPER)
    env.reset(seed=seed)  # as `set_seed` does
    rewards = []
    for day in actions.split(STEPS):
        env.reset()
        _, days_rewards, _, _, infos = zip(*map(env.step, day.numpy()), strict=True)
        rewards += days_rewards
    return rewards, infos[-1]


def test_a_gym_env_is_the_plain_env():
    rollout = two_days(torchrl.GymEnv(PAPER))
    assert rollout["next", "terminated"].ravel().nonzero().ravel().tolist() == [23, 47]
    assert rollout["next", "reward"].ravel().tolist() == close_to(replayed(rollout["action"])[0], 1e-5)


def test_a_wrapped_batch_is_the_plain_envs():
    batch = two_days(torchrl.GymWrapper(gym.make_vec(PAPER, 3, autoreset_mode="Disabled")))
    for seed, rollout in enumerate(batch):
        assert rollout["next", "reward"].ravel().tolist() == close_to(replayed(rollout["action"], seed)[0], 1e-5)


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
def test_wrapped_agents_are_the_plain_env():
    agents = parallel_env("paper-v1", same_info_keys=True)
    rollout = two_days(torchrl.PettingZooWrapper(agents, group_map={"all": agents.possible_agents}))
    rewards, info = replayed(rollout["all", "action"].squeeze(-1))
    assert rollout["next", "all", "reward"][:, 0, 0].tolist() == close_to(rewards, 1e-5)
    assert rollout["next", "all", "info", "objective"][-1, 0].item() == close_to(info["objective"], 1e-5)
