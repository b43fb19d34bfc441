"""The AC figures of finished days. They follow from the exchanges, so kept work serves any network."""

from mmg_bench.scoring.day_runs import DayRun
from mmg_env import InputError
from mmg_env.ac import AcNetwork
from mmg_env.ac.engine import Engine
from mmg_env.ac.flow import figures_of_days
from mmg_env.tasks.task import Task

_VOLTAGES_AT_ONCE = 1_000_000


class AcCheck:
    def __init__(self, network: AcNetwork, task: Task, split: str) -> None:
        self._engine, self._task, self._split = Engine(network, task.template.names), task, split
        self._batch_days = max(_VOLTAGES_AT_ONCE // (len(network.node_ids) * task.template.steps), 1)

    def added(self, name: str, runs: list[DayRun], seeds: int) -> list[DayRun]:
        """The runs, which go seed by seed and day by day, with the AC figures beside their own."""
        days, figures = len(runs) // seeds, []
        try:
            for seed in range(seeds):
                for first in range(0, days, self._batch_days):
                    indices = range(first, min(first + self._batch_days, days))
                    loads_kw = [self._task.day(self._split, index).load_kw for index in indices]
                    exchanges_kw = [runs[seed * days + index].exchange_kw for index in indices]
                    figures += figures_of_days(self._engine, self._task.template, exchanges_kw, loads_kw, first)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        return [run._replace(figures=run.figures | own) for run, own in zip(runs, figures, strict=True)]
