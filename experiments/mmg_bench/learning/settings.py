"""How each algorithm is set for each task and control. docs/training.md says which were tuned, on validation days."""

import json
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from mmg_env import Day, InputError
from mmg_env.errors import shortened
from mmg_env.support.schema import Strict

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Width = Annotated[int, Field(ge=1, le=4096)]
Count = Annotated[int, Field(ge=1, le=10_000_000)]


class Settings(Strict):
    """The fields of a subclass go to stable-baselines3 under their own names."""

    n_envs: Width
    hidden: list[Width] = Field(default=[64, 64], max_length=8)
    activation: Literal["relu", "tanh"] = "relu"
    learning_rate: Positive = 2e-3  # at the start. It falls linearly.
    shaping: bool = True
    others_weight: Share = 1.0  # of the other microgrids' savings in an agent's reward
    reward_gain: Positive = 3.0
    noise: Positive = 0.3  # of the actions: PPO's at the start, and TD3's throughout
    clone_days: Count = 200


class Ppo(Settings):
    batch_size: Annotated[int, Field(ge=2)] = 1024
    n_epochs: Count = 2
    gamma: Share = 1.0  # a day's rewards add up to the objective
    gae_lambda: Share = 0.95
    clip_range: Positive = 0.2
    ent_coef: Annotated[float, Field(ge=0)] = 0.0


class Td3(Settings):
    batch_size: Count = 256
    buffer_size: Count = 100_000
    gamma: Share = 0.98
    tau: Share = 0.01
    n_steps: Count = 3
    gradient_steps: Count = 1


class Sac(Td3):
    ent_coef: Positive | Annotated[str, Field(pattern=r"^auto(_0?\.0*[1-9]\d*)?$")] = 0.02


ALGORITHMS: dict[str, type[Settings]] = {"ppo": Ppo, "sac": Sac, "td3": Td3}
DEFAULT_CONTROL = "guarded"
_LIKE = {"paper": "paper", "dense": "dense", "city": "dense"}  # any other site is taken to be like `market`
_STEPS = {
    "ppo": {"paper": 120_000, "dense": 400_000, "market": 1_200_000},
    "sac": {"paper": 30_000, "dense": 50_000, "market": 60_000},
    "td3": {"paper": 30_000, "dense": 50_000, "market": 60_000},
}
_OFF_POLICY = {"learning_rate": 1e-3}
# By algorithm, task and control, where * is any. Later entries win.
_TUNED: dict[tuple[str, str, str], dict[str, Any]] = {
    ("*", "market", "*"): {"others_weight": 0.5, "reward_gain": 10.0},
    ("ppo", "market", "*"): {
        "gae_lambda": 0.85,
        "ent_coef": 0.005,
        "learning_rate": 1e-3,
        "n_epochs": 3,
        "others_weight": 0.6,
    },
    ("ppo", "*", "price"): {"batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3},
    ("ppo", "*", "vehicle"): {"batch_size": 768, "n_epochs": 4, "learning_rate": 3e-4, "noise": 0.5},
    ("sac", "*", "*"): _OFF_POLICY,
    ("td3", "*", "*"): _OFF_POLICY,
}
_ROLLOUT_STEPS, _MOST_CAR_STEPS = 3072, 40_000_000


def default_steps(algo: str, task: str, site: Day) -> int:
    """The budgets are for five microgrids. With more, a step holds as much more to learn from."""
    return _STEPS[algo][_LIKE.get(task, "market")] * 5 // max(len(site.names), 5)


def default_settings(algo: str, task: str, control: str, site: Day) -> dict[str, Any]:
    envs = min(_ROLLOUT_STEPS // site.steps, 128) if algo == "ppo" else 16
    settings: dict[str, Any] = {"n_envs": max(min(envs, envs_that_fit(site)), 1)}
    for pattern, changes in _TUNED.items():
        if all(
            wanted in ("*", given)
            for wanted, given in zip(pattern, (algo, _LIKE.get(task, "market"), control), strict=True)
        ):
            settings |= changes
    return settings


def envs_that_fit(site: Day) -> int:
    """In about a gigabyte, with the lookahead."""
    return max(_MOST_CAR_STEPS // max(len(site.vehicles) * site.steps, 1), 1)


def parsed_changes(changes: Sequence[str]) -> dict[str, Any]:
    """From `--set KEY=VALUE`. A value is JSON, or else text."""
    parsed = {}
    for change in changes:
        key, equals, text = change.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, such as learning_rate=0.001, not {shortened(change)}.")
        try:
            parsed[key.strip()] = json.loads(text)
        except (ValueError, RecursionError):
            parsed[key.strip()] = text
    return parsed
