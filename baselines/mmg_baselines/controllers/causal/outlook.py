"""What an operator has learnt from earlier days, and what it makes of a day in progress."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmg_env import Day, get_task
from mmg_env.day import Vehicles
from mmg_env.day.operator_view import OperatorView
from mmg_env.day.vehicles import joined_columns
from mmg_env.support.arrays import Floats
from mmg_env.tasks.loading import TaskLike
from mmg_env.tasks.task import Task

_PAST_DAYS = 200
_MOST_PAST_CARS = 1_000_000  # a large site learns from fewer days
_HOURLY_PERSISTENCE = 0.9  # without past days to learn it from


@dataclass(frozen=True, eq=False)
class Outlook:
    """What `mpc` and `rule` know beside the `OperatorView`. `outlook_of` makes one.

    Attributes:
        expected: The cars of a typical day.
        persistence: The share of a step's forecast error that the next step has too.
        surprise_kw: The root mean square of the rest of the error, (microgrids,).
        total_surprise_kw: The same for the total exchange.
        task: The name of the task whose tuned settings apply.
    """

    expected: Vehicles
    persistence: float
    surprise_kw: Floats
    total_surprise_kw: float
    task: str | None = None

    def net_load_kw(self, view: OperatorView) -> Floats:
        """The forecast, (microgrids, steps), corrected from this step on by the error of the step before."""
        forecast_kw = view.net_forecast_kw
        if view.step:
            last_net_load_kw = view.past_load_kw[:, -1] - view.past_generation_kw[:, -1]
            error_kw = last_net_load_kw - forecast_kw[:, view.step - 1]
            steps_ahead = np.arange(1, view.steps - view.step + 1)
            forecast_kw[:, view.step :] += error_kw[:, None] * self.persistence**steps_ahead
        return forecast_kw

    def line_limit_kw(self, view: OperatorView, margin: float) -> Floats:
        """Each line's limit less so many surprises, (microgrids,)."""
        return (view.line_limit_kw - margin * self.surprise_kw).clip(min=0)

    def free_peak_kw(self, view: OperatorView, margin: float) -> float:
        """The peak so far, less so many surprises."""
        return view.peak_kw - margin * self.total_surprise_kw

    def fits(self, day: Day) -> bool:
        """Whether it could be of this day's site."""
        return len(self.surprise_kw) == len(day.names) and self.expected.depart.max(initial=0) <= day.steps


def outlook_of(task: TaskLike) -> Outlook:
    """Learn an outlook from a task's first training days, up to 200.

    Args:
        task: A task, its name or its site file.

    Returns:
        The outlook, for `solve(day, "mpc", outlook=...)` and for `rule`.

    Raises:
        InputError: For an unknown task or a faulty site file.
    """
    return _learnt(get_task(task))


def no_outlook(day: Day) -> Outlook:
    """The outlook for a lone day: no car is expected, and no surprise."""
    nobody = day.vehicles.select(np.zeros(0, np.int64))
    return Outlook(nobody, _HOURLY_PERSISTENCE**day.step_hours, np.zeros(len(day.names)), 0.0)


@lru_cache(maxsize=4)
def _learnt(task: Task) -> Outlook:
    count = int(np.clip(_MOST_PAST_CARS // max(len(task.template.vehicles), 1), 1, _PAST_DAYS))
    days = [task.day("train", index) for index in range(count)]
    # (days, microgrids, steps)
    error_kw = np.array([day.net_load_kw - day.load_forecast_kw + day.generation_forecast_kw for day in days])
    before_kw, after_kw = error_kw[..., :-1], error_kw[..., 1:]
    least_squares_slope = (before_kw * after_kw).sum() / max((before_kw**2).sum(), 1e-9)
    persistence = float(np.clip(least_squares_slope, 0, 1))
    surprise_kw = np.concatenate([error_kw[..., :1], after_kw - persistence * before_kw], axis=-1)
    own_surprise_kw = np.sqrt((surprise_kw**2).mean(axis=(0, 2)))
    total_surprise_kw = float(np.sqrt((surprise_kw.sum(axis=1) ** 2).mean()))
    return Outlook(_typical_cars(days), persistence, own_surprise_kw, total_surprise_kw, task.name)


def _typical_cars(days: list[Day]) -> Vehicles:
    """Sort all days' cars by kind and time, and take as many as one day has, at even distances."""
    pool = joined_columns([day.vehicles for day in days])
    keys = ("microgrid", "capacity_kwh", "charge_kw", "discharge_kw", "efficiency", "arrive")
    order = np.lexsort([pool[key] for key in reversed(keys)])
    chosen = order[len(days) // 2 :: len(days)]
    return Vehicles(**{name: values[chosen] for name, values in pool.items()})
