"""Run every study of `mmg paper`."""

from dataclasses import dataclass

from mmg_bench.execution.progress import progress
from mmg_bench.execution.workers import Workers
from mmg_bench.studies.paper import fleet_size, second_stage
from mmg_bench.studies.paper.beyond import capacity, price_rounds, wear
from mmg_bench.studies.paper.first_stage import first_stage_findings
from mmg_bench.studies.paper.strategies import car_strategies, pooled_strategies
from mmg_bench.studies.paper.study import Findings, Study
from mmg_env.errors import require_whole


@dataclass(frozen=True)
class Settings:
    """The options of `mmg paper`.

    Attributes:
        scenarios: How many training days to draw.
        keep: How many of them to keep as scenarios.
        days: How many test days to try each capacity on.
        jobs: How many worker processes to use, or None for the default.
    """

    scenarios: int
    keep: int
    days: int
    jobs: int | None


def reproduce(settings: Settings) -> Findings:
    """Reproduce the paper on the task `paper`, and go past it on `paper` and `dense`.

    Args:
        settings: How large the run is.

    Returns:
        All tables and figures.

    Raises:
        InputError: A setting is out of its range.
    """
    days = require_whole("the number of days", settings.days, 1, 10_000)
    workers = Workers.of(settings.jobs)
    paper = Study.of("paper", settings.scenarios, settings.keep)
    with progress("Solving the first stage", 4) as advance:
        studies = [paper, Study.of("dense", settings.scenarios, settings.keep)]
        advance(1)
        models = {"pooled": pooled_strategies(paper)}
        advance(1)
        models["cars"] = car_strategies(paper)
        advance(1)
        parts = [first_stage_findings(paper, models)]
        advance(1)
    parts += [
        second_stage.allocation_findings(paper, models["pooled"]["centralized"].fleet_kw, workers),
        fleet_size.fleet_size_findings(paper, workers),
        capacity.capacity_findings(studies, days, workers),
        price_rounds.price_round_findings(studies, days, workers),
        wear.wear_findings(paper, days, workers),
    ]
    return Findings(
        {name: table for part in parts for name, table in part.tables.items()},
        {name: figure for part in parts for name, figure in part.figures.items()},
    )
