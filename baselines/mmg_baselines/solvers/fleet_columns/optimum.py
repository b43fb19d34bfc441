"""The least bill of a day, or of several scenarios that share one peak."""

from typing import NamedTuple

import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.money import money_unit, without_noise
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_baselines.solvers.fleet_columns.master import Limits, Master
from mmg_baselines.solvers.fleet_columns.rounds import Answers, run_rounds
from mmg_env import Day
from mmg_env.support.arrays import Floats, Ints

MAX_ROUNDS = 1_000


class Mixed(NamedTuple):
    power_kw: Floats  # (vehicles, steps); the cars can follow it
    bound: float  # on the objective without wear; minus infinity if none was proved
    rounds: int
    settled: bool  # the rounds ended by themselves, with or without a proof


def generate_columns(
    day: Day, deadline: Deadline, scenario: Ints | None = None, probability: Floats | None = None, brief: bool = False
) -> Mixed:
    """For several scenarios, `day` holds all their microgrids, with each one's `scenario` and `probability`.

    A `brief` run spends no more than the whole LP would: few rounds, and nothing on a day that is not convex.
    """
    fleets, unit, net_kw = Fleets(day), money_unit(day), day.net_load_kw
    scenario = np.zeros(len(net_kw), np.int64) if scenario is None else scenario
    per_kw = (np.ones(len(net_kw)) if probability is None else probability) * day.step_hours / unit
    low_kw, high_kw = fleets.reach_kw()
    reach_kw = np.array([net_kw + high_kw, -net_kw - low_kw])
    limits = Limits(day.peak_price / unit, scenario, day.line_limit_kw, day.overload_price * per_kw, reach_kw)
    own_price = per_kw[:, None] * day.price
    asked: list[tuple[Floats, bool]] = []

    def ask(addition: Floats, thorough: bool) -> Answers:
        price, thorough = without_noise(own_price + addition), thorough and not brief
        asked.append((price, thorough))
        fleet_kw, proved = fleets.fleet_kw(price, thorough)
        exchange_kw = net_kw + fleet_kw
        return Answers(exchange_kw, (own_price * exchange_kw).sum(axis=1), proved)

    most_rounds = _brief_rounds(day) if brief else MAX_ROUNDS
    agreement = run_rounds(Master(limits), ask, net_kw.shape, most_rounds, deadline)
    used = zip(asked, agreement.weights, strict=True)
    power_kw = fleets.plan_kw((price, weight, thorough) for (price, thorough), weight in used if weight.any())
    return Mixed(power_kw, agreement.bound * unit, len(asked), len(asked) < most_rounds)


def _brief_rounds(day: Day) -> int:
    """A round's cost grows with the master's rows, and so does the number of rounds that a proof needs."""
    rows = day.steps * (1 + np.isfinite(day.line_limit_kw).sum())
    return int(np.clip(2_400 // rows, 3, 60))
