"""Commands that work on many days."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from mmg_bench.commands.options import (
    POLICY_HELP,
    Allocator,
    Control,
    Jobs,
    Json,
    Overwrite,
    Split,
    TaskName,
    WearPrice,
)
from mmg_bench.commands.output import print_json, working


def bench(
    task: TaskName = "paper",
    policy: Annotated[list[str] | None, Option(help=f"{POLICY_HELP} Repeat it for several.")] = None,
    baselines: Annotated[bool, Option("--baselines", help="Run the standard baselines beside --policy.")] = False,
    days: Annotated[int, Option(help="How many days, from day 0 of the split.")] = 20,
    split: Split = "test",
    out: Annotated[Path | None, Option(help="A folder for days.csv, summary.json and exchange.png.")] = None,
    control: Control = None,
    allocator: Allocator = None,
    wear_price: WearPrice = None,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare controllers on the same days. Without --policy, the standard baselines."""
    with working():
        from mmg_bench import report
        from mmg_bench.evaluation import compare
        from mmg_bench.folders import claim_folder, write_folder

        if out:
            claim_folder(out, report.FILES, overwrite)
        comparison = compare(
            task,
            policy or (),
            baselines=baselines or not policy,
            days=days,
            split=split,
            control=control,
            allocator=allocator,
            wear_price=wear_price,
            jobs=jobs,
            show_progress=True,
        )
    if as_json:
        print_json(report.summary(comparison))
    else:
        report.print_comparison(comparison)
    if out:
        with working():
            write_folder(out, report.report_files(comparison), overwrite)


def train(
    task: TaskName,
    out: Annotated[Path, Option(help="The run folder to write.")],
    algo: Annotated[str, Option(help="ppo.")] = "ppo",
    steps: Annotated[int, Option(help="Env steps to train for, rounded up to whole rollouts.")] = 500_000,
    seed: Annotated[int, Option(help="Seeds the network and the order of the days.")] = 0,
    control: Annotated[str, Option(help="fleet, vehicle or price.")] = "fleet",
    allocator: Annotated[str, Option(help="value or gentle.")] = "value",
    wear_price: Annotated[float, Option(help="The price of a cycle in the reward.")] = 0.0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Train a stable-baselines3 agent on the task's training days."""
    with working():
        from mmg_bench import training

        run = training.train(
            task,
            out,
            algo=algo,
            steps=steps,
            seed=seed,
            control=control,
            allocator=allocator,
            wear_price=wear_price,
            overwrite=overwrite,
        )
    if as_json:
        print_json({"out": str(out), **run.model_dump()})
    else:
        command = shlex.join(["mmg", "bench", task, "--policy", str(out)])
        print(f"Trained {algo} for {run.steps:,} steps. Score it with: {command}")


def paper(
    out: Annotated[
        Path | None, Option(help="A folder for the tables and figures. Without it, only the tables print.")
    ] = None,
    scenarios: Annotated[int, Option(help="Training days to draw.")] = 2_000,
    keep: Annotated[int, Option(help="Scenarios to keep of those.")] = 100,
    days: Annotated[int, Option(help="Test days on which to try each capacity.")] = 500,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Reproduce the paper's tables and figures beside the published values, and go past them."""
    with working():
        from mmg_bench.folders import claim_folder, write_folder
        from mmg_bench.paper import report
        from mmg_bench.paper.reproduction import Settings, reproduce

        settings = Settings(scenarios, keep, days, jobs)
        if out:
            claim_folder(out, report.FILES, overwrite)
        findings = reproduce(settings)
        if out:
            write_folder(out, report.report_files(findings, settings), overwrite)
    if as_json:
        print_json(report.summary(findings, settings))
    else:
        report.print_findings(findings)


def speed(
    part: Annotated[
        list[str] | None, Option(help="Only envs, cores, solvers, training, size, memory or start. Repeat for several.")
    ] = None,
    rounds: Annotated[int, Option(help="How often each rival takes its turn.")] = 7,
    peer_python: Annotated[
        list[Path] | None, Option(help="The Python of a venv with EV2Gym or Chargax. Repeat for several.")
    ] = None,
    cases: Annotated[Path | None, Option(help="A clone's tests/cases, to time the solvers on those days.")] = None,
    as_json: Json = False,
) -> None:
    """Measure speed and memory, as ratios from one run. It takes a few minutes."""
    with working():
        from mmg_bench.speed import report

        results = report.measure(part or (), rounds, peer_python or (), cases)
    (print_json if as_json else report.print_results)(results)
