"""What Gymnasium, stable-baselines3, TorchRL and joblib expect of an env."""

import re
import subprocess
import sys

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

from mmg_env import InputError
from mmg_env.pettingzoo import parallel_env
from mmg_env.sb3 import MultiMicrogridVecEnv
from support import ROOT

PAPER = "MultiMicrogrid-v1"
MAKERS = {"single": lambda: gym.make(PAPER), "vector": lambda: gym.make_vec(PAPER, 3)}


def days_begun(env, **keywords):
    return [np.ravel(env.reset(**given)[1]["day_index"]).tolist() for given in (keywords, {}, {})]


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_equal_generators_give_equal_days(make):
    fresh, used, other = make(), make(), make()
    used.reset(seed=5)
    for env, seed in ((fresh, 1), (used, 1), (other, 2)):
        env.unwrapped.np_random = np.random.default_rng(seed)
    days = days_begun(fresh)
    assert days == days_begun(used) != days_begun(other)
    assert days[0] != days[1] != days[2]


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_np_random_seed_repeats_a_run_without_a_seed(make):
    env = make()
    days = days_begun(env)
    assert days == days_begun(make(), seed=env.unwrapped.np_random_seed) != days_begun(make())


@pytest.mark.parametrize("mask", [np.array([0, 1, 2]), [1, 0.5, 0], ["a", "b", "c"], [None, True, True]], ids=str)
def test_a_mask_holds_only_truth_values(mask):
    env = gym.make_vec(PAPER, 3)
    env.reset(seed=0)
    with pytest.raises(InputError, match="reset_mask must be True or False"):
        env.reset(options={"reset_mask": mask})
    assert env.reset(options={"reset_mask": [0, 1, 1]})[1]["_day_index"].tolist() == [False, True, True]


def test_an_unknown_keyword_has_the_wording_that_torchrl_looks_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(PAPER, frameskip=1)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_batch_has_its_autoreset_mode_where_torchrl_looks_for_it(mode):
    assert gym.make_vec(PAPER, 2, autoreset_mode=mode.value).autoreset_mode is mode


def infos_of_a_day(env):
    infos = [env.reset(seed=0)[1]]
    while env.agents:
        infos.append(env.step({agent: [0.5] for agent in env.agents})[4])
    return infos


def test_pettingzoo_infos_can_keep_their_keys_as_torchrl_needs():
    env = parallel_env(same_info_keys=True)
    first, *_, last = infos_of_a_day(parallel_env())
    until_the_end = first["MG2"] | dict.fromkeys(last["MG2"], 0.0)
    for _ in range(2):  # the second day must not begin with the first one's figures
        infos = infos_of_a_day(env)
        assert [info["MG2"] for info in infos] == [until_the_end] * 24 + [first["MG2"] | last["MG2"]]
    assert infos[1]["MG1"] is not infos[1]["MG2"]


def test_a_monitor_gives_stable_baselines3_the_returns_to_log():
    model = PPO("MlpPolicy", VecMonitor(MultiMicrogridVecEnv("paper", 2)), n_steps=24, batch_size=48).learn(48)
    assert [episode["l"] for episode in model.ep_info_buffer] == [24, 24]


def test_the_attributes_that_the_docs_list_are_on_the_envs_that_they_name():
    page = (ROOT / "docs" / "envs.md").read_text("utf-8")
    table = page.partition("| attribute of the single env's")[2].partition("\n\n")[0]
    listed = re.findall(r"^\| `(\w+)", table, re.MULTILINE)
    single, batch = (make().unwrapped for make in MAKERS.values())
    assert {"site", "own_entries", "power_kw"} <= set(listed) <= set(dir(single))
    assert {"days", "observation_names", "reward_scale"} <= set(dir(batch))


def test_a_step_limit_for_a_batch_names_the_mode_that_has_one():
    with pytest.raises(TypeError, match="vectorization_mode='sync'"):
        gym.make_vec(PAPER, 2, max_episode_steps=1)
    env = gym.make_vec(PAPER, 2, vectorization_mode="sync", max_episode_steps=1)
    env.reset()
    assert env.step(env.action_space.sample())[3].all()


def test_a_batch_too_large_for_the_memory_is_refused():
    with pytest.raises(InputError, match=r"num_envs: 10,000,000 envs .* Use at most 2\d\d,\d\d\d"):
        gym.make_vec(PAPER, 10**7)


def test_a_video_of_the_stable_baselines3_env_has_the_others_rate():
    assert MultiMicrogridVecEnv("paper", render_mode="rgb_array").metadata["render_fps"] == 2


def test_the_stable_baselines3_env_names_its_extra():
    code = "import sys; sys.modules['stable_baselines3'] = None; import mmg_env.sb3"
    message = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.splitlines()[-1]
    assert "train" in message


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_env_whose_arrays_arrive_read_only_goes_on(make, tmp_path):
    env = make(PAPER, observation="lookahead").unwrapped
    env.reset(seed=0)
    action = env.action_space.sample()
    joblib.dump(env, tmp_path / "env")
    arrived = joblib.load(tmp_path / "env", mmap_mode="r")
    for _ in range(3):
        np.testing.assert_equal(arrived.step(action), env.step(action))
