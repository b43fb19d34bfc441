"""What goes to standard output, and how a fault ends a command."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from mmg_baselines import Solution
    from mmg_env import Day

_BEST_SO_FAR = "This is the best plan so far, which may be that of uncoordinated or idle. Raise --time-limit."


@contextmanager
def working() -> Iterator[None]:
    """Do a command's work in a `with` block. Whatever a user's controller prints there goes to standard error.

    Raises:
        typer.Exit: After one message, with status 2 for an `InputError` and 1 for a `SolverError`.
    """
    from mmg_env.errors import InputError, SolverError

    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, SolverError) as error:
        print(f"mmg: {error}", file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


def print_json(content: dict[str, Any]) -> None:
    """Print the one object of `--json`.

    Args:
        content: Plain values, whose numbers are all finite.
    """
    print(json.dumps(content, allow_nan=False))


def plan_figures(day: "Day", policy: str, knows: str, solution: "Solution", time_limit: float | None) -> dict[str, Any]:
    """List what a command shows of one day's plan, and say on standard error if time ran out.

    Args:
        day: The day.
        policy: The controller's name.
        knows: What it knows of the day.
        solution: Its solution.
        time_limit: The one that the user gave, if any.

    Returns:
        The figures by name. With a bound or a time limit, they say whether the plan is proved optimal.
    """
    from mmg_bench.results import per_car

    of_cars = per_car.car_totals(day, solution.power_kw)
    if of_cars:
        of_cars[per_car.CARS] = per_car.car_count(day)
    if per_car.CARS_LEFT_SHORT in of_cars:
        of_cars[per_car.SHARE_LEFT_SHORT] = of_cars[per_car.CARS_LEFT_SHORT] / (of_cars[per_car.CARS] or 1)
    proof = {} if solution.bound is None else {"bound": solution.bound, "optimal": solution.optimal}
    if time_limit is not None or solution.timed_out:
        proof |= {"optimal": solution.optimal, "timed_out": solution.timed_out}
    if solution.timed_out:
        print(f"mmg: time ran out before {policy} finished. {_BEST_SO_FAR}", file=sys.stderr)
    return {"policy": policy, "knows": knows, **solution.outcome.figures(), **of_cars, **proof, **solution.details}


def show_figures(figures: dict[str, Any], as_json: bool, day: "Day") -> None:
    """Print a day's figures.

    Args:
        figures: By name.
        as_json: Whether to print all as JSON, in place of a table.
        day: The table leaves out the figures for which it has no term.
    """
    from mmg_bench.reports.tables import print_figures

    if as_json:
        print_json(figures)
    else:
        print_figures(for_table(figures, day))


def for_table(figures: dict[str, Any], day: "Day") -> dict[str, Any]:
    """Leave out the figures for which a day has no term."""
    from mmg_env.accounting import figures_lacking

    return {name: value for name, value in figures.items() if name not in figures_lacking(day)}
