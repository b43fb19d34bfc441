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
from mmg_env.support.arrays import Floats
from mmg_env.tasks.task import Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Study:
    task: Task
    scenarios: Scenarios
    days: list[Day]  # the training day behind each scenario

    @staticmethod
    def of(name: str, drawn: int, kept: int) -> "Study":
        task = get_task(name)
        scenarios, indices = training_scenarios(task, drawn, kept)
        return Study(task, scenarios, [task.day("train", index) for index in indices])

    @property
    def site(self) -> Day:
        return self.task.template

    @property
    def probability(self) -> Floats:
        return self.scenarios.probability

    @property
    def likeliest(self) -> int:
        return int(self.probability.argmax())

    @property
    def worst(self) -> int:
        """The scenario with the highest peak before any car plugs in."""
        return int(np.abs(self.scenarios.net_load_kw.sum(axis=1)).max(axis=1).argmax())

    @cached_property
    def updated(self) -> UpdatedPrice:
        return updated_price(self.site, self.scenarios)


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    rows: pd.DataFrame


@dataclass
class Findings:
    """By file name, without its ending. A figure is drawn only if it is to be written."""

    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)
