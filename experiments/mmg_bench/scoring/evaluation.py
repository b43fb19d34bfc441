"""Run controllers on the same days, and score them against the optimum."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmg_baselines.controllers.registry import standard_controllers
from mmg_bench.execution.folders import versions
from mmg_bench.execution.store import Store
from mmg_bench.execution.workers import Workers
from mmg_bench.policies.controllers import Controller
from mmg_bench.policies.models import ModelPolicy
from mmg_bench.policies.resolving import controller_from, env_keywords, with_knows, with_wrappers
from mmg_bench.policies.wrapping import Wrappers
from mmg_bench.results.comparison import ANCHORS, Comparison, Result
from mmg_bench.scoring.collecting import needs_car_counts, result_of, setting_of
from mmg_bench.scoring.curves import with_curves
from mmg_bench.scoring.jobs import Faults, Runs, run_days
from mmg_bench.scoring.preparation import fit_to_task
from mmg_env import InputError, get_task
from mmg_env.errors import require_known, require_whole
from mmg_env.tasks.loading import TaskLike
from mmg_env.tasks.sampling.dates import SPLITS
from mmg_env.tasks.task import Task, with_wear_price

if TYPE_CHECKING:
    from mmg_bench.scoring.ac_check import AcCheck
    from mmg_env.ac import AcNetwork

DAYS = 20
MAX_DAYS = 1_000_000


def evaluate(
    policy: Any,
    task: TaskLike = "paper",
    *,
    days: int = DAYS,
    split: str = "test",
    control: str | None = None,
    allocator: str | None = None,
    observation: str | None = None,
    wear_price: float | None = None,
    wear_per_kwh: float | None = None,
    network: "AcNetwork | None" = None,
    jobs: int = 1,
    show_progress: bool = False,
    statistics: str | Path | None = None,
    wrappers: Wrappers = (),
    knows: str | None = None,
) -> Result:
    """Score one controller on the first days of a split.

    Args:
        policy: A stable-baselines3 model, a function from an observation to an action, a function from an
            `mmg_env.OperatorView` to a power in kW for each plugged car, a list of those with one for each training
            seed, or anything that `--policy` takes. A function gets the view if its parameter is annotated so.
            An object's `reset()` is called before each day.
        task: A task's name, a site's TOML file, a mapping of its keys, or a task from `mmg_env.get_task`.
        days: How many days, from day 0.
        split: `train`, `validation`, `test` or `shift`.
        control: The env's. A run folder knows its own, and a model's is that of its env or its spaces.
        allocator: The env's. A run folder knows its own, and so does a model that has its env.
        observation: The env's, found as `control` is. `operator` gives the view to a function with no annotation.
        wear_price: The price of a cycle, in place of the task's.
        wear_per_kwh: The price of each kWh discharged on every day, in place of the task's.
        network: An AC network from `mmg_env.ac`, whose figures are added to the days.
        jobs: How many processes share the solvers' work.
        show_progress: Whether to show progress on standard error.
        statistics: The file that `VecNormalize.save` wrote, for a model that no longer has its env.
        wrappers: Those of the training env, innermost first. Each takes an env and returns one.
        knows: What your policy knows: `past, forecasts`, `own whole day` or `whole day`. It is shown as your word.

    Returns:
        The score, and each day's figures with their means and intervals.

    Raises:
        InputError: If an argument is bad, or the controller does not fit the task or fails on a day.
        SolverError: If a solver finds no plan.
    """
    task = with_wear_price(get_task(task), wear_price, wear_per_kwh)
    keywords = env_keywords(control, allocator, observation)
    controller = controller_from(policy, task.name, keywords, Path(statistics) if statistics else None)
    if statistics and not any(isinstance(each.act, ModelPolicy) for each in controller.policies):
        raise InputError(f"{controller.name} has no use for statistics, which are for a model. Leave them out.")
    controller = with_knows(with_wrappers(controller, wrappers), knows)
    if not controller.is_baseline and controller.name in ANCHORS:
        controller = controller.named(f"{controller.name} (yours)")
    workers = Workers.of(jobs, show_progress)
    with Store() as store:
        comparison = compare(task, [controller], days, split, workers, store, network=network, must_finish=True)
    return comparison[controller.name]


def compare(
    task: Task,
    policies: Sequence[Any],
    days: int,
    split: str,
    workers: Workers,
    store: Store,
    *,
    keywords: dict[str, str] | None = None,
    baselines: bool = False,
    curves: bool = False,
    network: "AcNetwork | None" = None,
    must_finish: bool = False,
) -> Comparison:
    """Score several controllers on the same days. `centralized` and `uncoordinated` are always among them.

    Args:
        task: The task.
        policies: Each is a `Controller`, or anything that `evaluate` takes.
        days: How many days, from day 0.
        split: Their split.
        workers: Where the days run.
        store: The cache of finished days.
        keywords: From `env_keywords`, for policies that do not know their own env.
        baselines: Whether to add the standard baselines that are fast enough for the task.
        curves: Whether to add the learning curves of run folders.
        network: An AC network, whose figures are added to the days.
        must_finish: Whether a controller's failure is raised, rather than listed in `failures`.

    Returns:
        The scored results.

    Raises:
        InputError: If an argument is bad, or a controller does not fit the task. Nothing has run by then.
        SolverError: If `centralized` finds no plan.
    """
    require_known("split", split, SPLITS)
    days = require_whole("the number of days", days, 1, MAX_DAYS)
    standard, too_slow = standard_controllers(task.template) if baselines else ([], [])

    resolved = _resolved([*policies, *standard, *ANCHORS], task.name, keywords or {})

    ac_check = _ac_check(network, task, split) if network else None
    controllers = {name: fit_to_task(controller, task, split, network) for name, controller in resolved.items()}

    runs, faults = run_days(task, split, days, list(controllers.values()), workers, store)
    _raise_first(faults, among=[*ANCHORS, *controllers] if must_finish else ANCHORS)
    if ac_check:
        runs, ac_faults = _with_ac_figures(runs, controllers, ac_check)
        _raise_first(ac_faults, among=list(controllers)[:1] if must_finish else ())
        faults |= ac_faults

    comparison = _collected(task, split, controllers, runs, faults, too_slow, network).scored()
    return with_curves(comparison, task, controllers, workers, store) if curves else comparison


def _resolved(policies: Iterable[Any], task_name: str, keywords: dict[str, str]) -> dict[str, Controller]:
    """By name, in the order given. Of two with one name, the first stays."""
    controllers: dict[str, Controller] = {}
    for policy in policies:
        controller = controller_from(policy, task_name, keywords)
        controllers.setdefault(controller.name, controller)
    return controllers


def _ac_check(network: "AcNetwork", task: Task, split: str) -> "AcCheck":
    from mmg_bench.scoring.ac_check import AcCheck  # it needs the extra `grid`

    return AcCheck(network, task, split)


def _raise_first(faults: Faults, among: Iterable[str]) -> None:
    for name in among:
        if name in faults:
            raise faults[name]


def _with_ac_figures(runs: Runs, controllers: dict[str, Controller], ac_check: "AcCheck") -> tuple[Runs, Faults]:
    """A controller whose power flow fails keeps its other figures."""
    checked = dict(runs)
    faults: Faults = {}
    for name, own_runs in runs.items():
        try:
            checked[name] = ac_check.with_ac_figures(name, own_runs, controllers[name].seed_count)
        except InputError as error:
            faults[name] = error
    return checked, faults


def _collected(
    task: Task,
    split: str,
    controllers: dict[str, Controller],
    runs: Runs,
    faults: Faults,
    too_slow: list[str],
    network: "AcNetwork | None",
) -> Comparison:
    best_runs = runs["centralized"]
    gaps = [run.figures["objective"] - run.optimum for run in best_runs]
    counts_cars = needs_car_counts(task.template, best_runs)
    ac_libraries = ["power-grid-model"] if network else []
    return Comparison(
        task=task.name,
        split=split,
        setting=setting_of(task.template, best_runs),
        results=[result_of(controllers[name], own_runs, counts_cars) for name, own_runs in runs.items()],
        unproven_days=sum(not run.optimal for run in best_runs),
        optimum_gap=sum(gaps) / len(gaps),
        left_out=tuple(name for name in too_slow if name not in controllers),
        failures={name: str(faults[name]) for name in controllers if name in faults},
        versions=versions("cvxpy", "highspy", *ac_libraries),
        network=network.terms() if network else None,
        forecast_remark=task.forecast_remark(split),
    )
