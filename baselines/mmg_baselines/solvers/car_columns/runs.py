"""Runs and patterns of plans, with a row for each car."""

import numpy as np

from mmg_env import Day
from mmg_env.core.ledger import IDLE_KW
from mmg_env.support.arrays import Floats, Ints


def pattern_of(day: Day, power_kw: Floats) -> Ints:
    """The direction of each step's run: 1 or -1 all through the stay, or 0 for a car that never moves."""
    direction = np.where(np.abs(power_kw) > IDLE_KW, np.sign(power_kw), 0).astype(np.int64)
    moving = direction != 0
    last_move = np.maximum.accumulate(np.where(moving, np.arange(day.steps), moving.argmax(axis=1)[:, None]), axis=1)
    return np.take_along_axis(direction, last_move, axis=1) * day.plugged


def count_runs(pattern: Ints) -> Ints:
    return ((np.diff(pattern, axis=1, prepend=0) != 0) & (pattern != 0)).sum(axis=1)
