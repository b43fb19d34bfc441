"""What goes to standard output, and how a fault ends a command."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer


@contextmanager
def working() -> Iterator[None]:
    """Keep standard output for the result, whatever a user's policy prints, and end faults with one message."""
    from mmg_env.errors import InputError, SolverError

    try:
        with redirect_stdout(sys.stderr):
            yield
    except (InputError, SolverError) as error:
        print(f"mmg: {error}", file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def show_figures(figures: dict[str, Any], as_json: bool) -> None:
    from mmg_bench.reports.tables import print_figures

    (print_json if as_json else print_figures)(figures)
