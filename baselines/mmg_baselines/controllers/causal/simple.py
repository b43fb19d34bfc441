"""The controllers that need no solver."""

import numpy as np

from mmg_baselines.solution import Solution, solution_of
from mmg_env import Day
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.errors import require_whole
from mmg_env.rollout import roll_out


def uncoordinated(day: Day) -> Solution:
    """Each car charges at full power from its arrival until it has its required energy."""
    cars = day.vehicles
    needed_kw_steps = (cars.leaving_kwh(day.step_hours) - cars.arrival_kwh) / (cars.efficiency * day.step_hours)
    steps_since_arrival = np.arange(day.steps) - cars.arrive[:, None]
    still_needed_kw = needed_kw_steps[:, None] - steps_since_arrival * cars.charge_kw[:, None]
    return solution_of(day, still_needed_kw.clip(0, cars.charge_kw[:, None]) * day.plugged)


def idle(day: Day) -> Solution:
    """The action 0 in the default env: each fleet's feasible power nearest zero."""
    return solution_of(day, roll_out(MultiMicrogridEnv(day=day), lambda _: np.zeros(len(day.names))))


def random(day: Day, seed: int = 0) -> Solution:
    """Uniform actions in the default env."""
    # The raw stream, because NumPy keeps only that the same between releases.
    bits = np.random.PCG64(require_whole("seed", seed, 0))
    return solution_of(day, roll_out(MultiMicrogridEnv(day=day), lambda _: bits.random_raw(len(day.names)) / 2**63 - 1))
