"""The controllers that mind no price."""

import numpy as np

from mmg_baselines.solution import Solution, solution_of
from mmg_baselines.solvers.earliest_charging import earliest_charging_kw
from mmg_env import Day
from mmg_env.envs.single import MultiMicrogridEnv
from mmg_env.errors import require_whole
from mmg_env.rollout import roll_out
from mmg_env.support.arrays import Floats


def uncoordinated(day: Day) -> Solution:
    """Each car charges at full power from its arrival until it has its required energy."""
    return solution_of(day, earliest_charging_kw(day))


def idle(day: Day) -> Solution:
    """The action 0 in the default env: each fleet's feasible power nearest zero."""
    return solution_of(day, roll_out(MultiMicrogridEnv(day=day), lambda _: np.zeros(len(day.names))))


def random(day: Day, seed: int = 0) -> Solution:
    """Play uniform actions in the default env.

    Args:
        day: The day.
        seed: The same seed gives the same actions.

    Returns:
        What the cars did.

    Raises:
        InputError: If the seed is not a whole number, zero or more.
    """
    # The raw stream, because NumPy keeps only that the same between releases.
    bits = np.random.PCG64(require_whole("seed", seed, 0))

    def policy(_: object) -> Floats:
        return bits.random_raw(len(day.names)) / 2**63 - 1

    return solution_of(day, roll_out(MultiMicrogridEnv(day=day), policy))
