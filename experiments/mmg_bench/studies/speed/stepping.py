"""The envs' steps: against CartPole and the peers, on two cores, and as the site grows."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from mmg_bench.studies.speed.peers import peer_trial
from mmg_bench.studies.speed.ratios import Ratio, Trial, in_turns, one_core, timed
from mmg_env import ENV_IDS, get_task
from mmg_env.envs.threads import run_all, usable_cores
from mmg_env.tasks.task import Task

BATCH = 128
THREADED_BATCH = 1024
_ACTIONS = 97  # drawn beforehand, since drawing one costs more than a step; prime, so that no two days are alike
_PEER_GOALS = {"ev2gym": ("single", "EV2Gym", 500, 1_500), "chargax": ("vector", "batched Chargax", 20, 50)}


def single_trial(env_id: str, steps: int) -> Trial:
    env = gymnasium.make(env_id)
    actions = _begin(env)

    def play() -> None:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % _ACTIONS])
            if terminated or truncated:
                env.reset()

    return timed(play, steps)


def vector_trial(envs: int, days: int, threads: int = 1, task: str | Task = "paper") -> Trial:
    """The call that only resets the envs takes its time, but does not count as a step."""
    env = gymnasium.make_vec(ENV_IDS["paper"], envs, task=task, threads=threads)
    actions, steps = _begin(env), get_task(task).template.steps

    def play() -> None:
        for call in range(days * (steps + 1)):
            env.step(actions[call % _ACTIONS])

    return timed(play, envs * days * steps)


def _begin(env: Any) -> list[Any]:
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(_ACTIONS)]


def against_others(rounds: int, peers: Mapping[str, Path]) -> Iterator[Ratio]:
    with one_core(), ExitStack() as running:
        trials = {
            "cartpole": single_trial("CartPole-v1", 20_000),
            "vector": vector_trial(BATCH, days=12),
            "single": single_trial(ENV_IDS["paper"], 12_000),
        }
        trials |= {name: running.enter_context(peer_trial(name, python)) for name, python in peers.items()}
        cost = in_turns("Stepping the envs", trials, rounds)
    for ours, least, aim in (("vector", 1.5, 3.0), ("single", 0.25, 0.5)):
        what = f"{ours} env against CartPole"
        yield Ratio(f"{ours}_cartpole", what, cost["cartpole"], cost[ours], at_least=least, aim=aim)
    for peer in peers:
        ours, title, least, aim = _PEER_GOALS[peer]
        yield Ratio(f"{ours}_{peer}", f"{ours} env against {title}", cost[peer], cost[ours], at_least=least, aim=aim)


def on_two_cores(rounds: int) -> Iterator[Ratio]:
    if usable_cores() < 2:
        return
    # Cores may share their hardware, with each other or with strangers. This shows what a second one can give.
    burn = [partial(_arithmetic, np.ones((64, 64))) for _ in range(2)]
    trials = {
        "one": vector_trial(THREADED_BATCH, days=3),
        "two": vector_trial(THREADED_BATCH, days=3, threads=2),
        "burn one": timed(burn[0]),
        "burn two": timed(partial(run_all, burn), units=2),
    }
    cost = in_turns("Stepping on two cores", trials, rounds)
    yield Ratio("two_cores", "vector env on two cores against one", cost["one"], cost["two"], at_least=1.6, aim=1.9)
    yield Ratio("machine_two_cores", "plain arithmetic on two cores against one", cost["burn one"], cost["burn two"])


def _arithmetic(matrix: np.ndarray) -> None:
    """One long call without the GIL, on data that stay in the core's own cache."""
    np.einsum("ij,jk,kl,m->", matrix, matrix, matrix, matrix[0, :2])


def site_of_size(cars: int) -> Task:
    """`paper` with more cars in each microgrid."""
    grids = [grid.model_dump(exclude_unset=True) for grid in get_task("paper").config.microgrids]
    return get_task({"base": "paper", "microgrids": [grid | {"fleet": {"car": cars // len(grids)}} for grid in grids]})


def as_the_site_grows(rounds: int) -> Iterator[Ratio]:
    """Each batch holds 100,000 cars, so that the caches favour no size."""
    sites: dict[str, Any] = {"500": "paper", "5,000": site_of_size(5_000), "50,000": "city"}
    cars = {name: len(get_task(task).template.vehicles) for name, task in sites.items()}
    with one_core():
        trials = {name: vector_trial(100_000 // cars[name], days=6, task=task) for name, task in sites.items()}
        cost = in_turns("Stepping larger sites", trials, rounds)
    for name in list(sites)[1:]:
        what = f"time per car-step, {name} cars against 500"
        yield Ratio(f"time_{cars[name]}_cars", what, cost[name] / cars[name], cost["500"] / 500, at_most=1.5)
