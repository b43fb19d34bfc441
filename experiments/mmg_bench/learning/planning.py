"""From a user's options to the full record of a run, checked before any work."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from mmg_baselines.controllers.registry import CONTROLLERS
from mmg_bench.execution.digests import task_digest
from mmg_bench.execution.folders import versions
from mmg_bench.learning.episodes import require_followable
from mmg_bench.learning.settings import ALGORITHMS, DEFAULT_CONTROL, default_settings, default_steps, parsed_changes
from mmg_bench.policies.run_folder import MAX_SEEDS, Run
from mmg_env import ENV_IDS, InputError, get_task
from mmg_env.envs.simulator import Simulator
from mmg_env.errors import require_extra, require_known, require_whole
from mmg_env.support.files import errors_in
from mmg_env.support.schema import validated
from mmg_env.tasks.task import Task, with_wear_price

_AGENTS = ("central", "microgrid")


@dataclass(frozen=True)
class Options:
    """Those of `mmg train`. None stands for the tuned default."""

    algo: str = "ppo"
    steps: int | None = None
    seed: int = 0
    seeds: int = 1
    control: str | None = None
    allocator: str | None = None
    observation: str | None = None
    agents: str | None = None
    wear_price: float | None = None
    clone: str | None = None
    set: Sequence[str] = ()

    def command(self, task: str, out: str) -> str:
        words = ["mmg", "train", task]
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default or field.name == "algo":
                for each in value if field.name == "set" else [value]:
                    words += [f"--{field.name.replace('_', '-')}", str(each)]
        return shlex.join([*words, "--out", out])


def plan_run(task_name: str, out: str, options: Options) -> tuple[Task, Run]:
    task = with_wear_price(get_task(task_name), options.wear_price)
    site, algo = task.template, options.algo
    require_known("algorithm", algo, ALGORITHMS)
    steps = (
        default_steps(algo, task.name, site) if options.steps is None else require_whole("--steps", options.steps, 1)
    )
    require_whole("--seed", options.seed, 0, 2**32 - 1)
    require_whole("--seeds", options.seeds, 1, MAX_SEEDS)
    control = options.control or ("fleet" if options.clone else DEFAULT_CONTROL)
    keywords: dict[str, Any] = {"control": control, "allocator": options.allocator or "value"}
    keywords["observation"] = options.observation or "lookahead"
    simulator = Simulator(1, task=task, **keywords)
    agents = options.agents or ("microgrid" if control in ("fleet", "guarded") else "central")
    require_known("--agents", agents, _AGENTS)
    if agents == "microgrid" and control not in ("fleet", "guarded"):
        raise InputError(f"--agents microgrid needs the control fleet or guarded, not {control}.")
    if not len(site.vehicles):
        raise InputError(f"{task_name}: the site has no cars, so there is nothing to learn.")
    if options.clone:
        require_known("baseline to clone", options.clone, CONTROLLERS)
        require_followable(options.clone, control)
        if algo != "ppo":
            raise InputError(f"--clone is for ppo. The untrained critic of {algo} would undo it at once.")
    with errors_in("--set"):
        shaping = {"shaping": keywords["observation"] == "lookahead"}
        changes = default_settings(algo, task.name, control, site) | shaping | parsed_changes(options.set)
        settings = validated(ALGORITHMS[algo], changes)
        if settings.shaping and not shaping["shaping"]:
            raise InputError("shaping needs --observation lookahead.")
    require_extra("train", "training", "stable_baselines3", "tensorboard")
    rollout = settings.n_envs * site.steps
    return task, Run(
        task=task.name,
        env_id=ENV_IDS.get(task_name, ENV_IDS["paper"]),
        algo=algo,
        **keywords,
        agents=agents,  # type: ignore[arg-type]
        wear_price=site.wear_price,
        clone=options.clone,
        seed=options.seed,
        seeds=options.seeds,
        steps=-(-steps // rollout) * rollout,
        hyperparameters=settings.model_dump(),
        versions=versions("stable-baselines3", "torch"),
        command=options.command(task_name, out),
        finished=False,
        layout=[site.steps, simulator.observations.shape[1], simulator.action_space.low.size],
        task_digest=task_digest(task, "validation"),
        config=task.config.model_dump(mode="json", exclude_defaults=True),
    )
