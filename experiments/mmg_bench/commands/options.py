"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

POLICY_HELP = (
    "centralized, min-transition, pooled, iterated-price, dual-price, tou, mpc, rule, uncoordinated, idle, random, "
    "a folder written by `mmg train`, or module:callable."
)
TaskName = Annotated[str, Argument(metavar="TASK", help="paper, dense, market, city, or a site's TOML file.")]
DayFile = Annotated[Path, Argument(metavar="DAY.json", help="A day file.")]
Split = Annotated[str, Option(help="train, validation, test or shift.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier run wrote to --out.")]
Control = Annotated[str | None, Option(help="The action of a module:callable: fleet (default), vehicle or price.")]
Allocator = Annotated[str | None, Option(help="The allocator for a module:callable: value (default) or gentle.")]
WearPrice = Annotated[float | None, Option(help="The price of a cycle in the objective. The tasks have 0.")]
Jobs = Annotated[int | None, Option(help="Processes for the solvers. By default, up to one per core.")]
Kappa = Annotated[float | None, Option(help="The most cycles for one car (min-transition).")]
