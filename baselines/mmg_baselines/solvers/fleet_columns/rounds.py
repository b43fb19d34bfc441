"""The loop of column generation: prices go out, profiles come back, until the bound meets the mix."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.solvers.fleet_columns.master import Duals, Master
from mmg_env.support.arrays import Floats

_GAP = 1e-9  # relative
_PLAIN_ROUNDS = 8
_SMOOTHING = 0.8


class Answers(NamedTuple):
    """Every microgrid's cheapest profile under an addition to the price."""

    exchange_kw: Floats  # (microgrids, steps)
    cost: Floats  # (microgrids,), without the addition
    proved: bool  # False if a cheaper profile may exist
    gap: float = 0.0  # or, where proved, by how much at most it may be cheaper


class Agreement(NamedTuple):
    weights: Floats  # (rounds, microgrids)
    value: float
    bound: float


# Takes the addition, and whether to spare no effort on a proof.
Ask = Callable[[Floats, bool], Answers]


def run_rounds(master: Master, ask: Ask, shape: tuple[int, ...], max_rounds: int, deadline: Deadline) -> Agreement:
    """Round `n` is call `n` of `ask`. The first addition is zero."""
    asked = steady = Duals(np.zeros(shape), 0.0)
    bound, mix, thorough = -math.inf, None, False
    for number in range(max_rounds):
        answers = ask(asked.addition, thorough)
        lagrangian = float(answers.cost.sum() + np.vdot(asked.addition, answers.exchange_kw)) + asked.offset
        if answers.proved and lagrangian - answers.gap > bound:
            bound, steady = lagrangian - answers.gap, asked
        helpful = np.arange(shape[0])
        if mix is not None:
            priced = answers.cost + (mix.duals.addition * answers.exchange_kw).sum(axis=1)
            helpful = np.flatnonzero(priced < mix.worth - _GAP * max(abs(mix.value), 1.0) / shape[0])
        master.add(helpful, answers.exchange_kw[helpful], answers.cost[helpful])
        if mix is None or len(helpful):
            mix = master.solve()
        elif asked is mix.duals:
            if answers.proved or thorough:
                break
            thorough = True
        if mix.value - bound <= _GAP * max(abs(mix.value), 1.0) or deadline.passed:
            break
        # On long runs the duals swing widely, so the price moves only part of the way from the best one yet.
        smooth = number >= _PLAIN_ROUNDS and len(helpful) and answers.proved
        asked = mix.duals.towards(steady, _SMOOTHING) if smooth else mix.duals
    assert mix is not None
    return Agreement(master.weights(), mix.value, bound)
