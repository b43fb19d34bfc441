"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress(what: str, total: int, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Show progress for the length of a `with` block.

    Args:
        what: The work's title.
        total: Its amount, in any unit.
        show: False shows nothing.

    Yields:
        A function that takes the amount of work just done.
    """
    console = Console(stderr=True)
    if not show:
        yield lambda amount: None
    elif console.is_terminal:
        title = TextColumn("{task.description}", markup=False)
        columns = title, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        with Progress(*columns, console=console, redirect_stdout=False, transient=True) as bar:
            task = bar.add_task(what, total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        yield _progress_in_lines(what, total)


def _progress_in_lines(what: str, total: int) -> Callable[[int], None]:
    done = 0
    last_line_time = time.monotonic()
    print(f"{what} ...", file=sys.stderr, flush=True)

    def advance(amount: int) -> None:
        nonlocal done, last_line_time
        done += amount
        if time.monotonic() - last_line_time >= _SECONDS_BETWEEN_LINES:
            last_line_time = time.monotonic()
            print(f"{what}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    return advance
