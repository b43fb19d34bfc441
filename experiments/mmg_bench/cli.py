"""The `mmg` command."""

import io
import sys

import typer

from mmg_bench.commands import days, learning, scores, sites, studies, voltages

app = typer.Typer(
    help="Train agents for microgrids with EV fleets, and compare them with exact baselines.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _command in (
    *(scores.bench, learning.train, scores.leaderboard, scores.report, learning.dataset),
    *(days.day, days.solve, days.allocate, voltages.voltage),
    *(sites.init, sites.read, sites.fit, studies.paper, studies.speed),
):
    app.command()(_command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show loses no result
    app(prog_name="mmg")
