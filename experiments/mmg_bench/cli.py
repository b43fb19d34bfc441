"""The `mmg` command. Each command imports what it needs, so that `--help` is quick."""

import io
import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Train agents for microgrids with EV fleets, and compare them with exact baselines.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_POLICY_HELP = (
    "centralized, min-transition, pooled, iterated-price, dual-price, tou, uncoordinated, idle, random, "
    "a folder written by `mmg train`, or module:callable."
)
TaskName = Annotated[str, Argument(metavar="TASK", help="paper, dense or city.")]
DayFile = Annotated[Path, Argument(metavar="DAY.json", help="A day file.")]
Split = Annotated[str, Option(help="train, validation or test.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier run wrote to --out.")]
Control = Annotated[str | None, Option(help="The action of a module:callable: fleet (default), vehicle or price.")]
Allocator = Annotated[str | None, Option(help="The allocator for a module:callable: value (default) or gentle.")]
WearPrice = Annotated[float | None, Option(help="The price of a cycle in the objective. The tasks have 0.")]
Jobs = Annotated[int | None, Option(help="Processes for the solvers. By default, up to one per core.")]
Kappa = Annotated[float | None, Option(help="The most cycles for one car (min-transition).")]


@app.command()
def bench(
    task: TaskName = "paper",
    policy: Annotated[list[str] | None, Option(help=f"{_POLICY_HELP} Repeat it for several.")] = None,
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
    with _working():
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
        _print_json(report.summary(comparison))
    else:
        report.print_comparison(comparison)
    if out:
        with _working():
            write_folder(out, report.report_files(comparison), overwrite)


@app.command()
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
    with _working():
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
        _print_json({"out": str(out), **run.model_dump()})
    else:
        command = shlex.join(["mmg", "bench", task, "--policy", str(out)])
        print(f"Trained {algo} for {run.steps:,} steps. Score it with: {command}")


@app.command()
def day(
    task: TaskName,
    split: Split = "test",
    index: Annotated[int, Option(help="Which day of the split.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Changes nothing: a day file is JSON.")] = False,
) -> None:
    """Print one of a task's days as a day file."""
    with _working():
        from mmg_env import get_task
        from mmg_env.day_file import day_text

        text = day_text(get_task(task).day(split, index))
    print(text, end="")


@app.command()
def solve(
    day_file: DayFile,
    policy: Annotated[str, Option(help=_POLICY_HELP)] = "centralized",
    time_limit: Annotated[float | None, Option(help="Seconds for the solver.")] = None,
    method: Annotated[str | None, Option(help="columns (default), the fast exact path, or cvxpy, the model.")] = None,
    kappa: Kappa = None,
    control: Control = None,
    allocator: Allocator = None,
    wear_price: WearPrice = None,
    as_json: Json = False,
) -> None:
    """Run one controller on a day file. With --json, the plan is included."""
    with _working():
        from mmg_bench.evaluation import run_on_day
        from mmg_env import Day
        from mmg_env.tasks.task import with_wear_price

        loaded = with_wear_price(Day.load(day_file), wear_price)
        knows, solution = run_on_day(
            loaded, policy, control, allocator, time_limit=time_limit, method=method, kappa=kappa
        )
    proof = {} if solution.bound is None else {"bound": solution.bound, "optimal": solution.optimal}
    figures = {"policy": policy, "knows": knows, **solution.outcome.figures(), **proof, **solution.details}
    _print_figures(figures | {"power_kw": solution.power_kw.tolist()}, as_json)


@app.command()
def allocate(
    day_file: DayFile,
    target_file: Annotated[Path, Argument(metavar="TARGET.json", help="fleet_kw: a row of kW for each microgrid.")],
    time_limit: Annotated[float, Option(help="Seconds, after which the best plan so far is given.")] = 60.0,
    kappa: Kappa = None,
    as_json: Json = False,
) -> None:
    """Split each microgrid's power among its cars with the fewest cycles. With --json, the plan is included."""
    with _working():
        from mmg_env import Day

        loaded = Day.load(day_file)

        import mmg_baselines
        from mmg_baselines.targets import read_target

        target_kw = read_target(target_file, loaded)
        allocation = mmg_baselines.allocate(loaded, target_kw, kappa=kappa, time_limit=time_limit)
    _print_figures(
        allocation.figures() | {"optimal": allocation.optimal, "power_kw": allocation.power_kw.tolist()}, as_json
    )


@app.command()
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
    with _working():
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
        _print_json(report.summary(findings, settings))
    else:
        report.print_findings(findings)


@app.command()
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
    with _working():
        from mmg_bench.speed import report

        results = report.measure(part or (), rounds, peer_python or (), cases)
    (_print_json if as_json else report.print_results)(results)


@contextmanager
def _working() -> Iterator[None]:
    """Keep standard output for the result, whatever a user's policy prints, and end faults with one message."""
    from mmg_env.errors import InputError, SolverError

    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, SolverError) as error:
        print(f"mmg: {error}", file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def _print_figures(figures: dict[str, Any], as_json: bool) -> None:
    from mmg_bench.tables import print_figures

    (_print_json if as_json else print_figures)(figures)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show loses no result
    app(prog_name="mmg")
