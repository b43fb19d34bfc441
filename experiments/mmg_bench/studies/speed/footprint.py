"""Start-up time and memory, each in a fresh process."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from mmg_bench.studies.speed.ratios import Ratio, in_turns, one_core, timed

_FIRST_STEP = "import gymnasium, mmg_env; e = gymnasium.make('MultiMicrogrid-v0'); e.reset(); e.step([0] * 5)"
# Linux's own record of the process. `getrusage` would begin at the parent's peak.
_MEMORY = """
import re, gymnasium, mmg_env
def held(field="VmRSS"):
    print(int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024)
def play(env, calls):
    env.reset(seed=0)
    for _ in range(calls):
        env.step(env.action_space.sample())
"""
_BATCH = """
make = lambda envs: gymnasium.make_vec(mmg_env.ENV_IDS[{task!r}], envs)
play(small := make(1), 30); held()
play(large := make({envs}), 30); held()
"""
_LONG_RUN = """
env = gymnasium.make("MultiMicrogrid-v0"); action = env.action_space.sample()
for days in (1_000, 41_667):
    for _ in range(days):
        env.reset()
        while not env.step(action)[2]: pass
    held()
"""
_CITY_SOLVE = """
import mmg_baselines
assert mmg_baselines.solve(mmg_env.get_task("city").day("test", 0), "centralized").optimal; held("VmHWM")
"""


def _python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout


def start_up(rounds: int) -> Iterator[Ratio]:
    commands = {"pandas": ("-c", "import pandas"), "help": ("-m", "mmg_bench", "--help"), "step": ("-c", _FIRST_STEP)}
    with one_core():
        cost = in_turns("Starting", {name: timed(partial(_python, *each)) for name, each in commands.items()}, rounds)
    yield Ratio("help", "mmg --help against importing pandas", cost["help"], cost["pandas"], at_most=1)
    yield Ratio("first_step", "import and first step against importing pandas", cost["step"], cost["pandas"], at_most=4)


def memory() -> Iterator[Ratio]:
    if sys.platform != "linux":
        return

    def held(code: str) -> np.ndarray:
        return np.array(_python("-c", _MEMORY + code).split(), dtype=np.float64)[:, None]

    held(_CITY_SOLVE + _BATCH.format(task="paper", envs=1))  # the compiler's own memory must not count
    small, large = (np.diff(held(_BATCH.format(task=task, envs=envs)), axis=0)[0] / 1e6 for task, envs in _MILLION_CARS)
    yield Ratio("memory_50000_cars", "memory per car, 50,000 cars against 500", large, small, "B", at_most=1.5)
    before, after = held(_LONG_RUN)
    yield Ratio("memory_million_steps", "memory after a million steps against before", after, before, "B", at_most=1.01)
    peak = held(_CITY_SOLVE)[0]
    yield Ratio("memory_city_solve", "peak memory of a city solve against 1 GB", peak, np.array([1e9]), "B", at_most=1)


_MILLION_CARS = (("paper", 2_000), ("city", 20))
