"""What an operator has learnt from earlier days, and what it makes of a day in progress."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmg_env import Day, get_task
from mmg_env.day import Vehicles
from mmg_env.support.arrays import Floats
from mmg_env.tasks.loading import TaskLike
from mmg_env.tasks.task import Task

_PAST_DAYS, _MOST_PAST_CARS = 200, 1_000_000
_HOURLY_PERSISTENCE = 0.9  # without past days to learn it from


@dataclass(frozen=True, eq=False)
class Outlook:
    expected: Vehicles  # the cars of a typical day
    persistence: float  # the share of a step's forecast error that the next step has too
    surprise_kw: Floats  # (microgrids,): the root mean square of the rest
    total_surprise_kw: float  # the same for the total exchange
    task: str | None = None  # whose tuned settings apply

    def net_load_kw(self, day: Day, step: int) -> Floats:
        """The forecast for every step, corrected from `step` on by the error of the step before."""
        forecast_kw = day.load_forecast_kw - day.generation_forecast_kw
        if step:
            error_kw = day.load_kw[:, step - 1] - day.generation_kw[:, step - 1] - forecast_kw[:, step - 1]
            forecast_kw[:, step:] += error_kw[:, None] * self.persistence ** np.arange(1, day.steps - step + 1)
        return forecast_kw

    def line_limit_kw(self, day: Day, margin: float) -> Floats:
        """Each line's limit, less so many surprises."""
        return (day.line_limit_kw - margin * self.surprise_kw).clip(min=0)

    def fits(self, day: Day) -> bool:
        return len(self.surprise_kw) == len(day.names) and self.expected.depart.max(initial=0) <= day.steps


def outlook_of(task: TaskLike) -> Outlook:
    """From the task's first training days."""
    return _learnt(get_task(task))


@lru_cache(maxsize=4)
def _learnt(task: Task) -> Outlook:
    count = int(np.clip(_MOST_PAST_CARS // max(len(task.template.vehicles), 1), 1, _PAST_DAYS))
    days = [task.day("train", index) for index in range(count)]
    error_kw = np.array([day.net_load_kw - day.load_forecast_kw + day.generation_forecast_kw for day in days])
    before_kw, after_kw = error_kw[..., :-1], error_kw[..., 1:]
    persistence = float(np.clip((before_kw * after_kw).sum() / max((before_kw**2).sum(), 1e-9), 0, 1))
    surprise_kw = np.concatenate([error_kw[..., :1], after_kw - persistence * before_kw], axis=-1)
    own_kw, total_kw = np.sqrt((surprise_kw**2).mean(axis=(0, 2))), np.sqrt((surprise_kw.sum(axis=1) ** 2).mean())
    return Outlook(_typical_cars(days), persistence, own_kw, float(total_kw), task.name)


def _typical_cars(days: list[Day]) -> Vehicles:
    """Sort all days' cars by kind and time, and take one day's worth at even distances."""
    pool = {name: np.concatenate([getattr(day.vehicles, name) for day in days]) for name in vars(days[0].vehicles)}
    keys = ("microgrid", "capacity_kwh", "charge_kw", "discharge_kw", "efficiency", "arrive")
    chosen = np.lexsort([pool[key] for key in reversed(keys)])[len(days) // 2 :: len(days)]
    return Vehicles(**{name: values[chosen] for name, values in pool.items()})


def no_outlook(day: Day) -> Outlook:
    """For a lone day: no car is expected, and no surprise."""
    nobody = day.vehicles.select(np.zeros(0, np.int64))
    return Outlook(nobody, _HOURLY_PERSISTENCE**day.step_hours, np.zeros(len(day.names)), 0.0)
