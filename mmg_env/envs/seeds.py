"""Gymnasium makes `np_random` an env's source of chance. Days come from a seed, so this takes one from it."""

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

_UNKNOWN = -1  # Gymnasium's `np_random_seed` for a generator that was assigned


def seed_from_generator(env: Env | VectorEnv, in_use: np.random.Generator | None) -> int | None:
    """Find the seed for a reset that was given none.

    Args:
        env: The env.
        in_use: Its `np_random` at its last reset, or None before the first.

    Returns:
        None if the generator is the same, so that the sequence of days goes on. Else `np_random_seed`, or for a
        generator that the user assigned, a number drawn from it.
    """
    if env.np_random is in_use:
        return None
    if env.np_random_seed != _UNKNOWN:
        return env.np_random_seed
    return int(env.np_random.integers(2**63))
