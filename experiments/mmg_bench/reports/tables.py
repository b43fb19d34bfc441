"""Tables on the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Print a table to standard output. No cell is read as markup.

    Args:
        header: Each column's heading.
        rows: The cells, already formatted.
        text_columns: How many of the first columns hold text. The rest hold numbers, and align right.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(Text(name), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 1000  # a file or a pipe has no edge to wrap at
    console.print(table)


def print_figures(figures: dict[str, object]) -> None:
    """Print named values as a table of two columns.

    Args:
        figures: The values by name. Lists and dicts among them are left out.
    """
    rows = [
        (name, f"{value:,.4f}" if isinstance(value, float) else str(value))
        for name, value in figures.items()
        if not isinstance(value, list | dict)
    ]
    print_table(("figure", "value"), rows)
