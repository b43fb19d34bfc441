"""What goes to standard output, and how a fault ends a command."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer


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


def show_figures(figures: dict[str, Any], as_json: bool) -> None:
    """Print a day's figures.

    Args:
        figures: By name.
        as_json: Whether to print all as JSON, in place of a table.
    """
    from mmg_bench.reports.tables import print_figures

    if as_json:
        print_json(figures)
    else:
        print_figures(figures)
