"""Tune the causal baselines and a fixed price addition on validation days.

It prints the settings for mmg_baselines/controllers/causal/settings.py, and their scores on those days.
On a task that draws its wear price, `mpc` and `rule` are tuned for each third of that range, unless its drivers
misstate their departure. Only such a task has `mpc-trusting` and `mpc-told`.
With --test it also prints the test scores for docs/market.md.
"""

import argparse
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count, islice, pairwise
from typing import NamedTuple

import gymnasium
import numpy as np

from mmg_baselines import day_ahead_price, outlook_of, solve
from mmg_baselines.controllers.causal.driver_rule import driver_rule
from mmg_baselines.controllers.causal.least_laxity import least_laxity
from mmg_baselines.controllers.causal.mpc import mpc
from mmg_baselines.controllers.causal.outlook import drivers_may_misstate
from mmg_baselines.controllers.causal.risk_mpc import risk_mpc
from mmg_baselines.controllers.causal.rule import rule
from mmg_baselines.controllers.causal.settings import (
    RISK,
    DriverRuleSettings,
    LaxitySettings,
    MpcSettings,
    RiskSettings,
    RuleSettings,
    rule_settings,
)
from mmg_baselines.solvers.fleet_columns.fleets import Fleets
from mmg_bench.results.comparison import score
from mmg_bench.task_table import TASKS
from mmg_env import ENV_IDS, Day, get_task
from mmg_env.accounting import account_fleets
from mmg_env.support.arrays import Floats

_LOG = logging.getLogger(__name__)

HOURS = 24
WEAR_BANDS = 3
_LEAST_GAIN = 1e-6  # a move must lower the objective by more


class _Days(NamedTuple):
    """The first days of a task's split, of those whose wear price lies in a band."""

    task: str
    split: str
    size: int
    wear_band: tuple[float, float] = (0.0, np.inf)

    def each(self) -> list[Day]:
        """The days, in order."""
        lowest, highest = self.wear_band
        days = (_day(self.task, self.split, index) for index in count())
        return list(islice((day for day in days if lowest <= day.wear_per_kwh < highest), self.size))


_Objective = Callable[[_Days, Floats], float]  # of a controller with these parameters, summed over the days


class _Tuned(NamedTuple):
    """The best parameters that a search found, and how they are printed."""

    objective: _Objective
    values: Floats
    text: str


@cache
def _day(task: str, split: str, index: int) -> Day:
    return get_task(task).day(split, index)


@cache
def _fleets(days: _Days) -> list[Fleets]:
    return [Fleets(day) for day in days.each()]


@cache
def _price_env(days: _Days) -> gymnasium.vector.VectorEnv:
    return gymnasium.make_vec(ENV_IDS[days.task], days.size, split=days.split, control="price", threads=1)


def _by_mpc(days: _Days, values: Floats) -> float:
    settings = MpcSettings(*values)
    return sum(mpc(day, outlook_of(days.task), settings).outcome.objective for day in days.each())


def _by_rule(days: _Days, values: Floats) -> float:
    settings = RuleSettings(*values)
    return sum(rule(day, outlook_of(days.task), settings).outcome.objective for day in days.each())


def _by_risk_mpc(name: str, days: _Days, values: Floats) -> float:
    settings = RiskSettings(*values)
    outlook = outlook_of(days.task)
    if name == "mpc-trusting":
        outlook = replace(outlook, departures=None)
    return sum(risk_mpc(day, outlook, settings, name == "mpc-told").outcome.objective for day in days.each())


def _by_driver_rule(days: _Days, values: Floats) -> float:
    settings = DriverRuleSettings(*values)
    return sum(driver_rule(day, outlook_of(days.task), settings).outcome.objective for day in days.each())


def _by_least_laxity(days: _Days, values: Floats) -> float:
    settings = LaxitySettings(*values)
    return sum(least_laxity(day, outlook_of(days.task), settings).outcome.objective for day in days.each())


