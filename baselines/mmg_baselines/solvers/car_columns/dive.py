"""From the master's mixes to one plan for each car.

A mix of a car's plans can have more runs than the master charged for it. Such a car is held to one pattern
of directions, within which mixing is free, and the master is solved again, until no such car is left.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmg_baselines.deadline import Deadline
from mmg_baselines.solvers.bill_rows import Duals
from mmg_baselines.solvers.car_columns.master import ZERO_WEIGHT, Master
from mmg_baselines.solvers.car_columns.pricing import FREE, NO_CAP
from mmg_baselines.solvers.car_columns.runs import count_runs, pattern_of
from mmg_env.accounting import overfilled
from mmg_env.rollout import clipped_plan
from mmg_env.support.arrays import Bools, Floats, Ints

_DIVES = 8
_CLOSE_ENOUGH = 0.002  # a further dive costs as much as the first, and would gain less than this share


class Best(NamedTuple):
    """The best plan so far, (vehicles, steps), its value, and a bound on the value of every plan."""

    power_kw: Floats
    value: float
    bound: float


def search(
    master: Master,
    start_kw: Floats,
    guess: Duals,
    value_of: Callable[[Floats], float],
    deadline: Deadline,
    as_good_as: Callable[[float], float],
    lazy: bool = False,
) -> Best:
    """Dive several times, and keep the best plan.

    Args:
        master: Its objective relaxes `value_of`.
        start_kw: A plan to beat, (vehicles, steps).
        guess: The first duals, as `Master.optimise` takes them.
        value_of: What is to be minimised, for a plan.
        deadline: When to stop.
        as_good_as: From a value to the highest master value that is no real loss against it.
        lazy: In a dive, look for new columns only after a real loss. That pays where many cars are interchangeable.

    Returns:
        The best plan by `value_of`, and a bound on all plans.
    """
    master.add_plan(start_kw)
    bound = master.optimise(deadline, guess=guess)
    best = Best(start_kw, value_of(start_kw), bound if master.levels.exact else -math.inf)
    noise = np.random.default_rng(0)
    for attempt in range(_DIVES):
        allowance = _CLOSE_ENOUGH * abs(bound) if attempt else 0.0
        if best.value <= as_good_as(bound) + allowance:
            break
        if attempt:
            master.restrict(np.flatnonzero(master.held), FREE)
            master.optimise(deadline)
        _dive(master, deadline, as_good_as, noise if attempt else None, lazy)
        power_kw = clipped_plan(master.day, master.mixed(master.power_kw))
        if (value := value_of(power_kw)) < best.value:
            best = Best(power_kw, value, best.bound)
        if deadline.passed:
            break
    return best


def improved(best: Best, power_kw: Floats | None, value_of: Callable[[Floats], float], bound: float) -> Best:
    """The better plan and the higher bound, of `best` and of what another method found, if anything."""
    if power_kw is not None and value_of(power_kw) < best.value:
        best = Best(power_kw, value_of(power_kw), best.bound)
    return best._replace(bound=max(best.bound, bound))


def _dive(
    master: Master,
    deadline: Deadline,
    as_good_as: Callable[[float], float],
    noise: np.random.Generator | None,
    lazy: bool,
) -> None:
    while not deadline.passed:
        power_kw = master.mixed(master.power_kw)
        pattern = pattern_of(master.day, power_kw)
        forbidden, unpaid = _faults(master, power_kw, count_runs(pattern))
        unsettled = (forbidden | unpaid) & ~master.held
        columns = np.flatnonzero(unsettled[master.owner] & (master.weight > ZERO_WEIGHT))
        if not len(columns):
            return
        # The car that has most nearly made up its mind goes first.
        favour = master.weight[columns] + (0.0 if noise is None else 0.3 * noise.random(len(columns)))
        columns = columns[np.argsort(-favour, kind="stable")]
        car = master.owner[columns[:1]]
        options = list(master.pattern[columns[master.owner[columns] == car]])
        if not forbidden[car]:  # the mix itself is a last resort that changes no power
            master.add(car, power_kw[car], pattern[car])
            options.append(pattern[car][0])
        distinct = {option.tobytes(): option for option in options}
        _hold_to_best(master, car, list(distinct.values()), deadline, as_good_as, lazy)


def _faults(master: Master, power_kw: Floats, runs: Ints) -> tuple[Bools, Bools]:
    """The cars whose mix breaks a limit, and those whose mix has more runs than the master paid for."""
    over_the_cap = (runs > master.max_runs) & (master.max_runs != NO_CAP)
    extra_runs = runs - master.mixed(count_runs(master.pattern))
    return overfilled(master.day, power_kw) | over_the_cap, (extra_runs > 1e-6) & (master.run_price > 0)


def _hold_to_best(
    master: Master,
    car: Ints,
    patterns: list[Ints],
    deadline: Deadline,
    as_good_as: Callable[[float], float],
    lazy: bool,
) -> None:
    """Hold the car to the first pattern that costs nothing, or else to the one that costs least."""
    acceptable = as_good_as(master.value)
    hopeless = acceptable + 3 * master.run_price if master.run_price else math.inf
    values = []
    for pattern in patterns:
        master.restrict(car, pattern)
        master.optimise(deadline, hopeless, enough=acceptable if lazy else -math.inf)
        if master.value <= acceptable:
            return
        values.append(master.value)
    master.restrict(car, patterns[int(np.argmin(values))])
    master.optimise(deadline)
