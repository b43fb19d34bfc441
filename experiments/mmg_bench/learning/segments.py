"""A leg: a tenth of one seed's training, from a checkpoint to the next.

It is a pure function, so a run gives the same weights whichever worker takes a leg, and however often it is
interrupted.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mmg_bench.learning.checkpoint import Checkpoint
from mmg_bench.learning.settings import ALGORITHMS, envs_that_fit
from mmg_bench.policies.mlp import Network
from mmg_bench.policies.run_folder import Run, Validation
from mmg_env import InputError
from mmg_env.accounting import FIGURES
from mmg_env.envs.simulator import Simulator
from mmg_env.support.arrays import Floats
from mmg_env.tasks.task import Task

LEGS, VALIDATION_DAYS = 10, 50
_GLOBAL_GENERATORS = threading.Lock()  # torch's and NumPy's, which the threads of a Dask worker would share


def leg_ends(run: Run, day_steps: int) -> list[int]:
    """In env steps, after whole days. The first leg has none: it only tries the policy that training starts from."""
    rollout = run.hyperparameters["n_envs"] * day_steps
    return [rollout * int(count) for count in np.unique(np.linspace(0, run.steps // rollout, LEGS + 1).round())]


def train_leg(task: Task, run: Run, before: Checkpoint) -> Checkpoint:
    from mmg_bench.learning import cloning, learners
    from mmg_bench.learning.env import TrainingEnv

    settings, leg = ALGORITHMS[run.algo](**run.hyperparameters), len(before.validation)
    end = leg_ends(run, task.template.steps)[leg]
    # Envs take consecutive seeds, so neighbouring training seeds would otherwise share their days.
    seed = int(np.random.SeedSequence([run.seed, leg]).generate_state(1)[0] >> 1)
    env = TrainingEnv(task, run, settings)
    agents = env.num_envs // settings.n_envs
    with _repeatable():
        model, log = learners.new_model(run, settings, env, task.template.steps, seed), []
        if leg:
            learners.restore(model, before.state)
            log = _learn(model, end * agents, agents, task.template.steps)
        elif run.clone:
            cloning.clone(learners.mean_action(model), run.clone, settings.clone_days, task, run, env)
    network = learners.network_of(model, settings)
    figures = _on_validation_days(network, task, run, env)
    log.append(
        {"step": end} | {f"validation/{name}": float(row.mean()) for name, row in zip(FIGURES, figures, strict=True)}
    )
    validation = Validation(step=end, objective=figures[FIGURES.index("objective")].round(4).tolist())
    after = before._replace(
        validation=[*before.validation, validation], log=before.log + log, state=learners.state_bytes(model)
    )
    if after.best is validation:
        return after._replace(best_weights=network.to_bytes(), best_model=learners.model_bytes(model))
    return after


@contextmanager
def _repeatable() -> Iterator[None]:
    import torch

    with _GLOBAL_GENERATORS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        torch.set_num_threads(1)  # the networks are too small to gain from more
        # Idle ReLUs leave Adam with subnormal numbers, which are slow. The simulator never meets such numbers.
        torch.set_flush_denormal(True)
        try:
            yield
        finally:
            torch.set_flush_denormal(False)


def _learn(model: Any, until: int, agents: int, day_steps: int) -> list[dict[str, float]]:
    """Returns the learner's own figures after each day of all envs."""
    from stable_baselines3.common.logger import Logger

    log = []
    model.set_logger(Logger(None, []))
    while model.num_timesteps < until:
        try:
            model.learn(model.env.num_envs * day_steps, reset_num_timesteps=False, log_interval=None)
        except ValueError as error:
            if "nan" not in str(error).lower():
                raise
            raise InputError("the training has diverged to NaN. Try a lower --set learning_rate=...") from None
        figures = {name: float(value) for name, value in model.logger.name_to_value.items() if np.isfinite(value)}
        log.append({"step": model.num_timesteps // agents} | figures)
    return log


def _on_validation_days(network: Network, task: Task, run: Run, env: Any) -> Floats:
    """(figures, days)."""
    days = min(VALIDATION_DAYS, envs_that_fit(task.template))
    simulator = Simulator(days, task=task, split="validation", threads=1, **run.keywords)
    simulator.start(np.arange(days), indices=range(days))
    while not simulator.ended[0]:
        actions = network(env.as_seen(simulator.observations)).reshape(days, -1)
        simulator.step(simulator.checked_actions(actions, actions.shape))
    return simulator.figures()
