"""What is measured of the code. `record.py` measured the release with these, and the tests measure today's code.

Only released names may be used here. A change to what a probe measures would void its recording.
"""

import hashlib
import inspect
import json
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer
from typer.testing import CliRunner

import mmg_baselines
import mmg_bench
import mmg_env
from mmg_bench.cli import app

RELEASED = Path(__file__).parent / "released"
SPLITS = ("train", "validation", "test", "shift")
DAY_KEYS = ("start_hour", "step_hours", "price", "peak_price", "overload_price", "wear_price", "cycle_cost", "currency")
DAY_DEFAULTS = {"wear_price": 0.0, "cycle_cost": 26.0, "currency": "CNY"}
GRID_KEYS = ("name", "line_limit_kw", "load_kw", "generation_kw", "load_forecast_kw", "generation_forecast_kw")
CAR_KEYS = (
    "arrive",
    "depart",
    "capacity_kwh",
    "min_kwh",
    "arrival_kwh",
    "required_kwh",
    "charge_kw",
    "discharge_kw",
    "efficiency",
)
PROJECTIONS = 3


def recorded(name):
    return json.loads((RELEASED / name).read_text("utf-8"))


def copy_released(folder):
    """Commands run on a copy, so that none can change a recording."""
    shutil.copytree(RELEASED, folder, dirs_exist_ok=True)


def run(command):
    """The standard output of a command line that begins with `mmg`."""
    result = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
    assert result.exit_code == 0, f"{command}: {result.stderr}"
    return result.stdout


def run_json(command):
    return json.loads(run(f"{command} --json"))


def keys_of(content):
    """The keys at every depth, without the values. A list stands for its first entry."""
    if isinstance(content, dict):
        return {key: keys_of(value) for key, value in content.items()}
    if isinstance(content, list):
        return [keys_of(value) for value in content[:1]]
    return None


def parameters_of(function):
    """The default is its `repr`, or None for a parameter that has none."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        parameters.append({"name": parameter.name, "kind": parameter.kind.name, "default": default})
    return parameters


def examples():
    """An object of each class that a user gets to hold."""
    from mmg_env.ac import VoltageWrapper, default_network, power_flow
    from mmg_env.pettingzoo import parallel_env
    from mmg_env.sb3 import MultiMicrogridVecEnv

    site = str(RELEASED / "site-1.toml")
    day = mmg_env.Day.load(RELEASED / "day-1.json")
    solution = mmg_baselines.solve(day, "uncoordinated")
    network = default_network(day)
    envs = {
        "env.unwrapped": gym.make("MultiMicrogrid-v0", day=day).unwrapped,
        "vector env": gym.make_vec("MultiMicrogrid-v0", num_envs=2, day=day).unwrapped,
        "MultiMicrogridVecEnv": MultiMicrogridVecEnv(site),
        "parallel_env": parallel_env(site),
        "VoltageWrapper": VoltageWrapper(gym.make("MultiMicrogrid-v0", day=day)),
    }
    for env in envs.values():
        env.reset()
    return envs | {
        "Day": day,
        "Day.vehicles": day.vehicles,
        "Task": mmg_env.get_task(site),
        "Outcome": solution.outcome,
        "Solution": solution,
        "Allocation": mmg_baselines.allocate(day, day.fleet_kw(solution.power_kw)),
        "day_ahead_price": mmg_baselines.day_ahead_price(mmg_env.get_task(site), 4, 2),
        "Result": mmg_bench.evaluate("idle", site, days=1),
        "AcNetwork": network,
        "Flow": power_flow(network, day, solution.power_kw),
    }


def commands():
    """Each command's arguments in order, and its options by flag."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = []
        options = {}
        for parameter in command.params:
            default = parameter.default
            terms = {
                "takes_value": not getattr(parameter, "is_flag", False),
                "values": parameter.nargs,
                "repeatable": parameter.multiple,
                "required": parameter.required,
                "default": default.as_posix() if isinstance(default, Path) else default,
            }
            if parameter.param_type_name == "argument":
                arguments.append({"name": parameter.metavar} | terms)
            else:
                options |= dict.fromkeys(parameter.opts + parameter.secondary_opts, terms)
        found[name] = {"arguments": arguments, "options": options}
    return found


