"""What an operator has learnt from earlier days, and what it makes of a day in progress."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mmg_env import Day
from mmg_env.day import Vehicles
from mmg_env.day.operator_view import OperatorView
from mmg_env.day.vehicles import joined_columns
from mmg_env.support.arrays import Floats, Ints

_HOURLY_PERSISTENCE = 0.9  # without past days to learn it from
_FEWEST_TUNED_MICROGRIDS = 5  # of the tasks that the settings were tuned on

RuleForm = Literal["tuned", "untuned", "idle"]


@dataclass(frozen=True, eq=False)
class Outlook:
    """What `mpc` and `rule` know beside the `OperatorView`. `outlook_of` makes one.

    Attributes:
        expected: The cars of a typical day.
        persistence: The share of a step's forecast error that the next step has too.
        surprise_kw: The root mean square of the rest of the error, (microgrids,).
        total_surprise_kw: The same for the total exchange.
        task: The name of the task whose tuned settings apply.
        rule_form: Whether `rule` has tuned settings, works out its cap and pace from the cars' needs, or is `idle`.
    """

    expected: Vehicles
    persistence: float
    surprise_kw: Floats
    total_surprise_kw: float
    task: str | None = None
    rule_form: RuleForm = "tuned"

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
        """Each line's limit less so many surprises, (microgrids, steps)."""
        return (view.line_limit_by_step_kw - margin * self.surprise_kw[:, None]).clip(min=0)

    def free_peak_kw(self, view: OperatorView, margin: float) -> float:
        """The peak so far, less so many surprises."""
        return view.peak_kw - margin * self.total_surprise_kw

    def fits(self, day: Day) -> bool:
        """Whether it could be of this day's site."""
        return len(self.surprise_kw) == len(day.names) and self.expected.depart.max(initial=0) <= day.steps


def no_outlook(day: Day) -> Outlook:
    """The outlook for a lone day: no car is expected, and no surprise."""
    nobody = day.vehicles.select(np.zeros(0, np.int64))
    # With no days for a trial, tuned settings serve only a day like those that they were tuned on.
    generation_varies = np.ptp(day.generation_forecast_kw.sum(axis=0)) > 0
    like_tuned_sites = len(day.names) >= _FEWEST_TUNED_MICROGRIDS and generation_varies and day.price.any()
    persistence = _HOURLY_PERSISTENCE**day.step_hours
    return Outlook(
        nobody, persistence, np.zeros(len(day.names)), 0.0, rule_form="tuned" if like_tuned_sites else "untuned"
    )


def merged(plugged: Vehicles, expected: Vehicles, coming: Ints) -> tuple[Vehicles, Ints]:
    """The plugged cars and then the coming ones, sorted by microgrid, and the order that sorted them."""
    both = joined_columns([plugged, expected.select(coming)])
    order = np.argsort(both["microgrid"], kind="stable")
    return Vehicles(**{name: values[order] for name, values in both.items()}), order
