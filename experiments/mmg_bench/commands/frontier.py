"""The command that traces the trade-off between money, battery wear and the peak."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmg_bench.commands import options
from mmg_bench.commands.output import print_json, working

Policies = Annotated[
    list[str] | None,
    Option(help=f"{options.POLICY_HELP} Repeat it for several. By default the shipped ppo, mpc and rule."),
]
WearPrices = Annotated[
    list[float] | None,
    Option(help="A price of each kWh discharged. Repeat it for several. By default 0 and prices that suit the task."),
]
PeakPrices = Annotated[
    list[float] | None,
    Option(help="A price of the peak for the optimum, beside the task's own. Repeat it for several."),
]


def frontier(
    task: options.TaskName,
    policy: Policies = None,
    days: options.Days = 20,
    split: options.Split = "test",
    out: Annotated[
        Path | None, Option(help="A folder for the picture and the figures. An interrupted run in it goes on.")
    ] = None,
    cache: Annotated[Path | None, Option(help="The file that keeps finished work. By default one in --out.")] = None,
    wear_per_kwh: WearPrices = None,
    peak_price: PeakPrices = None,
    control: options.Control = None,
    allocator: options.Allocator = None,
    observation: options.Observation = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Draw controllers against the optimum's trade-off of cost, battery wear and peak."""
    with working():
        from mmg_bench.execution.folders import claim_folder, write_folder
        from mmg_bench.execution.store import CACHE_FILE, Store
        from mmg_bench.execution.workers import Workers
        from mmg_bench.policies.resolving import env_keywords
        from mmg_bench.reports import frontier as report
        from mmg_bench.studies.frontier import trace_frontier
        from mmg_env import InputError, get_task

        if out:
            claim_folder(out, report.FILES, overwrite)
        loaded = get_task(task)
        workers = Workers.of(jobs, scheduler=scheduler)
        if cache is None and out:
            cache = out / CACHE_FILE
        with Store(cache) as store:
            found = trace_frontier(
                loaded,
                policy or (),
                days,
                split,
                workers,
                store,
                keywords=env_keywords(control, allocator, observation),
                wear_prices=wear_per_kwh or (),
                peak_prices=peak_price or (),
            )
    if as_json:
        print_json(report.summary(found))
    else:
        report.print_frontier(found)
    with working():
        if out:
            write_folder(out, report.folder_files(found), overwrite)
    if not as_json:
        print(f"The picture is {out / report.FIGURE_FILE}" if out else "For the picture, add --out DIR.")
    with working():
        if found.failures:
            raise InputError(f"{' '.join(found.failures)} The other results stand.")