def _by_broadcast(days: _Days, addition: Floats) -> float:
    """The cars know the whole addition beforehand. It has a value for each hour, or for each step."""
    total = 0.0
    for day, fleets in zip(days.each(), _fleets(days), strict=True):
        price = day.price + addition.repeat(day.steps // len(addition))
        response = fleets.response(np.tile(price, (len(day.names), 1)))
        total += account_fleets(day, response.fleet_kw, response.discharged_kwh.sum()).objective
    return total


def _by_price_control(days: _Days, actions: Floats) -> float:
    """The cars learn each step's addition in that step. There is an action for each hour, or for each step."""
    env = _price_env(days)
    env.reset(options={"day_index": list(range(days.size))})
    steps = get_task(days.task).template.steps
    for action in actions.repeat(steps // len(actions)):
        *_, info = env.step(np.full((days.size, 1), action))
    return float(info["objective"].sum())


def _compass_search(loss: Callable[[Floats], float], start: Floats, strides: Sequence[Floats | float]) -> Floats:
    """For each stride in turn, walk along each axis for as long as the loss falls. A stride of 0 fixes its axis."""

    @cache
    def loss_at(point: tuple[float, ...]) -> float:
        value = loss(np.array(point))
        _LOG.info("%s: %.2f", [float(each) for each in point], value)
        return value

    def walk(point: Floats, move: Floats) -> Floats:
        while True:
            moved = (point + move).round(9)  # so that the cache knows a point that is reached again
            if not loss_at(tuple(moved)) < loss_at(tuple(point)) - _LEAST_GAIN:
                return point
            point = moved

    best = start.astype(np.float64)
    for stride in strides:
        for move in np.diag(np.broadcast_to(stride, best.shape)):
            if move.any():
                best = walk(best, move)
                best = walk(best, -move)
    return best


def _line_weight(task: str) -> float:
    """1 if the task has line limits, and else 0, which holds the settings for lines at 0."""
    return float(np.isfinite(get_task(task).template.line_limit_kw).any())


def _tune_mpc(days: _Days) -> _Tuned:
    start = np.array(MpcSettings(line_margin=_line_weight(days.task), peak_margin=1.0))
    best = _compass_search(partial(_by_mpc, days), start, strides=[start, start / 2])
    return _Tuned(_by_mpc, best, repr(MpcSettings(*best.tolist())))


def _tune_rule(days: _Days) -> _Tuned:
    lines = _line_weight(days.task)
    # All are in the order of the fields of `RuleSettings`.
    start = np.array([lines, 1.0, 0.0, 0.8, 2.0, 0.0, 0.0])
    if days.wear_band[0]:
        start = np.array(rule_settings(days.task, wear_per_kwh=0.0))
    stride = np.array([lines, 1.0, 0.2, 0.4, 1.0, 0.2, 0.2 * lines])
    strides = [stride * size for size in (1, 1, 0.5, 0.5, 0.25, 0.25, 0.1)]
    best = _compass_search(partial(_by_rule, days), start, strides)
    return _Tuned(_by_rule, best, repr(RuleSettings(*best.tolist())))


def _tune_risk_mpc(name: str, days: _Days) -> _Tuned:
    """One pass from today's settings, since a day takes a second. The margin on lines is held: overload is rare."""
    start = RISK[name]
    stride = RiskSettings(line_margin=0.0, peak_margin=0.5, later_peak_margin=-1.0, arrival_factor=-0.1)
    objective = partial(_by_risk_mpc, name)
    best = _compass_search(partial(objective, days), np.array(start), [np.array(stride)])
    return _Tuned(objective, best, repr(RiskSettings(*best.tolist())))


def _tune_driver_rule(days: _Days) -> _Tuned:
    # Both are in the order of the fields of `DriverRuleSettings`.
    start = np.array([1.0, 1.0, -2.0, 0.8, 0.2, 0.7, 1.5])
    stride = np.array([0.0, 1.0, -1.0, -0.2, 0.2, 0.2, 1.0])
    best = _compass_search(partial(_by_driver_rule, days), start, [stride, stride / 2])
    return _Tuned(_by_driver_rule, best, repr(DriverRuleSettings(*best.tolist())))


def _tune_least_laxity(days: _Days) -> _Tuned:
    lines = _line_weight(days.task)
    # Both are in the order of the fields of `LaxitySettings`.
    start = np.array([lines, 3.0, 0.06, 0.7, 0.7])
    stride = np.array([lines, 1.0, -0.02, -0.2, 0.2])
    best = _compass_search(partial(_by_least_laxity, days), start, [stride, stride / 2])
    return _Tuned(_by_least_laxity, best, repr(LaxitySettings(*best.tolist())))


def _tune_addition(days: _Days) -> _Tuned:
    """The better of two ways to add the same series to the price on every day."""
    mean_price = np.abs(get_task(days.task).template.price).mean()
    duals = _hourly(day_ahead_price(days.task, 200, 10).addition)
    broadcast = _search_addition(_by_broadcast, days, duals, unit=mean_price)
    actions = _search_addition(_by_price_control, days, duals, unit=0.5)
    candidates = (
        _Tuned(_by_broadcast, broadcast, "by_broadcast"),
        _Tuned(_by_price_control, actions, "by_price_control"),
    )
    return min(candidates, key=lambda tuned: tuned.objective(days, tuned.values))


def _search_addition(objective: _Objective, days: _Days, duals: Floats, unit: float) -> Floats:
    """By the hour from three starts, and then by the step. `unit` is the first stride."""
    template = get_task(days.task).template
    load_kw = _hourly(template.net_load_kw.sum(axis=0))
    load_shape = (load_kw - load_kw.min()) / np.ptp(load_kw)
    loss = partial(objective, days)
    strides = [unit / 2**power for power in (0, 1, 2, 3, 5, 7, 9)]
    starts = np.zeros(HOURS), duals, unit * load_shape
    by_hour = min((_compass_search(loss, start, [*strides, *strides]) for start in starts), key=loss)
    return _compass_search(loss, by_hour.repeat(template.steps // HOURS), strides[2:])


def _hourly(series: Floats) -> Floats:
    return series.reshape(HOURS, -1).mean(axis=1)


def _score_text(tuned: _Tuned, days: _Days) -> str:
    uncoordinated = sum(solve(day, "uncoordinated").outcome.objective for day in days.each())
    optimum = sum(solve(day, "centralized").bound or 0 for day in days.each())
    return f"{days.split} score {score(tuned.objective(days, tuned.values), uncoordinated, optimum):.3f}"


_Tuner = Callable[[_Days], _Tuned]
_TUNERS: dict[str, _Tuner] = {
    "addition": _tune_addition,
    "rule": _tune_rule,
    "least-laxity": _tune_least_laxity,
    "mpc": _tune_mpc,
}
# Where drivers misstate their departure.
_DRIVER_TUNERS: dict[str, _Tuner] = {
    **_TUNERS,
    "rule": _tune_driver_rule,
    **{name: partial(_tune_risk_mpc, name) for name in RISK},
}


def _tuners_on(task: str) -> dict[str, _Tuner]:
    return _DRIVER_TUNERS if drivers_may_misstate(get_task(task).template) else _TUNERS


def _by_band(days: _Days) -> list[_Days]:
    """Share the days out among the bands of their task's range of wear prices."""
    lowest, highest = get_task(days.task).wear_range
    if lowest == highest:
        return [days]
    edges = np.linspace(lowest, highest, WEAR_BANDS + 1).round(2).tolist()
    return [days._replace(size=-(-days.size // WEAR_BANDS), wear_band=band) for band in pairwise(edges)]


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=list(TASKS))
    parser.add_argument(
        "controllers", nargs="*", metavar="controller", help=f"{', '.join(_DRIVER_TUNERS)}; all by default"
    )
    parser.add_argument(
        "--test", action="store_true", help="also score on test days: to report final settings, never to choose them"
    )
    parser.add_argument("--verbose", action="store_true", help="print each trial's settings and summed objective")
    arguments = parser.parse_intermixed_args()
    tuners = _tuners_on(arguments.task)
    for controller in arguments.controllers:
        if controller not in tuners:
            parser.error(f"unknown controller {controller!r}. Choose from {', '.join(tuners)}.")
    return arguments


def main() -> None:
    """Print a line for each controller, with its settings and its scores."""
    arguments = _parse_arguments()
    task = arguments.task
    counts = TASKS[task].tuning_days
    if arguments.verbose:
        logging.basicConfig(format="%(message)s")
        _LOG.setLevel(logging.INFO)
    tuners = _tuners_on(task)
    for controller in arguments.controllers or tuners:
        validation = _Days(task, "validation", counts.mpc if controller in RISK else counts.others)
        by_band = tuners is _TUNERS and controller in ("mpc", "rule")
        for days in _by_band(validation) if by_band else [validation]:
            tuned = tuners[controller](days)
            scores = [_score_text(tuned, days)]
            if arguments.test:
                scores.append(_score_text(tuned, days._replace(split="test", size=counts.test)))
            band = f" from wear {days.wear_band[0]}" if days.wear_band[0] else ""
            print(task, controller + band, tuned.text, ", ".join(scores), flush=True)


if __name__ == "__main__":
    main()
