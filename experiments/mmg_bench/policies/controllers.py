"""From whatever a user names to something that can be scored."""

import importlib
import json
import os
import sys
import zipfile
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmg_baselines.controllers.registry import CONTROLLERS, PAST_AND_FORECASTS
from mmg_bench.policies.env_policy import Agent
from mmg_bench.policies.run_folder import read_run
from mmg_env import Day, InputError, get_task
from mmg_env.envs.simulator import ALLOCATORS, CONTROLS, OBSERVATIONS
from mmg_env.errors import require_extra, require_known, shortened, unknown_name

if TYPE_CHECKING:
    from mmg_env.ac import AcNetwork

SHIPPED_NAME, SHIPPED_TASKS, SHIPPED = "ppo", ("paper", "dense", "market"), Path(__file__).parents[1] / "shipped"


@dataclass(frozen=True, eq=False)
class Contestant:
    name: str
    agents: tuple[Agent, ...] = ()  # one for each training seed, and none for a baseline
    seeds: tuple[int, ...] = ()
    days: int | None = None  # at most, for one that is too slow to run them all
    time_limit: float | None = None
    network: "AcNetwork | None" = None  # for a baseline that plans on one

    @property
    def knows(self) -> str:
        return PAST_AND_FORECASTS if self.agents else CONTROLLERS[self.name].knows

    @property
    def best(self) -> Agent:
        """For work that has room for one seed only: the best on validation days, or else the first."""
        return min(self.agents, key=lambda agent: agent.run.best_objective if agent.run else 0.0)

    def on(self, network: "AcNetwork | None", site: Day) -> "Contestant":
        """With the network, where it has a use for one. A baseline that needs one has the site's default otherwise."""
        if self.agents:
            return replace(self, agents=tuple(replace(agent, network=network) for agent in self.agents))
        if "network" not in CONTROLLERS[self.name].options:
            return self
        from mmg_env.ac import default_network

        return replace(self, network=network or default_network(site))

    def named(self, name: str) -> "Contestant":
        return replace(self, name=name, agents=tuple(replace(agent, name=name) for agent in self.agents))


def env_keywords(control: str | None, allocator: str | None, observation: str | None) -> dict[str, str]:
    """Those that were given, checked."""
    given = {"control": control, "allocator": allocator, "observation": observation}
    keywords = {name: value for name, value in given.items() if value is not None}
    for name, value in keywords.items():
        require_known(name, value, {"control": CONTROLS, "allocator": ALLOCATORS, "observation": OBSERVATIONS}[name])
    return keywords


def contestant_from(policy: Any, task: str | Day, keywords: dict[str, str]) -> Contestant:
    """`task` chooses the shipped policy. `keywords` are the env's, for a policy that does not know its own."""
    if isinstance(policy, Contestant):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return _from_objects(getattr(policy, "__name__", type(policy).__name__), policy, keywords)
    if isinstance(policy, str) and policy in CONTROLLERS:
        return Contestant(policy)
    if policy == SHIPPED_NAME:
        return _from_run(_shipped_for(task)).named(SHIPPED_NAME)
    name = os.fspath(policy)
    if name and os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        # A folder may be called as a baseline is, when it comes as a Path.
        return _from_run(Path(name)).named(f"./{name}" if name in CONTROLLERS else name)
    if name.lower().endswith(".zip"):
        return _from_objects(name, _unpickled(name), keywords)
    module, _, attribute = name.partition(":")
    if all(part.isidentifier() for part in f"{module}.{attribute}".split(".")):
        return _from_objects(name, _imported(module, attribute), keywords)
    raise InputError(
        f"{unknown_name('policy', name, [*CONTROLLERS, SHIPPED_NAME])} A run folder, a stable-baselines3 zip or "
        "module:callable works too."
    )


def _shipped_for(task: str | Day) -> Path:
    if isinstance(task, Day):
        day = task
        task = next((name for name in SHIPPED_TASKS if _looks_like(day, get_task(name).template)), "a day like this")
    if task not in SHIPPED_TASKS:
        raise InputError(f"ppo is shipped for {', '.join(SHIPPED_TASKS)}, not for {task}. Train one with `mmg train`.")
    return SHIPPED / task


def _looks_like(day: Day, site: Day) -> bool:
    def kinds(each: Day) -> set[tuple[float, float]]:
        return set(zip(each.vehicles.capacity_kwh, each.vehicles.charge_kw, strict=True))

    return day.load_kw.shape == site.load_kw.shape and kinds(day) <= kinds(site)


def _from_run(folder: Path) -> Contestant:
    folders, agents = read_run(folder)[0].seed_folders(folder), []
    for run, network in map(read_run, folders.values()):
        agents.append(Agent(str(folder), network, run.keywords, network.shapes, run.agents == "microgrid", run))
    return Contestant(str(folder), tuple(agents), tuple(folders))


def _from_objects(name: str, policy: Any, keywords: dict[str, str]) -> Contestant:
    """A list holds one method's training seeds."""
    seeds = policy if isinstance(policy, list | tuple) and policy else [policy]
    return Contestant(name, tuple(_from_object(name, each, keywords) for each in seeds), tuple(range(len(seeds))))


def _from_object(name: str, policy: Any, keywords: dict[str, str]) -> Agent:
    if hasattr(policy, "predict") and hasattr(policy, "action_space"):
        shapes = policy.observation_space.shape, policy.action_space.shape
        own = dict(getattr(policy, "mmg_env_keywords", {}))  # `mmg train` leaves these on its models
        per_microgrid = own.pop("agents", None) == "microgrid"
        return Agent(
            name, lambda seen: policy.predict(seen, deterministic=True)[0], keywords | own, shapes, per_microgrid
        )
    if not callable(policy):
        raise InputError(
            f"{name}: {shortened(policy)} is not a policy. Give a stable-baselines3 model, or a function from "
            "an observation to an action."
        )
    return Agent(name, policy, keywords)


def _unpickled(path: str) -> Any:
    """The only place that runs pickle, and only on a file that the user has named."""
    require_extra("train", "a stable-baselines3 zip", "stable_baselines3")
    import stable_baselines3

    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        marks = {"clip_range": "PPO", "target_entropy": "SAC", "policy_delay": "TD3", "gae_lambda": "A2C"}
        algorithm = next(name for mark, name in marks.items() if mark in saved)
        return getattr(stable_baselines3, algorithm).load(path, device="cpu")
    except Exception as error:
        raise InputError(
            f"{path}: cannot load it as a model of PPO, SAC, TD3 or A2C ({error!r}). Check the path, or load it "
            "yourself and give it as module:callable."
        ) from error


def _imported(module: str, attribute: str) -> Any:
    # A console script does not search the current folder, where the user's module usually is.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(f"{module}:{attribute}: cannot load the policy: {error!r}.") from error
