"""The scenarios that every table starts from, and the form in which a study hands back its findings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mmg_baselines.controllers.local.dual_price import UpdatedPrice, training_scenarios, updated_price
from mmg_baselines.models.scenarios import Scenarios
from mmg_env import Day, get_task
from mmg_env.accounting import account_fleets
from mmg_env.support.arrays import Floats
from mmg_env.tasks.task import Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Study:
    """A task's training days, reduced to a few scenarios as in the paper.

    Attributes:
        task: The task.
        scenarios: Each scenario's probability and pooled batteries.
        days: The training day behind each scenario.
    """

    task: Task
    scenarios: Scenarios
    days: list[Day]

    @staticmethod
    def of(name: str, drawn: int, kept: int) -> "Study":
        """Draw training days, and keep the few that represent them best.

        Args:
            name: The task's name.
            drawn: How many training days to draw.
            kept: How many of them to keep as scenarios.

        Returns:
            The study of that task.
        """
        task = get_task(name)
        scenarios, indices = training_scenarios(task, drawn, kept)
        return Study(task, scenarios, [task.day("train", index) for index in indices])

    @property
    def template(self) -> Day:
        """The task's typical day, which holds the tariff and the limits."""
        return self.task.template

    @property
    def probability(self) -> Floats:
        """Each scenario's probability, (scenarios,)."""
        return self.scenarios.probability

    @property
    def likeliest(self) -> int:
        """The index of the most probable scenario."""
        return int(self.probability.argmax())

    @cached_property
    def worst(self) -> int:
        """The index of the scenario with the highest peak before any car plugs in."""
        peaks_kw = [account_fleets(day, np.zeros_like(day.net_load_kw)).peak_kw for day in self.days]
        return int(np.argmax(peaks_kw))

    @cached_property
    def updated(self) -> UpdatedPrice:
        """The price that the paper's Algorithm 1 makes from these scenarios, eq. (52)."""
        return updated_price(self.template, self.scenarios)


@dataclass(frozen=True, eq=False)
class Table:
    """One table of `mmg paper`.

    Attributes:
        title: Its heading.
        rows: Its cells, with the columns of text before those of numbers.
    """

    title: str
    rows: pd.DataFrame


@dataclass
class Findings:
    """What a part of `mmg paper` found. Keys are file names without their endings.

    Attributes:
        tables: Its tables.
        figures: A function that draws each figure, so that one is drawn only if it is to be written.
    """

    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)
