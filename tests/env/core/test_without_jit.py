"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give what the compiled ones give."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mmg_env import account

WAYS = {
    "default": ("MultiMicrogrid-v0", {}),
    "guarded": ("MultiMicrogrid-v0", {"control": "guarded", "observation": "lookahead"}),
    "wear": ("MultiMicrogrid-v1", {"allocator": "gentle", "reward": "vector", "disable_env_checker": True}),
    "price": ("MultiMicrogridMarket-v0", {"control": "price"}),
    "vehicle": ("MultiMicrogridDense-v1", {"control": "vehicle"}),
    "every term": ("MultiMicrogridCampus-v0", {}),
}


def a_day(env_id, keywords):
    env = gym.make(env_id, **keywords)
    observation, info = env.reset(seed=0)
    env.action_space.seed(0)
    env = pickle.loads(pickle.dumps(env.unwrapped))
    steps = [env.step(env.action_space.sample()) for _ in range(env.site.steps)]
    return {
        "day_index": info["day_index"],
        "observations": [observation] + [step[0] for step in steps],
        "rewards": [step[1] for step in steps],
        "figures": list(steps[-1][4].values()),
        "objective": account(env.day, env.power_kw).objective,
    }


@pytest.fixture(scope="module")
def plain_days(tmp_path_factory):
    file = tmp_path_factory.mktemp("plain") / "days.pickle"
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__, file]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    return pickle.loads(file.read_bytes())


@pytest.mark.parametrize("way", WAYS)
def test_a_day_in_plain_python_is_the_compiled_one(plain_days, way):
    plain, compiled = plain_days[way], a_day(*WAYS[way])
    assert plain["day_index"] == compiled["day_index"]
    np.testing.assert_allclose(plain["observations"], compiled["observations"], atol=1e-6)
    for name in ("rewards", "figures", "objective"):
        np.testing.assert_allclose(plain[name], compiled[name], rtol=1e-9, atol=1e-9, err_msg=name)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps({name: a_day(*way) for name, way in WAYS.items()}))