def day_digest(day):
    """Of the released keys alone, with the defaults of optional ones, and numbers to 7 decimals."""
    content = DAY_DEFAULTS | day.to_dict()
    digest = hashlib.sha256()

    def add(value):
        if value is None or isinstance(value, str):
            digest.update(repr(value).encode())
        else:
            numbers = np.array(value, np.float64).round(7) + 0.0  # the sum turns -0.0 into 0.0
            digest.update(repr(numbers.shape).encode())
            digest.update(numbers.astype("<f8").tobytes())

    for key in DAY_KEYS:
        add(content[key])
    for grid in content["microgrids"]:
        forecasts = {"load_forecast_kw": grid["load_kw"], "generation_forecast_kw": grid["generation_kw"]}
        filled = forecasts | grid
        for key in GRID_KEYS:
            add(filled[key])
        for key in CAR_KEYS:
            add([car[key] for car in grid["vehicles"]])
    return digest.hexdigest()[:16]


def days_of(env_id):
    """For each split: the days that a seed gives, and the content of the first and of day 0."""
    found = {}
    for split in SPLITS:
        env = gym.make(env_id, split=split)
        indices = [env.reset(seed=7)[1]["day_index"]]
        seeded_day = day_digest(env.unwrapped.day)
        for _ in range(3):
            indices.append(env.reset()[1]["day_index"])
        env.reset(options={"day_index": 0})
        found[split] = {"indices": indices, "seeded_day": seeded_day, "day_0": day_digest(env.unwrapped.day)}
    return found


def site_of(path):
    task = mmg_env.get_task(path)
    found = {"template": day_digest(task.template)}
    for split in SPLITS:
        found[split] = {"dates": task.dates(split), "day_1": day_digest(task.day(split, 1))}
    return found


def uniform(bits, shape):
    """From -1 to 1. NumPy keeps the raw stream of a bit generator, but may change its distributions."""
    return (bits.random_raw(shape) >> np.uint64(11)) / 2.0**52 - 1


def box_of(space):
    return {
        "shape": list(space.shape),
        "dtype": str(space.dtype),
        "low": np.unique(space.low).tolist(),
        "high": np.unique(space.high).tolist(),
    }


def episode(env_id, keywords):
    """A day under fixed actions, some of them beyond the box. Each observation is kept as a few weighted sums."""
    env = gym.make(env_id, **keywords)
    bits = np.random.PCG64(1)
    draws = uniform(np.random.PCG64(2), (PROJECTIONS, *env.observation_space.shape))
    weights = np.copysign(0.5, draws) + draws / 2  # at least 0.5 in size, so that every entry counts in every sum
    observation, info = env.reset(seed=3)
    sums = [weights @ observation]
    rewards = []
    terminated = False
    while not terminated:
        action = 1.1 * uniform(bits, env.action_space.shape)
        observation, reward, terminated, truncated, info = env.step(action.astype(np.float32))
        assert not truncated
        sums.append(weights @ observation)
        rewards.append(round(reward, 10))
    return {
        "observation_space": box_of(env.observation_space),
        "action_space": box_of(env.action_space),
        "reward_scale": float(env.unwrapped.reward_scale),
        "rewards": rewards,
        "info": info,
        "observations": np.round(sums, 7).tolist(),
    }


def objective(policy, task):
    """On test day 0."""
    return mmg_bench.evaluate(policy, task, days=1).means["objective"]


def report_rows(folder):
    """The cells of each row of the tables that `mmg report` has written, by the row's first cell."""
    rows = {}
    for line in (Path(folder) / "report.md").read_text("utf-8").splitlines():
        if line.startswith("|"):
            cells = [cell.strip() for cell in line.strip("|").split("|")]
            rows.setdefault(cells[0], []).extend(cells[1:])
    return rows
