"""Step a peer at 500 ports. For each line of input it plays a day, and prints the seconds per step.

A peer's own Python runs this file, so it imports nothing of this project. As in our envs, the actions are
random and drawn beforehand, and resets are timed.
"""

import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

SITES, PORTS = 5, 100
CHARGAX_BATCH = 256  # its quickest of 4, 16, 64 and 256 on one core


def ev2gym() -> Callable[[], int]:
    numpy, yaml, package = (import_module(name) for name in ("numpy", "yaml", "ev2gym"))
    home = Path(next(iter(package.__path__)))
    config = yaml.safe_load((home / "example_config_files" / "V2GProfitMax.yaml").read_text())
    config |= {"number_of_charging_stations": SITES * PORTS, "number_of_transformers": SITES}
    config["ev_specs_file"] = str(home / "data" / Path(config["ev_specs_file"]).name)
    Path("config.yaml").write_text(yaml.safe_dump(config))
    env = import_module("ev2gym.models.ev2gym_env").EV2Gym(config_file="config.yaml", seed=0)
    actions = numpy.random.default_rng(0).uniform(-1, 1, (config["simulation_length"], SITES * PORTS))

    def play() -> int:
        env.reset()
        for action in actions:
            env.step(action.copy())
        return len(actions)

    return play


def chargax() -> Callable[[], int]:
    jax, peer = import_module("jax"), import_module("chargax")
    ports = [peer.EVSE(num_chargers=PORTS, voltage=230, max_current=32, efficiency=1.0) for _ in range(SITES)]
    station = peer.ChargingStation(max_kw_throughput=5_000.0, efficiency=1.0, connections=ports)
    env = peer.Chargax(station=station, default_data_kwargs={"average_cars_per_day": SITES * PORTS})
    keys = jax.random.split(jax.random.PRNGKey(0), (env.max_episode_steps, CHARGAX_BATCH))
    actions, start = jax.vmap(jax.vmap(env.sample_action))(keys), jax.vmap(env.reset)(keys[0])

    def step(carried: Any, given: Any) -> Any:
        outcome, state = jax.vmap(env.step)(given[0], carried[1], given[1])
        return (outcome.observation, state), outcome.reward

    day = jax.jit(lambda *given: jax.lax.scan(step, given[0], given[1:]))

    def play() -> int:
        jax.block_until_ready(day(start, keys, actions))
        return env.max_episode_steps * CHARGAX_BATCH

    return play


def main(job: str, *names: str) -> None:
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            print("peer", name, metadata.version(name))
    if job == "list":
        return
    with redirect_stdout(sys.stderr):
        play = {"ev2gym": ev2gym, "chargax": chargax}[job]()
    for _ in sys.stdin:
        with redirect_stdout(sys.stderr):
            start, steps = time.perf_counter(), play()
        print((time.perf_counter() - start) / steps, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
